/* Rank 0 sums the coarse matrix, and the first --coarse-ranks ranks factorize it. */
#include "coarse/solver/with_mumps.h"

static hybrid_status create(struct context *ctx, const struct coarse_matrix *matrix, void **state)
{
    const struct mumps_plan plan = {1, FIRST_RANKS, resolve_coarse_ranks(ctx, useful_mumps_ranks(ctx, matrix))};
    return coarse_mumps_create(ctx, matrix, plan, state);
}

const struct coarse_strategy coarse_sparse_centralized = MUMPS_STRATEGY("sparse-centralized", create);
