/* V_i = D_i 1 */
#include "coarse/space/space.h"

static hybrid_status build_part(const struct space_builder *builder, const struct factored_problem *at,
                                struct pool *keep)
{
    struct basis *basis = &builder->bases[at->problem.index];
    *basis = (struct basis){.count = 1, .vectors = COPY(keep, at->problem.weight, at->problem.n, double)};
    TRY(keep->ctx->status);
    basis_orthonormalize(at->problem.n, at->problem.assembled_diagonal, basis);
    return HYBRID_OK;
}

const struct coarse_space unity_space = {.build_part = build_part};
