/* Clusters are grown side by side along a front, rounded by Lloyd's method in the distance of the graph, and smoothed
 * by moving each vertex to the cluster that has most of its neighbours. */
#include "partition/clusters.h"

enum { LLOYD_STEPS = 2, SMOOTHING_SWEEPS = 5, MOST_UNEVEN = 3, FREE = -1, ON_FRONT = -2 };

/* A vertex with this many times more neighbours in its cluster than outside stays there. */
enum { CLEAR_MAJORITY = 2 };

struct clusters {
    const struct adjacency *graph;
    int32_t target, count;
    int32_t *part, *size, *queue, *work;
};

/* Gives free vertices to a new cluster, nearest the seed first, and adds those beyond it to the front. */
static void grow_one(struct clusters *c, int32_t seed, int32_t *front, int32_t *front_end)
{
    const struct adjacency *g = c->graph;
    int32_t taken = 1;
    c->part[c->queue[0] = seed] = c->count;
    for (int32_t q = 0; q < taken; q++)
        for (int32_t e = g->start[c->queue[q]]; e < g->start[c->queue[q] + 1]; e++) {
            const int32_t v = g->neighbour[e];
            if (c->part[v] < 0 && taken < c->target)
                c->part[c->queue[taken++] = v] = c->count;
            else if (c->part[v] == FREE)
                c->part[front[(*front_end)++] = v] = ON_FRONT;
        }
    c->size[c->count++] = taken;
}

static void grow_all(struct clusters *c)
{
    int32_t *front = c->work, front_end = 0;
    memset(c->part, FREE, (size_t)c->graph->n * sizeof *c->part);
    for (int32_t v = 0, f = 0; v < c->graph->n;) {
        const int32_t seed = f < front_end ? front[f++] : v++;
        if (c->part[seed] < 0)
            grow_one(c, seed, front, &front_end);
    }
}

static bool on_border(const struct clusters *c, int32_t v)
{
    const struct adjacency *g = c->graph;
    int32_t differences = 0;
    for (int32_t e = g->start[v]; e < g->start[v + 1]; e++)
        differences |= c->part[g->neighbour[e]] ^ c->part[v];
    return differences != 0;
}

/* Extends the first `length` of the queue by breadth, over the vertices that are FREE in `label`, and returns its
 * length. Whether a neighbour is free cannot be predicted, so there is no branch on it. */
static int32_t flood(const struct clusters *c, int32_t length, int32_t *restrict label)
{
    enum { AHEAD = 8 };
    const int32_t *start = c->graph->start, *neighbour = c->graph->neighbour;
    int32_t *restrict queue = c->queue;
    for (int32_t q = 0; q < length; q++) {
        __builtin_prefetch(start + queue[MIN(q + 2 * (int64_t)AHEAD, length - 1)]);
        __builtin_prefetch(neighbour + start[queue[MIN(q + (int64_t)AHEAD, length - 1)]]);
        __builtin_prefetch(neighbour + start[queue[MIN(q + (int64_t)AHEAD, length - 1)] + 1]);
        const int32_t u = queue[q], change = label[u] ^ FREE;
        for (int32_t e = start[u], end = start[u + 1]; e < end; e++) {
            const int32_t v = queue[length] = neighbour[e], is_free = label[v] == FREE;
            label[v] ^= change & -is_free;
            length += is_free;
        }
    }
    return length;
}

/* Each vertex joins the nearest centre: the vertex farthest from its cluster's border. Scraps have none. */
static void recentre(struct clusters *c, int32_t *centre)
{
    const int32_t n = c->graph->n;
    int32_t length = 0, *label = c->work;
    for (int32_t v = 0; v < n; v++) {
        const bool border = on_border(c, v);
        label[v] = border ? 0 : FREE;
        c->queue[length] = v;
        length += border;
    }
    length = flood(c, length, label);
    memset(centre, FREE, (size_t)c->count * sizeof *centre);
    for (int32_t q = 0; q < length; q++)
        centre[c->part[c->queue[q]]] = c->queue[q];
    memset(label, FREE, (size_t)n * sizeof *label);
    length = 0;
    for (int32_t p = 0; p < c->count; p++)
        if (centre[p] != FREE && 3 * c->size[p] >= c->target)
            label[c->queue[length++] = centre[p]] = p;
    flood(c, length, label);
    memset(c->size, 0, (size_t)c->count * sizeof *c->size);
    for (int32_t v = 0; v < n; v++)
        c->size[c->part[v] = label[v] == FREE ? c->part[v] : label[v]]++;
}

