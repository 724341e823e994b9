/* Numbers a rank's unknowns and finds its peers. The exchanges are in exchange.c. */
#include "subdomain/layout.h"

#include "base/comm.h"
#include "base/id_map.h"
#include "base/lists.h"
#include "subdomain/directory.h"

enum group { OWNED_BELOW, SHARED_WITH_RANK, SHARED_HERE, INTERIOR, GROUPS };

/* The unknowns in their order of appearance. */
struct census {
    struct id_map map;
    uint8_t *group;
    int32_t *number; /* in the layout */
    int32_t holder_count;
    struct holder *holders;
};

static hybrid_status take_census(struct pool *scratch, int64_t count, const int64_t *ids, int32_t *index,
                                 struct census *census)
{
    const int32_t run = leading_run(count, ids);
    TRY(id_map_create_with_run(scratch, count, run, ids, &census->map));
    census->group = TAKE(scratch, count, uint8_t);
    TRY(scratch->ctx->status);
    memset(census->group, INTERIOR, (size_t)run);
    for (int32_t e = 0; e < run; e++)
        index[e] = e;
    for (int64_t e = run; e < count; e++) {
        const int32_t known = census->map.count;
        index[e] = id_map_add(&census->map, ids[e]);
        census->group[index[e]] = index[e] < known ? SHARED_HERE : INTERIOR;
    }
    return HYBRID_OK;
}

static void number_by_group(struct census *census, struct layout *layout)
{
    for (const struct holder *h = census->holders; h < census->holders + census->holder_count; h++) {
        uint8_t *group = &census->group[id_map_find(&census->map, h->id)];
        *group = h->rank < layout->space.ctx->rank || *group == OWNED_BELOW ? OWNED_BELOW : SHARED_WITH_RANK;
    }
    const int32_t n = layout->space.n = census->map.count;
    int32_t start[GROUPS + 1] = {0};
    for (int32_t u = 0; u < n; u++)
        if (census->group[u] != INTERIOR)
            start[census->group[u] + 1]++;
    counts_to_starts(GROUPS, start);
    layout->space.first_owned = start[SHARED_WITH_RANK];
    layout->border = start[SHARED_HERE];
    layout->interface = start[INTERIOR];
    for (int32_t u = 0, interior = layout->interface; u < n; u++) {
        const int32_t number = census->group[u] == INTERIOR ? interior++ : start[census->group[u]]++;
        census->number[u] = number;
        layout->ids[number] = census->map.ids[u];
    }
}

static void list_peers(const struct census *census, struct layout *layout)
{
    layout->shared_count = census->holder_count;
    for (int32_t h = 0; h < census->holder_count; h++) {
        const struct holder *holder = &census->holders[h];
        if (h == 0 || holder->rank != holder[-1].rank)
            layout->peers[layout->peer_count++] = (struct peer){(int)holder->rank, h, 0};
        layout->peers[layout->peer_count - 1].count++;
        layout->shared[h] = census->number[id_map_find(&census->map, holder->id)];
    }
}

static hybrid_status build(struct pool *pool, struct pool *scratch, int64_t count, const int64_t *ids, int32_t *index,
                           struct layout *layout)
{
    struct context *ctx = pool->ctx;
    struct census census = {0};
    take_census(scratch, count, ids, index, &census);
    TRY(agree(ctx));
    TRY(directory_find_holders(scratch, census.map.count, census.map.ids, &census.holder_count, &census.holders));
    const int most_peers = MIN(ctx->size, census.holder_count);
    census.number = TAKE(scratch, census.map.count, int32_t);
    layout->ids = TAKE(pool, census.map.count, int64_t);
    layout->peers = TAKE(pool, most_peers, struct peer);
    layout->requests = TAKE(pool, 2 * (int64_t)most_peers, MPI_Request);
    layout->shared = TAKE(pool, census.holder_count, int32_t);
    TRY(agree(ctx));
    number_by_group(&census, layout);
    list_peers(&census, layout);
    for (int64_t e = 0; e < count; e++)
        index[e] = census.number[index[e]];
    layout->global_size = comm_total(ctx, layout->space.n - layout->space.first_owned);
    layout->global_interface = comm_total(ctx, layout->interface - layout->space.first_owned);
    layout_reserve(layout, 1);
    return agree(ctx);
}

hybrid_status layout_create(struct pool *pool, int64_t count, const int64_t *ids, int32_t *index, struct layout *layout)
{
    *layout = (struct layout){.space.ctx = pool->ctx, .buffers.ctx = pool->ctx};
    struct pool scratch = {.ctx = pool->ctx};
    const hybrid_status status = build(pool, &scratch, count, ids, index, layout);
    pool_release(&scratch);
    return status;
}

void layout_release(struct layout *layout)
{
    pool_release(&layout->buffers);
}
