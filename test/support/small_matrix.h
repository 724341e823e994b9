#ifndef SUPPORT_SMALL_MATRIX_H
#define SUPPORT_SMALL_MATRIX_H

#include "matrix/csr.h"

/* The nonzeros of a dense square matrix, given row by row, in test_pool. */
struct csr small_matrix(int32_t n, const double *dense);

#endif
