#include "coarse/null_projection.h"

#include "base/comm.h"
#include "matrix/kernels.h"
#include "coarse/correction.h"
#include "coarse/space/ritz.h"

enum { WIDTH = MODE_WIDTH, SQUARE = WIDTH * WIDTH };

void pins_project(struct context *ctx, const struct pins *pins, const double *from, const double *to, int32_t rows,
                  int k, double *c)
{
    const int count = pins->count;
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
    struct pins *pins = &correction->pins;
    const int32_t rows = correction->owned;
    const int64_t size = (int64_t)rows * WIDTH;
    if (!pins->loads && (pins->loads = TAKE(&correction->pool, 2 * size, double)))
        pins->modes = pins->loads + size;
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
    dense_multiply(rows, WIDTH, WIDTH, loads, WIDTH, rotation, pins->loads);
    dense_multiply(rows, WIDTH, WIDTH, solved, WIDTH, rotation, pins->modes);
    pins->count = independent;
    return HYBRID_OK;
}

hybrid_status pins_set(struct correction *correction, const struct low_modes *modes, int count)
{
    struct pool scratch = {.ctx = correction->pool.ctx};
    correction->pins.count = 0;
    const hybrid_status status = count > 0 ? set(&scratch, correction, modes, count) : HYBRID_OK;
    pool_release(&scratch);
    return status;
}
