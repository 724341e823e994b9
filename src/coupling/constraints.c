/* The user's rows come first, then the couplings by ascending label. An unknown that already has a row keeps it. */
#include "coupling/constraints.h"

#include "base/comm.h"
#include "coupling/equations.h"
#include "coupling/resolve.h"
#include "coupling/separation.h"

#include <math.h>

/* Rounding: in axes that ranks compute apart, and in the density of nodes on two equal meshes. */
static const double same_axes = 1e-12, same_density = 1e-6;

/* One side of a coupling, over all ranks. */
struct side {
    struct tiles tiles;
    int64_t count;
    double measure, *axes;
};

/* Collective. The least label above `label`, or -1. */
static int32_t next_label(struct context *ctx, const struct constraint_list *list, int32_t label)
{
    double least = INFINITY;
    for (const struct surface *surface = list ? list->surfaces : NULL; surface; surface = surface->next)
        if (surface->coupling > label && surface->tiles.count > 0)
            least = fmin(least, surface->coupling);
    least = comm_min(ctx, least);
    return isfinite(least) ? (int32_t)least : -1;
}

static const struct surface *surface_here(const struct constraint_list *list, int32_t label, int32_t side)
{
    const struct surface *surface = find_surface(list, label, side);
    return surface && surface->tiles.count > 0 ? surface : NULL;
}

/* Collective. Sets the dimension and the components, which all who have facets must agree on. */
static hybrid_status find_shape(const struct constraint_list *list, struct coupling *coupling)
{
    int32_t most[4] = {0, 0, -INT32_MAX, -INT32_MAX};
    for (int32_t s = 1; s <= 2; s++) {
        const struct surface *surface = surface_here(list, coupling->label, s);
        for (int m = 0; m < 4 && surface; m++)
            most[m] = MAX(most[m], (m < 2 ? 1 : -1) * (m % 2 ? surface->tiles.components : surface->dimension));
    }
    comm_reduce(coupling->scratch->ctx, most, 4, MPI_INT32_T, MPI_MAX);
    for (int m = 0; m < 2; m++)
        if (most[m] != -most[m + 2])
            return fail(coupling->scratch->ctx, HYBRID_BAD_INPUT, "its surfaces differ in their %s, from %d to %d",
                        m ? "components" : "dimension", -most[m + 2], most[m]);
    coupling->dimension = most[0];
    coupling->components = most[1];
    return HYBRID_OK;
}

static hybrid_status load_side(const struct constraint_list *list, const struct coupling *coupling, int32_t number,
                               struct side *side)
{
    struct context *ctx = coupling->scratch->ctx;
    const struct surface *surface = surface_here(list, coupling->label, number);
    const int32_t entries = coupling->components * coupling->components;
    *side = (struct side){.axes = TAKE(coupling->scratch, entries, double)};
    TRY(tiles_distinct(coupling->scratch,
                       surface ? &surface->tiles : &(struct tiles){.components = coupling->components}, &side->tiles));
    side->count = comm_total(ctx, side->tiles.count);
    if (side->count == 0)
        return fail(ctx, HYBRID_BAD_INPUT, "no rank has set any facet of side %d", number);
    double normal[3];
    for (int32_t t = 0; t < side->tiles.count; t++)
        side->measure += facet_normal(&tile_at(&side->tiles, t)->facet, normal);
    side->measure = comm_sum(ctx, side->measure);
    for (int32_t e = 0; e < entries; e++)
        side->axes[e] = surface ? surface->axes[e] : -INFINITY;
    comm_reduce(ctx, side->axes, entries, MPI_DOUBLE, MPI_MAX);
    for (int32_t e = 0; e < entries && surface; e++)
        if (fabs(side->axes[e] - surface->axes[e]) > same_axes)
            fail(ctx, HYBRID_BAD_INPUT, "the axes of side %d differ between ranks", number);
    return agree(ctx);
}

/* What a facet adds to a large mesh: a triangle brings half a corner, and an edge in space belongs to two facets. */
static double nodes_brought(const struct facet *facet)
{
    const double middles = facet->corners == 2 ? 1 : facet->corners / 2.0;
    return (facet->corners == 3 ? 0.5 : 1) + (is_second_order(facet) ? middles : 0) + (facet->nodes == MAX_NODES);
}

