/* The supernodal Cholesky factorization on the fronts of solver_fronts.h, for a semidefinite coarse matrix. Where the
 * caller tolerates an error, the factors are computed, or else at least kept, in single precision if that is enough. */
#include "base/comm.h"
#include "base/random.h"
#include "coarse/solver_fronts.h"
#include "coarse/solver_strategy.h"

#include <float.h>
#include <math.h>

enum {
    TILES_WORTH_ROUNDING = 4000, /* on one rank; smaller factors stay in the cache */

    MESSAGE_UNIT = 1024 /* every Schur complement is a multiple of this many bytes */
};

struct substructured {
    struct pool pool, columns;
    struct fronts fronts;
    int32_t first_owned, owned; /* among the local rows */
    void *message;
};

static const struct supernodal *last_factor(const struct substructured *s)
{
    return s->fronts.front[s->fronts.count - 1].factor;
}

static void send_now(struct context *ctx, int rank, const void *items, int64_t count, size_t size)
{
    MPI_Request request;
    comm_send(ctx, rank, items, (int)count, size, &request);
    comm_wait(ctx, 1, &request);
}

static void receive_now(struct context *ctx, int rank, void *items, int64_t count, size_t size)
{
    MPI_Request request;
    comm_receive(ctx, rank, items, (int)count, size, &request);
    comm_wait(ctx, 1, &request);
}

static int32_t largest_received(const struct fronts *fronts)
{
    int32_t largest = 0;
    for (int i = 1; i < fronts->count; i++)
        largest = MAX(largest, fronts->front[i].received.count);
    return largest;
}

/* Returns the least pivot on this rank. */
static double eliminate(const struct substructured *s, const struct csr *local, double give_up, void *arrived)
{
    struct context *ctx = s->pool.ctx;
    const bool single = last_factor(s)->single;
    double least = INFINITY;
    supernodal_add_matrix(s->fronts.front[0].factor, local, s->fronts.scale);
    for (int i = 0; i < s->fronts.count; i++) {
        const struct front *front = &s->fronts.front[i];
        if (i > 0) {
            supernodal_add_schur(front->factor, front->own.count, front[-1].factor->schur, front->own.slot);
            receive_now(ctx, front->partner, arrived,
                        supernodal_schur_bytes(front->received.count, single) / MESSAGE_UNIT, MESSAGE_UNIT);
            supernodal_add_schur(front->factor, front->received.count, arrived, front->received.slot);
        }
        if (least >= give_up)
            least = fmin(least, supernodal_factorize(front->factor, COARSE_NULL_PIVOT, give_up));
    }
    if (s->fronts.parent >= 0)
        send_now(ctx, s->fronts.parent, last_factor(s)->schur,
                 supernodal_schur_bytes(last_factor(s)->kept, single) / MESSAGE_UNIT, MESSAGE_UNIT);
    return fmin(least, 1);
}

/* Sets the least pivot over all ranks; below `give_up` the factors are useless. */
static hybrid_status factorize(struct substructured *s, const struct csr *local, bool single, double give_up,
                               double *least)
{
    struct context *ctx = s->pool.ctx;
    struct pool scratch = {.ctx = ctx};
    void *arrived = TAKE(&scratch, supernodal_schur_bytes(largest_received(&s->fronts), single), char);
    for (int i = 0; i < s->fronts.count; i++)
        if (supernodal_clear(s->fronts.front[i].factor, single) == HYBRID_OK)
            supernodal_reserve(s->fronts.front[i].factor, 1);
    if (agree(ctx) == HYBRID_OK)
        *least = comm_min(ctx, eliminate(s, local, give_up, arrived));
    for (int i = 0; i < s->fronts.count; i++)
        pool_release(&s->fronts.front[i].factor->schur_memory);
    pool_release(&scratch);
    return ctx->status;
}

static void *kept_part(const struct supernodal *f, int width)
{
    return (char *)f->x + (size_t)f->first_kept * (size_t)width * real_size(f->single);
}

static void clear_vector(const struct supernodal *f, int width)
{
    memset(f->x, 0, (size_t)f->tiles * TILE * (size_t)width * real_size(f->single));
}

static void add_input(const struct supernodal *f, int width, struct front_input input, const void *rows)
{
    for (int64_t i = 0; i < input.count; i++)
        for (int c = 0; c < width; c++)
            real_add(f->single, f->x, (int64_t)input.slot[i] * width + c, real_get(f->single, rows, i * width + c));
}

