/* The solve of a two-level method, and what it changes when the iteration stalls or crawls: it pins the null space, or
 * shifts the coarse matrix, or samples the coarse space more finely. Each change is kept for later solves. */
#include "schur/remedies.h"

#include "base/comm.h"
#include "partition/fixed.h"

#include <float.h>
#include <math.h>

enum { WATCH_PERIOD = 16, TOLERABLE_ITERATIONS = 100, MOST_SEARCHES = 3 };

/* Eigenvalues of A against its diagonal: those that are null to rounding, and those that a stall puts under suspicion.
 */
static const double surely_null = 1e-9, possibly_null = 1e-4;

/* Below this contrast, finer samples are not what a slow iteration lacks. */
static const double least_contrast_to_refine = 1e3;

static bool is_definite(const struct two_level *solver)
{
    return solver->split->system->kind == MATRIX_SPD;
}

/* An incompatible right-hand side drives x along the null space, until the rounding in A x is as large as b. */
static bool has_run_away(const struct two_level *solver, int k, const double *x)
{
    double rounding[MAX_COLUMNS];
    system_rounding(solver->split->system, &solver->split->d->space, k, x, rounding);
    for (int c = 0; c < k; c++)
        if (rounding[c] > 0.1 * solver->goal->reference[c])
            return true;
    return false;
}

static bool wants_finer_samples(const struct two_level *solver)
{
    const double done = 1 - log(solver->goal->excess) / log(solver->first_excess);
    return solver->space == &sampled_space && !solver->builder.fine && solver->steps > done * TOLERABLE_ITERATIONS &&
           solver->builder.contrast >= least_contrast_to_refine;
}

bool remedies_watch(void *two_level, int k, const double *x)
{
    struct two_level *solver = two_level;
    if (solver->steps++ == 0)
        solver->first_excess = solver->goal->excess;
    if (solver->steps % WATCH_PERIOD != 0)
        return false;
    solver->crawls = wants_finer_samples(solver);
    if (!solver->crawls && !has_run_away(solver, k, x))
        return false;
    solver->goal->outcome = OUTCOME_STAGNATED;
    return true;
}

/* Pins the lowest modes under `ceiling`, or with 0 the constant. */
static hybrid_status pin(struct two_level *solver, double ceiling)
{
    TRY(two_level_reserve(solver, ceiling > 0 ? MOST_PINS : 1));
    struct pool scratch = {.ctx = solver->pool.ctx};
    const double *weights = system_free_diagonal(&scratch, solver->split->system, solver->split->d->space.n);
    if (agree(scratch.ctx) == HYBRID_OK && ceiling > 0)
        pins_extend(&solver->correction, (struct linear_operator){two_level_multiply, solver}, weights, ceiling,
                    solver->projected, solver->product);
    else if (scratch.ctx->status == HYBRID_OK)
        pins_add_constant(&solver->correction, weights, solver->projected);
    pool_release(&scratch);
    return scratch.ctx->status;
}

/* Sets *annuls if A 1 = 0 to rounding, as with no Dirichlet value. */
static hybrid_status annuls_constants(struct two_level *solver, bool *annuls)
{
    const struct system *system = solver->split->system;
    const int32_t n = solver->split->d->space.n;
    if (system->any_fixed)
        return HYBRID_OK;
    TRY(two_level_reserve(solver, 1));
    for (int32_t u = 0; u < n; u++)
        solver->projected[u] = 1;
    two_level_multiply(solver, 1, solver->projected, solver->product);
    double sums[2] = {0};
    for (int32_t u = solver->split->d->space.first_owned; u < n; u++) {
        sums[0] += fabs(solver->product[u]);
        sums[1] += fabs(system->diagonal[u]);
    }
    comm_reduce(system->ctx, sums, 2, MPI_DOUBLE, MPI_SUM);
    *annuls = sums[0] <= 1e-14 * sums[1];
    return HYBRID_OK;
}

static bool all_float(const struct two_level *solver)
{
    bool anchored = false;
    for (int32_t i = 0; i < solver->split->d->count; i++)
        anchored |= solver->split->d->parts[i].n > 0 && !solver->builder.bases[i].floating;
    return !comm_any(solver->pool.ctx, anchored);
}

/* The coarse matrix of an unsymmetric operator has other null vectors on its left, so it is shifted, not pinned. */
hybrid_status remedies_prepare(struct two_level *solver)
{
    bool constant = false;
    if (solver->space && !is_definite(solver))
        TRY(annuls_constants(solver, &constant));
    if (constant)
        solver->shift_level = MAX(solver->shift_level, 2);
    return HYBRID_OK;
}

hybrid_status remedies_renew(struct two_level *solver)
{
    if (!solver->correction.solver || !is_definite(solver) || solver->shift_level > 0)
        return HYBRID_OK;
    if (all_float(solver))
        TRY(pin(solver, fmin(surely_null, 1e-3 / solver->builder.contrast)));
    bool constant = false;
    if (solver->correction.pins.null.count == 0)
        TRY(annuls_constants(solver, &constant));
    if (constant)
        TRY(pin(solver, 0));
    for (int search = 0; search < solver->searches; search++)
        TRY(pin(solver, possibly_null));
    return HYBRID_OK;
}

static void remove_null_part(const struct two_level *solver, int k, double *x)
{
    if (solver->correction.pins.null.count > 0)
        null_space_remove(&solver->correction.pins.null, &solver->split->d->space, k, solver->compatible, x);
}

