#include "coupling/equations.h"

#include "coupling/flux_correction.h"

#include <math.h>

/* Of a facet's size: the gap if none is given, and what a given one is widened by against rounding. */
static const double automatic_gap = 0.25, gap_margin = 1e-9;

/* The point of the other side that is nearest to a node. */
struct partner {
    const struct tile *tile;
    double distance;
    struct facet_point point;
};

struct writer {
    const struct coupling *coupling;
    struct vicinity vicinity;
    struct mortar mortar;
    struct equations *equations;
    bool *met;            /* each of coupling->ids: its partner has been looked for */
    struct tiles covered; /* with a struct coverage each */
};

/* The number of a node's unknown in coupling->ids, or -1 if it is not free. */
static int32_t free_number(const struct coupling *coupling, const struct tile *tile, int c, int32_t k)
{
    const int64_t id = tile->value[c * coupling->components + k].master;
    const int32_t number = id == CONSTANT ? -1 : id_map_find(&coupling->ids, id);
    return number >= 0 && coupling->is_free[number] ? number : -1;
}

void put_constrained(const struct coupling *coupling, const struct tile *tile, int a, int32_t k, double weight,
                     struct row_list *rows)
{
    const struct term value = tile->value[a * coupling->components + k];
    if (weight != 0)
        row_list_put(rows, value.master, weight * value.weight);
}

void put_masters(const struct coupling *coupling, const struct tile *tile, int a, int32_t k, double weight,
                 struct row_list *rows)
{
    for (int32_t j = 0, n = coupling->components; j < n; j++) {
        const struct term value = tile->value[a * n + j];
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
        next.distance = facet_nearest(&next.tile->facet, facet->x[c], &next.point);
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
    for (int c = 0; c < tile->facet.nodes && (needed || coupling->options->projection == PROJECTION_INTERPOLATION);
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
            for (int b = 0; b < partner.tile->facet.nodes; b++)
                put_masters(coupling, partner.tile, b, k, partner.point.shape[b], &writer->equations[k].rows);
            row_list_put(&writer->equations[k].rows, coupling->ids.ids[number], -1);
            row_list_end(&writer->equations[k].rows, coupling->ids.ids[number]);
        }
    }
}

/* On a linear facet the free nodes share equally, so that the test functions still sum to 1 and a uniform flux crosses
 * whole. On facets of second order such sums can be singular, and the flux correction does this job too. */
void inherited_shares(const struct coupling *coupling, const struct tile *tile, int32_t k, double share[MAX_NODES])
{
    int free_count = 0;
    for (int a = 0; a < tile->facet.nodes; a++) {
        const bool is_free = free_number(coupling, tile, a, k) >= 0;
        share[a] = !is_free && !is_second_order(&tile->facet);
        free_count += is_free;
    }
    for (int a = 0; a < tile->facet.nodes; a++)
        share[a] /= MAX(free_count, 1);
}

/* The integral of phi_c against the sum over a of share[a] mu_a. */
static double tested(int nodes, const double share[MAX_NODES], const struct integrals *integrals, int c)
{
    double sum = 0;
    for (int a = 0; a < nodes; a++)
        sum += share[a] * integrals->test[a][c];
    return sum;
}

static void project_component(struct writer *writer, const struct tile *tile, int32_t k)
{
    const struct coupling *coupling = writer->coupling;
    const struct mortar *mortar = &writer->mortar;
    const int n = tile->facet.nodes;
    struct row_list *rows = &writer->equations[k].rows;
    double share[MAX_NODES];
    inherited_shares(coupling, tile, k, share);
    for (int a = 0; a < n; a++) {
        const int32_t number = free_number(coupling, tile, a, k);
        if (number < 0)
            continue;
        if (mortar->overlaps.twice)
            refuse_node(coupling, tile, a, k, "is on a facet that the other side covers twice");
        share[a] = 1;
        for (int32_t o = 0; o < mortar->overlaps.count; o++) {
            const struct tile *other = mortar->overlaps.overlap[o].other;
            for (int b = 0; b < other->facet.nodes; b++)
                put_masters(coupling, other, b, k, tested(n, share, &mortar->others[o], b), rows);
        }
        for (int c = 0; c < n; c++)
            put_constrained(coupling, tile, c, k, -tested(n, share, &mortar->own, c), rows);
        row_list_end(rows, coupling->ids.ids[number]);
        share[a] = 0;
    }
}

static void note_coverage(struct writer *writer, int32_t t)
{
    const struct coupling *coupling = writer->coupling;
    const struct tile *tile = tile_at(&coupling->constrained, t);
    struct tile *copy =
        memcpy(tile_at(&writer->covered, writer->covered.count++), tile, tile_bytes(&coupling->constrained));
    for (int a = 0; a < tile->facet.nodes; a++)
        for (int32_t k = 0; k < coupling->components; k++)
            if (free_number(coupling, tile, a, k) < 0)
                copy->value[a * coupling->components + k].master = CONSTANT;
    struct coverage *coverage = tile_note(&writer->covered, copy);
    *coverage = (struct coverage){.number = t, .gap = writer->mortar.overlaps.gap};
    memcpy(coverage->area, writer->mortar.area, sizeof coverage->area);
    memcpy(coverage->flux, writer->mortar.own.flux, sizeof coverage->flux);
}

static hybrid_status visit_facet(struct writer *writer, int32_t t)
{
    const struct coupling *coupling = writer->coupling;
    const struct tile *tile = tile_at(&coupling->constrained, t);
    const int32_t found = vicinity_search(&writer->vicinity, &tile->facet);
    visit_nodes(writer, tile, found);
    if (coupling->options->projection == PROJECTION_INTERPOLATION)
        return HYBRID_OK;
    TRY(mortar_integrate(&tile->facet, &writer->vicinity, found, coupling->options->projection, &writer->mortar));
    if (writer->mortar.overlaps.count == 0)
        return HYBRID_OK;
    for (int32_t k = 0; k < coupling->components; k++)
        project_component(writer, tile, k);
    note_coverage(writer, t);
    return HYBRID_OK;
}

hybrid_status write_equations(const struct coupling *coupling, struct equations *equations)
{
    struct pool *scratch = coupling->scratch;
    const double gap = coupling->options->gap;
    const bool projects = coupling->options->projection != PROJECTION_INTERPOLATION;
    struct writer writer = {.coupling = coupling,
                            .mortar.overlaps.pool = scratch,
                            .equations = equations,
                            .met = ZEROS(scratch, coupling->ids.count, bool)};
    tiles_create(scratch, projects ? coupling->constrained.count : 0,
                 (struct tiles){.components = coupling->components, .note_bytes = sizeof(struct coverage)},
                 &writer.covered);
    const struct reach reach = gap == AUTOMATIC ? (struct reach){0, automatic_gap} : (struct reach){gap, gap_margin};
    TRY(vicinity_create(scratch, reach, &coupling->constrained, &coupling->masters, &writer.vicinity));
    for (int32_t t = 0; t < coupling->constrained.count && scratch->ctx->status == HYBRID_OK; t++)
        visit_facet(&writer, t);
    TRY(agree(scratch->ctx));
    return projects ? write_corrections(coupling, &writer.vicinity, &writer.covered, equations) : HYBRID_OK;
}
