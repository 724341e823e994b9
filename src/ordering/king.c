/* King's profile ordering: the levels of a breadth-first search, and within each, the vertex that enlarges the front
 * least (King, 1970). */
#include "ordering/fill_reducing.h"

enum { UNREACHED = -1 };

struct sweep {
    const struct adjacency *graph;
    int32_t *level, *queue;
    int32_t *growth; /* the weight of a vertex and its neighbours that is not yet in the front */
    bool *in_front;
};

/* From the roots queue[first .. end); returns where the queue ends then. */
static int32_t search(const struct sweep *s, int32_t first, int32_t end)
{
    for (int32_t at = first; at < end; at++)
        s->level[s->queue[at]] = 0;
    for (int32_t at = first; at < end; at++) {
        const int32_t v = s->queue[at];
        for (int32_t a = s->graph->start[v]; a < s->graph->start[v + 1]; a++)
            if (s->level[s->graph->neighbour[a]] == UNREACHED) {
                s->level[s->graph->neighbour[a]] = s->level[v] + 1;
                s->queue[end++] = s->graph->neighbour[a];
            }
    }
    return end;
}

/* Searches the component in queue[first .. end) again, from one of its levels. */
static void search_again(const struct sweep *s, int32_t first, int32_t end, int32_t level)
{
    int32_t roots = first;
    for (int32_t at = first; at < end; at++) {
        const int32_t v = s->queue[at];
        if (s->level[v] == level)
            s->queue[roots++] = v;
        s->level[v] = UNREACHED;
    }
    search(s, first, roots);
}

/* The last level of a search is an end of the component, and the levels from there are flat cuts. The middle one leaves
 * two halves that are independent. */
static int32_t search_component(const struct sweep *s, int32_t first, int32_t v)
{
    s->queue[first] = v;
    const int32_t end = search(s, first, first + 1);
    for (int round = 0; round < 3; round++) {
        const int32_t last = s->level[s->queue[end - 1]];
        search_again(s, first, end, round < 2 ? last : last / 2);
    }
    return end;
}

static void enter_front(const struct sweep *s, int32_t v)
{
    if (s->in_front[v])
        return;
    s->in_front[v] = true;
    s->growth[v] -= s->graph->weight[v];
    for (int32_t a = s->graph->start[v]; a < s->graph->start[v + 1]; a++)
        s->growth[s->graph->neighbour[a]] -= s->graph->weight[v];
}

/* Brings to queue[at] the best vertex of its level that lies at or before it, and eliminates that. */
static void eliminate_best(const struct sweep *s, int32_t first, int32_t at)
{
    int32_t best = at;
    for (int32_t other = at - 1; other >= first; other--)
        best = s->growth[s->queue[other]] < s->growth[s->queue[best]] ? other : best;
    const int32_t v = s->queue[best];
    s->queue[best] = s->queue[at];
    s->queue[at] = v;
    enter_front(s, v);
    for (int32_t a = s->graph->start[v]; a < s->graph->start[v + 1]; a++)
        enter_front(s, s->graph->neighbour[a]);
}

static int32_t level_start(const struct sweep *s, int32_t end)
{
    int32_t first = end - 1;
    while (first > 0 && s->level[s->queue[first - 1]] == s->level[s->queue[end - 1]])
        first--;
    return first;
}

hybrid_status order_by_king(struct pool *scratch, const struct adjacency *graph, const bool *kept, double widest,
                            int32_t *position, double *breadth)
{
    const int32_t n = graph->n;
    const struct sweep s = {graph, TAKE(scratch, n, int32_t), TAKE(scratch, n, int32_t),
                            COPY(scratch, graph->weight, n, int32_t), ZEROS(scratch, n, bool)};
    TRY(scratch->ctx->status);
    int32_t roots = 0, largest = 0;
    for (int32_t v = 0; v < n; v++) {
        s.level[v] = UNREACHED;
        if (kept[v])
            s.queue[roots++] = v;
        for (int32_t a = graph->start[v]; a < graph->start[v + 1]; a++)
            s.growth[v] += graph->weight[graph->neighbour[a]];
    }
    for (int32_t v = 0, end = search(&s, 0, roots); v < n; v++)
        if (s.level[v] == UNREACHED)
            end = search_component(&s, end, v);
    for (int32_t end = n; end > roots; end = level_start(&s, end))
        largest = MAX(largest, end - level_start(&s, end));
    /* Without kept vertices, a level has a part on either side of the middle. */
    *breadth = n == 0 ? 0 : (roots > 0 ? 1 : 0.5) * largest / (1 + (double)graph->start[n] / n);
    for (int32_t at = n - 1, first = n; at >= roots && *breadth <= widest; at--) {
        first = at < first ? MAX(roots, level_start(&s, at + 1)) : first;
        eliminate_best(&s, first, at);
        position[s.queue[at]] = n - 1 - at;
    }
    return HYBRID_OK;
}
