/* V_i = D_i Z_i for the user's near-null space Z_i */
#include "base/comm.h"
#include "coarse/space/space.h"

static hybrid_status begin(struct space_builder *builder)
{
    const struct system *system = builder->op->system;
    bool given = false;
    for (int32_t i = 0; i < system->count; i++)
        given |= system->subdomains[i].mode_count > 0;
    if (comm_any(system->ctx, given))
        return HYBRID_OK;
    return fail(
        system->ctx, HYBRID_BAD_INPUT,
        "--coarse user needs vectors from hybrid_set_near_null_space or hybrid_set_coordinates, and there are none");
}

static hybrid_status build_part(const struct space_builder *builder, const struct factored_problem *at,
                                struct pool *keep)
{
    const struct local_problem *problem = &at->problem;
    const struct subdomain *subdomain = &builder->op->system->subdomains[problem->index];
    const int64_t count = subdomain->mode_count;
    struct basis *basis = &builder->bases[problem->index];
    *basis = (struct basis){.count = subdomain->mode_count, .vectors = TAKE(keep, count * problem->n, double)};
    TRY(keep->ctx->status);
    for (int64_t v = 0; v < count; v++)
        for (int32_t r = 0; r < problem->n; r++)
            basis->vectors[v * problem->n + r] =
                problem->weight[r] * subdomain->modes[part_position(problem->part, r) * count + v];
    basis_orthonormalize(problem->n, problem->assembled_diagonal, basis);
    return HYBRID_OK;
}

const struct coarse_space user_space = {.begin = begin, .build_part = build_part};
