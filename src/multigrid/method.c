/* A Krylov solver on the assembled matrix, with one cycle as its preconditioner. */
#include "multigrid/method.h"

#include "krylov/krylov.h"
#include "matrix/vector_store.h"
#include "multigrid/system_rows.h"
#include "subdomain/fixed.h"

struct solver {
    struct pool pool;
    struct system_rows rows;
    struct multigrid *multigrid;
    bool linear; /* the cycle of a solve */
    struct krylov *krylov;
    struct vector_store vectors;
    double *b, *x;
    int32_t fixed_count, *fixed; /* among rows that are read where they lie */
};

/* Local. A semidefinite matrix has no negative diagonal entry, and nothing beside a zero one. */
static hybrid_status check_diagonal(const struct system_rows *rows, const struct multigrid_problem *problem)
{
    const struct csr *a = &problem->matrix->local;
    const bool *fixed = problem->fixed;
    for (int32_t i = 0; i < rows->space.n && rows->system->kind != MATRIX_SPD; i++) {
        const int32_t own = csr_find(a, i, i);
        const double diagonal = own < 0 ? 0 : a->value[own];
        for (int32_t e = a->start[i]; e < a->start[i + 1] && diagonal <= 0; e++)
            if (a->value[e] != 0 && !(fixed && (fixed[i] || fixed[a->column[e]])))
                return fail(rows->space.ctx, HYBRID_SINGULAR,
                            "--method multigrid needs a positive definite or semidefinite matrix, and the diagonal "
                            "entry for id %lld is %g",
                            (long long)(rows->assembled ? rows->assembled->ids : rows->system->subdomains->ids)[i],
                            diagonal);
    }
    return HYBRID_OK;
}

/* Local. */
static void list_fixed_rows(struct solver *solver, const struct multigrid_problem *problem)
{
    solver->fixed_count = 0;
    if (solver->rows.assembled || !problem->fixed)
        return;
    if (!solver->fixed)
        solver->fixed = TAKE(&solver->pool, solver->rows.space.n, int32_t);
    for (int32_t i = 0; i < solver->rows.space.n && solver->fixed; i++)
        if (problem->fixed[i])
            solver->fixed[solver->fixed_count++] = i;
}

static void report(const struct solver *solver)
{
    struct context *ctx = solver->pool.ctx;
    const struct multigrid_statistics statistics = multigrid_statistics(solver->multigrid);
    statistic_set(ctx, "levels", statistics.levels);
    statistic_set(ctx, "coarse_size", statistics.levels > 1 ? (double)statistics.coarsest_size : 0);
    statistic_set(ctx, "operator_complexity", statistics.complexity);
    statistic_set(ctx, "iteration_bytes", statistics.bytes);
    log_line(ctx, LOG_SUMMARY,
             "levels: %d, unknowns of a node: %d, near-null vectors given: %d; a cycle costs %.1f products",
             statistics.levels, solver->rows.node_size, solver->rows.mode_count, statistics.work);
}

static hybrid_status build(struct solver *solver, struct pool *scratch, struct system *system, struct plan *plan)
{
    struct context *ctx = system->ctx;
    struct multigrid_problem problem;
    phase_begin(ctx, "assembly");
    TRY(system_rows_create(scratch, system, plan->node_size > 1 ? plan->node_size : 0, &solver->rows, &problem));
    check_diagonal(&solver->rows, &problem);
    list_fixed_rows(solver, &problem);
    TRY(agree(ctx));
    phase_end(ctx);
    plan_node_size(plan, solver->rows.node_size);
    problem.linear = solver->linear = plan->multigrid.linear;
    return multigrid_create(ctx, &problem, &solver->multigrid);
}

static hybrid_status setup(struct system *system, struct plan *plan, void **state)
{
    struct context *ctx = system->ctx;
    struct solver *solver = *state = NEW_OBJECT(ctx, struct solver);
    TRY(agree(ctx));
    TRY(plan_multigrid(ctx, plan));
    struct pool scratch = {.ctx = ctx};
    const hybrid_status status = build(solver, &scratch, system, plan);
    pool_release(&scratch);
    TRY(status);
    report(solver);
    const struct krylov_problem problem = {.space = solver->rows.space,
                                           .matrix = {multigrid_multiply, solver->multigrid},
                                           .preconditioner = {multigrid_apply, solver->multigrid}};
    return krylov_create(&problem, &plan->krylov, &solver->krylov);
}

static hybrid_status renew(struct solver *solver, struct pool *scratch, enum reuse_choice reuse)
{
    struct context *ctx = scratch->ctx;
    struct multigrid_problem problem;
    phase_begin(ctx, "assembly");
    TRY(system_rows_refresh(scratch, &solver->rows, &problem));
    check_diagonal(&solver->rows, &problem);
    list_fixed_rows(solver, &problem);
    TRY(agree(ctx));
    phase_end(ctx);
    TRY((reuse == REUSE_PRECONDITIONER ? multigrid_update_finest : multigrid_update)(solver->multigrid, &problem));
    report(solver);
    return HYBRID_OK;
}

static hybrid_status update(void *state, enum reuse_choice reuse)
{
    struct solver *solver = state;
    struct pool scratch = {.ctx = solver->pool.ctx};
    const hybrid_status status = renew(solver, &scratch, reuse);
    pool_release(&scratch);
    return status;
}

static hybrid_status solve(void *state, struct convergence *convergence, const double *b, double *x)
{
    struct solver *solver = state;
    struct context *ctx = solver->pool.ctx;
    const int32_t n = solver->rows.space.n, k = convergence->k;
    TRY(RESERVE_VECTORS(ctx, &solver->vectors, k, {&solver->b, n}, {&solver->x, n}));
    TRY(system_rows_reserve(&solver->rows, k));
    TRY(multigrid_reserve(solver->multigrid, k));
    multigrid_set_linear(solver->multigrid, solver->linear || convergence->preconditioner_only);
    phase_begin(ctx, "iterations");
    rows_from_system(&solver->rows, k, b, solver->b);
    TRY(krylov_solve(solver->krylov, convergence, solver->b, solver->x));
    rows_to_system(&solver->rows, k, solver->x, x);
    phase_end(ctx);
    return HYBRID_OK;
}

/* The cycle does not couple fixed rows to the others. */
static bool precondition_directly(void *state, const double *r, double *z)
{
    const struct solver *solver = state;
    const struct system *system = solver->rows.system;
    if (solver->rows.assembled)
        return false;
    multigrid_set_linear(solver->multigrid, true);
    multigrid_apply(solver->multigrid, 1, r, z);
    for (int32_t f = 0; f < solver->fixed_count; f++) {
        const int32_t i = solver->fixed[f];
        z[i] = r[i] / fixed_row_divisor(system, system->whole.parts->index[i]);
    }
    return true;
}

static void release(void *state)
{
    struct solver *solver = state;
    krylov_release(solver->krylov);
    multigrid_release(solver->multigrid);
    assembled_release(solver->rows.assembled);
    pool_release(&solver->vectors.pool);
    pool_release(&solver->pool);
}

const struct method multigrid_method = {setup, update, solve, release, .makes_matrices = true, precondition_directly};
