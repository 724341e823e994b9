#include "subdomain/directory.h"

#include "base/comm.h"
#include "base/id_map.h"
#include "base/lists.h"
#include "base/random.h"
#include "base/relay.h"

#include <stdlib.h>

enum { RUN_BITS = 11 };

/* A rank whose ids are mostly one leading range, as with assembled rows, is the directory of that range and registers
 * none of it. A range ends where the next begins. */
struct ranges {
    int count;
    struct keyed *sorted;        /* the first id and the rank of those that are not empty */
    int64_t (*of_rank)[2], *own; /* first id and length */
};

/* Consecutive ids of one holder, on their way to the rank that keeps them. */
struct claim {
    int keeper, holder;
    int32_t count;
    int64_t first;
};

/* The ids that have arrived at this rank's part of the directory; those with the same id are chained. */
struct entries {
    int32_t count;
    int64_t *ids;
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

static hybrid_status chain_entries(struct pool *pool, int64_t count, const struct claim *claims,
                                   struct entries *entries)
{
    int64_t total = 0;
    for (const struct claim *claim = claims; claim < claims + count; claim++)
        total += claim->count;
    if (total > INT32_MAX)
        return fail(pool->ctx, HYBRID_BAD_INPUT, "rank %d would keep %lld ids, and the limit is %d: use more ranks",
                    pool->ctx->rank, (long long)total, INT32_MAX);
    struct id_map map;
    TRY(id_map_create(pool, total, &map));
    int32_t *latest = TAKE(pool, total, int32_t);
    *entries = (struct entries){0, TAKE(pool, total, int64_t), TAKE(pool, total, int), TAKE(pool, total, int32_t)};
    TRY(pool->ctx->status);
    for (const struct claim *claim = claims; claim < claims + count; claim++)
        for (int32_t i = 0; i < claim->count; i++) {
            const int32_t e = entries->count++, known = map.count, number = id_map_add(&map, claim->first + i);
            entries->ids[e] = claim->first + i;
            entries->rank[e] = claim->holder;
            entries->earlier[e] = number < known ? latest[number] : -1;
            latest[number] = e;
        }
    return HYBRID_OK;
}

/* Tells a rank of another holder of an id. */
struct notice {
    int destination, holder;
    int64_t id;
};

/* What is to be sent; only counted while there is no room. */
struct notices {
    int64_t count;
    struct notice *list;
};

static void introduce(struct notices *notices, int64_t id, int one, int other)
{
    if (notices->list) {
        notices->list[notices->count] = (struct notice){one, other, id};
        notices->list[notices->count + 1] = (struct notice){other, one, id};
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
    struct claim *claims = TAKE(pool, count, struct claim);
    int64_t claim_count = 0;
    for (int32_t u = 0; u < count && claims; u++) {
        const int keeper = keeper_of(ranges, ids[u], ctx->size);
        if (u == 0 || ids[u] - 1 != ids[u - 1] || keeper != claims[claim_count - 1].keeper)
            claims[claim_count++] = (struct claim){keeper, ctx->rank, 0, ids[u]};
        claims[claim_count - 1].count++;
    }
    claims = relay_items(pool, sizeof *claims, claims, &claim_count);
    if (claims)
        chain_entries(pool, claim_count, claims, entries);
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
    struct entries entries = {0};
    TRY(register_ids(pool, &ranges, count - own, own > 0 ? ids + own : ids, &entries));
    struct notices notices = {0};
    write_notices(&entries, &ranges, pool->ctx->rank, &notices);
    notices = (struct notices){0, TAKE(pool, notices.count, struct notice)};
    write_notices(&entries, &ranges, pool->ctx->rank, &notices);
    notices.list = relay_items(pool, sizeof *notices.list, notices.list, &notices.count);
    TRY(pool->ctx->status);
    *holders = TAKE(pool, notices.count, struct holder);
    TRY(agree(pool->ctx));
    for (const struct notice *notice = notices.list; notice < notices.list + notices.count; notice++)
        (*holders)[(*holder_count)++] = (struct holder){notice->id, notice->holder};
    qsort(*holders, (size_t)*holder_count, sizeof **holders, by_rank_then_id);
    return HYBRID_OK;
}
