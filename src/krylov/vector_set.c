#include "krylov/vector_set.h"

/* Rows of x that stay in the first-level cache while the set passes by. */
enum { ROWS_AT_ONCE = 1024 };

hybrid_status set_dots(const struct space *space, int count, double *const *set, const double *x, double *dots)
{
    for (int j = 0; j < count; j++)
        vector_local_dots(space, 1, set[j], x, &dots[j]);
    return vector_reduce(space->ctx, count, dots);
}

VECTORIZED static void add_rows(struct row_range rows, double weight, const double *restrict from, double *restrict x)
{
    for (int64_t i = rows.first; i < rows.end; i++)
        x[i] += weight * from[i];
}

void set_add(const struct space *space, int count, double *const *set, double factor, const double *weights, double *x)
{
#pragma omp parallel for num_threads(space->ctx->threads) if (share_count(space, count) > 1)
    for (int64_t first = 0; first < space->n; first += ROWS_AT_ONCE)
        for (int j = 0; j < count; j++)
            add_rows((struct row_range){first, MIN(space->n, first + ROWS_AT_ONCE)}, factor * weights[j], set[j], x);
}

void vector_scale(const struct space *space, double factor, double *x)
{
    vector_combine(space, 1, &(double){0}, x, &factor, x);
}
