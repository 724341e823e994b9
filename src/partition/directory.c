#include "partition/directory.h"

#include "base/id_map.h"
#include "base/random.h"
#include "base/route.h"

#include <stdlib.h>

enum { RUN_BITS = 11 };

/* The ids that have arrived at this rank's part of the directory; those with the same id are chained. */
struct entries {
    int32_t count;
    const int64_t *ids;
    int *rank;
    int32_t *earlier; /* the entry before with the same id, or -1 */
};

int directory_rank(int64_t id, int ranks)
{
    return (int)(((hash64((uint64_t)id >> RUN_BITS) >> 32) * (uint64_t)ranks) >> 32);
}

static hybrid_status chain_entries(struct pool *pool, const struct route *route, struct entries *entries)
{
    struct id_map map;
    TRY(id_map_create(pool, entries->count, &map));
    int32_t *latest = TAKE(pool, entries->count, int32_t);
    entries->rank = TAKE(pool, entries->count, int);
    entries->earlier = TAKE(pool, entries->count, int32_t);
    TRY(pool->ctx->status);
    for (const struct route_leg *leg = route->in; leg < route->in + route->in_count; leg++)
        for (int32_t e = leg->first; e < leg->first + leg->count; e++) {
            const int32_t known = map.count, number = id_map_add(&map, entries->ids[e]);
            entries->rank[e] = leg->rank;
            entries->earlier[e] = number < known ? latest[number] : -1;
            latest[number] = e;
        }
    return HYBRID_OK;
}

/* Tells each two holders of an id about one another; only counts the notices if `notices` is NULL. */
static int64_t write_notices(const struct entries *entries, struct holder *notices, int *destination)
{
    int64_t count = 0;
    for (int32_t e = 0; e < entries->count; e++)
        for (int32_t f = entries->earlier[e]; f >= 0; f = entries->earlier[f], count += 2)
            if (notices) {
                notices[count] = (struct holder){entries->ids[e], entries->rank[f]};
                destination[count] = entries->rank[e];
                notices[count + 1] = (struct holder){entries->ids[e], entries->rank[e]};
                destination[count + 1] = entries->rank[f];
            }
    return count;
}

static int by_rank_then_id(const void *left, const void *right)
{
    const struct holder *a = left, *b = right;
    return a->rank != b->rank ? (a->rank > b->rank) - (a->rank < b->rank) : (a->id > b->id) - (a->id < b->id);
}

static hybrid_status register_ids(struct pool *pool, int32_t count, const int64_t *ids, struct entries *entries)
{
    struct context *ctx = pool->ctx;
    int *destination = TAKE(pool, count, int);
    for (int32_t u = 0; u < count && destination; u++)
        destination[u] = directory_rank(ids[u], ctx->size);
    struct route route;
    TRY(route_create(pool, count, destination, &route));
    *entries = (struct entries){.count = route.received, .ids = route_deliver(pool, &route, sizeof *ids, ids)};
    TRY(ctx->status);
    chain_entries(pool, &route, entries);
    return agree(ctx);
}

hybrid_status directory_find_holders(struct pool *pool, int32_t count, const int64_t *ids, int32_t *holder_count,
                                     struct holder **holders)
{
    *holder_count = 0;
    if (pool->ctx->size == 1)
        return pool->ctx->status;
    struct entries entries;
    TRY(register_ids(pool, count, ids, &entries));
    const int64_t notice_count = write_notices(&entries, NULL, NULL);
    struct holder *notices = TAKE(pool, notice_count, struct holder);
    int *destination = TAKE(pool, notice_count, int);
    if (notices && destination)
        write_notices(&entries, notices, destination);
    struct route route;
    TRY(route_create(pool, notice_count, destination, &route));
    *holders = route_deliver(pool, &route, sizeof *notices, notices);
    TRY(pool->ctx->status);
    *holder_count = route.received;
    qsort(*holders, (size_t)*holder_count, sizeof **holders, by_rank_then_id);
    return HYBRID_OK;
}
