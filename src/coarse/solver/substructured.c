/* The supernodal Cholesky factorization on the fronts of fronts.h, for a semidefinite coarse matrix. Where the
 * caller tolerates an error, the factors are computed, or else at least kept, in single precision if that is enough. */
#include "coarse/solver/substructured.h"

#include "base/comm.h"
#include "base/random.h"
#include "coarse/solver/fronts.h"
#include "coarse/solver/regroup.h"

#include <float.h>
#include <math.h>

enum {
    TILES_WORTH_ROUNDING = 4000, /* on one rank; smaller factors stay in the cache */
    MOST_SHIFTS = 8
};

struct substructured {
    struct pool pool;
    struct regrouping regrouping;
    struct fronts fronts;
};

/* Trial solves that judge a factorization. The vectors have a value for each local row. */
struct probe {
    struct fronts *fronts;
    const struct coarse_matrix *matrix;
    double *x, *y;
};

/* For single precision: the powers of two that bring each column near 1. */
static void find_column_scales(const struct fronts *fronts, int count, int k, const double *x, double *scales)
{
    const double *row_scale = fronts->scale + fronts->first_owned;
    double largest[TILE] = {0};
    if (fronts->front[0].factor->single) {
        for (int64_t i = 0; i < fronts->owned; i++)
            for (int c = 0; c < count; c++)
                largest[c] = MAX(largest[c], fabs(x[i * k + c]) * row_scale[i]);
        comm_reduce(fronts->ctx, largest, count, MPI_DOUBLE, MPI_MAX);
    }
    for (int c = 0; c < count; c++)
        scales[c] = isnormal(largest[c]) ? ldexp(1, -ilogb(largest[c])) : 1;
}

/* On the first `count` of k columns. */
static void solve_columns(const struct fronts *fronts, int count, int k, double *x)
{
    const struct supernodal *f = fronts->front[0].factor;
    const int64_t width = count == 1 ? 1 : TILE;
    const int32_t *slot = f->slot + fronts->first_owned;
    const double *row_scale = fronts->scale + fronts->first_owned;
    const bool single = f->single;
    double scales[TILE];
    find_column_scales(fronts, count, k, x, scales);
    supernodal_clear_vector(f, (int)width);
    for (int64_t i = 0; i < fronts->owned; i++)
        for (int c = 0; c < count; c++)
            real_put(single, f->x, slot[i] * width + c, x[i * k + c] * row_scale[i] * scales[c]);
    fronts_solve(fronts, (int)width);
    for (int c = 0; c < count; c++)
        scales[c] = 1 / scales[c];
    for (int64_t i = 0; i < fronts->owned; i++)
        for (int c = 0; c < count; c++)
            x[i * k + c] = real_get(single, f->x, slot[i] * width + c) * row_scale[i] * scales[c];
}

static void solve(void *state, bool transposed, int k, double *x)
{
    (void)transposed; /* E is symmetric */
    const struct substructured *s = state;
    double *rows = regroup_forward(&s->regrouping, k, x);
    for (int first = 0; first < k; first += TILE)
        solve_columns(&s->fronts, MIN(TILE, k - first), k, s->fronts.owned > 0 ? rows + first : rows);
    regroup_back(&s->regrouping, k, x);
}

