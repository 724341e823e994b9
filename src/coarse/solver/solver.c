#include "coarse/solver/strategy.h"

#include "base/comm.h"
#include "direct/sparse_factor.h"

static const struct coarse_strategy *const strategies[] = {
    [COARSE_SOLVER_DENSE] = &coarse_dense,
    [COARSE_SOLVER_DENSE_DISTRIBUTED] = &coarse_dense_distributed,
    [COARSE_SOLVER_SPARSE_DISTRIBUTED] = &coarse_with_mumps,
    [COARSE_SOLVER_SPARSE_CENTRALIZED] = &coarse_with_mumps,
    [COARSE_SOLVER_HIERARCHICAL] = &coarse_with_mumps,
    [COARSE_SOLVER_REPLICATED] = &coarse_replicated,
    [COARSE_SOLVER_SUBSTRUCTURED] = &coarse_substructured,
    [COARSE_SOLVER_MULTILEVEL] = &coarse_multilevel,
};

struct coarse_solver {
    struct pool pool;
    const struct coarse_strategy *strategy;
    void *state;
    int capacity;
};

hybrid_status coarse_matrix_entries(struct pool *pool, const struct coarse_matrix *matrix, struct triplets *entries)
{
    const struct csr *local = &matrix->local;
    TRY(triplets_create(pool, local->rows > 0 ? csr_entries(local) : 0, entries));
    for (int32_t i = 0; i < local->rows; i++)
        for (int32_t e = local->start[i]; e < local->start[i + 1]; e++)
            triplets_add(entries, matrix->global[i], matrix->global[local->column[e]], local->value[e]);
    return HYBRID_OK;
}

int32_t coarse_matrix_first_owned(const struct coarse_matrix *matrix)
{
    int32_t place = 0;
    while (place < matrix->local.rows && matrix->global[place] < matrix->first)
        place++;
    return place;
}

struct coarse_facts coarse_matrix_facts(struct context *ctx, const struct coarse_matrix *matrix)
{
    const int64_t entries = comm_total(ctx, matrix->local.rows > 0 ? csr_entries(&matrix->local) : 0);
    return (struct coarse_facts){.kind = matrix->kind,
                                 .size = matrix->size,
                                 .shared_rows = comm_sum(ctx, matrix->local.rows - matrix->owned),
                                 .ranks = ctx->size,
                                 .useful_ranks = sparse_factor_useful_ranks(entries)};
}

static hybrid_status create(struct context *ctx, const struct coarse_matrix *matrix,
                            const struct coarse_solver_plan *plan, struct coarse_solver *solver)
{
    const char *name = coarse_solver_names[plan->solver];
    solver->strategy = strategies[plan->solver];
    if (has_approximate_factors(plan) && !solver->strategy->uses_mumps)
        return fail(ctx, HYBRID_BAD_INPUT,
                    "--factor-precision single and --compression apply to MUMPS, which --coarse-solver %s does not "
                    "use: take sparse-centralized",
                    name);
    if (solver->strategy->create(ctx, matrix, plan, &solver->state) != HYBRID_OK)
        return fail_within(ctx, "coarse solver %s", name);
    return coarse_solver_reserve(solver, 1);
}

hybrid_status coarse_solver_create(struct context *ctx, const struct coarse_matrix *matrix,
                                   const struct coarse_solver_plan *plan, struct coarse_solver **solver)
{
    *solver = NEW_OBJECT(ctx, struct coarse_solver);
    if (agree(ctx) == HYBRID_OK && create(ctx, matrix, plan, *solver) == HYBRID_OK)
        return HYBRID_OK;
    coarse_solver_release(*solver);
    *solver = NULL;
    return ctx->status;
}

hybrid_status coarse_solver_reserve(struct coarse_solver *solver, int k)
{
    if (k <= solver->capacity)
        return HYBRID_OK;
    solver->capacity = 0;
    TRY(solver->strategy->reserve(solver->state, k));
    solver->capacity = k;
    return HYBRID_OK;
}

void coarse_solver_solve(struct coarse_solver *solver, int k, double *x)
{
    solver->strategy->solve(solver->state, false, k, x);
}

void coarse_solver_solve_transposed(struct coarse_solver *solver, int k, double *x)
{
    solver->strategy->solve(solver->state, true, k, x);
}

void coarse_solver_solve_linearly(struct coarse_solver *solver, int k, double *x)
{
    if (solver->strategy == &coarse_multilevel)
        multilevel_solve_linearly(solver->state, k, x);
    else
        coarse_solver_solve(solver, k, x);
}

int coarse_solver_levels(const struct coarse_solver *solver)
{
    return solver->strategy == &coarse_multilevel ? multilevel_levels(solver->state) : 1;
}

bool coarse_solver_struggles(const struct coarse_solver *solver)
{
    return solver->strategy == &coarse_multilevel && multilevel_struggles(solver->state);
}

void coarse_solver_release(struct coarse_solver *solver)
{
    if (!solver)
        return;
    if (solver->state)
        solver->strategy->release(solver->state);
    pool_release(&solver->pool);
}
