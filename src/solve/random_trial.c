/* Tests a plan on a random load, where the caller has none to give. */
#include "base/comm.h"
#include "base/random.h"
#include "solve/square_solver.h"
#include "solve/user_vectors.h"
#include "subdomain/fixed.h"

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
    struct convergence once = {.k = 1, .preconditioner_only = true, .transposed = transposed};
    TRY(square_solver_run_method(solver, &once, solver->b, solver->x));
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

hybrid_status square_solver_try_plan(struct square_solver *solver, struct solve_options options)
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
