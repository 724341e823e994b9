/* One threaded pass over blocks of k vectors, which may update several and sum several products at once.
 *
 * A kernel sees the blocks as flat arrays, a stripe of whole rows at a time. Coefficients and sums have one slot for
 * each entry of a stripe, so the same plain loop vectorizes for every k, and its bits do not depend on the processor.
 */
#ifndef KRYLOV_FUSED_OPS_H
#define KRYLOV_FUSED_OPS_H

#include "matrix/vector.h"

enum { STRIPE = 128, MAX_SUMS = 4 };

struct stripe {
    _Alignas(64) double slot[STRIPE];
};

/* Works on the entries [first, first + count), count <= STRIPE, and adds to sums[s].slot[0 .. count). */
typedef void fused_kernel(const void *data, int64_t first, int count, struct stripe *sums);

/* The entries of a stripe: whole rows, and where possible whole cache lines. */
int stripe_width(int k);

/* Repeats the k values of the columns along a stripe. */
void stripe_fill(int k, const double *values, struct stripe *stripe);

/* Adds each column's slots to its sum, and spoils the stripe. */
void stripe_sum(int k, struct stripe *stripe, double *sums);

/* Local. Runs the kernel on all rows; sums[s * k + c] receives sum s of column c over the rows that this rank owns. */
void fused_run(const struct space *space, int k, fused_kernel *kernel, const void *data, int sum_count, double *sums);

#endif
