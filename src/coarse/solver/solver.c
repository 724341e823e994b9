#include "coarse/solver/strategy.h"

#include "base/comm.h"
#include "direct/sparse_factor.h"

#include <math.h>

static const struct coarse_strategy *const strategies[] = {
    &coarse_dense,        &coarse_dense_distributed, &coarse_sparse_distributed, &coarse_sparse_centralized,
    &coarse_hierarchical, &coarse_replicated,        &coarse_substructured,
};

enum { LARGEST_DENSE = 200, MOST_SUBSTRUCTURED_RANKS = 64, MOST_CENTRALIZED_RANKS = 256 };

struct coarse_solver {
    struct pool pool;
    const struct coarse_strategy *strategy;
    void *state;
    int capacity;
};

int resolve_coarse_ranks(struct context *ctx, int automatic)
{
    int *ranks = &ctx->settings.coarse_ranks;
    *ranks = MAX(1, MIN(*ranks > 0 ? *ranks : automatic, ctx->size));
    return *ranks;
}

hybrid_status coarse_matrix_entries(struct pool *pool, const struct coarse_matrix *matrix, struct triplets *entries)
{
    const struct csr *local = &matrix->local;
    TRY(triplets_create(pool, local->rows > 0 ? csr_entries(local) : 0, entries));
    for (int32_t i = 0; i < local->rows; i++)
        for (int32_t e = local->start[i]; e < local->start[i + 1]; e++)
            triplets_add(entries, matrix->global[i], matrix->global[local->column[e]], local->value[e]);
    return HYBRID_OK;
}

/* Collective. The rows that ranks share end up in dense fronts. Where each rank holds a compact piece of a
 * three-dimensional problem, they number a few times size^(2/3). */
static bool few_rows_are_shared(struct context *ctx, const struct coarse_matrix *matrix)
{
    const double copies = comm_sum(ctx, matrix->local.rows - matrix->owned);
    return fmin(copies, matrix->size) <= fmax(4000, 6 * pow(matrix->size, 2.0 / 3) * sqrt(ctx->size));
}

static const struct coarse_strategy *automatic_strategy(struct context *ctx, const struct coarse_matrix *matrix)
{
    const bool needs_mumps = approximate_factors_wanted(&ctx->settings) || ctx->settings.coarse_ranks > 1;
    if (matrix->size <= LARGEST_DENSE && !needs_mumps)
        return &coarse_dense;
    if (matrix->kind == MATRIX_SPD && !needs_mumps && ctx->size <= MOST_SUBSTRUCTURED_RANKS &&
        few_rows_are_shared(ctx, matrix))
        return &coarse_substructured;
    return ctx->size <= MOST_CENTRALIZED_RANKS ? &coarse_sparse_centralized : &coarse_hierarchical;
}

static hybrid_status create(struct context *ctx, const struct coarse_matrix *matrix, struct coarse_solver *solver)
{
    if (is(ctx->settings.coarse_solver, "auto"))
        choose(ctx->settings.coarse_solver, automatic_strategy(ctx, matrix)->name);
    const char *name = ctx->settings.coarse_solver;
    for (int s = 0; s < LENGTH(strategies); s++)
        if (is(name, strategies[s]->name))
            solver->strategy = strategies[s];
    if (!solver->strategy)
        return fail(ctx, HYBRID_BAD_INPUT, "there is no coarse solver %s", name);
    if (approximate_factors_wanted(&ctx->settings) && !solver->strategy->uses_mumps)
        return fail(ctx, HYBRID_BAD_INPUT,
                    "--factor-precision single and --compression apply to MUMPS, which --coarse-solver %s does not "
                    "use: take sparse-centralized",
                    name);
    if (solver->strategy->create(ctx, matrix, &solver->state) != HYBRID_OK)
        return fail_within(ctx, "coarse solver %s", solver->strategy->name);
    return coarse_solver_reserve(solver, 1);
}

hybrid_status coarse_solver_create(struct context *ctx, const struct coarse_matrix *matrix,
                                   struct coarse_solver **solver)
{
    *solver = NEW_OBJECT(ctx, struct coarse_solver);
    if (agree(ctx) == HYBRID_OK && create(ctx, matrix, *solver) == HYBRID_OK)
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
    solver->strategy->solve(solver->state, k, x);
}

void coarse_solver_release(struct coarse_solver *solver)
{
    if (!solver)
        return;
    if (solver->state)
        solver->strategy->release(solver->state);
    pool_release(&solver->pool);
}
