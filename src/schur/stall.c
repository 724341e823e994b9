/* The solve of a two-level method. If the iteration stalls or crawls, it names the likely cause and keeps its iterate,
 * from which it goes on under the next plan. */
#include "schur/stall.h"

#include "schur/singular.h"
#include "subdomain/fixed.h"

#include <float.h>
#include <math.h>

enum { WATCH_PERIOD = 16, TOLERABLE_ITERATIONS = 100 };

/* Below this contrast, finer samples are not what a slow iteration lacks. */
static const double least_contrast_to_refine = 1e3;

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

/* Whether multilevel coarse solves could be more accurate. That tells if they are to blame, without a factorization. */
static bool solves_roughly(const struct two_level *solver)
{
    const struct coarse_solver_plan *plan = &solver->plan->coarse_solver;
    return solver->correction.solver && plan->solver == COARSE_SOLVER_MULTILEVEL && !plan->accurate;
}

static bool third_level_should_go(const struct two_level *solver)
{
    return solver->correction.solver && solver->plan->coarse_solver.levels_were_auto &&
           coarse_solver_struggles(solver->correction.solver);
}

/* If the iteration is slow, and another preconditioner may do better: the likely cause. */
static enum failure find_slowness(const struct two_level *solver)
{
    const struct precond_plan *plan = &solver->plan->precond;
    if (solves_roughly(solver) && solver->steps > iterations_of_rough_solves(plan, solver->first_excess))
        return FAILURE_ROUGH_COARSE_SOLVES;
    const double done = 1 - log(solver->convergence->excess) / log(solver->first_excess);
    const bool rough_samples =
        solver->space == &sampled_space && !plan->fine_samples && solver->builder.contrast >= least_contrast_to_refine;
    if (!(solver->steps > done * TOLERABLE_ITERATIONS))
        return FAILURE_NONE;
    return plan->lumped ? FAILURE_LOOSE_STAND_INS : rough_samples ? FAILURE_ROUGH_SAMPLES : FAILURE_NONE;
}

bool stall_watch(void *two_level, int k, const double *x)
{
    struct two_level *solver = two_level;
    if (solver->steps++ == 0)
        solver->first_excess = solver->convergence->excess;
    const bool hopeless = third_level_should_go(solver);
    if ((solver->steps % WATCH_PERIOD != 0 && !hopeless) || solver->refines_modes)
        return false;
    solver->slowness = hopeless ? FAILURE_THIRD_LEVEL : find_slowness(solver);
    if (!solver->slowness && !has_run_away(solver, k, x))
        return false;
    solver->convergence->outcome = OUTCOME_STAGNATED;
    return true;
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

/* A residual within so many roundings of b has not stalled but arrived. Not measured. */
static const double roundings_excused = 1e3;

/* Whether the iteration has stagnated well above rounding. That is no excuse where x has run away. */
static bool has_stalled(struct two_level *solver, const struct convergence *convergence, const double *b,
                        const double *x)
{
    double norms[MAX_COLUMNS] = {0}, rounding[MAX_COLUMNS];
    find_residual(solver, convergence->k, b, x, solver->projected, norms);
    system_rounding(solver->op->system, &solver->op->d->space, convergence->k, x, rounding);
    for (int c = 0; c < convergence->k; c++) {
        const double excused = fmin(100 * fmax(rounding[c], convergence->rounding[c]), 0.1 * convergence->reference[c]);
        if (!(norms[c] <= fmax(excused, roundings_excused * DBL_EPSILON * convergence->reference[c]) ||
              norms[c] <= convergence->target[c]))
            return true;
    }
    return false;
}

static enum failure diagnose(struct two_level *solver, const struct convergence *convergence, const double *b,
                             const double *x)
{
    if (convergence->outcome != OUTCOME_STAGNATED || !solver->correction.solver)
        return FAILURE_NONE;
    if (solver->slowness)
        return solver->slowness;
    if (!has_stalled(solver, convergence, b, x))
        return FAILURE_NONE;
    if (solves_roughly(solver))
        return FAILURE_ROUGH_COARSE_SOLVES;
    const bool can_search = solver->op->system->kind == MATRIX_SPD && solver->plan->precond.shift_level == 0;
    return can_search && !solver->searches_widely ? FAILURE_HIDDEN_NULL_VECTOR : FAILURE_COARSE_STALL;
}

/* Goes on from the saved iterate, in the columns where that is better than zero. */
static hybrid_status resume(struct pool *scratch, struct two_level *solver, struct convergence *convergence,
                            const double *b, double *x)
{
    const struct space *space = &solver->op->d->space;
    const int k = convergence->k;
    double *r = TAKE(scratch, (int64_t)space->n * k, double), *step = TAKE(scratch, (int64_t)space->n * k, double);
    TRY(agree(space->ctx));
    TRY(two_level_reserve(solver, k));
    double before[MAX_COLUMNS], now[MAX_COLUMNS];
    vector_copy(space, k, solver->iterate, x);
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

/* Outside an iteration that starts from the coarse solution, only the balanced form of deflation is symmetric. */
static hybrid_status precondition_once(struct two_level *solver, int k, const double *r, double *z)
{
    TRY(two_level_reserve(solver, k));
    solver->balanced = solver->correction.solver && solver->plan->precond.correction == CORRECTION_DEFLATED;
    solver->first.linear = solver->correction.linear = true;
    two_level_precondition(solver, k, r, z);
    solver->first.linear = solver->correction.linear = false;
    return agree(solver->pool.ctx);
}

static hybrid_status iterate(struct two_level *solver, struct convergence *convergence, const double *b, double *x)
{
    const struct space *space = &solver->op->d->space;
    struct pool scratch = {.ctx = space->ctx};
    if (convergence->resumes && solver->iterate)
        resume(&scratch, solver, convergence, b, x);
    else
        singular_iterate(solver, convergence, b, x);
    pool_release(&scratch);
    TRY(space->ctx->status);
    convergence->interruption = diagnose(solver, convergence, b, x);
    if (!convergence->interruption)
        return HYBRID_OK;
    TRY(RESERVE_VECTORS(space->ctx, &solver->saved, convergence->k, {&solver->iterate, space->n}));
    vector_copy(space, convergence->k, x, solver->iterate);
    return HYBRID_OK;
}

hybrid_status two_level_solve(struct two_level *solver, struct convergence *convergence, const double *b, double *x)
{
    solver->first.transposed = solver->correction.transposed = convergence->transposed;
    const hybrid_status status = convergence->preconditioner_only ? precondition_once(solver, convergence->k, b, x)
                                                                  : iterate(solver, convergence, b, x);
    solver->first.transposed = solver->correction.transposed = false;
    return status;
}
