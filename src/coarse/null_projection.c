#include "coarse/null_projection.h"

#include "base/comm.h"
#include "coarse/correction.h"
#include "coarse/space/ritz.h"
#include "matrix/kernels.h"

enum { WIDTH = MODE_WIDTH, SQUARE = WIDTH * WIDTH };

void null_projection_apply(struct context *ctx, const struct null_projection *null_projection, const double *from,
                           const double *to, int32_t rows, int k, double *c)
{
    const int count = null_projection->count;
    if (count == 0)
        return;
    double shares[WIDTH * MAX_COLUMNS];
    zero_doubles((int64_t)count * k, shares);
    for (int64_t r = 0; r < rows; r++)
        for (int p = 0; p < count; p++)
            for (int j = 0; j < k; j++)
                shares[p * k + j] += from[r * WIDTH + p] * c[r * k + j];
    comm_reduce(ctx, shares, count * k, MPI_DOUBLE, MPI_SUM);
    for (int64_t r = 0; r < rows; r++)
        for (int p = 0; p < count; p++)
            for (int j = 0; j < k; j++)
                c[r * k + j] -= to[r * WIDTH + p] * shares[p * k + j];
}

static hybrid_status set(struct pool *scratch, struct correction *correction, const struct low_modes *modes, int count)
{
    struct null_projection *null_projection = &correction->null_projection;
    const int32_t rows = correction->owned;
    const int64_t size = (int64_t)rows * WIDTH;
    if (!null_projection->loads && (null_projection->loads = TAKE(&correction->pool, 2 * size, double)))
        null_projection->modes = null_projection->loads + size;
    double *loads = TAKE(scratch, size, double), *solved = correction->coefficients;
    TRY(agree(scratch->ctx));
    for (int64_t e = 0; e < (int64_t)modes->space->n * WIDTH; e++)
        modes->work[e] = e % WIDTH < count ? modes->weights[e / WIDTH] * modes->u[e] : 0;
    correction_restrict(correction, WIDTH, modes->work);
    copy_doubles(size, solved, loads);
    coarse_solver_solve(correction->solver, WIDTH, solved);

    _Alignas(64) double gram[SQUARE], copy[SQUARE], rotation[SQUARE], values[WIDTH];
    int independent = 0;
    dense_multiply_transposed(WIDTH, WIDTH, rows, loads, WIDTH, solved, gram);
    comm_reduce(scratch->ctx, gram, SQUARE, MPI_DOUBLE, MPI_SUM);
    copy_doubles(SQUARE, gram, copy);
    ritz_pairs(scratch, WIDTH, WIDTH, copy, gram, &independent, values, rotation);
    TRY(agree(scratch->ctx));
    dense_multiply(rows, WIDTH, WIDTH, loads, WIDTH, rotation, null_projection->loads);
    dense_multiply(rows, WIDTH, WIDTH, solved, WIDTH, rotation, null_projection->modes);
    null_projection->count = independent;
    return HYBRID_OK;
}

hybrid_status null_projection_set(struct correction *correction, const struct low_modes *modes, int count)
{
    struct pool scratch = {.ctx = correction->pool.ctx};
    correction->null_projection.count = 0;
    const hybrid_status status = count > 0 ? set(&scratch, correction, modes, count) : HYBRID_OK;
    pool_release(&scratch);
    return status;
}
