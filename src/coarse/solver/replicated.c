/* The ranks form groups of at most --coarse-ranks, and each group factorizes a copy of its own. */
#include "coarse/solver/with_mumps.h"

static hybrid_status create(struct context *ctx, const struct coarse_matrix *matrix, void **state)
{
    const int ranks = resolve_coarse_ranks(ctx, useful_mumps_ranks(ctx, matrix));
    const struct mumps_plan plan = {.runs = (ctx->size + ranks - 1) / ranks, .factorizers = EACH_RUN};
    return coarse_mumps_create(ctx, matrix, plan, state);
}

const struct coarse_strategy coarse_replicated = MUMPS_STRATEGY("replicated", create);
