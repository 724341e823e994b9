/* The small dense step of the block eigensolver. */
#ifndef COARSE_SPACE_RITZ_H
#define COARSE_SPACE_RITZ_H

#include "base/pool.h"

/* Local. Solves A q = value H q for matrices of order m with rows of `stride`, a multiple of 8, and overwrites both.
 * Directions in which H is null are left out: *count pairs remain. The values ascend; the vectors, with q^T H q = 1,
 * are the first columns of `vectors`, and the others are zero. */
hybrid_status ritz_pairs(struct pool *scratch, int m, int stride, double *a, double *h, int *count, double *values,
                         double *vectors);

#endif
