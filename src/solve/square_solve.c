/* The solves of a square solver: its rules for the refinement. */
#include "solve/facts.h"
#include "solve/square_residual.h"
#include "solve/square_solver.h"
#include "solve/user_vectors.h"
#include "subdomain/fixed.h"

#include <float.h>
#include <math.h>

/* Of a method whose own residual keeps falling without the true one; not measured. */
static const double least_trust = 1e-10;

/* Where the method's matrix is symmetric, only an unsymmetric preconditioner differs from its transpose. The columns of
 * fixed unknowns are not in that matrix. */
static bool method_must_transpose(const struct square_solver *solver, const struct convergence *convergence)
{
    if (!solver->system->symmetric && !works_behind_disguise(solver))
        return true;
    return convergence->preconditioner_only && !keeps_symmetry(solver->plan);
}

static hybrid_status run_once(struct square_solver *solver, struct convergence *convergence, const double *b, double *x)
{
    const bool transposed = convergence->transposed;
    const bool differs = transposed && (!solver->system->symmetric || convergence->preconditioner_only);
    convergence->transposed = transposed && method_must_transpose(solver, convergence);
    const hybrid_status status =
        works_behind_disguise(solver)
            ? disguise_solve(solver->disguise, differs, solver->method, solver->state, convergence, b, x)
            : solver->method->solve(solver->state, convergence, b, x);
    convergence->transposed = transposed;
    return status;
}

hybrid_status square_solver_run_method(struct square_solver *solver, struct convergence *convergence, const double *b,
                                       double *x)
{
    struct context *ctx = solver->system->ctx;
    for (convergence->resumes = false;; convergence->resumes = true) {
        convergence->interruption = FAILURE_NONE;
        solver->progress = (struct trial){0};
        TRY(run_once(solver, convergence, b, x));
        if (convergence->interruption == FAILURE_NONE)
            return HYBRID_OK;
        fail_because(ctx, convergence->interruption, "the iteration stalled");
        if (ladder_recover(&solver->ladder) != RECOVERY_GO_ON || ctx->status != HYBRID_OK)
            return ctx->status;
    }
}

static hybrid_status correct(struct batch *batch)
{
    struct square_solver *solver = batch->owner;
    TRY(square_solver_run_method(solver, &batch->convergence, batch->zero_guess ? solver->b : solver->r,
                                 batch_trial(batch)));
    zero_fixed_rows(solver->system, batch->k, batch_trial(batch));
    if (!batch->zero_guess)
        vector_add(batch->space, batch->k, 1, batch->x, batch->trial);
    return HYBRID_OK;
}

/* Where a column is short of its aim: rounding = eps (||diag(K) x|| + ||b||) over the free rows */
static void estimate_rounding(struct batch *batch, bool first)
{
    (void)first;
    const struct square_solver *solver = batch->owner;
    bool short_of_aim = false;
    for (int c = 0; c < batch->k; c++)
        short_of_aim |= batch->norm[c] > batch->aim[c];
    if (!short_of_aim)
        return;
    system_rounding(solver->system, batch->space, batch->k, batch->x, batch->convergence.rounding);
    for (int c = 0; c < batch->k; c++)
        batch->convergence.rounding[c] += DBL_EPSILON * batch->convergence.reference[c];
}

/* A pass that ends by itself without halving the residual leaves the column stuck, unless it is the first, or the
 * method met its target in a norm of its own and can be asked for more. */
static void judge_progress(struct batch *batch, int c, bool first, double norm)
{
    const struct convergence *convergence = &batch->convergence;
    const bool misled = convergence->outcome == OUTCOME_CONVERGED &&
                        norm > 2 * convergence->target[c] / batch->trust[c] &&
                        norm > 100 * batch->convergence.rounding[c] && !first && batch->trust[c] > least_trust;
    if (misled)
        batch->trust[c] = 0.5 * convergence->target[c] / norm;
    else if (convergence->outcome != OUTCOME_ITERATION_LIMIT && !(first && isfinite(norm)))
        batch->stuck[c] = !(norm <= 0.5 * batch->norm[c]);
    else if (convergence->outcome == OUTCOME_STAGNATED)
        batch->stuck[c] = norm > batch->norm[c];
}

