/* Every rank hands its own contribution to one factorization on all of them. */
#include "coarse/solver/with_mumps.h"

static hybrid_status create(struct context *ctx, const struct coarse_matrix *matrix, void **state)
{
    ctx->settings.coarse_ranks = ctx->size;
    const struct mumps_plan plan = {.runs = ctx->size, .factorizers = MASTERS};
    return coarse_mumps_create(ctx, matrix, plan, state);
}

const struct coarse_strategy coarse_sparse_distributed = MUMPS_STRATEGY("sparse-distributed", create);