static void answer_input(const struct supernodal *f, int width, struct front_input input, void *rows)
{
    const size_t row = (size_t)width * real_size(f->single);
    for (int32_t i = 0; i < input.count; i++)
        memcpy((char *)rows + (size_t)i * row, (const char *)f->x + (size_t)input.slot[i] * row, row);
}

/* Up the tree and down again. The first front's vector holds this rank's share of r, and then z on all its rows. */
static void substitute(const struct substructured *s, int width)
{
    struct context *ctx = s->pool.ctx;
    const struct supernodal *last = last_factor(s);
    const size_t row = (size_t)width * real_size(last->single);
    const struct front *first = s->fronts.front, *end = first + s->fronts.count;
    supernodal_forward(first->factor, width);
    for (const struct front *front = first + 1; front < end; front++) {
        clear_vector(front->factor, width);
        add_input(front->factor, width, front->own, kept_part(front[-1].factor, width));
        receive_now(ctx, front->partner, s->message, front->received.count, row);
        add_input(front->factor, width, front->received, s->message);
        supernodal_forward(front->factor, width);
    }
    if (s->fronts.parent >= 0) {
        send_now(ctx, s->fronts.parent, kept_part(last, width), last->kept, row);
        receive_now(ctx, s->fronts.parent, kept_part(last, width), last->kept, row);
    }
    for (const struct front *front = end - 1; front > first; front--) {
        supernodal_backward(front->factor, width);
        answer_input(front->factor, width, front->received, s->message);
        send_now(ctx, front->partner, s->message, front->received.count, row);
        answer_input(front->factor, width, front->own, kept_part(front[-1].factor, width));
    }
    supernodal_backward(first->factor, width);
}

/* For single precision: the powers of two that bring each column near 1. */
static void find_column_scales(const struct substructured *s, int count, int k, const double *x, double *scales)
{
    const double *row_scale = s->fronts.scale + s->first_owned;
    double largest[TILE] = {0};
    if (last_factor(s)->single) {
        for (int64_t i = 0; i < s->owned; i++)
            for (int c = 0; c < count; c++)
                largest[c] = MAX(largest[c], fabs(x[i * k + c]) * row_scale[i]);
        comm_reduce(s->pool.ctx, largest, count, MPI_DOUBLE, MPI_MAX);
    }
    for (int c = 0; c < count; c++)
        scales[c] = isnormal(largest[c]) ? ldexp(1, -ilogb(largest[c])) : 1;
}

/* On the first `count` of k columns. */
static void solve_columns(const struct substructured *s, int count, int k, double *x)
{
    const struct supernodal *f = s->fronts.front[0].factor;
    const int64_t width = count == 1 ? 1 : TILE;
    const int32_t *slot = f->slot + s->first_owned;
    const double *row_scale = s->fronts.scale + s->first_owned;
    const bool single = f->single;
    double scales[TILE];
    find_column_scales(s, count, k, x, scales);
    clear_vector(f, (int)width);
    for (int64_t i = 0; i < s->owned; i++)
        for (int c = 0; c < count; c++)
            real_put(single, f->x, slot[i] * width + c, x[i * k + c] * row_scale[i] * scales[c]);
    substitute(s, (int)width);
    for (int c = 0; c < count; c++)
        scales[c] = 1 / scales[c];
    for (int64_t i = 0; i < s->owned; i++)
        for (int c = 0; c < count; c++)
            x[i * k + c] = real_get(single, f->x, slot[i] * width + c) * row_scale[i] * scales[c];
}

static void solve(void *state, int k, double *x)
{
    const struct substructured *s = state;
    for (int first = 0; first < k; first += TILE)
        solve_columns(s, MIN(TILE, k - first), k, s->owned > 0 ? x + first : x);
}

static hybrid_status reserve(void *state, int k)
{
    struct substructured *s = state;
    const int width = k == 1 ? 1 : TILE;
    pool_release(&s->columns);
    s->message = TAKE(&s->columns, (int64_t)largest_received(&s->fronts) * width, double);
    for (int i = 0; i < s->fronts.count; i++)
        supernodal_reserve(s->fronts.front[i].factor, width);
    return agree(s->pool.ctx);
}

/* z . A z for one triangle */
static double energy(const struct csr *a, const double *z)
{
    double sum = 0;
    for (int32_t i = 0; i < a->rows; i++) {
        double row = 0;
        int32_t e = a->start[i];
        for (; e < a->start[i + 1] && a->column[e] < i; e++)
            row += a->value[e] * z[a->column[e]];
        sum += z[i] * (2 * row + (e < a->start[i + 1] ? a->value[e] * z[i] : 0));
    }
    return sum;
}

/* |z . E z / z . r - 1| for the computed solution z of a pseudo-random r. The lowest modes dominate z, and they are the
 * ones that rounding harms. */
