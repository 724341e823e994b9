#include "coupling/surface.h"

#include "base/random.h"
#include "subdomain/directory.h"

hybrid_status tiles_create(struct pool *pool, int64_t capacity, struct tiles kind, struct tiles *tiles)
{
    *tiles = (struct tiles){0, kind.components, kind.note_bytes, pool_take(pool, capacity, tile_bytes(&kind))};
    return pool->ctx->status;
}

hybrid_status tiles_unknowns(struct pool *pool, const struct tiles *tiles, struct id_map *ids)
{
    int64_t values = 0;
    for (int32_t t = 0; t < tiles->count; t++)
        values += (int64_t)tile_at(tiles, t)->facet.nodes * tiles->components;
    *ids = (struct id_map){0};
    TRY(id_map_create(pool, values, ids));
    for (int32_t t = 0; t < tiles->count; t++) {
        const struct tile *tile = tile_at(tiles, t);
        for (int32_t v = 0; v < tile->facet.nodes * tiles->components; v++)
            if (tile->value[v].master != CONSTANT)
                id_map_add(ids, tile->value[v].master);
    }
    return HYBRID_OK;
}

struct tile *tiles_append(struct tiles *tiles, const struct tile *tile)
{
    return memcpy(tile_at(tiles, tiles->count++), tile, tile_bytes(tiles));
}

void tile_set_key(struct tile *tile, int32_t components)
{
    uint64_t sum = 0;
    for (int c = 0; c < tile->facet.nodes; c++) {
        uint64_t hash = 0, bits;
        for (int d = 0; d < 3; d++) {
            const double x = tile->facet.x[c][d] + 0.0; /* no negative zero */
            memcpy(&bits, &x, sizeof bits);
            hash = hash64(hash + bits);
        }
        for (int32_t k = 0; k < components; k++)
            hash = hash64(hash + (uint64_t)tile->value[c * components + k].master);
        sum += hash;
    }
    tile->key = (int64_t)(sum >> 1);
}

hybrid_status tiles_distinct(struct pool *pool, const struct tiles *given, struct tiles *distinct)
{
    struct id_map keys;
    id_map_create(pool, given->count, &keys);
    bool *seen = ZEROS(pool, given->count, bool);
    TRY(agree(pool->ctx));
    for (int32_t t = 0; t < given->count; t++)
        id_map_add(&keys, tile_at(given, t)->key);
    int32_t holder_count = 0;
    struct holder *holders = NULL;
    TRY(directory_find_holders(pool, keys.count, keys.ids, &holder_count, &holders));
    for (int32_t h = 0; h < holder_count; h++)
        seen[id_map_find(&keys, holders[h].id)] |= holders[h].rank < pool->ctx->rank;
    *distinct = *given;
    if ((holder_count > 0 || keys.count < given->count) &&
        tiles_create(pool, keys.count, *given, distinct) == HYBRID_OK)
        for (int32_t t = 0; t < given->count; t++) {
            bool *copy = &seen[id_map_find(&keys, tile_at(given, t)->key)];
            if (!*copy)
                tiles_append(distinct, tile_at(given, t));
            *copy = true;
        }
    return agree(pool->ctx);
}

struct surface *find_surface(const struct constraint_list *list, int32_t coupling, int32_t side)
{
    struct surface *surface = list ? list->surfaces : NULL;
    while (surface && (surface->coupling != coupling || surface->side != side))
        surface = surface->next;
    return surface;
}
