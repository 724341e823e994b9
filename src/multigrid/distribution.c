#include "multigrid/distribution.h"

/* A sweep over this many unknowns takes some ten microseconds, a few times a message or a barrier. Not tuned. */
enum { LEAST_UNKNOWNS = 1000 };

int useful_lanes(const struct context *ctx, int64_t unknowns)
{
    return (int)MAX(1, MIN(unknowns / LEAST_UNKNOWNS, MIN(ctx->threads, MAX_SHARES)));
}

hybrid_status distribution_create(struct pool *pool, int lanes, const int32_t *counts, struct distribution *nodes)
{
    *nodes = (struct distribution){.ctx = pool->ctx, .lanes = lanes};
    for (int t = 0; t < lanes; t++)
        nodes->first[t + 1] = nodes->first[t] + counts[t];
    return ranges_create(pool, nodes->first[lanes], &nodes->ranges);
}

int distribution_ranks(const struct distribution *nodes)
{
    int count = 0;
    for (int r = 0; r < nodes->ranges.ranks; r++)
        count += ranges_start(nodes->ranges, r + 1) > ranges_start(nodes->ranges, r);
    return count;
}

/* The ranks whose ranges begin in the same of `parts` even parts give their nodes to the first of them. */
static int32_t merged_count(struct ranges ranges, int rank, int parts)
{
    int64_t count = 0;
    for (int r = 0, part = -1, leader = -1; r < ranges.ranks; r++) {
        const int64_t first = ranges_start(ranges, r), length = ranges_start(ranges, r + 1) - first;
        if (length > 0 && even_part_of(ranges.total, first, parts) != part) {
            part = even_part_of(ranges.total, first, parts);
            leader = r;
        }
        count += leader == rank ? length : 0;
    }
    return (int32_t)count;
}

hybrid_status distribution_concentrate(struct pool *pool, int node_size, struct distribution *nodes)
{
    const int32_t before = nodes->ranges.count;
    const int64_t useful_ranks = MAX(1, nodes->ranges.total * node_size / LEAST_UNKNOWNS);
    if (useful_ranks < distribution_ranks(nodes))
        TRY(ranges_create(pool, merged_count(nodes->ranges, pool->ctx->rank, (int)useful_ranks), &nodes->ranges));
    const int lanes = useful_lanes(pool->ctx, (int64_t)nodes->ranges.count * node_size);
    if (nodes->ranges.count == before && lanes >= nodes->lanes)
        return HYBRID_OK;
    nodes->lanes = lanes;
    for (int t = 0; t <= lanes; t++)
        nodes->first[t] = (int32_t)((int64_t)nodes->ranges.count * t / lanes);
    return HYBRID_OK;
}
