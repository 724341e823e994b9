/* Reordering within supernodes by partition refinement, after Jacquelin, Ng and Peyton (2018). */
#include "base/lists.h"
#include "direct/supernodal_tree.h"

/* The order is cut into cells. Later steps move vertices only within their cell. */
struct cells {
    int32_t *order;
    int32_t *first; /* of the cell, for each vertex */
    int32_t *end;   /* of the cell, at its first place */
    int32_t *mark;  /* for each vertex, the last supernode that it was below */
    int32_t *seen;  /* the same for each cell, at its first place */
    int32_t *touched;
};

static void make_cell(const struct cells *cells, int32_t first, int32_t end)
{
    for (int32_t at = first; at < end; at++)
        cells->first[cells->order[at]] = first;
    if (first < end)
        cells->end[first] = end;
}

/* The marked vertices go to the front if that joins them to marked ones, and otherwise to the back. */
static void split_cell(const struct cells *cells, int32_t first, int32_t s)
{
    const int32_t end = cells->end[first];
    const bool marked_first = first > 0 && cells->mark[cells->order[first - 1]] == s;
    int32_t middle = first;
    for (int32_t at = first; at < end; at++) {
        const int32_t v = cells->order[at];
        if ((cells->mark[v] == s) == marked_first) {
            cells->order[at] = cells->order[middle];
            cells->order[middle++] = v;
        }
    }
    make_cell(cells, first, middle);
    make_cell(cells, middle, end);
}

static void split_by(const struct cells *cells, const struct supernode_tree *tree, int32_t s)
{
    int32_t count = 0;
    for (int32_t b = tree->below_start[s]; b < tree->below_start[s + 1]; b++) {
        const int32_t v = tree->below[b], first = cells->first[v];
        cells->mark[v] = s;
        if (cells->seen[first] != s && cells->end[first] > first + 1)
            cells->touched[count++] = first;
        cells->seen[first] = s;
    }
    sort_indices(count, cells->touched);
    for (int32_t t = 0; t < count; t++)
        split_cell(cells, cells->touched[t], s);
}

hybrid_status supernode_tree_refine(struct pool *scratch, const struct adjacency *graph, struct supernode_tree *tree)
{
    const int64_t n = graph->n;
    int32_t *arrays = TAKE(scratch, 5 * n, int32_t);
    struct keyed *widest = TAKE(scratch, tree->count, struct keyed);
    TRY(scratch->ctx->status);
    memset(arrays, -1, 5 * (size_t)n * sizeof *arrays);
    const struct cells cells = {tree->member, arrays, arrays + n, arrays + 2 * n, arrays + 3 * n, arrays + 4 * n};
    for (int32_t s = 0; s < tree->count; s++) {
        make_cell(&cells, tree->member_start[s], tree->member_start[s + 1]);
        widest[s] = (struct keyed){0, s};
        for (int32_t m = tree->member_start[s]; m < tree->member_start[s + 1]; m++)
            widest[s].key -= graph->weight[tree->member[m]];
    }
    sort_keyed(tree->count, widest);
    for (int32_t w = 0; w < tree->count; w++)
        split_by(&cells, tree, widest[w].value);
    return HYBRID_OK;
}
