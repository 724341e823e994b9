/* Numbers distinct non-negative ids 0, 1, 2, ... in the order in which they first appear. */
#ifndef BASE_ID_MAP_H
#define BASE_ID_MAP_H

#include "base/pool.h"

struct id_map {
    int32_t count;
    int64_t *ids;   /* by number */
    int32_t *slots; /* open addressing: a number, or -1 */
    uint64_t mask;
};

/* Local. Room for `capacity` distinct ids. */
hybrid_status id_map_create(struct pool *pool, int64_t capacity, struct id_map *map);

/* The number of `id`, new if it has none yet. */
int32_t id_map_add(struct id_map *map, int64_t id);

/* The number of `id`, or -1. */
int32_t id_map_find(const struct id_map *map, int64_t id);

#endif
