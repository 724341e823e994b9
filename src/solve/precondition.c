/* hybrid_precondition on a square solver: z = M r, where the fixed rows are divided by their diagonal. */
#include "base/random.h"
#include "solve/square_solver.h"
#include "solve/user_vectors.h"
#include "subdomain/fixed.h"

#include "base/comm.h"
#include <float.h>
#include <math.h>

/* How far a plan on trial must lower the residual of the random load. Slow modes weigh little in that load, so a
 * looser test would pass every plan. */
static const double trial_tolerance = 1e-6;

/* It needs no such solve if one of the first steps of CG takes at most this share of the energy that the step before
 * took. Under multigrid, the benchmark's systems that need up to 40 iterations reach 0.03 to 0.33. Those that need
 * hundreds stay above 0.9, and such public matrices above 0.55. */
static const double convincing_share = 0.4;
enum { QUICK_STEPS = 3 };

/* A solve that stands for M is as linear as it is accurate. It ends sooner where rounding allows no better. */
static const double inner_tolerance = 1e-12;
enum { MOST_INNER_ITERATIONS = 100000 };

/* z = M r on the free rows, from solver->b to solver->x */
static hybrid_status apply_once(struct square_solver *solver, int k, bool transposed)
{
    struct convergence convergence = {.k = k, .preconditioner_only = true, .transposed = transposed};
    return square_solver_run_method(solver, &convergence, solver->b, solver->x);
}

/* Into solver->b, in the units of each row. It sums to zero, as a matrix that annihilates the constants demands. */
static void make_noise(const struct square_solver *solver)
{
    const struct system *system = solver->system;
    const struct space *space = &system->layout.space;
    double *noise = solver->b, *weight = solver->x, sums[2] = {0};
    vector_copy(space, 1, system->diagonal, weight);
    zero_fixed_rows(system, 1, weight);
    for (int32_t u = 0; u < space->n; u++) {
        weight[u] = fabs(weight[u]);
        noise[u] = sqrt(weight[u]) * random_signed((uint64_t)system->layout.ids[u]);
        sums[0] += u >= space->first_owned ? noise[u] : 0;
        sums[1] += u >= space->first_owned ? weight[u] : 0;
    }
    comm_reduce(space->ctx, sums, LENGTH(sums), MPI_DOUBLE, MPI_SUM);
    vector_add(space, 1, sums[1] > 0 ? -sums[0] / sums[1] : 0, weight, noise);
}

/* The error of a rough load lies mostly in the smoothest vectors, so the first steps of CG show the rate of all. A
 * wider null space makes this load incompatible, and the answer no. */
struct quick_test {
    double energy; /* of the last step */
    bool passed;
};

static bool is_convincing(void *state, const struct convergence *convergence, double residual)
{
    (void)residual;
    struct quick_test *test = state;
    test->passed |= convergence->step_energy > 0 && convergence->step_energy <= convincing_share * test->energy;
    test->energy = convergence->step_energy;
    return test->passed;
}

/* The error of a rough load lies mostly in the smoothest vectors, so even the first steps show the rate of the later
 * ones. The load may be incompatible with a singular matrix, so a failure here proves nothing. */
static hybrid_status converges_fast(struct square_solver *solver, bool *fast)
{
    struct context *ctx = solver->system->ctx;
    const int depth = ctx->profile.depth;
    struct quick_test test = {0};
    struct convergence convergence = {.k = 1, .max_iterations = QUICK_STEPS, .watch = {is_convincing, &test}};
    make_noise(solver);
    TRY(vector_norms(&solver->system->layout.space, 1, solver->b, convergence.reference));
    convergence.reference[0] = fmax(convergence.reference[0], DBL_MIN);
    convergence.target[0] = trial_tolerance * convergence.reference[0];
    const hybrid_status status = square_solver_run_method(solver, &convergence, solver->b, solver->x);
    *fast = status == HYBRID_OK && (test.passed || convergence.outcome == OUTCOME_CONVERGED);
    phase_unwind(ctx, depth);
    if (status == HYBRID_SINGULAR)
        forget_failure(ctx);
    return ctx->status;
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

/* Lets the ladder replace a plan that does not converge, while no caller depends on its M yet. */
static hybrid_status solve_random_load(struct pool *scratch, struct square_solver *solver, struct solve_options options)
{
    double *b = TAKE(scratch, user_length(solver->system), double);
    double *x = TAKE(scratch, user_length(solver->system), double);
    TRY(agree(scratch->ctx));
    TRY(make_random_load(solver, options.transposed == TRANSPOSED_YES, b));
    options.tol = trial_tolerance;
    options.shared_rhs = SHARED_RHS_SAME;
    struct tally tally;
    return square_solver_refine(solver, &options, NULL, 1, b, x, &tally);
}

/* Lets the ladder replace a plan that does not converge, while no caller depends on its M yet. */
static hybrid_status try_plan(struct square_solver *solver, struct solve_options options)
{
    struct pool scratch = {.ctx = solver->system->ctx};
    TRY(square_solver_reserve(solver, 1));
    if (solver->plan->krylov.solver == KRYLOV_CG)
        TRY(converges_fast(solver, &solver->proven));
    if (!solver->proven)
        solver->proven = solve_random_load(&scratch, solver, options) == HYBRID_OK;
    pool_release(&scratch);
    return scratch.ctx->status;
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

/* One vector, by the method's short cut if it has one. */
static bool apply_directly(const struct square_solver *solver, const double *r, double *z)
{
    if (!solver->method->precondition_directly || works_behind_disguise(solver))
        return false;
    const bool copied = r == z && user_length(solver->system) <= solver->system->layout.space.n;
    if (copied)
        copy_doubles(user_length(solver->system), r, solver->b);
    return solver->method->precondition_directly(solver->state, copied ? solver->b : r, z);
}

hybrid_status square_solver_precondition(struct square_solver *solver, const struct solve_options *options,
                                         int32_t count, const double *r, double *z)
{
    const struct solve_options inner = {
        .max_iterations = MOST_INNER_ITERATIONS, .shared_rhs = options->shared_rhs, .transposed = options->transposed};
    if (solver->plan->rationale.on_trial && solver->plan->method != METHOD_DIRECT && !solver->proven)
        TRY(try_plan(solver, inner));
    if (!has_fixed_preconditioner(solver->plan))
        return solve_to_rounding(solver, inner, count, r, z);
    const int64_t length = user_length(solver->system);
    TRY(square_solver_reserve(solver, MIN(count, USUAL_BATCH)));
    if (count == 1 && apply_directly(solver, r, z))
        return HYBRID_OK;
    for (int64_t first = 0; first < count; first += USUAL_BATCH)
        TRY(apply_to_batch(solver, options, (int)MIN(count - first, USUAL_BATCH), length ? r + first * length : r,
                           length ? z + first * length : z));
    return HYBRID_OK;
}
