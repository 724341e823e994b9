/* The solves of a square solver: its rules for the refinement. */
#include "base/comm.h"
#include "solve/facts.h"
#include "solve/methods.h"
#include "solve/square_solver.h"
#include "solve/user_vectors.h"
#include "subdomain/fixed.h"

#include <float.h>
#include <math.h>

/* Of a method whose own residual keeps falling without the true one; not measured. */
static const double least_trust = 1e-10;

static void subtract_product(const struct batch *batch, const double *x)
{
    const struct square_solver *solver = batch->owner;
    double plus[MAX_COLUMNS], minus[MAX_COLUMNS];
    for (int c = 0; c < batch->k; c++) {
        plus[c] = 1;
        minus[c] = -1;
    }
    system_multiply_given(solver->system, batch->convergence.transposed, batch->k, x, solver->r);
    vector_combine(batch->space, batch->k, plus, solver->b, minus, solver->r);
}

/* Collective. */
static bool fixed_rows_hold(const struct system *system, int k, const double *r)
{
    bool hold = true;
    for (int32_t f = 0; f < system->fixed_count; f++)
        for (int c = 0; c < k; c++)
            hold &= r[(int64_t)system->fixed[f] * k + c] == 0;
    return !system->any_fixed || !comm_any(system->ctx, !hold);
}

/* Given r = b - K x, solves the fixed rows for x, and leaves the residual of the others. */
static hybrid_status settle_fixed_rows(const struct batch *batch, double *x, double *norms)
{
    const struct square_solver *solver = batch->owner;
    for (int sweep = 0; sweep < solver->system->fixed_sweeps && !fixed_rows_hold(solver->system, batch->k, solver->r);
         sweep++) {
        solve_fixed_rows(solver->system, batch->k, solver->r, x);
        subtract_product(batch, x);
    }
    zero_fixed_rows(solver->system, batch->k, solver->r);
    return vector_norms(batch->space, batch->k, solver->r, norms);
}

static hybrid_status measure(const struct batch *batch, double *x, double *norms)
{
    subtract_product(batch, x);
    return settle_fixed_rows(batch, x, norms);
}

static void rescale(const struct batch *batch, double *x)
{
    double inverse[MAX_COLUMNS], zero[MAX_COLUMNS] = {0};
    for (int c = 0; c < batch->k; c++)
        inverse[c] = 1 / batch->unit[c];
    vector_combine(batch->space, batch->k, zero, x, inverse, x);
}

/* Collective. A fixed row counts with the load that its value puts on the others. */
INLINE void find_largest_loads(const struct system *system, int k, const double *b, double *restrict largest)
{
    zero_doubles(k, largest);
    for (int64_t u = 0, f = 0; u < system->layout.space.n; u++) {
        const bool fixed = f < system->fixed_count && system->fixed[f] == u;
        const double weight = fixed && system->diagonal[u] != 0 ? system->loose_diagonal / system->diagonal[u] : 1;
        f += fixed;
        for (int c = 0; c < k; c++)
            largest[c] = MAX(largest[c], fabs(weight * b[u * k + c]));
    }
    comm_reduce(system->ctx, largest, k, MPI_DOUBLE, MPI_MAX);
}

/* Collective. b has been scaled to a largest entry near 1. */
static hybrid_status check_empty_rows(const struct batch *batch, const double *b)
{
    const struct system *system = ((const struct square_solver *)batch->owner)->system;
    for (int32_t e = 0; e < system->empty_count; e++)
        for (int64_t c = 0, u = system->empty[e]; c < batch->k; c++)
            if (fabs(b[u * batch->k + c]) > DBL_EPSILON &&
                (!batch->convergence.transposed || system_is_fixed(system, (int32_t)u)))
                fail(system->ctx, HYBRID_SINGULAR,
                     "the matrix is singular and the right-hand side incompatible: the row with id %lld is empty, and "
                     "has the load %g",
                     (long long)system->layout.ids[u], b[u * batch->k + c] * batch->unit[c]);
    return system->any_empty ? agree(system->ctx) : HYBRID_OK;
}

static hybrid_status load_right_hand_sides(struct batch *batch, const double *user)
{
    const struct square_solver *solver = batch->owner;
    const int k = batch->k;
    TRY(user_load(solver->system, batch->options->shared_rhs == SHARED_RHS_SAME, k, user, solver->r, solver->b));
    double largest[MAX_COLUMNS];
    if (k == 1) /* spelled out, so that the maximum stays in a register */
        find_largest_loads(solver->system, 1, solver->b, largest);
    else
        find_largest_loads(solver->system, k, solver->b, largest);
    for (int c = 0; c < k; c++) {
        if (!isfinite(largest[c]))
            return fail(batch->space->ctx, HYBRID_BAD_INPUT, "the shares of b sum to infinity");
        batch->unit[c] = ldexp(1, ilogb(fmax(largest[c], DBL_MIN)));
    }
    rescale(batch, solver->b);
    return check_empty_rows(batch, solver->b);
}

/* Collective. The norms of b on the free rows, where weak penalties count by their weights. */
static hybrid_status free_norms(const struct batch *batch, double *norms)
{
    const struct square_solver *solver = batch->owner;
    const double *weights = solver->system->load_weights;
    const int k = batch->k;
    if (batch->zero_guess)
        return vector_norms(batch->space, k, solver->b, norms);
    vector_copy(batch->space, k, solver->b, solver->r);
    zero_fixed_rows(solver->system, k, solver->r);
    if (weights)
        vector_scale_rows(batch->space->n, k, weights, solver->r);
    return vector_norms(batch->space, k, solver->r, norms);
}

