#include "direct/local_factor.h"

#include <math.h>

void diagonal_to_scale(int32_t n, double otherwise, double *diagonal)
{
    for (int32_t i = 0; i < n; i++)
        diagonal[i] = diagonal[i] != 0 ? 1 / sqrt(fabs(diagonal[i])) : otherwise;
}

void local_matrix_multiply(const struct local_matrix *a, int width, const double *x, double *y)
{
    if (a->dense)
        dense_multiply(a->n, width, a->n, a->dense, dense_stride(a->n), x, y);
    else
        sparse_apply(&a->sparse, width, x, y);
}

static hybrid_status compute_sparse(struct context *ctx, const struct csr *a, enum matrix_kind kind,
                                    struct local_factor *factor)
{
    local_factor_release(factor);
    const struct factor_request request = {.kind = kind, .allow_singular = kind == MATRIX_SPD};
    TRY(sparse_factor_create(ctx, a, request, &factor->sparse));
    const hybrid_status status = sparse_factor_compute(factor->sparse, a->value, NULL, 0);
    if (status == HYBRID_SINGULAR)
        forget_failure(ctx);
    return status;
}

hybrid_status local_factor_compute(struct pool *pool, struct pool *scratch, const struct local_matrix *a,
                                   enum matrix_kind kind, bool single, struct local_factor *factor)
{
    if (!factor->scale)
        factor->scale = TAKE(pool, a->n, double);
    TRY(pool->ctx->status);
    factor->n = a->n;
    copy_doubles(a->n, a->scale, factor->scale);
    if (!a->dense)
        return compute_sparse(pool->ctx, &a->sparse, kind, factor);
    const enum dense_form form = kind != MATRIX_SPD ? DENSE_LU : single ? DENSE_CHOLESKY_SINGLE : DENSE_CHOLESKY;
    return dense_factor_compute(pool, scratch, a->n, a->dense, form, &factor->dense);
}

static void scale_block(int64_t n, const double *scale, int width, const double *x, double *y)
{
    for (int64_t i = 0; i < n; i++)
        for (int c = 0; c < width; c++)
            y[i * width + c] = (scale ? scale[i] : 1) * x[i * width + c];
}

static void solve(const struct local_factor *factor, bool transposed, const double *scale, int width, const double *x,
                  double *y, double *work)
{
    if (!factor->sparse) {
        (transposed ? dense_factor_solve_transposed : dense_factor_solve)(&factor->dense, scale, width, x, y, work);
        return;
    }
    scale_block(factor->n, scale, width, x, y);
    (transposed ? sparse_factor_solve_transposed : sparse_factor_solve)(factor->sparse, width, y);
    scale_block(factor->n, scale, width, y, y);
}

void local_factor_solve(const struct local_factor *factor, int width, const double *x, double *y, double *work)
{
    solve(factor, false, factor->scale, width, x, y, work);
}

void local_factor_solve_transposed(const struct local_factor *factor, int width, const double *x, double *y,
                                   double *work)
{
    solve(factor, true, factor->scale, width, x, y, work);
}

void local_factor_solve_scaled(const struct local_factor *factor, int width, const double *x, double *y, double *work)
{
    solve(factor, false, NULL, width, x, y, work);
}

int32_t local_factor_deficiency(const struct local_factor *factor)
{
    return factor->sparse ? sparse_factor_deficiency(factor->sparse) : factor->dense.dropped;
}

double local_factor_bytes(const struct local_factor *factor)
{
    return factor->sparse ? sparse_factor_bytes(factor->sparse) : dense_factor_bytes(&factor->dense);
}

void local_factor_release(struct local_factor *factor)
{
    sparse_factor_release(factor->sparse);
    factor->sparse = NULL;
}