/* The finer side has more nodes to a unit of area. Side 1 wins a tie. */
static int32_t finer_side(struct context *ctx, const struct side sides[2])
{
    double nodes[2] = {0};
    for (int s = 0; s < 2; s++)
        for (int32_t t = 0; t < sides[s].tiles.count; t++)
            nodes[s] += nodes_brought(&tile_at(&sides[s].tiles, t)->facet);
    comm_reduce(ctx, nodes, 2, MPI_DOUBLE, MPI_SUM);
    return nodes[1] / sides[1].measure > (1 + same_density) * nodes[0] / sides[0].measure ? 2 : 1;
}

static hybrid_status choose_sides(const struct constraint_list *list, struct coupling *coupling)
{
    struct context *ctx = coupling->scratch->ctx;
    const int32_t n = coupling->components;
    struct side sides[2];
    coupling->turn = ZEROS(coupling->scratch, (int64_t)n * n, double);
    TRY(load_side(list, coupling, 1, &sides[0]));
    TRY(load_side(list, coupling, 2, &sides[1]));
    const enum constrained_side_choice wanted = coupling->options->constrained_side;
    coupling->side = wanted == CONSTRAINED_SIDE_FINER ? finer_side(ctx, sides) : wanted == CONSTRAINED_SIDE_1 ? 1 : 2;
    const struct side *constrained = &sides[coupling->side - 1], *masters = &sides[2 - coupling->side];
    coupling->constrained = constrained->tiles;
    coupling->masters = masters->tiles;
    for (int32_t k = 0; k < n; k++) /* Q_constrained^T Q_masters */
        for (int32_t j = 0; j < n; j++)
            for (int32_t i = 0; i < n; i++)
                coupling->turn[k * n + j] += constrained->axes[i * n + k] * masters->axes[i * n + j];
    log_line(ctx, LOG_PROGRESS, "coupling %d: side %d, of %lld facets, follows %lld", coupling->label, coupling->side,
             (long long)constrained->count, (long long)masters->count);
    return HYBRID_OK;
}

/* Collective. Numbers the unknowns of a side, marks them and returns their earlier traits; NULL after a failure. */
static const uint8_t *mark_side(struct pool *scratch, struct registry *registry, const struct tiles *tiles, int traits,
                                struct id_map *ids)
{
    tiles_unknowns(scratch, tiles, ids);
    const uint8_t *before = registry_mark(scratch, registry, ids->count, ids->ids, traits);
    for (int32_t u = 0; u < ids->count && before; u++)
        if (!before[u])
            fail(scratch->ctx, HYBRID_BAD_INPUT,
                 "a node has the id %lld, which is in no subdomain (give a negative id for a fixed value)",
                 (long long)ids->ids[u]);
    return agree(scratch->ctx) == HYBRID_OK ? before : NULL;
}

static hybrid_status find_free_unknowns(struct registry *registry, struct coupling *coupling)
{
    struct pool *scratch = coupling->scratch;
    struct id_map opposite;
    if (!mark_side(scratch, registry, &coupling->masters, OPPOSITE | EXPOSED, &opposite))
        return scratch->ctx->status;
    const uint8_t *traits = mark_side(scratch, registry, &coupling->constrained, EXPOSED, &coupling->ids);
    registry_clear(registry, OPPOSITE);
    coupling->is_free = traits ? TAKE(scratch, coupling->ids.count, bool) : NULL;
    for (int32_t u = 0; u < coupling->ids.count && coupling->is_free; u++)
        coupling->is_free[u] = !(traits[u] & (FIXED | CONSTRAINED | OPPOSITE));
    return agree(scratch->ctx);
}

/* Collective. A node may be near the other side and yet on no covered facet, where the two meet at an edge. */
static hybrid_status check_all_constrained(struct registry *registry, const struct coupling *coupling)
{
    struct context *ctx = coupling->scratch->ctx;
    const uint8_t *traits = registry_mark(coupling->scratch, registry, coupling->ids.count, coupling->ids.ids, 0);
    for (int32_t u = 0; u < coupling->ids.count && traits; u++)
        if (coupling->is_free[u] && !(traits[u] & CONSTRAINED))
            fail(ctx, HYBRID_BAD_INPUT,
                 "the node of id %lld on side %d has no partner: the other side covers none of its facets within the "
                 "gap; widen --gap, or leave it free with --cover partial",
                 (long long)coupling->ids.ids[u], coupling->side);
    return agree(ctx);
}

