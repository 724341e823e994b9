/* A corner that is not free hands its equation to the free corners of the same facet, in equal shares, so that the
 * test functions still sum to 1 and a uniform flux crosses whole. A facet with no free corner hands it to the nearest
 * free node. */
#include "coupling/equations.h"

#include "base/comm.h"

#include <math.h>

static const double automatic_gap = 0.25; /* of a facet's size */

/* The point of the other side that is nearest to a node. */
struct partner {
    const struct tile *tile;
    double distance, shape[MAX_CORNERS];
};

struct writer {
    const struct coupling *coupling;
    struct vicinity vicinity;
    struct mortar mortar;
    struct row_list *equations;
    bool *met;               /* each of coupling->ids: its partner has been looked for */
    bool *served;            /* likewise: it has an equation here */
    struct row_list orphans; /* the equations of facets with no free corner, whose ids are facet * components + k */
};

/* The number of a corner's unknown in coupling->ids, or -1 if it is not free. */
static int32_t free_number(const struct coupling *coupling, const struct tile *tile, int c, int32_t k)
{
    const int64_t id = tile->value[c * coupling->components + k].master;
    const int32_t number = id == CONSTANT ? -1 : id_map_find(&coupling->ids, id);
    return number >= 0 && coupling->is_free[number] ? number : -1;
}

/* Adds `weight` times component k, in the constrained side's axes, of the masters at one corner. */
static void put_masters(const struct coupling *coupling, const struct tile *tile, int c, int32_t k, double weight,
                        struct row_list *rows)
{
    for (int32_t j = 0, n = coupling->components; j < n; j++) {
        const struct term value = tile->value[c * n + j];
        if (coupling->turn[k * n + j] != 0)
            row_list_put(rows, value.master, weight * coupling->turn[k * n + j] * value.weight);
    }
}

/* Ties go to the lower key, so that the choice does not depend on the partition. */
static struct partner find_partner(const struct vicinity *vicinity, int32_t count, const struct facet *facet, int c)
{
    struct partner best = {.distance = INFINITY};
    for (int32_t f = 0; f < count; f++) {
        struct partner next = {.tile = vicinity->found[f]};
        next.distance = facet_nearest(&next.tile->facet, facet->x[c], next.shape);
        if (!best.tile || next.distance < best.distance ||
            (next.distance == best.distance && next.tile->key < best.tile->key))
            if (next.distance <= reach_of(vicinity->reach, &next.tile->facet))
                best = next;
    }
    return best;
}

static hybrid_status refuse_node(const struct coupling *coupling, const struct tile *tile, int c, int32_t k,
                                 const char *complaint)
{
    const double *x = tile->facet.x[c];
    char third[32] = "";
    if (coupling->dimension == 3)
        (void)snprintf(third, sizeof third, ", %.9g", x[2]);
    return fail(coupling->scratch->ctx, HYBRID_BAD_INPUT, "the node of id %lld, at (%.9g, %.9g%s) on side %d, %s",
                (long long)tile->value[c * coupling->components + k].master, x[0], x[1], third, coupling->side,
                complaint);
}

/* Once for each free node of the facet. Interpolation writes the whole equation from every rank that holds the node,
 * which sums to a multiple of it. */
static void visit_nodes(struct writer *writer, const struct tile *tile, int32_t found)
{
    const struct coupling *coupling = writer->coupling;
    const bool needed = coupling->options->cover == COVER_FULL;
    for (int c = 0; c < tile->facet.corners && (needed || coupling->options->projection == PROJECTION_INTERPOLATION);
         c++) {
        struct partner partner = {0};
        for (int32_t k = 0; k < coupling->components; k++) {
            const int32_t number = free_number(coupling, tile, c, k);
            if (number < 0 || writer->met[number])
                continue;
            writer->met[number] = true;
            if (!partner.tile)
                partner = find_partner(&writer->vicinity, found, &tile->facet, c);
            if (!partner.tile && needed)
                refuse_node(coupling, tile, c, k,
                            "has no partner within the gap: widen --gap, or leave it free with --cover partial");
            if (!partner.tile || coupling->options->projection != PROJECTION_INTERPOLATION)
                continue;
            for (int b = 0; b < partner.tile->facet.corners; b++)
                put_masters(coupling, partner.tile, b, k, partner.shape[b], &writer->equations[k]);
            row_list_put(&writer->equations[k], coupling->ids.ids[number], -1);
            row_list_end(&writer->equations[k], coupling->ids.ids[number]);
            writer->served[number] = true;
        }
    }
}

