/* Products of sparse matrices. */
#ifndef MATRIX_CSR_PRODUCT_H
#define MATRIX_CSR_PRODUCT_H

#include "matrix/csr.h"

/* Local. P^T A P, with one triangle stored if A has. Its pattern depends on the patterns alone. */
hybrid_status csr_congruence(struct pool *pool, struct pool *scratch, const struct csr *a, const struct csr *p,
                             struct csr *result);

#endif
