/* A distributed matrix at work on vectors. */
#include "matrix/dist_csr.h"

enum { ENTRIES_AHEAD = 512 };

double *dist_csr_read_columns(struct pool *pool, const struct dist_csr *a, const double *x)
{
    struct pool scratch = {.ctx = pool->ctx};
    struct scatter scatter;
    double *values = TAKE(pool, a->local.columns, double);
    const bool ready = scatter_create(&scratch, a->columns, a->local.columns, a->global, &scatter) == HYBRID_OK;
    if (ready)
        scatter_read(&scatter, 1, x, values);
    pool_release(&scratch);
    return ready ? values : NULL;
}

hybrid_status dist_csr_connect(struct pool *pool, struct dist_csr *a)
{
    TRY(agree(pool->ctx));
    return scatter_create(pool, a->columns, dist_csr_ghost_count(a), a->global + dist_csr_first_ghost(a), &a->halo);
}

/* In both kernels, the first n columns read x and the others read the ghosts. */
static void multiply_one(const struct csr *a, int32_t n, struct row_range rows, const double *x, const double *ghosts,
                         double *restrict y)
{
    const int32_t *column = a->column;
    const double *value = a->value;
    for (int64_t i = rows.first; i < rows.end; i++) {
        int32_t end = a->start[i + 1];
        double sum = 0;
        __builtin_prefetch(value + end + ENTRIES_AHEAD);
        __builtin_prefetch(column + end + ENTRIES_AHEAD);
        for (; end > a->start[i] && column[end - 1] >= n; end--)
            sum += value[end - 1] * ghosts[column[end - 1] - n];
        int64_t e = a->start[i];
        for (; e + 4 <= end; e += 4) /* rows are short, and the loop would cost as much as its terms */
            sum += (value[e] * x[column[e]] + value[e + 1] * x[column[e + 1]]) +
                   (value[e + 2] * x[column[e + 2]] + value[e + 3] * x[column[e + 3]]);
        for (; e < end; e++)
            sum += value[e] * x[column[e]];
        y[i] = sum;
    }
}

VECTORIZED static void multiply_block(const struct csr *a, int32_t n, struct row_range rows, int64_t k, const double *x,
                                      const double *ghosts, double *restrict y)
{
    zero_doubles((rows.end - rows.first) * k, y + rows.first * k);
    for (int64_t i = rows.first; i < rows.end; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            const int32_t j = a->column[e];
            const double *other = j < n ? x + j * k : ghosts + (j - n) * k;
#pragma omp simd
            for (int64_t c = 0; c < k; c++)
                y[i * k + c] += a->value[e] * other[c];
        }
}

void dist_csr_apply(const struct dist_csr *a, int k, const double *x, double *ghosts, double *y)
{
    const struct space space = {a->halo.pool->ctx, a->local.rows, 0};
    const int shares = share_count(&space, k);
    const int32_t n = dist_csr_first_ghost(a);
    scatter_read(&a->halo, k, x, ghosts);
#pragma omp parallel for num_threads(space.ctx->threads) if (shares > 1)
    for (int s = 0; s < shares; s++)
        if (k == 1)
            multiply_one(&a->local, n, share_of(0, space.n, s, shares), x, ghosts, y);
        else
            multiply_block(&a->local, n, share_of(0, space.n, s, shares), k, x, ghosts, y);
}

void dist_csr_apply_transposed(const struct dist_csr *a, int k, const double *x, double *ghosts, double *y)
{
    const struct csr *local = &a->local;
    const int64_t n = dist_csr_first_ghost(a);
    zero_doubles(n * k, y);
    zero_doubles((int64_t)dist_csr_ghost_count(a) * k, ghosts);
    for (int64_t i = 0; i < local->rows; i++)
        for (int32_t e = local->start[i]; e < local->start[i + 1]; e++) {
            const int64_t j = local->column[e];
            double *sum = j < n ? y + j * k : ghosts + (j - n) * k;
            for (int c = 0; c < k; c++)
                sum[c] += local->value[e] * x[i * k + c];
        }
    scatter_add(&a->halo, k, ghosts, y);
}