/* The sum over a of share[a] times the equation of corner a. */
static void put_equation(const struct writer *writer, const struct tile *tile, int32_t k,
                         const double share[MAX_CORNERS], struct row_list *rows)
{
    const struct mortar *mortar = &writer->mortar;
    for (const struct overlap *overlap = mortar->overlaps; overlap < mortar->overlaps + mortar->count; overlap++)
        for (int b = 0; b < overlap->shadow.corners; b++) {
            double weight = 0;
            for (int a = 0; a < tile->facet.corners; a++)
                weight += share[a] * overlap->weight[a][b];
            put_masters(writer->coupling, overlap->other, b, k, weight, rows);
        }
    for (int c = 0; c < tile->facet.corners; c++) {
        const struct term value = tile->value[c * writer->coupling->components + k];
        double mass = 0;
        for (int a = 0; a < tile->facet.corners; a++)
            mass += share[a] * mortar->mass[a][c];
        if (mass != 0)
            row_list_put(rows, value.master, -mass * value.weight);
    }
}

static void project_component(struct writer *writer, int32_t t, int32_t k)
{
    const struct coupling *coupling = writer->coupling;
    const struct tile *tile = tile_at(&coupling->constrained, t);
    int32_t number[MAX_CORNERS], free_count = 0;
    double share[MAX_CORNERS];
    for (int c = 0; c < tile->facet.corners; c++) {
        number[c] = free_number(coupling, tile, c, k);
        free_count += number[c] >= 0;
    }
    for (int c = 0; c < tile->facet.corners; c++)
        share[c] = number[c] >= 0 ? 0 : 1.0 / MAX(free_count, 1);
    if (free_count == 0) {
        put_equation(writer, tile, k, share, &writer->orphans);
        row_list_end(&writer->orphans, (int64_t)t * coupling->components + k);
    }
    for (int c = 0; c < tile->facet.corners; c++) {
        if (number[c] < 0)
            continue;
        if (writer->mortar.twice)
            refuse_node(coupling, tile, c, k, "is on a facet that the other side covers twice");
        share[c] = 1;
        put_equation(writer, tile, k, share, &writer->equations[k]);
        row_list_end(&writer->equations[k], coupling->ids.ids[number[c]]);
        share[c] = 0;
        writer->served[number[c]] = true;
    }
}

static void visit_facets(struct writer *writer)
{
    const struct coupling *coupling = writer->coupling;
    for (int32_t t = 0; t < coupling->constrained.count && coupling->scratch->ctx->status == HYBRID_OK; t++) {
        const struct tile *tile = tile_at(&coupling->constrained, t);
        const int32_t found = vicinity_search(&writer->vicinity, &tile->facet);
        visit_nodes(writer, tile, found);
        if (coupling->options->projection == PROJECTION_INTERPOLATION ||
            mortar_integrate(&tile->facet, &writer->vicinity, found, coupling->options->projection, &writer->mortar) !=
                HYBRID_OK)
            continue;
        for (int32_t k = 0; k < coupling->components && writer->mortar.count > 0; k++)
            project_component(writer, t, k);
    }
}

/* The id of the nearest node that the vicinity offers within twice the facet's size, or the CONSTANT. Distances that
 * differ only by rounding go to the lower id. */
