/* The solve of a two-level method, and what it changes when the iteration stalls or crawls: it pins the null space, or
 * shifts the coarse matrix, or samples the coarse space more finely. Each change is kept for later solves. */
#include "schur/remedies.h"

#include "base/comm.h"
#include "schur/singular.h"
#include "subdomain/fixed.h"

#include <float.h>
#include <math.h>

enum { WATCH_PERIOD = 16, TOLERABLE_ITERATIONS = 100 };

/* The values up to which a coarse mode may stand for a null vector: in GenEO's space, and in any other. */
static const double geneo_ceiling = 1e-9, any_ceiling = 1e-4;

/* Below this contrast, finer samples are not what a slow iteration lacks. */
static const double least_contrast_to_refine = 1e3;

static bool is_definite(const struct two_level *solver)
{
    return solver->op->system->kind == MATRIX_SPD;
}

/* An incompatible right-hand side drives x along the null space, until the rounding in A x is as large as b. */
static bool has_run_away(const struct two_level *solver, int k, const double *x)
{
    double rounding[MAX_COLUMNS];
    system_rounding(solver->op->system, &solver->op->d->space, k, x, rounding);
    for (int c = 0; c < k; c++)
        if (rounding[c] > 0.1 * solver->convergence->reference[c])
            return true;
    return false;
}

static bool wants_finer_samples(const struct two_level *solver)
{
    const double done = 1 - log(solver->convergence->excess) / log(solver->first_excess);
    return solver->space == &sampled_space && !solver->builder.fine && solver->steps > done * TOLERABLE_ITERATIONS &&
           solver->builder.contrast >= least_contrast_to_refine;
}

bool remedies_watch(void *two_level, int k, const double *x)
{
    struct two_level *solver = two_level;
    if (solver->steps++ == 0)
        solver->first_excess = solver->convergence->excess;
    if (solver->steps % WATCH_PERIOD != 0 || solver->refines_modes)
        return false;
    solver->crawls = wants_finer_samples(solver);
    if (!solver->crawls && !has_run_away(solver, k, x))
        return false;
    solver->convergence->outcome = OUTCOME_STAGNATED;
    return true;
}

static bool all_float(const struct two_level *solver)
{
    bool anchored = false;
    for (int32_t i = 0; i < solver->op->d->count; i++)
        anchored |= solver->op->d->parts[i].n > 0 && !solver->builder.bases[i].floating;
    return !comm_any(solver->pool.ctx, anchored);
}

/* An unsymmetric operator has other null vectors on its left, so pins do not suit it. The constant leaves the unity
 * space with the vector of any one subdomain. */
hybrid_status remedies_prepare(struct two_level *solver)
{
    const struct decomposition *d = solver->op->d;
    bool constant = false;
    solver->null.count = 0;
    if (solver->space == &unity_space && !is_definite(solver))
        TRY(singular_test_constant(solver, &constant));
    if (!constant)
        return HYBRID_OK;
    int32_t first = 0;
    while (first < d->count && d->parts[first].n == 0)
        first++;
    if (comm_prefix(solver->pool.ctx, first < d->count) == 0 && first < d->count)
        solver->builder.bases[first].count = 0;
    return HYBRID_OK;
}

hybrid_status remedies_renew(struct two_level *solver)
{
    if (!solver->correction.solver || !is_definite(solver) || solver->shift_level > 0)
        return HYBRID_OK;
    bool constant = false;
    TRY(singular_test_constant(solver, &constant));
    const bool as_before = constant && solver->null_dimension == 1; /* spares new values the search */
    const double usual = !as_before && all_float(solver) ? fmin(geneo_ceiling, 1e-3 / solver->builder.contrast) : 0;
    const double ceiling = solver->searches_widely ? any_ceiling : usual;
    if (ceiling > 0 || constant)
        TRY(singular_find_null_space(solver, ceiling, constant));
    solver->null_dimension = solver->null.count;
    solver->searches_widely &= solver->null.count > 0;
    if (solver->null.count < MOST_NULL_VECTORS)
        return HYBRID_OK;
    solver->shift_level = 1; /* there may be more than can be pinned */
    return two_level_build_correction(solver);
}

/* r = b - A x, and its norms */
static hybrid_status find_residual(struct two_level *solver, int k, const double *b, const double *x, double *r,
                                   double *norms)
{
    const struct space *space = &solver->op->d->space;
    two_level_multiply(solver, k, x, solver->product);
    vector_copy(space, k, b, r);
    vector_add(space, k, -1, solver->product, r);
    return vector_norms(space, k, r, norms);
}

/* Whether the iteration has stagnated well above rounding. That is no excuse where x has run away. */
static bool has_stalled(struct two_level *solver, const struct convergence *convergence, const double *b,
                        const double *x)
{
    double norms[MAX_COLUMNS] = {0}, rounding[MAX_COLUMNS];
    find_residual(solver, convergence->k, b, x, solver->projected, norms);
    system_rounding(solver->op->system, &solver->op->d->space, convergence->k, x, rounding);
    for (int c = 0; c < convergence->k; c++) {
        const double excused = fmin(100 * fmax(rounding[c], convergence->rounding[c]), 0.1 * convergence->reference[c]);
        if (!(norms[c] <= fmax(excused, 1e3 * DBL_EPSILON * convergence->reference[c]) ||
              norms[c] <= convergence->target[c]))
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
    const int known = solver->null.count;
    if (is_definite(solver) && solver->shift_level == 0 && !solver->searches_widely) {
        solver->searches_widely = true;
        TRY(remedies_renew(solver));
        solver->searches_widely = solver->null.count > known;
        if (solver->searches_widely || solver->shift_level > 0)
            return HYBRID_OK;
    }
    *changed = solver->shift_level + 1 < COARSE_SHIFTS;
    solver->shift_level = *changed ? solver->shift_level + 1 : 0; /* shifts that were of no use are taken back */
    return two_level_build_correction(solver);
}

/* Goes on from x, in the columns where that is better than zero. */
static hybrid_status resume(struct pool *scratch, struct two_level *solver, struct convergence *convergence,
                            const double *b, double *x)
{
    const struct space *space = &solver->op->d->space;
    const int k = convergence->k;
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
    TRY(singular_iterate(solver, convergence, r, step));
    vector_add(space, k, 1, step, x);
    return HYBRID_OK;
}

hybrid_status two_level_solve(struct two_level *solver, struct convergence *convergence, const double *b, double *x)
{
    struct context *ctx = solver->pool.ctx;
    TRY(singular_iterate(solver, convergence, b, x));
    while (ctx->status == HYBRID_OK && convergence->outcome == OUTCOME_STAGNATED && solver->correction.solver &&
           (solver->crawls || has_stalled(solver, convergence, b, x))) {
        bool changed = false;
        TRY(apply_remedy(solver, &changed));
        if (!changed)
            break;
        struct pool scratch = {.ctx = ctx};
        resume(&scratch, solver, convergence, b, x);
        pool_release(&scratch);
    }
    return ctx->status;
}
