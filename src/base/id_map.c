#include "base/id_map.h"

#include "base/random.h"

hybrid_status id_map_create_with_run(struct pool *pool, int64_t capacity, int32_t run, const int64_t *ids,
                                     struct id_map *map)
{
    if (capacity > INT32_MAX)
        return fail(pool->ctx, HYBRID_BAD_INPUT,
                    "rank %d would hold %lld unknowns, and the limit is %d: use more ranks", pool->ctx->rank,
                    (long long)capacity, INT32_MAX);
    int64_t size = 16;
    while (2 * size < 3 * (capacity - run))
        size *= 2;
    *map = (struct id_map){run, run, TAKE(pool, capacity, int64_t), TAKE(pool, size, int32_t), (uint64_t)size - 1};
    if (!map->ids || !map->slots)
        return HYBRID_NO_MEMORY;
    if (run > 0)
        memcpy(map->ids, ids, (size_t)run * sizeof *ids);
    memset(map->slots, -1, (size_t)size * sizeof *map->slots);
    return HYBRID_OK;
}

hybrid_status id_map_create(struct pool *pool, int64_t capacity, struct id_map *map)
{
    return id_map_create_with_run(pool, capacity, 0, NULL, map);
}

/* Eight consecutive ids share a cache line, and a collision moves on by a whole such group. */
static int32_t *slot_of(const struct id_map *map, int64_t id)
{
    uint64_t place = (hash64((uint64_t)id >> 3) + (uint64_t)id) & map->mask;
    while (map->slots[place] >= 0 && map->ids[map->slots[place]] != id)
        place = (place + 9) & map->mask;
    return &map->slots[place];
}

static bool in_run(const struct id_map *map, int64_t id)
{
    return map->run > 0 && (uint64_t)id - (uint64_t)map->ids[0] < (uint64_t)map->run;
}

int32_t id_map_add(struct id_map *map, int64_t id)
{
    if (in_run(map, id))
        return (int32_t)(id - map->ids[0]);
    int32_t *slot = slot_of(map, id);
    if (*slot < 0) {
        map->ids[map->count] = id;
        *slot = map->count++;
    }
    return *slot;
}

int32_t id_map_find(const struct id_map *map, int64_t id)
{
    return in_run(map, id) ? (int32_t)(id - map->ids[0]) : *slot_of(map, id);
}

int32_t leading_run(int64_t count, const int64_t *ids)
{
    int32_t run = 0;
    while (run < MIN(count, INT32_MAX) && ids[run] - run == ids[0])
        run++;
    return run;
}
