/* V_i = D_i 1 */
#include "coarse/space/space.h"

static hybrid_status build_part(const struct space_builder *builder, const struct first_level_site *at,
                                struct pool *keep)
{
    struct basis *basis = &builder->bases[at->site.index];
    *basis = (struct basis){.count = 1, .vectors = COPY(keep, at->site.weight, at->site.n, double)};
    TRY(keep->ctx->status);
    basis_orthonormalize(at->site.n, at->site.assembled_diagonal, basis);
    return HYBRID_OK;
}

const struct coarse_space unity_space = {.name = "unity", .build_part = build_part};
