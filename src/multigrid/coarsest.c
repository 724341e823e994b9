#include "multigrid/coarsest.h"

#include "multigrid/rounding.h"

#include <math.h>

/* Writes the scaled block at (i, j), and its transpose. */
static void write_block(const double *scale, struct block block, int64_t i, int64_t j, int64_t stride, double *dense)
{
    for (int p = 0; p < block.rows; p++)
        for (int q = 0; q < block.columns; q++) {
            const int64_t row = i * block.rows + p, column = j * block.rows + q;
            dense[row * stride + column] = dense[column * stride + row] =
                scale[row] * block_entry(block, p, q) * scale[column];
        }
}

hybrid_status coarsest_create(struct pool *pool, const struct node_matrix *a, struct coarsest *coarsest)
{
    const struct lane *lane = a->lanes;
    const int32_t size = a->size, n = lane->nodes * size;
    struct pool scratch = {.ctx = pool->ctx};
    double *dense = ZEROS(&scratch, n * dense_stride(n), double), *scale = TAKE(pool, n, double);
    *coarsest = (struct coarsest){.scale = scale};
    if (pool->ctx->status == HYBRID_OK && n > 0) {
        for (int32_t u = 0; u < n; u++)
            scale[u] = magnitude_of(a, u) != 0 ? 1 / sqrt(fabs(magnitude_of(a, u))) : 0;
        for (int32_t i = 0; i < lane->nodes; i++) {
            write_block(scale, double_block(a->diagonal, i, size, size), i, i, dense_stride(n), dense);
            for (int32_t e = lane->start[i]; e < lane->start[i + 1]; e++)
                write_block(scale, double_block(lane->value, e, size, size), i, lane->column[e], dense_stride(n),
                            dense);
        }
        if (dense_factor_compute(pool, &scratch, n, dense, DENSE_CHOLESKY, &coarsest->factor) == HYBRID_SINGULAR)
            fail(pool->ctx, HYBRID_SINGULAR,
                 "the matrix is not positive definite: the coarsest level of multigrid has a negative pivot");
        if (pool->ctx->status == HYBRID_OK)
            dense_factor_drop(&coarsest->factor, NULL_ENERGY);
    }
    pool_release(&scratch);
    return pool->ctx->status;
}

static int padded_columns(int k)
{
    return k == 1 ? 1 : (int)round_up_to(k, DOUBLE_GRANULE);
}

int64_t coarsest_work_size(const struct coarsest *coarsest, int k)
{
    return dense_work_size(coarsest->factor.n, padded_columns(k)) + (int64_t)coarsest->factor.n * padded_columns(k);
}

void coarsest_solve(const struct coarsest *coarsest, int k, const double *b, double *x, double *work)
{
    const int64_t n = coarsest->factor.n, width = padded_columns(k);
    double *padded = work + dense_work_size(n, (int)width);
    for (int64_t i = 0; i < n; i++)
        for (int c = 0; c < width; c++)
            padded[i * width + c] = c < k ? b[i * k + c] : 0;
    dense_factor_solve(&coarsest->factor, coarsest->scale, (int)width, padded, padded, work);
    for (int64_t i = 0; i < n; i++)
        for (int c = 0; c < k; c++)
            x[i * k + c] = padded[i * width + c];
}
