#ifndef BASE_CSR_SYMMETRIC_PART_H
#define BASE_CSR_SYMMETRIC_PART_H

#include "base/csr.h"

/* Local. The lower triangle of (A + A^T) / 2 for a square matrix that is stored whole; `half` may be `whole`. */
hybrid_status csr_symmetric_part(struct pool *pool, struct pool *scratch, const struct csr *whole, struct csr *half);

#endif