/* CG lowers the energy of the error at every step, even where the residual rises. */
static bool is_last_iterate_of_cg(const struct batch *batch)
{
    const struct plan *plan = ((const struct square_solver *)batch->owner)->plan;
    return batch->convergence.iterations >= batch->options->max_iterations && plan->matrix == KIND_SPD &&
           is_conjugate_gradients(&plan->krylov);
}

static bool judge(struct batch *batch, int c, bool first, double norm)
{
    if (!batch_is_open(batch, c))
        return norm <= batch->norm[c];
    judge_progress(batch, c, first, norm);
    return norm <= batch->norm[c] || (is_last_iterate_of_cg(batch) && isfinite(norm));
}

static bool is_limited(const struct batch *batch)
{
    return batch->convergence.outcome == OUTCOME_ITERATION_LIMIT;
}

static int budget(const struct batch *batch)
{
    const struct square_solver *solver = batch->owner;
    const struct situation *situation = &solver->ladder.situation;
    return situation->stale ? stale_iteration_budget(solver->iterations)
                            : trial_iteration_budget(solver->plan, &situation->system, batch->options->max_iterations);
}

/* The watch on a plan that is on trial. The factor is estimated only once that can decide something. */
static bool gives_up(void *state, const struct convergence *convergence, double residual)
{
    struct square_solver *solver = state;
    struct situation *situation = &solver->ladder.situation;
    if (!solver->plan->rationale.on_trial || solver->plan->method == METHOD_DIRECT || situation->stale)
        return false;
    const double remaining = trial_step(&solver->progress, residual, convergence->step_energy, convergence->excess);
    const int done = solver->progress.iterations - 1;
    situation->system.bears_cg = situation->system.given_kind == MATRIX_SPD && convergence->step_energy > 0;
    return plan_gives_way(solver->plan, &situation->system, solver->rhs_count, done, remaining) &&
           learn_factor_size(solver->system, &situation->system) == HYBRID_OK &&
           plan_gives_way(solver->plan, &situation->system, solver->rhs_count, done, remaining);
}

static void finish(const struct batch *batch, double *x, struct backward_errors *backward)
{
    const struct square_solver *solver = batch->owner;
    if (batch->zero_guess) {
        vector_zero(batch->space, batch->k, batch->x);
        vector_copy(batch->space, batch->k, solver->b, solver->r);
    }
    user_store(solver->system, batch->k, batch->unit, batch->x, x);
    zero_fixed_rows(solver->system, batch->k, solver->b);
    const double *matrix_norm = statistic_find(batch->space->ctx, "matrix_norm");
    if (matrix_norm) /* from a method whose backward errors are reported */
        backward_errors_add(backward, *matrix_norm, batch->k, batch->space, solver->r, solver->b, batch->space,
                            batch->x);
}

static struct recycling *recycling_of(const struct batch *batch)
{
    return &((struct square_solver *)batch->owner)->recycling[batch->convergence.transposed];
}

static int count_to_recycle(struct square_solver *solver, const struct batch *batch)
{
    struct load_facts *loads = &solver->loads;
    const double size = batch->unit[0] * batch->convergence.reference[0];
    if (batch->options->recycle == 0 || solver->plan->method == METHOD_DIRECT)
        return 0;
    loads->repeated = size == loads->size;
    loads->changes += !loads->repeated;
    loads->size = size;
    return plan_recycling(batch->options->recycle, *loads, solver->rhs_count);
}

static hybrid_status recall(struct batch *batch, bool *found)
{
    struct square_solver *solver = batch->owner;
    struct recycling *recycling = recycling_of(batch);
    struct convergence *convergence = &batch->convergence;
    convergence->recycled = count_to_recycle(solver, batch);
    statistic_set(batch->space->ctx, "recycled", 0);
    if (convergence->recycled == 0)
        return HYBRID_OK;
    TRY(recycling_prepare(recycling, solver->system, convergence->transposed, convergence->recycled,
                          convergence->setup));
    statistic_set(batch->space->ctx, "recycled", recycling->count);
    if (batch->zero_guess)
        vector_zero(batch->space, batch->k, batch->x);
    else
        vector_copy(batch->space, batch->k, batch->x, batch->trial);
    for (int c = 0; c < batch->k; c++)
        if (batch_is_open(batch, c))
            TRY(recycling_project(recycling, batch->k, c, batch->zero_guess ? solver->b : solver->r, batch->norm[c],
                                  batch_trial(batch), found));
    return HYBRID_OK;
}

