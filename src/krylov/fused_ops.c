#include "krylov/fused_ops.h"

#include "base/pool.h"

int stripe_width(int k)
{
    const int unit = 8 * k <= STRIPE ? 8 * k : k;
    return STRIPE / unit * unit;
}

void stripe_fill(int k, const double *values, struct stripe *stripe)
{
    if (k == 1) {
        const double value = values[0];
        for (int j = 0; j < STRIPE; j++)
            stripe->slot[j] = value;
        return;
    }
    for (int first = 0; first + k <= STRIPE; first += k)
        for (int c = 0; c < k; c++)
            stripe->slot[first + c] = values[c];
}

/* By halves, since one long chain of additions is slow. */
VECTORIZED static void reduce(int k, int rows, double *slot)
{
    for (; rows > 1; rows -= rows / 2) {
        const double *upper = slot + (rows - rows / 2) * k;
#pragma omp simd
        for (int j = 0; j < rows / 2 * k; j++)
            slot[j] += upper[j];
    }
}

void stripe_sum(int k, struct stripe *stripe, double *sums)
{
    reduce(k, stripe_width(k) / k, stripe->slot);
    for (int c = 0; c < k; c++)
        sums[c] += stripe->slot[c];
}

static void run_rows(struct row_range rows, int k, fused_kernel *kernel, const void *data, int sum_count, double *sums)
{
    const int width = stripe_width(k);
    struct stripe slots[MAX_SUMS];
    memset(slots, 0, (size_t)sum_count * sizeof *slots);
    for (int64_t first = rows.first * k; first < rows.end * k; first += width)
        kernel(data, first, (int)MIN(width, rows.end * k - first), slots);
    zero_doubles((int64_t)sum_count * k, sums);
    for (int s = 0; s < sum_count; s++)
        stripe_sum(k, &slots[s], sums + s * k);
}

void fused_run(const struct space *space, int k, fused_kernel *kernel, const void *data, int sum_count, double *sums)
{
    const int shares = share_count(space, k);
    double partial[MAX_SHARES][MAX_SUMS * MAX_COLUMNS];
#pragma omp parallel for num_threads(space->ctx->threads) if (shares > 1)
    for (int s = 0; s < shares; s++) {
        /* The sums of the second call replace those over the copies. */
        run_rows(share_of(0, space->first_owned, s, shares), k, kernel, data, sum_count, partial[s]);
        run_rows(share_of(space->first_owned, space->n, s, shares), k, kernel, data, sum_count, partial[s]);
    }
    add_shares(shares, sum_count * k, LENGTH(partial[0]), (const double *)partial, sums);
}
