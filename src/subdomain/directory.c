#include "subdomain/directory.h"

#include "base/comm.h"
#include "base/comm_plan.h"
#include "base/id_map.h"
#include "base/lists.h"
#include "base/random.h"

#include <stdlib.h>

enum { RUN_BITS = 11 };

/* A rank whose ids are mostly one leading range, as with assembled rows, is the directory of that range and registers
 * none of it. A range ends where the next begins. */
struct ranges {
    int count;
    struct keyed *sorted;        /* the first id and the rank of those that are not empty */
    int64_t (*of_rank)[2], *own; /* first id and length */
};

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

static bool in_range(const int64_t range[2], int64_t id)
{
    return id >= range[0] && id - range[0] < range[1];
}

static hybrid_status find_ranges(struct pool *pool, int32_t count, const int64_t *ids, struct ranges *ranges)
{
    struct context *ctx = pool->ctx;
    *ranges = (struct ranges){.sorted = TAKE(pool, ctx->size, struct keyed),
                              .of_rank = pool_zeros(pool, ctx->size, sizeof(int64_t[2]))};
    TRY(agree(ctx));
    ranges->own = ranges->of_rank[ctx->rank];
    const int32_t run = leading_run(count, ids);
    if (run > count / 2) {
        ranges->own[0] = ids[0];
        ranges->own[1] = run;
    }
    comm_reduce(ctx, ranges->of_rank, 2 * ctx->size, MPI_INT64_T, MPI_SUM);
    for (int r = 0; r < ctx->size; r++)
        if (ranges->of_rank[r][1] > 0)
            ranges->sorted[ranges->count++] = (struct keyed){ranges->of_rank[r][0], r};
    sort_keyed(ranges->count, ranges->sorted);
    for (int s = 1; s < ranges->count; s++) {
        int64_t *before = ranges->of_rank[ranges->sorted[s - 1].value];
        before[1] = MIN(before[1], ranges->sorted[s].key - before[0]);
    }
    return HYBRID_OK;
}

static int keeper_of(const struct ranges *ranges, int64_t id, int ranks)
{
    int low = 0;
    for (int high = ranges->count; high - low > 1;) {
        const int middle = (low + high) / 2;
        *(ranges->sorted[middle].key <= id ? &low : &high) = middle;
    }
    const bool ranged = ranges->count > 0 && in_range(ranges->of_rank[ranges->sorted[low].value], id);
    return ranged ? ranges->sorted[low].value : directory_rank(id, ranks);
}

static hybrid_status chain_entries(struct pool *pool, const struct comm_plan *comm_plan, struct entries *entries)
{
    struct id_map map;
    TRY(id_map_create(pool, entries->count, &map));
    int32_t *latest = TAKE(pool, entries->count, int32_t);
    entries->rank = TAKE(pool, entries->count, int);
    entries->earlier = TAKE(pool, entries->count, int32_t);
    TRY(pool->ctx->status);
    for (const struct comm_leg *leg = comm_plan->in; leg < comm_plan->in + comm_plan->in_count; leg++)
        for (int32_t e = leg->first; e < leg->first + leg->count; e++) {
            const int32_t known = map.count, number = id_map_add(&map, entries->ids[e]);
            entries->rank[e] = leg->rank;
            entries->earlier[e] = number < known ? latest[number] : -1;
            latest[number] = e;
        }
    return HYBRID_OK;
}

/* What is to be sent; only counted while there is no room. */
struct notices {
    int64_t count;
    struct holder *holder;
    int *destination;
};

static void introduce(struct notices *notices, int64_t id, int one, int other)
{
    for (int turn = 0; turn < 2 && notices->holder && notices->destination; turn++) {
        notices->holder[notices->count + turn] = (struct holder){id, turn ? one : other};
        notices->destination[notices->count + turn] = turn ? other : one;
    }
    notices->count += 2;
}

/* Tells each two holders of an id about one another. */
static void write_notices(const struct entries *entries, const struct ranges *ranges, int rank, struct notices *notices)
{
    for (int32_t e = 0; e < entries->count; e++) {
        if (in_range(ranges->own, entries->ids[e]))
            introduce(notices, entries->ids[e], entries->rank[e], rank);
        for (int32_t f = entries->earlier[e]; f >= 0; f = entries->earlier[f])
            introduce(notices, entries->ids[e], entries->rank[e], entries->rank[f]);
    }
}

static int by_rank_then_id(const void *left, const void *right)
{
    const struct holder *a = left, *b = right;
    return a->rank != b->rank ? (a->rank > b->rank) - (a->rank < b->rank) : (a->id > b->id) - (a->id < b->id);
}

static hybrid_status register_ids(struct pool *pool, const struct ranges *ranges, int32_t count, const int64_t *ids,
                                  struct entries *entries)
{
    struct context *ctx = pool->ctx;
    int *destination = TAKE(pool, count, int);
    for (int32_t u = 0; u < count && destination; u++)
        destination[u] = keeper_of(ranges, ids[u], ctx->size);
    struct comm_plan comm_plan;
    TRY(comm_plan_create(pool, count, destination, &comm_plan));
    *entries =
        (struct entries){.count = comm_plan.received, .ids = comm_plan_deliver(pool, &comm_plan, sizeof *ids, ids)};
    TRY(ctx->status);
    chain_entries(pool, &comm_plan, entries);
    return agree(ctx);
}

hybrid_status directory_find_holders(struct pool *pool, int32_t count, const int64_t *ids, int32_t *holder_count,
                                     struct holder **holders)
{
    *holder_count = 0;
    if (pool->ctx->size == 1)
        return pool->ctx->status;
    struct ranges ranges;
    TRY(find_ranges(pool, count, ids, &ranges));
    const int32_t own = (int32_t)ranges.own[1];
    struct entries entries;
    TRY(register_ids(pool, &ranges, count - own, own > 0 ? ids + own : ids, &entries));
    struct notices notices = {0};
    write_notices(&entries, &ranges, pool->ctx->rank, &notices);
    notices = (struct notices){0, TAKE(pool, notices.count, struct holder), TAKE(pool, notices.count, int)};
    write_notices(&entries, &ranges, pool->ctx->rank, &notices);
    struct comm_plan comm_plan;
    TRY(comm_plan_create(pool, notices.count, notices.destination, &comm_plan));
    *holders = comm_plan_deliver(pool, &comm_plan, sizeof *notices.holder, notices.holder);
    TRY(pool->ctx->status);
    *holder_count = comm_plan.received;
    qsort(*holders, (size_t)*holder_count, sizeof **holders, by_rank_then_id);
    return HYBRID_OK;
}