static double probe_error(const struct substructured *s, const struct coarse_matrix *matrix, uint64_t seed, double *z)
{
    const struct supernodal *f = s->fronts.front[0].factor;
    clear_vector(f, 1);
    for (int32_t i = s->first_owned; i < s->first_owned + s->owned; i++)
        real_put(f->single, f->x, f->slot[i], random_signed(seed << 32 | (uint64_t)matrix->global[i]));
    substitute(s, 1);
    double products[2] = {0};
    for (int32_t i = 0; i < f->rows; i++) {
        const double value = real_get(f->single, f->x, f->slot[i]);
        z[i] = value * s->fronts.scale[i];
        if (i >= s->first_owned && i < s->first_owned + s->owned)
            products[0] += value * random_signed(seed << 32 | (uint64_t)matrix->global[i]);
    }
    products[1] = energy(&matrix->local, z);
    comm_reduce(s->pool.ctx, products, 2, MPI_DOUBLE, MPI_SUM);
    return fabs(products[1] / products[0] - 1);
}

/* A pivot p computed in single precision has a relative error of about eps / p, and a factor that is only rounded to
 * it, of eps / sqrt(p). */
static hybrid_status factorize_within(struct substructured *s, const struct coarse_matrix *matrix, double tolerance)
{
    struct context *ctx = s->pool.ctx;
    const double bar = tolerance > 0 ? FLT_EPSILON / tolerance : INFINITY;
    double least = 0;
    if (bar < 1) {
        double *z = TAKE(&s->pool, matrix->local.rows, double);
        TRY(factorize(s, &matrix->local, true, bar, &least));
        double error = least >= bar ? probe_error(s, matrix, 0, z) : INFINITY;
        if (error > tolerance / 30 && error <= tolerance)
            error = probe_error(s, matrix, 1, z);
        log_line(ctx, LOG_PROGRESS, "coarse factors in single precision: pivot %.1e, error %.1e", least, error);
        if (error <= tolerance)
            return HYBRID_OK;
    }
    TRY(factorize(s, &matrix->local, false, -DBL_MAX, &least));
    if (!isfinite(least))
        return fail(ctx, HYBRID_BAD_INPUT, "the matrix has an entry that is nan or infinite");
    const bool round = least >= 100 * bar * bar;
    log_line(ctx, LOG_PROGRESS, "coarse factors in double precision%s: least pivot %.1e",
             round ? ", kept in single" : "", least);
    for (int i = 0; i < s->fronts.count && round; i++)
        supernodal_round(s->fronts.front[i].factor);
    return HYBRID_OK;
}

static hybrid_status create(struct context *ctx, const struct coarse_matrix *matrix, void **state)
{
    if (matrix->kind != MATRIX_SPD)
        return fail(ctx, HYBRID_BAD_INPUT, "it needs a symmetric positive definite matrix: take sparse-centralized");
    ctx->settings.coarse_ranks = ctx->size;

    struct substructured *s = *state = NEW_OBJECT(ctx, struct substructured);
    TRY(agree(ctx));
    s->columns.ctx = ctx;
    s->owned = matrix->owned;
    while (s->first_owned < matrix->local.rows && matrix->global[s->first_owned] < matrix->first)
        s->first_owned++;
    phase_begin(ctx, "coarse ordering");
    fronts_create(&s->pool, matrix, &s->fronts);
    phase_end(ctx);
    TRY(ctx->status);
    TRY(reserve(s, 1));
    double work[2] = {0};
    for (int i = 0; i < s->fronts.count; i++) {
        work[0] += (double)s->fronts.front[i].factor->factor_tiles;
        work[1] += s->fronts.front[i].factor->flops;
    }
    comm_reduce(ctx, work, LENGTH(work), MPI_DOUBLE, MPI_MAX);
    log_line(ctx, LOG_PROGRESS, "coarse factors: up to %.3g entries and %.3g flops on a rank", work[0] * TILE_REALS,
             work[1]);
    const bool large = work[0] > TILES_WORTH_ROUNDING;
    phase_begin(ctx, "coarse factors");
    const hybrid_status status = factorize_within(s, matrix, large ? matrix->tolerance : 0);
    phase_end(ctx);
    return status;
}

static void release(void *state)
{
    struct substructured *s = state;
    for (int i = 0; i < s->fronts.count; i++)
        supernodal_release(s->fronts.front[i].factor);
    pool_release(&s->columns);
    pool_release(&s->pool);
}

const struct coarse_strategy coarse_substructured = {"substructured", false, create, reserve, solve, release};
