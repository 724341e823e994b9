/* hybrid_precondition on a square solver: z = M r, where the fixed rows are divided by their diagonal. */
#include "base/random.h"
#include "solve/square_solver.h"
#include "solve/user_vectors.h"
#include "subdomain/fixed.h"

/* How far a plan on trial must lower the residual of the random load. Slow modes weigh little in that load, so a
 * looser test would pass every plan. */
static const double trial_tolerance = 1e-6;

/* It passes at once if the two iterations up to this one gain the factor below. Under multigrid, Poisson and elasticity
 * systems on tetrahedra gain 8 and 5 there; a Maxwell system and a thin plate, which it does not suit, gain 3 and 2. */
enum { EARLY_VERDICT = 5 };
static const double convincing_gain = 4;

/* A solve that stands for M is as linear as it is accurate. It ends sooner where rounding allows no better. */
static const double inner_tolerance = 1e-12;
enum { MOST_INNER_ITERATIONS = 100000 };

/* z = M r on the free rows, from solver->b to solver->x */
static hybrid_status apply_once(struct square_solver *solver, int k, bool transposed)
{
    struct convergence convergence = {.k = k, .preconditioner_only = true, .transposed = transposed};
    return square_solver_run_method(solver, &convergence, solver->b, solver->x);
}

/* The load K x suits a singular matrix too. For x = M w it is as smooth as the preconditioner can make it. */
static hybrid_status make_random_load(struct square_solver *solver, bool transposed, double *user)
{
    struct system *system = solver->system;
    for (int32_t u = 0; u < system->layout.space.n; u++)
        solver->b[u] = random_signed((uint64_t)system->layout.ids[u]);
    zero_fixed_rows(system, 1, solver->b);
    TRY(apply_once(solver, 1, transposed));
    zero_fixed_rows(system, 1, solver->x);
    system_multiply_given(system, transposed, 1, solver->x, solver->b);
    zero_fixed_rows(system, 1, solver->b);
    user_store(system, 1, &(double){1}, solver->b, user);
    return HYBRID_OK;
}

static int is_convincing(void *earlier, int32_t iteration, double residual)
{
    if (iteration == EARLY_VERDICT - 2)
        *(double *)earlier = residual;
    return iteration == EARLY_VERDICT && convincing_gain * residual <= *(double *)earlier;
}

/* Lets the ladder replace a plan that does not converge, while no caller depends on its M yet. */
static hybrid_status try_plan(struct pool *scratch, struct square_solver *solver, struct solve_options options)
{
    double *b = TAKE(scratch, user_length(solver->system), double);
    double *x = TAKE(scratch, user_length(solver->system), double);
    TRY(square_solver_reserve(solver, 1));
    TRY(agree(scratch->ctx));
    TRY(make_random_load(solver, options.transposed == TRANSPOSED_YES, b));
    options.tol = trial_tolerance;
    options.shared_rhs = SHARED_RHS_SAME;
    struct tally tally;
    struct monitor monitor = {scratch->ctx, is_convincing, &(double){0}, false};
    TRY(square_solver_refine(solver, &options, &monitor, 1, b, x, &tally));
    solver->proven = true;
    return HYBRID_OK;
}

static hybrid_status solve_to_rounding(struct square_solver *solver, struct solve_options options, int32_t count,
                                       const double *r, double *z)
{
    struct tally tally;
    options.tol = inner_tolerance;
    TRY(square_solver_refine(solver, &options, NULL, count, r, z, &tally));
    if (tally.outcome != OUTCOME_ITERATION_LIMIT && !tally.stalled)
        return HYBRID_OK;
    return fail(solver->system->ctx, HYBRID_NOT_CONVERGED,
                "--method %s preconditions this matrix by solving, and that ended at a residual of %.2e: use another "
                "method",
                method_names[solver->plan->method], tally.residual);
}

static hybrid_status apply_to_batch(struct square_solver *solver, const struct solve_options *options, int k,
                                    const double *r, double *z)
{
    const struct system *system = solver->system;
    double ones[MAX_COLUMNS];
    for (int c = 0; c < k; c++)
        ones[c] = 1;
    TRY(user_load(system, options->shared_rhs == SHARED_RHS_SAME, k, r, solver->r, solver->b));
    for (int32_t f = 0; f < system->fixed_count; f++)
        copy_doubles(k, solver->b + (int64_t)system->fixed[f] * k, solver->r + (int64_t)system->fixed[f] * k);
    zero_fixed_rows(system, k, solver->b);
    TRY(apply_once(solver, k, options->transposed == TRANSPOSED_YES));
    zero_fixed_rows(system, k, solver->x);
    solve_fixed_rows(system, k, solver->r, solver->x);
    user_store(system, k, ones, solver->x, z);
    return HYBRID_OK;
}

hybrid_status square_solver_precondition(struct square_solver *solver, const struct solve_options *options,
                                         int32_t count, const double *r, double *z)
{
    const struct solve_options inner = {
        .max_iterations = MOST_INNER_ITERATIONS, .shared_rhs = options->shared_rhs, .transposed = options->transposed};
    if (solver->plan->rationale.on_trial && solver->plan->method != METHOD_DIRECT && !solver->proven) {
        struct pool scratch = {.ctx = solver->system->ctx};
        try_plan(&scratch, solver, inner);
        pool_release(&scratch);
        TRY(solver->system->ctx->status);
    }
    if (!has_fixed_preconditioner(solver->plan))
        return solve_to_rounding(solver, inner, count, r, z);
    const int64_t length = user_length(solver->system);
    TRY(square_solver_reserve(solver, MIN(count, USUAL_BATCH)));
    for (int64_t first = 0; first < count; first += USUAL_BATCH)
        TRY(apply_to_batch(solver, options, (int)MIN(count - first, USUAL_BATCH), length ? r + first * length : r,
                           length ? z + first * length : z));
    return HYBRID_OK;
}
