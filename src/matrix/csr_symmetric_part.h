#ifndef MATRIX_CSR_SYMMETRIC_PART_H
#define MATRIX_CSR_SYMMETRIC_PART_H

#include "matrix/csr.h"

/* Local. The lower triangle of (A + A^T) / 2 for a square matrix that is stored whole; `half` may be `whole`. */
hybrid_status csr_symmetric_part(struct pool *pool, struct pool *scratch, const struct csr *whole, struct csr *half);

#endif
