#include "ordering/bandwidth.h"

#include "base/lists.h"
#include "ordering/fill_reducing.h"

#include <math.h>
#include <stdlib.h>

void invert_order(int32_t n, const int32_t *order, int32_t *position)
{
    for (int32_t i = 0; i < n; i++)
        position[order[i]] = i;
}

int32_t bandwidth(const struct csr *a, const int32_t *position)
{
    int32_t widest = 0;
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
            widest = MAX(widest, abs(position ? position[i] - position[a->column[e]] : i - a->column[e]));
    return widest;
}

hybrid_status entries_of(struct pool *pool, const struct csr *a, struct triplets *entries)
{
    *entries = (struct triplets){csr_entries(a), TAKE(pool, csr_entries(a), int32_t), a->column, a->value};
    if (!entries->row)
        return HYBRID_NO_MEMORY;
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
            entries->row[e] = i;
    return HYBRID_OK;
}

struct search {
    struct adjacency graph;
    bool *seen;
    struct keyed *batch;
};

/* What a breadth-first search found: `count` vertices, those of the last level from `last` on. */
struct levels {
    int32_t count, last, depth;
};

static int32_t degree(const struct adjacency *graph, int32_t v)
{
    return graph->start[v + 1] - graph->start[v];
}

static bool precedes(const struct adjacency *graph, int32_t v, int32_t w)
{
    return degree(graph, v) != degree(graph, w) ? degree(graph, v) < degree(graph, w) : v < w;
}

static void sort_by_degree(const struct search *search, int32_t count, int32_t *vertices)
{
    if (count < 2)
        return;
    for (int32_t i = 0; i < count; i++)
        search->batch[i] = (struct keyed){degree(&search->graph, vertices[i]), vertices[i]};
    sort_keyed(count, search->batch);
    for (int32_t i = 0; i < count; i++)
        vertices[i] = search->batch[i].value;
}

/* Lists the root's component in `queue`. Unless `numbering`, it leaves no marks and does not sort. */
static struct levels visit(const struct search *search, int32_t root, bool numbering, int32_t *queue)
{
    const struct adjacency *graph = &search->graph;
    struct levels levels = {.count = 1};
    queue[0] = root;
    search->seen[root] = true;
    for (int32_t head = 0, level_end = 0; head < levels.count; head++) {
        if (head == level_end) {
            levels.last = head;
            levels.depth++;
            level_end = levels.count;
        }
        const int32_t first = levels.count;
        for (int32_t e = graph->start[queue[head]]; e < graph->start[queue[head] + 1]; e++)
            if (!search->seen[graph->neighbour[e]]) {
                search->seen[graph->neighbour[e]] = true;
                queue[levels.count++] = graph->neighbour[e];
            }
        if (numbering)
            sort_by_degree(search, levels.count - first, queue + first);
    }
    for (int32_t i = 0; i < levels.count && !numbering; i++)
        search->seen[queue[i]] = false;
    return levels;
}

/* A pseudo-peripheral vertex (George and Liu, 1979). */
static int32_t far_vertex(const struct search *search, int32_t root, int32_t *queue)
{
    for (struct levels levels = visit(search, root, false, queue);;) {
        int32_t candidate = queue[levels.last];
        for (int32_t i = levels.last; i < levels.count; i++)
            if (precedes(&search->graph, queue[i], candidate))
                candidate = queue[i];
        const struct levels tried = visit(search, candidate, false, queue);
        if (tried.depth <= levels.depth)
            return root;
        root = candidate;
        levels = tried;
    }
}

static hybrid_status number_components(struct pool *scratch, const struct csr *a, int32_t *order)
{
    const int32_t n = a->rows;
    struct triplets entries;
    struct search search = {.seen = ZEROS(scratch, n, bool), .batch = TAKE(scratch, n, struct keyed)};
    int32_t *by_degree = TAKE(scratch, n, int32_t), *start = ZEROS(scratch, (int64_t)n + 1, int32_t);
    TRY(entries_of(scratch, a, &entries));
    TRY(adjacency_of_entries(scratch, n, &entries, 0, &search.graph));
    TRY(scratch->ctx->status);
    for (int32_t v = 0; v < n; v++)
        start[degree(&search.graph, v) + 1]++;
    counts_to_starts(n, start);
    for (int32_t v = 0; v < n; v++)
        by_degree[start[degree(&search.graph, v)]++] = v;
    for (int32_t i = 0, numbered = 0; i < n; i++)
        if (!search.seen[by_degree[i]]) {
            int32_t *queue = order + numbered;
            numbered += visit(&search, far_vertex(&search, by_degree[i], queue), true, queue).count;
        }
    for (int32_t i = 0; i < n / 2; i++) {
        const int32_t kept = order[i];
        order[i] = order[n - 1 - i];
        order[n - 1 - i] = kept;
    }
    return HYBRID_OK;
}

hybrid_status order_rcm(struct context *ctx, const struct csr *a, int32_t *order)
{
    struct pool scratch = {.ctx = ctx};
    const hybrid_status status = number_components(&scratch, a, order);
    pool_release(&scratch);
    return status;
}

hybrid_status node_matrix(struct pool *pool, const struct csr *a, int32_t nodes, const int32_t *node_start,
                          struct csr *between)
{
    struct triplets entries;
    int32_t *node = TAKE(pool, a->rows, int32_t);
    triplets_create(pool, csr_entries(a), &entries);
    TRY(pool->ctx->status);
    for (int32_t v = 0; v < nodes; v++)
        for (int32_t i = node_start[v]; i < node_start[v + 1]; i++)
            node[i] = v;
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
            triplets_add(&entries, node[i], node[a->column[e]], fabs(a->value[e]));
    return csr_from_triplets(pool, nodes, nodes, false, &entries, NULL, between);
}

void expand_order(int32_t nodes, const int32_t *node_start, const int32_t *node_order, int32_t *order)
{
    for (int32_t v = 0; v < nodes; v++)
        for (int32_t i = node_start[node_order[v]]; i < node_start[node_order[v] + 1]; i++)
            *order++ = i;
}