/* Collective. The coupling has tied nothing. That is harmless only if the constrained side has no free unknown because
 * earlier rows have tied them, or because the sides share them. */
static hybrid_status refuse_untied(struct registry *registry, const struct coupling *coupling)
{
    struct context *ctx = coupling->scratch->ctx;
    const uint8_t *traits = registry_mark(coupling->scratch, registry, coupling->ids.count, coupling->ids.ids, 0);
    TRY(ctx->status);
    bool any_free = false, all_fixed = true;
    for (int32_t u = 0; u < coupling->ids.count; u++) {
        any_free |= coupling->is_free[u];
        all_fixed &= (traits[u] & FIXED) != 0;
    }
    any_free = comm_any(ctx, any_free);
    if (!any_free && comm_any(ctx, !all_fixed))
        return HYBRID_OK;
    const double distance = separation(ctx, &coupling->constrained, &coupling->masters);
    if (!any_free)
        return fail(ctx, HYBRID_BAD_INPUT,
                    "it ties no node: its sides are %.3g apart, and every value of side %d is fixed; try "
                    "--constrained-side %d",
                    distance, coupling->side, 3 - coupling->side);
    return fail(ctx, HYBRID_BAD_INPUT,
                "it ties no node: its sides are %.3g apart, and no facet faces a free node within the gap; check the "
                "coordinates, or widen --gap",
                distance);
}

/* Collective. Adds to the message of a node without a partner how far apart the sides are, unless they touch. */
static hybrid_status add_distance(const struct coupling *coupling)
{
    struct context *ctx = coupling->scratch->ctx;
    const double distance = separation(ctx, &coupling->constrained, &coupling->masters);
    return distance > 0 && ctx->status == HYBRID_BAD_INPUT ? fail_within(ctx, "its sides are %.3g apart", distance)
                                                           : ctx->status;
}

static hybrid_status add_coupling(const struct constraint_list *list, struct registry *registry,
                                  struct coupling *coupling, struct row_list *home)
{
    struct pool *scratch = coupling->scratch;
    const int32_t before = home->count;
    TRY(find_shape(list, coupling));
    TRY(choose_sides(list, coupling));
    struct equations *equations = TAKE(scratch, coupling->components, struct equations);
    TRY(find_free_unknowns(registry, coupling));
    for (int32_t k = 0; k < coupling->components; k++)
        equations[k] = (struct equations){.rows.pool = scratch, .corrections.pool = scratch};
    if (write_equations(coupling, equations) != HYBRID_OK)
        return add_distance(coupling);
    for (int32_t k = 0; k < coupling->components; k++)
        TRY(solve_equations(coupling, &equations[k], home));
    for (int32_t r = before; r < home->count; r++)
        *registry_find(registry, home->row[r].id) |= CONSTRAINED;
    if (!comm_any(scratch->ctx, home->count > before))
        return refuse_untied(registry, coupling);
    return coupling->options->cover == COVER_FULL ? check_all_constrained(registry, coupling) : HYBRID_OK;
}

static hybrid_status build(const struct constraint_list *list, const struct coupling_options *options,
                           struct registry *registry, struct row_list *home, struct pool *scratch,
                           struct row_list *resolved)
{
    struct context *ctx = registry->ctx;
    registry_clear(registry, CONSTRAINED | MASTER | OPPOSITE);
    TRY(admit_rows(scratch, registry, list ? &list->rows : &(struct row_list){0}, home));
    phase_begin(ctx, "search");
    for (int32_t label = -1; (label = next_label(ctx, list, label)) >= 0;) {
        pool_rewind(scratch);
        struct coupling coupling = {.scratch = scratch, .label = label, .options = options};
        if (add_coupling(list, registry, &coupling, home) != HYBRID_OK)
            return fail_within(ctx, "coupling %d", label);
    }
    phase_end(ctx);
    pool_rewind(scratch);
    return resolve_rows(scratch, registry, home, resolved);
}

hybrid_status build_constraints(const struct constraint_list *list, const struct coupling_options *options,
                                struct registry *registry, struct row_list *resolved)
{
    struct pool kept = {.ctx = registry->ctx}, scratch = {.ctx = registry->ctx};
    struct row_list home = {.pool = &kept};
    const hybrid_status status = build(list, options, registry, &home, &scratch, resolved);
    pool_release(&scratch);
    pool_release(&kept);
    return status;
}
