#include "schur/two_level.h"

#include "base/comm.h"
#include "coarse/space/sizing.h"
#include "plan/planner.h"
#include "schur/local_methods.h"
#include "schur/singular.h"
#include "schur/stall.h"
#include "subdomain/fixed.h"

#include <math.h>

enum { TEST_PERIOD = 4 };

/* Shifts of the coarse matrix's unit diagonal. The first keeps Cholesky's method off pivots that are mostly rounding,
 * where vectors are nearly dependent. The others are the last resort for a null space that could not be projected out.
 */
static const double coarse_shifts[COARSE_SHIFTS] = {1e-12, 1e-6, 1e-3, 1};

static struct context *context_of(const struct two_level *solver)
{
    return solver->op->system->ctx;
}

static bool is_deflated(const struct two_level *solver)
{
    return solver->correction.solver && solver->plan->precond.correction == CORRECTION_DEFLATED;
}

static bool is_multilevel(const struct two_level *solver)
{
    return solver->plan->coarse_solver.solver == COARSE_SOLVER_MULTILEVEL;
}

static void multiply_part(void *state, struct visit visit, const double *in, double *out)
{
    const struct two_level *solver = state;
    solver->op->multiply(solver->op->state, visit.part, visit.width, in, out, solver->workers.each[visit.thread].work);
}

void two_level_multiply(void *two_level, int k, const double *x, double *y)
{
    struct two_level *solver = two_level;
    phase_begin(context_of(solver), "products");
    subdomain_apply(solver->op->d, multiply_part, solver, true, k, x, y);
    phase_end(context_of(solver));
}

/* x = M_0 b, the start of a deflated iteration */
static void coarse_solution(void *two_level, int k, const double *b, double *x)
{
    const struct two_level *solver = two_level;
    vector_zero(&solver->op->d->space, k, x);
    if (is_deflated(solver))
        correction_add(&solver->correction, k, b, x);
}

/* z = y + M_0 (r - A y) for y = M_1 r. It is symmetric on residuals with V^T r = 0, and there r.z = r.y. Inexact coarse
 * solves can spoil that, so now and then it is tested. The multilevel solver is inexact by design, and flexible CG
 * bears that while z points downhill. */
static void deflate(struct two_level *solver, int k, const double *r, double *z)
{
    const struct space *space = &solver->op->d->space;
    const bool tested =
        solver->op->system->kind == MATRIX_SPD && !solver->balanced && ++solver->applications % TEST_PERIOD == 0;
    double dots[2 * MAX_COLUMNS];
    if (tested)
        vector_local_dots(space, k, r, z, dots);
    correction_deflate(&solver->correction, (struct linear_operator){two_level_multiply, solver}, solver->balanced, k,
                       r, z, solver->product);
    if (!tested)
        return;
    vector_local_dots(space, k, r, z, dots + k);
    comm_reduce(space->ctx, dots, 2 * k, MPI_DOUBLE, MPI_SUM);
    for (int c = 0; c < k; c++)
        solver->balanced |= is_multilevel(solver) ? dots[k + c] < 0 : fabs(dots[k + c] - dots[c]) > 0.1 * dots[c];
}

/* r - A M_0 r. With it in the first level, deflation is symmetric for any M_0. `z` is workspace. */
static const double *projected_residual(struct two_level *solver, int k, const double *r, double *z)
{
    const struct space *space = &solver->op->d->space;
    coarse_solution(solver, k, r, z);
    two_level_multiply(solver, k, z, solver->product);
    vector_copy(space, k, r, solver->projected);
    vector_add(space, k, -1, solver->product, solver->projected);
    return solver->projected;
}

/* An inexact coarse solve leaves some error in the coarse space, which the first level must not amplify. The
 * eigenvalues of the blend lie between 1 and about 1 / threshold. On layered Darcy, a top of 1.6 takes 13 iterations,
 * 2.2 takes 11 and 3.3 takes 15. */
static double first_level_weight(const struct precond_plan *plan)
{
    const double top = 2.1;
    return fmin(top * threshold_of(plan), 1);
}

