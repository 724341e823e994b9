#include "base/id_map.h"

#include "base/random.h"

hybrid_status id_map_create(struct pool *pool, int64_t capacity, struct id_map *map)
{
    if (capacity > INT32_MAX)
        return fail(pool->ctx, HYBRID_BAD_INPUT,
                    "rank %d would hold %lld unknowns, and the limit is %d: use more ranks", pool->ctx->rank,
                    (long long)capacity, INT32_MAX);
    int64_t size = 16;
    while (2 * size < 3 * capacity)
        size *= 2;
    *map = (struct id_map){
        .ids = TAKE(pool, capacity, int64_t), .slots = TAKE(pool, size, int32_t), .mask = (uint64_t)size - 1};
    if (!map->ids || !map->slots)
        return HYBRID_NO_MEMORY;
    memset(map->slots, -1, (size_t)size * sizeof *map->slots);
    return HYBRID_OK;
}

/* Eight consecutive ids share a cache line, and a collision moves on by a whole such group. */
static int32_t *slot_of(const struct id_map *map, int64_t id)
{
    uint64_t place = (hash64((uint64_t)id >> 3) + (uint64_t)id) & map->mask;
    while (map->slots[place] >= 0 && map->ids[map->slots[place]] != id)
        place = (place + 9) & map->mask;
    return &map->slots[place];
}

int32_t id_map_add(struct id_map *map, int64_t id)
{
    int32_t *slot = slot_of(map, id);
    if (*slot < 0) {
        map->ids[map->count] = id;
        *slot = map->count++;
    }
    return *slot;
}

int32_t id_map_find(const struct id_map *map, int64_t id)
{
    return *slot_of(map, id);
}
