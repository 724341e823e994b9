#include "matrix/vector.h"

#include "base/comm.h"
#include "base/pool.h"

#include <math.h>

enum { ENTRIES_WORTH_A_THREAD = 8192, LANES = 8 };

int share_count(const struct space *space, int k)
{
    const int64_t worthwhile = 1 + (int64_t)space->n * k / ENTRIES_WORTH_A_THREAD;
    return (int)MIN(MIN(space->ctx->threads, MAX_SHARES), worthwhile);
}

void add_shares(int shares, int count, int64_t stride, const double *partial, double *sums)
{
    copy_doubles(count, partial, sums);
    for (int s = 1; s < shares; s++)
        for (int i = 0; i < count; i++)
            sums[i] += partial[s * stride + i];
}

void vector_zero(const struct space *space, int k, double *x)
{
    const int shares = share_count(space, k);
#pragma omp parallel for num_threads(space->ctx->threads) if (shares > 1)
    for (int s = 0; s < shares; s++) {
        const struct row_range rows = share_of(0, space->n, s, shares);
        zero_doubles((rows.end - rows.first) * k, x + rows.first * k);
    }
}

void vector_copy(const struct space *space, int k, const double *x, double *y)
{
    const int shares = share_count(space, k);
#pragma omp parallel for num_threads(space->ctx->threads) if (shares > 1)
    for (int s = 0; s < shares; s++) {
        const struct row_range rows = share_of(0, space->n, s, shares);
        copy_doubles((rows.end - rows.first) * k, x + rows.first * k, y + rows.first * k);
    }
}

VECTORIZED static void combine_rows(int64_t rows, int k, const double *restrict a, const double *x,
                                    const double *restrict b, double *y)
{
    if (k == 1) {
        for (int64_t i = 0; i < rows; i++)
            y[i] = a[0] * x[i] + b[0] * y[i];
        return;
    }
    for (int64_t i = 0; i < rows; i++)
#pragma omp simd
        for (int c = 0; c < k; c++)
            y[i * k + c] = a[c] * x[i * k + c] + b[c] * y[i * k + c];
}

void vector_combine(const struct space *space, int k, const double *a, const double *x, const double *b, double *y)
{
    const int shares = share_count(space, k);
#pragma omp parallel for num_threads(space->ctx->threads) if (shares > 1)
    for (int s = 0; s < shares; s++) {
        const struct row_range rows = share_of(0, space->n, s, shares);
        combine_rows(rows.end - rows.first, k, a, x + rows.first * k, b, y + rows.first * k);
    }
}

void vector_scale_rows(int32_t n, int k, const double *factor, double *x)
{
    for (int64_t i = 0; i < n; i++)
        for (int c = 0; c < k; c++)
            x[i * k + c] *= factor[i];
}

/* y = a x + b y */
static void combine_uniformly(const struct space *space, int k, double a, const double *x, double b, double *y)
{
    const int shares = share_count(space, k);
#pragma omp parallel for num_threads(space->ctx->threads) if (shares > 1)
    for (int s = 0; s < shares; s++) {
        const struct row_range rows = share_of(0, space->n, s, shares);
        combine_rows((rows.end - rows.first) * k, 1, &a, x + rows.first * k, &b, y + rows.first * k);
    }
}

void vector_add(const struct space *space, int k, double a, const double *x, double *y)
{
    combine_uniformly(space, k, a, x, 1, y);
}

void vector_subtract_from(const struct space *space, int k, const double *x, double *y)
{
    combine_uniformly(space, k, 1, x, -1, y);
}

VECTORIZED static void dot_rows(int64_t rows, int k, const double *x, const double *y, double *restrict dots)
{
    if (k == 1) {
        double sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(LANES)
        for (int64_t i = 0; i < rows; i++)
            sum += x[i] * y[i];
        dots[0] = sum;
        return;
    }
    zero_doubles(k, dots);
    for (int64_t i = 0; i < rows; i++)
        for (int c = 0; c < k; c++)
            dots[c] += x[i * k + c] * y[i * k + c];
}

void vector_local_dots(const struct space *space, int k, const double *x, const double *y, double *dots)
{
    const int shares = share_count(space, k);
    _Alignas(64) double partial[MAX_SHARES][MAX_COLUMNS];
#pragma omp parallel for num_threads(space->ctx->threads) if (shares > 1)
    for (int s = 0; s < shares; s++) {
        const struct row_range rows = share_of(space->first_owned, space->n, s, shares);
        dot_rows(rows.end - rows.first, k, x + rows.first * k, y + rows.first * k, partial[s]);
    }
    add_shares(shares, k, MAX_COLUMNS, partial[0], dots);
}

hybrid_status vector_reduce(struct context *ctx, int count, double *values)
{
    values[count] = ctx->status != HYBRID_OK;
    comm_reduce(ctx, values, count + 1, MPI_DOUBLE, MPI_SUM);
    return values[count] > 0 ? agree(ctx) : HYBRID_OK;
}

hybrid_status vector_norms(const struct space *space, int k, const double *x, double *norms)
{
    double squares[MAX_COLUMNS + 1];
    vector_local_dots(space, k, x, x, squares);
    TRY(vector_reduce(space->ctx, k, squares));
    for (int c = 0; c < k; c++)
        norms[c] = sqrt(squares[c]);
    return HYBRID_OK;
}
