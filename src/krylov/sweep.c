#include "krylov/sweep.h"

#include "base/pool.h"

enum { ENTRIES_WORTH_A_THREAD = 8192 };

int share_count(const struct space *space, int k)
{
    const int64_t worthwhile = 1 + (int64_t)space->n * k / ENTRIES_WORTH_A_THREAD;
    return (int)MIN(MIN(space->ctx->threads, MAX_SHARES), worthwhile);
}

/* Whole rows, and where possible whole cache lines. */
static int stripe_width(int k)
{
    const int unit = 8 * k <= STRIPE ? 8 * k : k;
    return STRIPE / unit * unit;
}

void stripe_fill(int k, const double *values, struct stripe *stripe)
{
    for (int first = 0; first + k <= STRIPE; first += k)
        for (int c = 0; c < k; c++)
            stripe->slot[first + c] = values[c];
}

static void sweep_rows(struct share rows, int k, sweep_kernel *kernel, const void *data, int sum_count, double *sums)
{
    const int width = stripe_width(k);
    struct stripe slots[MAX_SUMS];
    memset(slots, 0, (size_t)sum_count * sizeof *slots);
    for (int64_t first = rows.first * k; first < rows.end * k; first += width)
        kernel(data, first, (int)MIN(width, rows.end * k - first), slots);
    for (int s = 0; s < sum_count; s++)
        for (int c = 0; c < k; c++) {
            double sum = 0;
            for (int j = c; j < width; j += k)
                sum += slots[s].slot[j];
            sums[s * k + c] = sum;
        }
}

void sweep(const struct space *space, int k, sweep_kernel *kernel, const void *data, int sum_count, double *sums)
{
    const int shares = share_count(space, k);
    double partial[MAX_SHARES][MAX_SUMS * MAX_COLUMNS];
#pragma omp parallel for num_threads(space->ctx->threads) if (shares > 1)
    for (int s = 0; s < shares; s++) {
        /* The sums of the second call replace those over the copies. */
        sweep_rows(share_of(0, space->first_owned, s, shares), k, kernel, data, sum_count, partial[s]);
        sweep_rows(share_of(space->first_owned, space->n, s, shares), k, kernel, data, sum_count, partial[s]);
    }
    for (int i = 0; i < sum_count * k; i++) {
        sums[i] = 0;
        for (int s = 0; s < shares; s++)
            sums[i] += partial[s][i];
    }
}
