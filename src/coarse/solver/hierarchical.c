/* The ranks form --coarse-ranks groups. Their masters sum the groups' entries, and factorize together. */
#include "coarse/solver/with_mumps.h"

#include <math.h>

static hybrid_status create(struct context *ctx, const struct coarse_matrix *matrix, void **state)
{
    const int useful = useful_mumps_ranks(ctx, matrix);
    const int groups = resolve_coarse_ranks(ctx, MAX(useful, (int)sqrt(ctx->size) / 4));
    const struct mumps_plan plan = {.runs = groups, .factorizers = MASTERS};
    return coarse_mumps_create(ctx, matrix, plan, state);
}

const struct coarse_strategy coarse_hierarchical = MUMPS_STRATEGY("hierarchical", create);