static int64_t nearest_node(const struct vicinity *nodes, const struct facet *facet)
{
    double centre[3] = {0}, miss[3];
    for (int c = 0; c < facet->corners; c++)
        for (int d = 0; d < 3; d++)
            centre[d] += facet->x[c][d] / facet->corners;
    const double size = facet_size(facet);
    double least = 2e6;
    int64_t id = CONSTANT;
    for (int32_t f = vicinity_search(nodes, facet) - 1; f >= 0; f--) {
        subtract3(nodes->found[f]->facet.x[0], centre, miss);
        const double distance = round(1e6 * sqrt(dot3(miss, miss)) / size);
        if (distance < least || (distance == least && nodes->found[f]->value[0].master < id)) {
            least = distance;
            id = nodes->found[f]->value[0].master;
        }
    }
    return id;
}

/* The nodes that have an equation for component k, as facets of one corner. */
static void list_served_nodes(const struct writer *writer, int32_t k, struct tiles *nodes)
{
    const struct coupling *coupling = writer->coupling;
    bool *listed = ZEROS(coupling->scratch, coupling->ids.count, bool);
    if (tiles_create(coupling->scratch, MIN(writer->equations[k].count, coupling->ids.count), 1, nodes) != HYBRID_OK)
        return;
    for (int32_t t = 0; t < coupling->constrained.count; t++) {
        const struct tile *tile = tile_at(&coupling->constrained, t);
        for (int c = 0; c < tile->facet.corners; c++) {
            const int32_t number = free_number(coupling, tile, c, k);
            if (number < 0 || !writer->served[number] || listed[number])
                continue;
            listed[number] = true;
            struct tile *node = memset(tile_at(nodes, nodes->count++), 0, tile_bytes(1));
            node->facet.corners = 1;
            memcpy(node->facet.x[0], tile->facet.x[c], sizeof node->facet.x[0]);
            node->value[0].master = coupling->ids.ids[number];
        }
    }
}

/* Collective. */
static hybrid_status adopt_orphans(struct writer *writer, int32_t k)
{
    const struct coupling *coupling = writer->coupling;
    struct row_list orphans = {.pool = coupling->scratch};
    struct tiles facets, nodes = {.components = 1};
    tiles_create(coupling->scratch, writer->orphans.count, coupling->components, &facets);
    for (int32_t r = 0; r < writer->orphans.count && facets.data; r++) {
        const struct row *row = &writer->orphans.row[r];
        if (row->id % coupling->components == k && row->count > 1) {
            row_list_borrow(&orphans, *row);
            tiles_append(&facets, tile_at(&coupling->constrained, (int32_t)(row->id / coupling->components)));
        }
    }
    if (!comm_any(coupling->scratch->ctx, orphans.count > 0))
        return agree(coupling->scratch->ctx);
    list_served_nodes(writer, k, &nodes);
    struct vicinity near;
    TRY(vicinity_create(coupling->scratch, (struct reach){.fraction = 2}, &facets, &nodes, &near));
    for (int32_t r = 0; r < orphans.count; r++) {
        orphans.row[r].id = nearest_node(&near, &tile_at(&facets, r)->facet);
        if (orphans.row[r].id != CONSTANT)
            row_list_borrow(&writer->equations[k], orphans.row[r]);
    }
    return agree(coupling->scratch->ctx);
}

hybrid_status write_equations(const struct coupling *coupling, struct row_list *equations)
{
    struct pool *scratch = coupling->scratch;
    const double gap = coupling->options->gap;
    struct writer writer = {.coupling = coupling,
                            .mortar.pool = scratch,
                            .equations = equations,
                            .met = ZEROS(scratch, coupling->ids.count, bool),
                            .served = ZEROS(scratch, coupling->ids.count, bool),
                            .orphans.pool = scratch};
    const struct reach reach = gap == AUTOMATIC ? (struct reach){0, automatic_gap} : (struct reach){gap, 1e-9};
    TRY(vicinity_create(scratch, reach, &coupling->constrained, &coupling->masters, &writer.vicinity));
    visit_facets(&writer);
    TRY(agree(scratch->ctx));
    for (int32_t k = 0; k < coupling->components; k++)
        TRY(adopt_orphans(&writer, k));
    return HYBRID_OK;
}