/* y = P A P x, which is semidefinite however inexact the null vectors that P removes. */
void remedies_multiply(void *two_level, int k, const double *x, double *y)
{
    const struct two_level *solver = two_level;
    if (solver->correction.pins.null.count > 0) {
        vector_copy(&solver->split->d->space, k, x, solver->projected);
        remove_null_part(solver, k, solver->projected);
        x = solver->projected;
    }
    two_level_multiply(two_level, k, x, y);
    remove_null_part(solver, k, y);
}

/* Rounding leaves a part of b, and of every product, in the null space, where CG cannot remove it. A column whose part
 * is that small is solved without it. A larger one is incompatible, or shows that the vectors are only nearly null. */
static const double *compatible_part(struct two_level *solver, const struct goal *goal, const double *b)
{
    const struct space *space = &solver->split->d->space;
    const struct null_space *null = &solver->correction.pins.null;
    if (null->count == 0)
        return b;
    double norms[MAX_COLUMNS] = {0}, parts[MAX_COLUMNS];
    vector_norms(space, goal->k, b, norms);
    null_space_norms(null, space, goal->k, b, parts);
    for (int c = 0; c < goal->k; c++)
        solver->compatible[c] = parts[c] <= fmax(1e-3 * norms[c], 10 * goal->rounding[c]);
    vector_copy(space, goal->k, b, solver->compatible_b);
    remove_null_part(solver, goal->k, solver->compatible_b);
    return solver->compatible_b;
}

static hybrid_status iterate(struct two_level *solver, struct goal *goal, const double *b, double *x)
{
    TRY(two_level_reserve(solver, goal->k));
    b = compatible_part(solver, goal, b);
    solver->goal = goal;
    goal->singular = solver->shift_level > 0 || solver->correction.pins.null.count > 0;
    solver->steps = solver->applications = 0;
    solver->balanced = solver->crawls = false;
    phase_begin(solver->pool.ctx, "iterations");
    TRY(krylov_solve(solver->krylov, goal, b, x));
    remove_null_part(solver, goal->k, x);
    goal->singular = false;
    phase_end(solver->pool.ctx);
    return HYBRID_OK;
}

/* r = b - A x, and its norms */
static hybrid_status find_residual(struct two_level *solver, int k, const double *b, const double *x, double *r,
                                   double *norms)
{
    const struct space *space = &solver->split->d->space;
    two_level_multiply(solver, k, x, solver->product);
    vector_copy(space, k, b, r);
    vector_add(space, k, -1, solver->product, r);
    return vector_norms(space, k, r, norms);
}

/* Whether the iteration has stagnated well above rounding. That is no excuse where x has run away. */
static bool has_stalled(struct two_level *solver, const struct goal *goal, const double *b, const double *x)
{
    double norms[MAX_COLUMNS] = {0}, rounding[MAX_COLUMNS];
    find_residual(solver, goal->k, b, x, solver->projected, norms);
    system_rounding(solver->split->system, &solver->split->d->space, goal->k, x, rounding);
    for (int c = 0; c < goal->k; c++) {
        const double excused = fmin(100 * fmax(rounding[c], goal->rounding[c]), 0.1 * goal->reference[c]);
        if (!(norms[c] <= fmax(excused, 1e3 * DBL_EPSILON * goal->reference[c]) || norms[c] <= goal->target[c]))
            return true;
    }
    return false;
}

/* Sets *changed unless no remedy is left. */
static hybrid_status apply_remedy(struct two_level *solver, bool *changed)
{
    *changed = true;
    if (solver->crawls) {
        solver->builder.fine = true;
        return two_level_update(solver, REUSE_ANALYSIS);
    }
    const int pinned = solver->correction.pins.null.count;
    if (is_definite(solver) && solver->shift_level == 0 && solver->searches < MOST_SEARCHES)
        TRY(pin(solver, possibly_null));
    if (solver->correction.pins.null.count > pinned) {
        solver->searches++;
        return HYBRID_OK;
    }
    *changed = solver->shift_level + 1 < COARSE_SHIFTS;
    solver->shift_level = *changed ? solver->shift_level + 1 : 0; /* shifts that were of no use are taken back */
    return two_level_build_correction(solver);
}

/* Goes on from x, in the columns where that is better than zero. */
static hybrid_status resume(struct pool *scratch, struct two_level *solver, struct goal *goal, const double *b,
                            double *x)
{
    const struct space *space = &solver->split->d->space;
    const int k = goal->k;
    double *r = TAKE(scratch, (int64_t)space->n * k, double), *step = TAKE(scratch, (int64_t)space->n * k, double);
    TRY(agree(space->ctx));
    TRY(two_level_reserve(solver, k));
    double before[MAX_COLUMNS], now[MAX_COLUMNS];
    TRY(vector_norms(space, k, b, before));
    TRY(find_residual(solver, k, b, x, r, now));
    for (int c = 0; c < k; c++)
        for (int64_t e = c; e < (int64_t)space->n * k && !(now[c] < 0.1 * before[c]); e += k) {
            x[e] = 0;
            r[e] = b[e];
        }
    TRY(iterate(solver, goal, r, step));
    vector_add(space, k, 1, step, x);
    return HYBRID_OK;
}

hybrid_status two_level_solve(struct two_level *solver, struct goal *goal, const double *b, double *x)
{
    struct context *ctx = solver->pool.ctx;
    TRY(iterate(solver, goal, b, x));
    while (ctx->status == HYBRID_OK && goal->outcome == OUTCOME_STAGNATED && solver->correction.solver &&
           (solver->crawls || has_stalled(solver, goal, b, x))) {
        bool changed = false;
        TRY(apply_remedy(solver, &changed));
        if (!changed)
            break;
        struct pool scratch = {.ctx = ctx};
        resume(&scratch, solver, goal, b, x);
        pool_release(&scratch);
    }
    return ctx->status;
}