/* The cluster with most of v's neighbours. Votes are weighted against large clusters, which evens them out. `votes` is
 * zero before and after. */
static int32_t elect(const struct clusters *c, int32_t v, int32_t *votes)
{
    const int32_t *first = c->graph->neighbour + c->graph->start[v],
                  *end = c->graph->neighbour + c->graph->start[v + 1];
    const int32_t own = c->part[v];
    int32_t best = own;
    int64_t best_votes = 0;
    for (const int32_t *u = first; u < end; u++)
        best_votes += c->part[*u] == own;
    if ((end - first - best_votes) * CLEAR_MAJORITY <= best_votes)
        return own;
    for (const int32_t *u = first; u < end; u++)
        votes[c->part[*u]]++;
    for (const int32_t *u = first; u < end; u++) {
        const int32_t p = c->part[*u];
        if ((p != own) & ((int64_t)votes[p] * (c->size[best] - (best == own)) > best_votes * c->size[p])) {
            best = p;
            best_votes = votes[p];
        }
    }
    for (const int32_t *u = first; u < end; u++)
        votes[c->part[*u]] = 0;
    return best;
}

/* A vertex is looked at again only if a neighbour has moved. */
static void smooth(const struct clusters *c, int32_t *votes)
{
    const struct adjacency *g = c->graph;
    int32_t *settled = memset(c->work, 0, (size_t)g->n * sizeof *settled);
    for (int sweep = 0; sweep < SMOOTHING_SWEEPS; sweep++)
        for (int32_t v = 0; v < g->n; v++) {
            const int32_t own = c->part[v], best = settled[v] ? own : elect(c, v, votes);
            settled[v] = true;
            if (best == own)
                continue;
            c->size[own]--;
            c->size[c->part[v] = best]++;
            for (int32_t e = g->start[v]; e < g->start[v + 1]; e++)
                settled[g->neighbour[e]] = false;
        }
}

/* Numbers the clusters anew, with consecutive scraps (as vertices without edges are) joined into one. */
static int32_t join_scraps(const struct clusters *c, int32_t *number)
{
    int32_t count = 0, heap = -1, heaped = c->target;
    for (int32_t p = 0; p < c->count; p++) {
        if (c->size[p] > MOST_UNEVEN * c->target)
            return 0;
        const bool scrap = 8 * c->size[p] < c->target;
        if (scrap && heaped >= c->target) {
            heap = count++;
            heaped = 0;
        }
        heaped += scrap ? c->size[p] : 0;
        number[p] = scrap ? heap : count++;
    }
    for (int32_t v = 0; v < c->graph->n; v++)
        c->part[v] = number[c->part[v]];
    return count;
}

hybrid_status grow_clusters(struct pool *scratch, const struct adjacency *graph, int32_t size, int32_t *part,
                            int32_t *count)
{
    const int32_t n = graph->n;
    struct clusters c = {graph,
                         size,
                         0,
                         part,
                         TAKE(scratch, n, int32_t),
                         TAKE(scratch, (int64_t)n + 1, int32_t),
                         TAKE(scratch, n, int32_t)};
    int32_t *by_cluster = TAKE(scratch, n, int32_t);
    TRY(scratch->ctx->status);
    grow_all(&c);
    for (int step = 0; step < LLOYD_STEPS; step++)
        recentre(&c, by_cluster);
    memset(by_cluster, 0, (size_t)c.count * sizeof *by_cluster);
    smooth(&c, by_cluster);
    *count = join_scraps(&c, by_cluster);
    return HYBRID_OK;
}