static hybrid_status reserve(void *state, int k)
{
    struct substructured *s = state;
    regroup_reserve(&s->pool, &s->regrouping, k);
    TRY(agree(s->pool.ctx));
    return fronts_reserve(&s->fronts, k == 1 ? 1 : TILE);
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

/* y = E^-1 y, from this rank's share of it */
static void solve_shares(const struct probe *p)
{
    const struct supernodal *f = p->fronts->front[0].factor;
    supernodal_clear_vector(f, 1);
    for (int32_t i = 0; i < f->rows; i++)
        real_put(f->single, f->x, f->slot[i], p->y[i] * p->fronts->scale[i]);
    fronts_solve(p->fronts, 1);
    for (int32_t i = 0; i < f->rows; i++)
        p->y[i] = real_get(f->single, f->x, f->slot[i]) * p->fronts->scale[i];
}

static double random_entry(const struct probe *p, uint64_t seed, int32_t i)
{
    return random_signed(seed << 32 | (uint64_t)p->matrix->global[i]);
}

/* What the computed solution z of a random r shows. The lowest modes dominate z, and rounding harms those most. */
struct lowest_modes {
    double error;      /* |z . E z / z . r - 1| */
    double eigenvalue; /* z . r / z . z, for the scaled E */
};

static struct lowest_modes probe_lowest_modes(const struct probe *p, uint64_t seed)
{
    const int32_t n = p->matrix->local.rows, first = p->fronts->first_owned, end = first + p->fronts->owned;
    for (int32_t i = 0; i < n; i++)
        p->x[i] = p->y[i] = i >= first && i < end ? random_entry(p, seed, i) / p->fronts->scale[i] : 0;
    solve_shares(p);
    double products[] = {energy(&p->matrix->local, p->y), 0, 0};
    for (int32_t i = first; i < end; i++) {
        products[1] += p->y[i] * p->x[i];
        products[2] += pow(p->y[i] / p->fronts->scale[i], 2);
    }
    comm_reduce(p->fronts->ctx, products, LENGTH(products), MPI_DOUBLE, MPI_SUM);
    return (struct lowest_modes){fabs(products[0] / products[1] - 1), products[1] / products[2]};
}

/* The relative error, in the energy norm, of the solution for r = E x with a random x. */
static double probe_range(const struct probe *p)
{
    const struct csr *local = &p->matrix->local;
    for (int32_t i = 0; i < local->rows; i++)
        p->x[i] = random_entry(p, 0, i) * p->fronts->scale[i];
    zero_doubles(local->rows, p->y);
    csr_multiply(local, 1, 1, p->x, p->y);
    solve_shares(p);
    for (int32_t i = 0; i < local->rows; i++)
        p->y[i] -= p->x[i];
    double energies[] = {energy(local, p->y), energy(local, p->x)};
    comm_reduce(p->fronts->ctx, energies, LENGTH(energies), MPI_DOUBLE, MPI_SUM);
    return energies[0] == 0 ? 0 : sqrt(fabs(energies[0] / energies[1]));
}

/* A pivot p computed in single precision has a relative error of about eps / p. An error near the tolerance may have
 * come out small by chance, and is measured again. */
static hybrid_status try_single(const struct probe *p, double tolerance, bool *accurate)
{
    const struct attempt attempt = {.single = true, .give_up = FLT_EPSILON / tolerance};
    double least = 0;
    TRY(fronts_factorize(p->fronts, &p->matrix->local, attempt, &least));
    double error = least >= attempt.give_up ? probe_lowest_modes(p, 0).error : INFINITY;
    if (error > tolerance / 30 && error <= tolerance)
        error = probe_lowest_modes(p, 1).error;
    *accurate = error <= tolerance;
    log_line(p->fronts->ctx, LOG_PROGRESS, "coarse factors in single precision: least pivot %.1e, error %.1e", least,
             error);
    return HYBRID_OK;
}

/* On a unit diagonal: a shift of about 50 roundings, and the least pivot of the rows that are kept. Not measured. */
static const double first_shift = 1e-14, large_pivot = 1e-5;

/* Without pivoting, many dependent rows magnify the rounding errors until null pivots cannot be told from true ones.
 * The least shift that makes E definite avoids that, and changes only the modes that are as small as it is. If no
 * small shift does, the solves are restricted to the rows with large pivots. */
static hybrid_status factorize_shifted(const struct probe *p)
{
    struct context *ctx = p->fronts->ctx;
    double least = 0;
    for (int turn = 0; turn < MOST_SHIFTS; turn++) {
        const double shift = first_shift * pow(20, turn);
        const struct attempt attempt = {.shift = shift, .give_up = shift / 2};
        TRY(fronts_factorize(p->fronts, &p->matrix->local, attempt, &least));
        log_line(ctx, LOG_PROGRESS, "coarse factors with a shift of %.0e: least pivot %.1e", shift, least);
        if (least >= attempt.give_up)
            return HYBRID_OK;
    }
    const struct attempt subset = {.null_pivot = large_pivot, .give_up = -DBL_MAX};
    TRY(fronts_factorize(p->fronts, &p->matrix->local, subset, &least));
    return isfinite(least) ? HYBRID_OK : fail(ctx, HYBRID_BAD_INPUT, "the matrix has an entry that is nan or infinite");
}

/* A pivot below the first, or a probe's error above the second, is more than rounding. Not measured. */
static const double clearly_negative = -1e-9, error_of_sound_factors = 1e-7;

/* A solve in single precision adds noise as large as the error of the rounded factors. That is not linear in r, which
 * CG bears less well than an inexact factor. */
static const double most_noise = 1e-3;

/* Rounding the factors to single precision leaves an error of about eps / (4 sqrt(least eigenvalue)). */
static hybrid_status factorize_double(const struct probe *p, double tolerance)
{
    const struct attempt attempt = {.null_pivot = COARSE_NULL_PIVOT, .give_up = clearly_negative};
    double least = 0;
    TRY(fronts_factorize(p->fronts, &p->matrix->local, attempt, &least));
    if (least <= attempt.null_pivot)
        return least >= attempt.give_up && probe_range(p) <= error_of_sound_factors ? HYBRID_OK : factorize_shifted(p);
    if (tolerance == 0 || !(FLT_EPSILON <= 4 * fmin(tolerance, most_noise) * sqrt(probe_lowest_modes(p, 0).eigenvalue)))
        return HYBRID_OK;
    log_line(p->fronts->ctx, LOG_PROGRESS, "coarse factors computed in double precision and kept in single");
    for (int i = 0; i < p->fronts->count; i++)
        supernodal_round(p->fronts->front[i].factor);
    return HYBRID_OK;
}

/* Returns the most tiles on any rank. */
static double log_work(const struct fronts *fronts, const char *name)
{
    double work[2] = {0};
    for (int i = 0; i < fronts->count; i++) {
        work[0] += (double)fronts->front[i].factor->factor_tiles;
        work[1] += fronts->front[i].factor->flops;
    }
    comm_reduce(fronts->ctx, work, LENGTH(work), MPI_DOUBLE, MPI_MAX);
    log_line(fronts->ctx, LOG_PROGRESS, "%s factors: up to %.3g entries and %.3g flops on a rank", name,
             work[0] * TILE_REALS, work[1]);
    return work[0];
}

static hybrid_status factorize(struct pool *scratch, struct fronts *fronts, const struct coarse_matrix *matrix)
{
    const int32_t n = matrix->local.rows;
    const struct probe probe = {fronts, matrix, TAKE(scratch, n, double), TAKE(scratch, n, double)};
    TRY(fronts_reserve(fronts, 1));
    const double tiles = log_work(fronts, "coarse");
    const bool pays = tiles > TILES_WORTH_ROUNDING || are_many(fronts->ctx->size); /* it halves the messages too */
    const double tolerance = pays && matrix->tolerance > FLT_EPSILON ? matrix->tolerance : 0;
    bool done = false;
    if (tolerance > 0)
        TRY(try_single(&probe, tolerance, &done));
    return done ? HYBRID_OK : factorize_double(&probe, tolerance);
}

static hybrid_status order_and_factorize(struct pool *scratch, struct coarse_matrix matrix, struct substructured *s)
{
    struct context *ctx = scratch->ctx;
    phase_begin(ctx, "coarse ordering");
    if (regroup_matrix(&s->pool, scratch, &matrix, &s->regrouping) == HYBRID_OK)
        fronts_create(&s->pool, &matrix, &s->fronts);
    phase_end(ctx);
    TRY(ctx->status);
    phase_begin(ctx, "coarse factors");
    const hybrid_status status = factorize(scratch, &s->fronts, &matrix);
    phase_end(ctx);
    return status;
}

static hybrid_status create(struct context *ctx, const struct coarse_matrix *matrix,
                            const struct coarse_solver_plan *plan, void **state)
{
    if (matrix->kind != MATRIX_SPD)
        return fail(ctx, HYBRID_BAD_INPUT, "it needs a symmetric positive definite matrix: take sparse-centralized");
    (void)plan;
    struct substructured *s = *state = NEW_OBJECT(ctx, struct substructured);
    TRY(agree(ctx));
    struct pool scratch = {.ctx = ctx};
    const hybrid_status status = order_and_factorize(&scratch, *matrix, s);
    pool_release(&scratch);
    return status;
}

static void release(void *state)
{
    struct substructured *s = state;
    fronts_release(&s->fronts);
    pool_release(&s->pool);
}

const struct coarse_strategy coarse_substructured = {false, create, reserve, solve, release};

hybrid_status substructured_analyse(struct context *ctx, const struct coarse_matrix *matrix,
                                    struct substructured **solver)
{
    struct substructured *s = *solver = NEW_OBJECT(ctx, struct substructured);
    TRY(agree(ctx));
    TRY(fronts_create(&s->pool, matrix, &s->fronts));
    log_work(&s->fronts, "Cholesky");
    return HYBRID_OK;
}

/* Rounding can leave a null pivot positive and far above COARSE_NULL_PIVOT. The factors then have an eigenvalue of
 * about one rounding, and this is ten. */
static const double least_true_eigenvalue = 10 * DBL_EPSILON;

static hybrid_status factorize_definite(const struct probe *p)
{
    struct context *ctx = p->fronts->ctx;
    const struct attempt attempt = {.null_pivot = COARSE_NULL_PIVOT, .give_up = COARSE_NULL_PIVOT};
    double least = 0;
    TRY(fronts_reserve(p->fronts, 1));
    TRY(fronts_rescale(p->fronts, p->matrix));
    TRY(fronts_factorize(p->fronts, &p->matrix->local, attempt, &least));
    const double eigenvalue = least > attempt.null_pivot ? probe_lowest_modes(p, 0).eigenvalue : 0;
    log_line(ctx, LOG_PROGRESS, "Cholesky factors: least pivot %.1e, least eigenvalue about %.1e", least, eigenvalue);
    if (eigenvalue > least_true_eigenvalue)
        return HYBRID_OK;
    return fail_because(ctx, FAILURE_NOT_DEFINITE, "the Cholesky factorization met a null or negative pivot");
}

hybrid_status substructured_factorize(struct substructured *solver, const struct coarse_matrix *matrix)
{
    struct pool scratch = {.ctx = solver->pool.ctx};
    const int32_t n = matrix->local.rows;
    const hybrid_status status = factorize_definite(
        &(struct probe){&solver->fronts, matrix, TAKE(&scratch, n, double), TAKE(&scratch, n, double)});
    pool_release(&scratch);
    return status;
}
