#include "coupling/sheet.h"

/* Copies of a node lie within this much of a facet's size, even after rounding to single precision. Not measured. */
static const double same_place = 1e-5;

static bool same_node(const struct sheet *sheet, const struct tile *one, int c, const struct tile *two, int d,
                      double margin)
{
    const int32_t n = sheet->near.tiles.components;
    double miss[3];
    subtract3(one->facet.x[c], two->facet.x[d], miss);
    return one->value[c * n].master == two->value[d * n].master && dot3(miss, miss) <= margin * margin;
}

enum contact { APART, AT_A_CORNER, FACING_ALIKE, FACING_OPPOSITE };

/* Facets that face the same way run along their common edge in opposite directions; segments follow each other. */
static enum contact contact_of(const struct sheet *sheet, const struct tile *one, const struct tile *two, double margin)
{
    const int n = one->facet.corners, m = two->facet.corners;
    enum contact contact = APART;
    for (int c = 0; c < n; c++)
        for (int d = 0; d < m; d++) {
            if (!same_node(sheet, one, c, two, d, margin))
                continue;
            if (n == 2 ? c != d : same_node(sheet, one, (c + 1) % n, two, (d + m - 1) % m, margin))
                return FACING_ALIKE;
            if (n == 2 || same_node(sheet, one, (c + 1) % n, two, (d + 1) % m, margin))
                return FACING_OPPOSITE;
            contact = AT_A_CORNER;
        }
    return contact;
}

/* The facets that have a sign, in the order in which they got it. */
struct walk {
    int32_t count, *order;
};

/* Gives a sign to the neighbours of facet t that have none. Across a mere corner the normals must decide. */
static void pass_sign_on(struct sheet *sheet, int32_t t, bool across_corners, struct walk *walk)
{
    const struct tile *tile = tile_at(&sheet->near.tiles, t);
    const double margin = reach_of(sheet->near.reach, &tile->facet);
    for (int32_t f = vicinity_search(&sheet->near, &tile->facet) - 1; f >= 0; f--) {
        const int32_t next = sheet->near.numbers[f];
        const enum contact contact = sheet->sign[next] ? APART : contact_of(sheet, tile, sheet->near.found[f], margin);
        if (contact == APART || (contact == AT_A_CORNER && !across_corners))
            continue;
        double normal[3], other[3];
        facet_normal(&tile->facet, normal);
        facet_normal(&sheet->near.found[f]->facet, other);
        const bool alike = contact == AT_A_CORNER ? dot3(normal, other) >= 0 : contact == FACING_ALIKE;
        sheet->sign[next] = (int8_t)(alike ? sheet->sign[t] : -sheet->sign[t]);
        walk->order[walk->count++] = next;
        if (across_corners)
            return;
    }
}

/* Breadth first across edges; across a corner only when no edge is left; and then from a new facet. */
static void orient(struct sheet *sheet, struct walk *walk)
{
    for (int32_t by_edge = 0, by_corner = 0, seed = 0; walk->count < sheet->near.tiles.count;) {
        const int32_t before = walk->count;
        if (by_edge < before) {
            pass_sign_on(sheet, walk->order[by_edge++], false, walk);
        } else if (by_corner < before) {
            pass_sign_on(sheet, walk->order[by_corner], true, walk);
            by_corner += walk->count == before;
        } else if (!sheet->sign[seed++]) {
            sheet->sign[seed - 1] = 1;
            walk->order[walk->count++] = seed - 1;
        }
    }
}

void add_fluxes(double factor, const double flux[FLUXES], const double lever[3], double sums[FLUXES])
{
    for (int j = 0; j < FLUXES; j++)
        sums[j] += factor * (j < LINEAR_FIELD_FLUXES ? flux[j] : flux[j] + lever[j / 3 - 1] * flux[j % 3]);
}

static void add_to_nodes(struct sheet *sheet, int32_t t)
{
    const struct tiles *tiles = &sheet->near.tiles;
    const struct tile *tile = tile_at(tiles, t);
    const struct coverage *coverage = tile_note(tiles, tile);
    double normal[3], lever[3], flux[FLUXES];
    facet_normal(&tile->facet, normal);
    for (int32_t v = 0; v < tile->facet.nodes * tiles->components; v++) {
        if (tile->value[v].master == CONSTANT)
            continue;
        const int a = v / tiles->components;
        struct sheet_node *node = &sheet->nodes[id_map_find(&sheet->ids, tile->value[v].master)];
        copy_doubles(3, tile->facet.x[a], node->x);
        node->area += coverage->area[a];
        for (int d = 0; d < 3; d++)
            node->normal[d] += sheet->sign[t] * coverage->area[a] * normal[d];
        for (int j = 0; j < FLUXES; j++)
            flux[j] = coverage->flux[j][a];
        subtract3(tile->facet.x[0], node->x, lever);
        add_fluxes(sheet->sign[t], flux, lever, node->flux);
    }
}

hybrid_status sheet_create(struct pool *pool, const struct tiles *covered, struct sheet *sheet)
{
    const struct reach touching = {0, same_place};
    struct vicinity first_ring = {.tiles = *covered};
    if (pool->ctx->size > 1)
        TRY(vicinity_create(pool, touching, covered, covered, &first_ring));
    TRY(vicinity_create(pool, touching, &first_ring.tiles, covered, &sheet->near));
    const int32_t count = sheet->near.tiles.count;
    struct walk walk = {0, TAKE(pool, count, int32_t)};
    sheet->sign = ZEROS(pool, count, int8_t);
    tiles_unknowns(pool, &sheet->near.tiles, &sheet->ids);
    sheet->nodes = ZEROS(pool, sheet->ids.count, struct sheet_node);
    TRY(agree(pool->ctx));
    orient(sheet, &walk);
    for (int32_t t = 0; t < count; t++)
        add_to_nodes(sheet, t);
    for (struct sheet_node *node = sheet->nodes; node < sheet->nodes + sheet->ids.count; node++)
        for (int d = 0; d < 3; d++)
            node->normal[d] /= node->area;
    return HYBRID_OK;
}

int32_t sheet_neighbours(const struct sheet *sheet, const struct tile *tile)
{
    const int32_t found = vicinity_search(&sheet->near, &tile->facet);
    const double margin = reach_of(sheet->near.reach, &tile->facet);
    int32_t count = 0;
    for (int32_t f = 0; f < found; f++)
        if (contact_of(sheet, tile, sheet->near.found[f], margin) != APART)
            sheet->near.found[count++] = sheet->near.found[f];
    return count;
}

int sheet_sign(const struct sheet *sheet, const struct tile *tile)
{
    int32_t f = vicinity_search(&sheet->near, &tile->facet) - 1;
    while (sheet->near.found[f]->key != tile->key)
        f--;
    return sheet->sign[sheet->near.numbers[f]];
}

const struct sheet_node *sheet_node(const struct sheet *sheet, int64_t id)
{
    return id == CONSTANT ? NULL : &sheet->nodes[id_map_find(&sheet->ids, id)];
}
