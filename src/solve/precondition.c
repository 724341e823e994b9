/* hybrid_precondition on a square solver: z = M r, with the fixed rows apart. */
#include "solve/square_solver.h"
#include "solve/user_vectors.h"
#include "subdomain/fixed.h"

/* A solve that stands for M is as linear as it is accurate. It ends sooner where rounding allows no better. */
static const double inner_tolerance = 1e-12;
enum { MOST_INNER_ITERATIONS = 100000 };

/* z = M r on the free rows, from solver->b to solver->x */
static hybrid_status apply_once(struct square_solver *solver, int k, bool transposed)
{
    struct convergence convergence = {.k = k, .preconditioner_only = true, .transposed = transposed};
    return square_solver_run_method(solver, &convergence, solver->b, solver->x);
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

/* x += D^-1 r on the fixed rows */
static void relax_fixed_rows(const struct system *system, int k, const double *r, double *x)
{
    for (int32_t f = 0; f < system->fixed_count; f++)
        for (int64_t c = 0, u = system->fixed[f]; c < k; c++)
            x[u * k + c] += r[u * k + c] / fixed_row_divisor(system, (int32_t)u);
}

/* The free rows and the fixed ones each by themselves. It keeps the load of the latter in solver->r. */
static hybrid_status apply_apart(struct square_solver *solver, int k, bool transposed)
{
    const struct system *system = solver->system;
    for (int32_t f = 0; f < system->fixed_count; f++)
        copy_doubles(k, solver->b + (int64_t)system->fixed[f] * k, solver->r + (int64_t)system->fixed[f] * k);
    zero_fixed_rows(system, k, solver->b);
    TRY(apply_once(solver, k, transposed));
    zero_fixed_rows(system, k, solver->x);
    relax_fixed_rows(system, k, solver->r, solver->x);
    return HYBRID_OK;
}

/* solver->b = solver->r - K x */
static void find_residual(const struct square_solver *solver, int k, bool transposed, const double *x)
{
    system_multiply_given(solver->system, transposed, k, x, solver->b);
    vector_subtract_from(&solver->system->layout.space, k, solver->r, solver->b);
}

/* The fixed rows, the free ones, and the fixed ones again, each on the residual that is left. This makes exact factors
 * an exact inverse where imposed values keep their columns. An iteration would gain less than the products cost. */
static hybrid_status apply_in_turn(struct square_solver *solver, int k, bool transposed)
{
    const struct system *system = solver->system;
    const struct space *space = &system->layout.space;
    vector_copy(space, k, solver->b, solver->r);
    vector_zero(space, k, solver->trial);
    solve_fixed_rows(system, k, solver->r, solver->trial);
    find_residual(solver, k, transposed, solver->trial);
    zero_fixed_rows(system, k, solver->b);
    TRY(apply_once(solver, k, transposed));
    zero_fixed_rows(system, k, solver->x);
    vector_add(space, k, 1, solver->trial, solver->x);
    find_residual(solver, k, transposed, solver->x);
    relax_fixed_rows(system, k, solver->b, solver->x);
    return HYBRID_OK;
}

static hybrid_status apply_to_batch(struct square_solver *solver, const struct solve_options *options, int k,
                                    const double *r, double *z)
{
    const struct system *system = solver->system;
    const bool in_turn = solver->plan->method == METHOD_DIRECT && system->any_fixed;
    double ones[MAX_COLUMNS];
    for (int c = 0; c < k; c++)
        ones[c] = 1;
    TRY(user_load(system, options->shared_rhs == SHARED_RHS_SAME, k, r, solver->r, solver->b));
    TRY((in_turn ? apply_in_turn : apply_apart)(solver, k, options->transposed == TRANSPOSED_YES));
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
        TRY(square_solver_try_plan(solver, inner));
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
