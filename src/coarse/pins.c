#include "coarse/pins.h"

#include "base/comm.h"
#include "base/kernels.h"
#include "base/random.h"
#include "coarse/correction.h"
#include "coarse/ritz.h"

#include <math.h>

enum { WIDTH = MOST_PINS, SQUARE = WIDTH * WIDTH, INVERSE_ITERATIONS = 3 };

/* Modes that are this much above the lowest drown in it, and drop out of the block. */
static const double widest_span = 1e6;

/* Null modes stand this far below the others at least. Values under the second number are all rounding. */
static const double least_gap = 30, noise = 1e-14;

struct search {
    struct correction *correction;
    struct linear_operator a;
    const double *weights;
    double *u, *product;
    int count;
    double values[WIDTH], *modes, *loads;
};

void pins_project(struct context *ctx, const struct pins *pins, const double *from, const double *to, int32_t rows,
                  int k, double *c)
{
    const int count = pins->null.count;
    if (count == 0)
        return;
    double shares[MOST_PINS * MAX_COLUMNS];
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

/* Q = E^-1 G and U = V Q; then G = V^T D U, and the two Gram matrices. The first is left in `coefficients`. */
static void inverse_step(const struct search *search, double *spare, double grams[2][SQUARE])
{
    const struct correction *correction = search->correction;
    const struct space *space = &correction->d->space;
    const int64_t size = (int64_t)correction->owned * WIDTH, first = (int64_t)space->first_owned * WIDTH;
    const int owned = space->n - space->first_owned;
    copy_doubles(size, search->loads, correction->coefficients);
    vector_zero(space, WIDTH, search->u);
    correction_solve_and_add(correction, WIDTH, search->u);
    copy_doubles(size, correction->coefficients, spare);
    search->a.apply(search->a.state, WIDTH, search->u, search->product);
    dense_multiply_transposed(WIDTH, WIDTH, owned, search->u + first, WIDTH, search->product + first, grams[0]);
    for (int64_t e = 0; e < (int64_t)space->n * WIDTH; e++)
        search->product[e] = search->weights[e / WIDTH] * search->u[e];
    dense_multiply_transposed(WIDTH, WIDTH, owned, search->u + first, WIDTH, search->product + first, grams[1]);
    correction_restrict(correction, WIDTH, search->product);
    comm_reduce(space->ctx, grams, 2 * SQUARE, MPI_DOUBLE, MPI_SUM);
}

static hybrid_status find_modes(struct pool *scratch, struct search *search)
{
    const struct correction *correction = search->correction;
    const int32_t rows = correction->owned;
    const int64_t size = (int64_t)rows * WIDTH, first = comm_prefix(scratch->ctx, size);
    double *spare = TAKE(scratch, size, double);
    search->modes = TAKE(scratch, size, double);
    search->loads = TAKE(scratch, size, double);
    TRY(agree(scratch->ctx));
    for (int64_t e = 0; e < size; e++)
        search->loads[e] = random_signed((uint64_t)(first + e));
    for (int step = 0; step < INVERSE_ITERATIONS; step++) {
        _Alignas(64) double grams[2][SQUARE], rotation[SQUARE];
        inverse_step(search, spare, grams);
        ritz_pairs(scratch, WIDTH, WIDTH, grams[0], grams[1], &search->count, search->values, rotation);
        TRY(agree(scratch->ctx));
        dense_multiply(rows, WIDTH, WIDTH, spare, WIDTH, rotation, search->modes);
        dense_multiply(rows, WIDTH, WIDTH, correction->coefficients, WIDTH, rotation, search->loads);
        dense_multiply(correction->d->space.n, WIDTH, WIDTH, search->u, WIDTH, rotation, search->product);
    }
    return HYBRID_OK;
}

static int count_below_gap(const struct search *search, double ceiling)
{
    int best = 0;
    double widest = least_gap;
    for (int m = 0; m < MIN(search->count, WIDTH - 1) && search->values[m] <= ceiling; m++) {
        const double lowest = fmax(search->values[0], 100 * noise);
        const double next = m + 1 < search->count ? search->values[m + 1] : widest_span * lowest;
        const double gap = next / fmax(search->values[m], noise);
        best = gap > widest ? m + 1 : best;
        widest = fmax(widest, gap);
    }
    return best;
}

/* Local. */
static void make_room(struct correction *correction)
{
    struct pins *pins = &correction->pins;
    if (!pins->modes && (pins->loads = TAKE(&correction->pool, (int64_t)correction->owned * WIDTH, double)))
        pins->modes = TAKE(&correction->pool, (int64_t)correction->owned * WIDTH, double);
}

/* With G = V^T D n and Q = E^-1 G / (G . E^-1 G), the correction solves E under the constraint G . c = 0. */
hybrid_status pins_add_constant(struct correction *correction, const double *weights, double *work)
{
    struct pins *pins = &correction->pins;
    make_room(correction);
    TRY(agree(correction->pool.ctx));
    double *modes = pins->modes + pins->null.count, *loads = pins->loads + pins->null.count, dot = 0;
    correction_restrict(correction, 1, weights);
    for (int64_t r = 0; r < correction->owned; r++)
        loads[r * WIDTH] = correction->coefficients[r];
    vector_zero(&correction->d->space, 1, work);
    correction_solve_and_add(correction, 1, work);
    for (int64_t r = 0; r < correction->owned; r++)
        dot += loads[r * WIDTH] * correction->coefficients[r];
    dot = comm_sum(correction->pool.ctx, dot);
    for (int64_t r = 0; r < correction->owned; r++)
        modes[r * WIDTH] = dot > 0 ? correction->coefficients[r] / dot : 0;
    for (int32_t u = 0; u < correction->d->space.n; u++)
        work[u] = 1;
    return null_space_add(&correction->pool, &correction->d->space, 1, 0, work, &pins->null);
}

static hybrid_status extend(struct pool *scratch, struct search *search, double ceiling)
{
    struct correction *correction = search->correction;
    struct pins *pins = &correction->pins;
    make_room(correction);
    TRY(find_modes(scratch, search));
    const int added = MIN(count_below_gap(search, ceiling), MOST_PINS - pins->null.count);
    for (int64_t r = 0; r < correction->owned; r++) {
        copy_doubles(added, search->modes + r * WIDTH, pins->modes + r * WIDTH + pins->null.count);
        copy_doubles(added, search->loads + r * WIDTH, pins->loads + r * WIDTH + pins->null.count);
    }
    for (int m = 0; m < added; m++)
        TRY(null_space_add(&correction->pool, &correction->d->space, WIDTH, m, search->product, &pins->null));
    log_line(scratch->ctx, LOG_PROGRESS, "%d coarse modes are pinned", pins->null.count);
    return HYBRID_OK;
}

hybrid_status pins_extend(struct correction *correction, struct linear_operator a, const double *weights,
                          double ceiling, double *u, double *product)
{
    struct pool scratch = {.ctx = correction->pool.ctx};
    const hybrid_status status = extend(&scratch, &(struct search){correction, a, weights, u, product}, ceiling);
    pool_release(&scratch);
    return status;
}
