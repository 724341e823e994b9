/* The cycle takes each unknown by itself, so the numbering of components and nodes does not matter. Its coarse levels
 * hold piecewise constants. Where that proves too little, as for the rigid motions of a very viscous body, a new cycle
 * is built on the errors that the first one fails to reduce. */
#include "saddle/velocity.h"

#include "base/comm.h"
#include "base/random.h"
#include "krylov/krylov.h"
#include "saddle/block_cycle.h"

#include <math.h>

/* A body has six rigid motions. On the benchmark's sinkers, four vectors took over four times the iterations, and 20
 * steps of CG were no better than 12. */
enum { POWER_STEPS = 3, SLOW_MODES = 6, FILTER_STEPS = 12 };

/* A cycle is tested if the least eigenvalue is below the first. It has failed if it takes less than the second share
 * from the error that CG leaves. Not tuned. */
static const double suspect_eigenvalue = 1e-3, least_reduction = 0.02;

static void fill_randomly(struct ranges rows, int k, double *x)
{
    for (int64_t v = 0; v < (int64_t)rows.count * k; v++)
        x[v] = random_signed((uint64_t)(rows.first * k + v));
}

static double dot(const struct space *space, const double *x, const double *y)
{
    double local = 0;
    vector_local_dots(space, 1, x, y, &local);
    return comm_sum(space->ctx, local);
}

/* Inverse iteration with the cycle M: x becomes M D x. */
static hybrid_status estimate_eigenvalue(struct pool *scratch, struct ranges rows, const double *diagonal,
                                         struct velocity_solver *solver)
{
    double *x = TAKE(scratch, rows.count, double), *b = TAKE(scratch, rows.count, double);
    TRY(agree(scratch->ctx));
    fill_randomly(rows, 1, x);
    for (int step = 0; step < POWER_STEPS; step++) {
        for (int32_t i = 0; i < rows.count; i++) {
            x[i] /= step == 0 ? sqrt(diagonal[i]) : 1;
            b[i] = diagonal[i] * x[i];
        }
        const double before = dot(&solver->space, b, x);
        multigrid_apply(solver->cycle, 1, b, x);
        const double after = dot(&solver->space, b, x);
        solver->least_eigenvalue = after > 0 ? before / after : 1;
    }
    return HYBRID_OK;
}

/* Sets x to what a few steps of CG on A x = 0 leave of k random vectors. */
static hybrid_status find_slow_errors(struct pool *scratch, struct ranges rows, const struct velocity_solver *solver,
                                      int k, double *x)
{
    double *b = TAKE(scratch, (int64_t)rows.count * k, double), *found = TAKE(scratch, (int64_t)rows.count * k, double);
    TRY(agree(scratch->ctx));
    TRY(multigrid_reserve(solver->cycle, k));
    fill_randomly(rows, k, x);
    multigrid_multiply(solver->cycle, k, x, b);
    struct convergence convergence = {k, .max_iterations = FILTER_STEPS, .silent = true};
    for (int c = 0; c < k; c++)
        convergence.reference[c] = 1;
    const struct krylov_problem problem = {
        solver->space, {multigrid_multiply, solver->cycle}, .preconditioner = {multigrid_apply, solver->cycle}};
    struct krylov *cg = NULL;
    if (krylov_create(&problem, &(struct krylov_plan){.solver = KRYLOV_CG, .definite = true}, &cg) == HYBRID_OK &&
        krylov_solve(cg, &convergence, b, found) == HYBRID_OK)
        vector_add(&solver->space, k, -1, found, x);
    krylov_release(cg);
    return fail_within(scratch->ctx, "the first block of the saddle point");
}

/* By (A x)^T M (A x) / x^T A x for a slow error x. */
static hybrid_status test_cycle(struct pool *scratch, struct ranges rows, const struct velocity_solver *solver,
                                bool *works)
{
    double *x = TAKE(scratch, rows.count, double), *r = TAKE(scratch, rows.count, double);
    TRY(find_slow_errors(scratch, rows, solver, 1, x));
    multigrid_multiply(solver->cycle, 1, x, r);
    const double energy = dot(&solver->space, x, r);
    multigrid_apply(solver->cycle, 1, r, x);
    const double reduction = dot(&solver->space, x, r) / energy;
    log_line(scratch->ctx, LOG_PROGRESS, "a cycle on the first block takes %.2g of its slowest error", reduction);
    *works = !(energy > 0 && reduction < least_reduction);
    return HYBRID_OK;
}

/* The first cycle stays if the aggregates are too small for so many modes. */
static hybrid_status adapt(struct pool *scratch, const struct dist_csr *a, struct velocity_solver *solver)
{
    double *modes = TAKE(scratch, (int64_t)a->rows.count * SLOW_MODES, double);
    TRY(find_slow_errors(scratch, a->rows, solver, SLOW_MODES, modes));
    struct multigrid *other = NULL;
    const struct multigrid_problem problem = {a, .mode_count = SLOW_MODES, .modes = modes};
    if (block_cycle_create(scratch, problem, "first block", &other) == HYBRID_OK) {
        multigrid_release(solver->cycle);
        solver->cycle = other;
        solver->modes = SLOW_MODES;
        return HYBRID_OK;
    }
    multigrid_release(other);
    if (scratch->ctx->failure == FAILURE_COARSENING_STALLED)
        forget_failure(scratch->ctx);
    return scratch->ctx->status;
}

hybrid_status velocity_create(struct pool *scratch, const struct dist_csr *a, const double *diagonal,
                              struct velocity_solver *solver)
{
    *solver = (struct velocity_solver){{scratch->ctx, a->rows.count, 0}, .modes = 1};
    TRY(block_cycle_create(scratch, (struct multigrid_problem){.matrix = a}, "first block", &solver->cycle));
    TRY(estimate_eigenvalue(scratch, a->rows, diagonal, solver));
    bool works = true;
    if (solver->least_eigenvalue < suspect_eigenvalue && multigrid_statistics(solver->cycle).levels > 1)
        TRY(test_cycle(scratch, a->rows, solver, &works));
    return works ? HYBRID_OK : adapt(scratch, a, solver);
}
