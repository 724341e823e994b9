/* Numbers distinct non-negative ids 0, 1, 2, ... in the order in which they first appear. */
#ifndef BASE_ID_MAP_H
#define BASE_ID_MAP_H

#include "base/pool.h"

struct id_map {
    int32_t count, run; /* the first `run` ids are consecutive, and need no slots */
    int64_t *ids;       /* by number */
    int32_t *slots;     /* open addressing: a number, or -1 */
    uint64_t mask;
};

/* Local. Room for `capacity` distinct ids. */
hybrid_status id_map_create(struct pool *pool, int64_t capacity, struct id_map *map);

/* Local. The same, and it starts with the first `run` of the ids, which are consecutive. */
hybrid_status id_map_create_with_run(struct pool *pool, int64_t capacity, int32_t run, const int64_t *ids,
                                     struct id_map *map);

/* The number of `id`, new if it has none yet. */
int32_t id_map_add(struct id_map *map, int64_t id);

/* The number of `id`, or -1. */
int32_t id_map_find(const struct id_map *map, int64_t id);

/* How many of the ids are consecutive from the first on. */
int32_t leading_run(int64_t count, const int64_t *ids);

#endif