static hybrid_status remember(const struct batch *batch)
{
    struct recycling *recycling = recycling_of(batch);
    const int kept = batch->convergence.iterations > 0 ? MIN(batch->convergence.recycled, recycling->most) : 0;
    for (int c = MAX(batch->k - kept, 0); c < batch->k; c++)
        TRY(recycling_keep(recycling, batch->k, c, batch->x));
    return HYBRID_OK;
}

static const struct refinement_rules rules = {square_start,      square_load_guess, correct, square_measure,   judge,
                                              estimate_rounding, is_limited,        budget,  .finish = finish, recall,
                                              remember};

/* Methods that factorize every part of the matrix stall only on a singular one. */
static hybrid_status explain_stall(struct context *ctx, const struct plan *plan, const struct tally *tally)
{
    if (plan->method == METHOD_DIRECT || (plan->method == METHOD_SCHUR && plan->matrix == KIND_SPD))
        return fail(ctx, HYBRID_SINGULAR,
                    "the residual stagnated at %.2e: the matrix is singular to working precision, and the right-hand "
                    "side is incompatible with it (is a boundary condition missing?)",
                    tally->residual);
    if (tally->outcome != OUTCOME_STAGNATED)
        return HYBRID_OK;
    return fail(
        ctx, HYBRID_NOT_CONVERGED,
        "not converged: the residual stagnated at %.2e after %d iterations, far above rounding: the method does not "
        "suit the matrix, or that is singular and the right-hand side incompatible (--method direct tells which)",
        tally->residual, tally->iterations);
}

hybrid_status square_solver_reserve(struct square_solver *solver, int k)
{
    const int32_t n = solver->system->layout.space.n;
    decomposition_reserve(&solver->system->whole, k);
    return RESERVE_VECTORS(solver->system->ctx, &solver->vectors, k, {&solver->b, n}, {&solver->x, n}, {&solver->r, n},
                           {&solver->trial, n});
}

/* `result` is NULL for a solve of the library's own. */
static hybrid_status run(struct square_solver *solver, const struct solve_options *options, struct result *result,
                         struct monitor *monitor, int32_t rhs_count, const double *b, double *x, struct tally *tally)
{
    struct system *system = solver->system;
    const int k = MIN(rhs_count, solver->plan->krylov.solver == KRYLOV_BLOCK_CG ? MAX_COLUMNS : USUAL_BATCH);
    TRY(square_solver_reserve(solver, k));
    solver->ladder.situation.stale = solver->stale && options->reuse == REUSE_AUTO;
    struct batch blank = {solver, options, &system->layout.space, k, solver->x, .trial = solver->trial};
    solver->rhs_count = rhs_count;
    blank.convergence.watch = (struct watch){gives_up, solver};
    blank.convergence.transposed = options->transposed == TRANSPOSED_YES;
    blank.convergence.setup = setups_so_far(system->ctx);
    blank.convergence.monitor = monitor;
    const struct refinement refinement = {&rules, &solver->ladder,     result,
                                          blank,  user_length(system), user_length(system)};
    return refine(&refinement, rhs_count, b, x, tally);
}

hybrid_status square_solver_refine(struct square_solver *solver, const struct solve_options *options,
                                   struct monitor *monitor, int32_t rhs_count, const double *b, double *x,
                                   struct tally *tally)
{
    return run(solver, options, NULL, monitor, rhs_count, b, x, tally);
}

hybrid_status square_solver_solve(struct square_solver *solver, const struct solve_options *options, int32_t rhs_count,
                                  const double *b, double *x)
{
    struct system *system = solver->system;
    struct tally tally;
    TRY(run(solver, options, solver->task->result, solver->task->monitor, rhs_count, b, x, &tally));
    solver->proven |= tally.outcome == OUTCOME_CONVERGED && tally.unwasted > 0;
    solver->iterations.last_iterations = tally.unwasted;
    if (!solver->stale && tally.unwasted > 0)
        solver->iterations.fresh_iterations = tally.unwasted;
    if (tally.stalled)
        TRY(explain_stall(system->ctx, solver->plan, &tally));
    return check_converged(system->ctx, options, &tally);
}