void two_level_precondition(void *two_level, int k, const double *r, double *z)
{
    struct two_level *solver = two_level;
    first_level_apply(&solver->first, k, solver->balanced ? projected_residual(solver, k, r, z) : r, z);
    if (is_deflated(solver) && is_multilevel(solver) && solver->plan->precond.local == LOCAL_BLEND)
        vector_add(&solver->op->d->space, k, first_level_weight(&solver->plan->precond) - 1, z, z);
    if (is_deflated(solver))
        deflate(solver, k, r, z);
    else if (solver->correction.solver)
        correction_add(&solver->correction, k, r, z);
}

hybrid_status two_level_reserve(void *two_level, int k)
{
    struct two_level *solver = two_level;
    const struct unassembled_operator *op = solver->op;
    if (k <= solver->columns)
        return HYBRID_OK;
    pool_rewind(&solver->vectors);
    solver->columns = 0;
    const int64_t size = solver->correction.solver ? (int64_t)op->d->space.n * k : 0;
    solver->product = TAKE(&solver->vectors, size, double);
    solver->projected = TAKE(&solver->vectors, size, double);
    solver->compatible_b = TAKE(&solver->vectors, size, double);
    decomposition_reserve(op->d, k);
    first_level_reserve(&solver->first, k);
    workers_reserve(&solver->workers, operator_work_size(op, padded_width(k)));
    TRY(agree(context_of(solver)));
    TRY(correction_reserve(&solver->correction, k));
    solver->columns = k;
    return HYBRID_OK;
}

static hybrid_status build_levels(struct two_level *solver)
{
    const struct coarse_space *space = solver->space;
    correction_release(&solver->correction);
    solver->columns = solver->null.count = 0;
    memset(solver->builder.bases, 0, (size_t)solver->op->d->count * sizeof *solver->builder.bases);
    for (int t = 0; t < solver->workers.count; t++)
        pool_rewind(&solver->workers.each[t].keep);
    solver->builder.pilot_period = 0;
    solver->builder.has_bound = false;
    if (space && space->begin)
        TRY(space->begin(&solver->builder));
    TRY(first_level_build(&solver->first, space, &solver->builder));
    solver->builder.contrast = system_contrast(solver->op->system, solver->op->d->space.n);
    const struct first_level_view view = {{two_level_multiply, solver},
                                          {first_level_apply, &solver->first},
                                          solver->first.factors,
                                          two_level_reserve,
                                          solver};
    return space && space->finish ? space->finish(&solver->builder, &view) : HYBRID_OK;
}

/* The bytes of matrices and factors that one iteration reads, on all ranks. */
static double iteration_bytes(const struct two_level *solver)
{
    const int products = 1 + (is_deflated(solver) && !solver->correction.av_blocks.parts);
    return comm_sum(context_of(solver), products * solver->op->bytes + first_level_bytes(&solver->first) +
                                            correction_bytes(&solver->correction));
}

static void plan_levels(const struct two_level *solver)
{
    int64_t size = 0;
    for (int32_t i = 0; i < solver->op->d->count; i++)
        size += solver->builder.bases[i].count;
    const struct decomposition_facts facts = decomposition_facts_of(&solver->builder);
    plan_third_level(solver->plan, &facts, (double)comm_total(context_of(solver), size));
}

static hybrid_status build_correction(struct two_level *solver)
{
    struct context *ctx = context_of(solver);
    const struct precond_plan *plan = &solver->plan->precond;
    TRY(singular_drop_constant(solver));
    plan_levels(solver);
    solver->first.damped = is_multilevel(solver) ? solver->builder.bases : NULL;
    const double shift =
        solver->op->system->kind == MATRIX_SPD || plan->shift_level > 0 ? coarse_shifts[plan->shift_level] : 0;
    const struct galerkin_request request = {solver->op,
                                             &solver->workers,
                                             solver->builder.bases,
                                             shift,
                                             plan->correction == CORRECTION_DEFLATED,
                                             plan->precision == PRECISION_MIXED,
                                             is_multilevel(solver) ? multilevel_tolerance(solver->plan) : 0,
                                             plan->lumped};
    if (solver->space)
        TRY(correction_build(&request, &solver->plan->coarse_solver, &solver->correction));
    solver->columns = 0;
    statistic_set(ctx, "coarse_size", solver->space ? solver->correction.size : 0);
    statistic_set(ctx, "levels", 1 + (solver->correction.solver ? coarse_solver_levels(solver->correction.solver) : 0));
    statistic_set(ctx, "bound_applies", solver->builder.has_bound && !is_multilevel(solver));
    statistic_set(ctx, "iteration_bytes", iteration_bytes(solver));
    if (!solver->complete)
        log_line(ctx, LOG_SUMMARY, "local %s, coarse %s of size %d, %s, %s precision", local_names[plan->local],
                 coarse_names[plan->coarse], solver->correction.size, correction_names[plan->correction],
                 precision_names[plan->precision]);
    solver->complete = true;
    return singular_renew(solver);
}