/* Rows of the identity count in the norm of b, as a user who checks x expects. Where they outweigh the rest by more
 * than the first, they hide errors as penalties do, and are left out. The residual of the rest always falls by the
 * second. */
static const double most_weight_of_fixed_rows = 1e5, least_reduction = 1e-3;

/* Collective. The norms of b on all rows but those of penalties. */
static void plain_norms(const struct batch *batch, const double *free_norm, double *norms)
{
    const struct square_solver *solver = batch->owner;
    const struct system *system = solver->system;
    zero_doubles(batch->k, norms);
    for (int32_t f = 0; f < system->fixed_count; f++) {
        const int64_t u = system->fixed[f];
        for (int c = 0; c < batch->k && u >= batch->space->first_owned && fabs(system->diagonal[u]) < LEAST_PENALTY;
             c++)
            norms[c] = hypot(norms[c], solver->b[u * batch->k + c]);
    }
    for (int c = 0; c < batch->k; c++)
        norms[c] = pow(fmin(norms[c], sqrt(DBL_MAX) / system->ctx->size), 2);
    comm_reduce(system->ctx, norms, batch->k, MPI_DOUBLE, MPI_SUM);
    for (int c = 0; c < batch->k; c++)
        norms[c] = hypot(sqrt(norms[c]), free_norm[c]);
}

static void count_identity_rows(struct batch *batch, const double *free_norm)
{
    double plain[MAX_COLUMNS];
    plain_norms(batch, free_norm, plain);
    for (int c = 0; c < batch->k; c++) {
        const double lifted = batch->norm[c];
        if (plain[c] <= lifted || plain[c] > most_weight_of_fixed_rows * lifted)
            continue;
        batch->convergence.reference[c] = plain[c];
        batch->aim[c] = fmax(batch->aim[c], fmin(batch->options->tol * plain[c], least_reduction * lifted));
    }
}

/* Starts from x = 0 on the free rows. Residuals are relative to the right-hand side that is left when the fixed values
 * are moved there. Where b itself is smaller on the free rows, that is aimed for. */
static hybrid_status set_aims(struct batch *batch)
{
    const struct square_solver *solver = batch->owner;
    const int k = batch->k;
    double free_norm[MAX_COLUMNS];
    batch->zero_guess = !solver->system->any_fixed && !solver->system->load_weights;
    TRY(free_norms(batch, free_norm));
    copy_doubles(k, free_norm, batch->norm);
    if (!batch->zero_guess) {
        vector_zero(batch->space, k, batch->x);
        vector_copy(batch->space, k, solver->b, solver->r);
        TRY(settle_fixed_rows(batch, batch->x, batch->norm));
    }
    for (int c = 0; c < k; c++) {
        const double lifted = batch->norm[c];
        batch->convergence.reference[c] = lifted > 0 ? lifted : 1;
        batch->aim[c] = batch->options->tol * (free_norm[c] > 0 ? fmin(free_norm[c], lifted) : lifted);
        batch->convergence.rounding[c] = DBL_EPSILON * lifted;
    }
    if (solver->system->any_fixed && !solver->system->load_weights)
        count_identity_rows(batch, free_norm);
    return HYBRID_OK;
}

static hybrid_status start(struct batch *batch, const double *b)
{
    TRY(load_right_hand_sides(batch, b));
    return set_aims(batch);
}

static void load_guess(struct batch *batch, const double *x)
{
    const struct square_solver *solver = batch->owner;
    user_load_mean(solver->system, batch->k, x, solver->r, batch_trial(batch));
    rescale(batch, batch_trial(batch));
}

/* Runs the method, and goes on after each interruption that a new plan cures. */
static hybrid_status run_method(struct square_solver *solver, struct convergence *convergence, const double *b,
                                double *x)
{
    struct context *ctx = solver->system->ctx;
    for (convergence->resumes = false;; convergence->resumes = true) {
        convergence->interruption = FAILURE_NONE;
        solver->progress = (struct trial){0};
        TRY(works_behind_disguise(solver)
                ? disguise_solve(solver->disguise, solver->method, solver->state, convergence, b, x)
                : solver->method->solve(solver->state, convergence, b, x));
        if (convergence->interruption == FAILURE_NONE)
            return HYBRID_OK;
        fail_because(ctx, convergence->interruption, "the iteration stalled");
        if (ladder_recover(&solver->ladder) != RECOVERY_GO_ON || ctx->status != HYBRID_OK)
            return ctx->status;
    }
}

/* A symmetric method's matrix is its own transpose. The columns of fixed unknowns, where K may differ, are not in it.
 */
hybrid_status square_solver_run_method(struct square_solver *solver, struct convergence *convergence, const double *b,
                                       double *x)
{
    struct context *ctx = solver->system->ctx;
    const bool transposed = convergence->transposed, differs = transposed && !solver->system->symmetric;
    const bool by_twin = differs && !works_behind_disguise(solver) && !method_transposes(solver->plan);
    if (by_twin && !solver->twin && square_solver_transpose(solver) != HYBRID_OK) {
        square_solver_release(solver->twin);
        solver->twin = NULL;
        return ctx->status;
    }
    if (by_twin)
        TRY(system_reserve(solver->twin->system, convergence->k));
    convergence->transposed = differs && !by_twin;
    run_method(by_twin ? solver->twin : solver, convergence, b, x);
    convergence->transposed = transposed;
    return ctx->status;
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

static const struct refinement_rules rules = {
    start,      load_guess, correct,          measure, judge,   estimate_rounding,
    is_limited, budget,     .finish = finish, recall,  remember};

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