static struct operator_facts facts_of(const struct unassembled_operator *op)
{
    const struct system *system = op->system;
    bool positive = true, has_modes = false;
    for (int32_t u = 0; u < system->layout.space.n && system->kind == MATRIX_GENERAL; u++)
        positive &= system->diagonal[u] > 0;
    for (int32_t s = 0; s < system->count; s++)
        has_modes |= system->subdomains[s].mode_count > 0;
    positive = !comm_any(system->ctx, !positive);
    return (struct operator_facts){system->kind,
                                   op->dense != NULL,
                                   system->algebraic_splitting,
                                   positive,
                                   comm_any(system->ctx, has_modes),
                                   op->lumping ? op->lumping(op->state) : INFINITY};
}

static hybrid_status build_preconditioner(struct two_level *solver)
{
    struct context *ctx = context_of(solver);
    const struct operator_facts facts = facts_of(solver->op);
    TRY(agree(ctx));
    TRY(plan_two_level(ctx, solver->plan, &facts));
    solver->builder.local = solver->first.method = &local_methods[solver->plan->precond.local];
    solver->space = find_coarse_space(solver->plan->precond.coarse);
    if (build_levels(solver) != HYBRID_OK)
        return explain_singular(ctx, solver->complete ? FAILURE_BAD_PIVOT : FAILURE_INDEFINITE_LOCALLY);
    return build_correction(solver);
}

hybrid_status two_level_create(const struct unassembled_operator *op, struct plan *plan, struct two_level **solver)
{
    struct context *ctx = op->system->ctx;
    struct two_level *made = *solver = NEW_OBJECT(ctx, struct two_level);
    if (made) {
        made->op = made->first.op = made->builder.op = op;
        made->plan = plan;
        made->first.plan = made->builder.plan = &plan->precond;
        made->vectors.ctx = ctx;
        made->builder.workers = &made->workers;
        made->builder.bases = TAKE(&made->pool, op->d->count, struct basis);
        made->first.factors = ZEROS(&made->pool, op->d->count, struct local_factor);
        workers_create(&made->pool, &made->first.workers);
        workers_create(&made->pool, &made->workers);
    }
    TRY(agree(ctx));
    const struct krylov_problem problem = {.space = op->d->space,
                                           .matrix = {singular_multiply, made},
                                           .preconditioner = {two_level_precondition, made},
                                           .start = {coarse_solution, made},
                                           .monitor = stall_watch};
    TRY(plan_krylov(ctx, plan, op->system->kind == MATRIX_SPD));
    TRY(krylov_create(&problem, &plan->krylov, &made->krylov));
    return build_preconditioner(made);
}

/* Deflation needs the coarse matrix of the present operator; an additive correction may keep an old one. */
hybrid_status two_level_update(struct two_level *solver, enum reuse_choice reuse)
{
    if (statistic_find(context_of(solver), "condition_bound"))
        statistic_set(context_of(solver), "condition_bound", NAN); /* until a new coarse space gives one */
    solver->builder.has_bound = false;
    statistic_set(context_of(solver), "bound_applies", 0);
    if (reuse == REUSE_ANALYSIS)
        TRY(build_levels(solver));
    else if (reuse == REUSE_COARSE_SPACE)
        TRY(first_level_build(&solver->first, NULL, &solver->builder));
    else if (!is_deflated(solver))
        return HYBRID_OK;
    return build_correction(solver);
}

hybrid_status two_level_rebuild(struct two_level *solver, enum rebuild what)
{
    if (what == REBUILD_NULL_SPACE)
        return singular_search_widely(solver);
    return what == REBUILD_COARSE_MATRIX ? build_correction(solver) : build_preconditioner(solver);
}

void two_level_release(struct two_level *solver)
{
    if (!solver)
        return;
    krylov_release(solver->krylov);
    correction_release(&solver->correction);
    first_level_release(&solver->first);
    workers_release(&solver->workers);
    pool_release(&solver->saved.pool);
    pool_release(&solver->vectors);
    pool_release(&solver->pool);
}
