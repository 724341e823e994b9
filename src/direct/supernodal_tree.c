#include "direct/supernodal_tree.h"

#include "base/lists.h"
#include "direct/tile_kernels.h"

#include <math.h>

enum { NONE = -1 };

/* A block column of the factor, and then the supernode that ends with it. */
struct column {
    int32_t vertex, parent, child, sibling;
    int32_t mark;
    int32_t below;                /* vertices */
    int64_t width, height, zeros; /* in rows, and in entries */
    bool merged;                  /* into its parent */
    int32_t descendants, supernode;
};

/* Columns are in the order of elimination. Column `count` stands for all kept vertices. */
struct elimination {
    const struct adjacency *graph;
    int32_t count, *position;
    struct column *columns;
};

/* The vertices to eliminate, in the order of METIS. */
static hybrid_status dissect(struct pool *pool, const struct adjacency *graph, const bool *kept, int32_t *position)
{
    struct adjacency inner = {.start = ZEROS(pool, graph->n + 1, int32_t), .weight = TAKE(pool, graph->n, int32_t)};
    inner.neighbour = TAKE(pool, graph->start[graph->n], int32_t);
    int32_t *number = TAKE(pool, graph->n, int32_t), *inner_position = TAKE(pool, graph->n, int32_t);
    TRY(pool->ctx->status);
    for (int32_t v = 0; v < graph->n; v++)
        number[v] = kept[v] ? NONE : inner.n++;
    for (int32_t v = 0, at = 0; v < graph->n; v++)
        if (!kept[v]) {
            for (int32_t a = graph->start[v]; a < graph->start[v + 1]; a++)
                if (!kept[graph->neighbour[a]])
                    inner.neighbour[at++] = number[graph->neighbour[a]];
            inner.start[number[v] + 1] = at;
            inner.weight[number[v]] = graph->weight[v];
        }
    TRY(order_by_dissection(pool->ctx, &inner, inner_position));
    for (int32_t v = 0; v < graph->n; v++)
        if (!kept[v])
            position[v] = inner_position[number[v]];
    return HYBRID_OK;
}

/* Row v of the factor has entries on the paths that lead up the elimination tree from its entries in the matrix
 * (Liu, 1990). Where a path ends at a root, v becomes the parent. */
static void add_row(const struct elimination *e, int32_t v)
{
    const int32_t i = e->position[v], weight = e->graph->weight[v];
    for (int32_t a = e->graph->start[v]; a < e->graph->start[v + 1]; a++)
        for (int32_t j = e->position[e->graph->neighbour[a]]; j < i && e->columns[j].mark != v;) {
            struct column *column = &e->columns[j];
            column->mark = v;
            column->below++;
            column->height += weight;
            j = column->parent = MIN(column->parent, i);
        }
}

/* Finds the columns of the factor from the positions of the vertices to eliminate, and returns its flops. */
static double eliminate(struct elimination *e, const bool *kept)
{
    const struct adjacency *graph = e->graph;
    e->count = 0;
    for (int32_t v = 0; v < graph->n; v++)
        e->count += !kept[v];
    for (int32_t j = 0; j <= e->count; j++)
        e->columns[j] = (struct column){.parent = e->count, .child = NONE, .mark = NONE};
    for (int32_t v = 0; v < graph->n; v++) {
        e->position[v] = kept[v] ? e->count : e->position[v];
        e->columns[e->position[v]].vertex = v;
        e->columns[e->position[v]].width += graph->weight[v];
    }
    for (int32_t j = 0; j < e->count; j++)
        add_row(e, e->columns[j].vertex);
    for (int32_t v = 0; v < graph->n; v++)
        if (kept[v])
            add_row(e, v);
    double flops = 0;
    for (const struct column *column = e->columns; column < e->columns + e->count; column++)
        flops += (double)column->width * pow((double)(column->height + column->width), 2);
    return flops;
}

static hybrid_status make_room(struct pool *pool, const struct adjacency *graph, struct elimination *e)
{
    *e = (struct elimination){.graph = graph, .position = TAKE(pool, graph->n, int32_t)};
    e->columns = TAKE(pool, graph->n + 1, struct column);
    return pool->ctx->status;
}

/* The flops of factorization that take as long as METIS spends on one edge; not measured. */
static const double metis_flops_an_edge = 2e4;

/* King's ordering beats dissection on a graph that is only a few neighbourhoods across, and is hopeless on a wide one.
 */
static hybrid_status choose_order(struct pool *pool, const struct adjacency *graph, const bool *kept,
                                  struct elimination *best)
{
    const double narrow = 4.5, wide = 32, flops_worth_metis = metis_flops_an_edge * graph->start[graph->n];
    double breadth = 0, flops = INFINITY;
    TRY(make_room(pool, graph, best));
    TRY(order_by_king(pool, graph, kept, wide, best->position, &breadth));
    if (breadth <= wide)
        flops = eliminate(best, kept);
    if (breadth <= narrow || flops <= flops_worth_metis)
        return HYBRID_OK;
    struct elimination dissected;
    TRY(make_room(pool, graph, &dissected));
    TRY(dissect(pool, graph, kept, dissected.position));
    if (eliminate(&dissected, kept) < flops)
        *best = dissected;
    return HYBRID_OK;
}

/* Each column's children, with the tallest first. */
static void link_children(const struct elimination *e)
{
    for (int32_t j = 0; j < e->count; j++) {
        int32_t *link = &e->columns[e->columns[j].parent].child;
        if (*link != NONE && e->columns[*link].height > e->columns[j].height)
            link = &e->columns[*link].sibling;
        e->columns[j].sibling = *link;
        *link = j;
    }
}

/* A supernode is padded to whole tiles, so a child joins its parent while the zeros that this stores are no more than
 * the padding that it saves, or a small share of the whole. */
static void amalgamate(const struct elimination *e)
{
    const double share = 0.02;
    for (int32_t j = 0; j <= e->count; j++) {
        struct column *parent = &e->columns[j];
        for (int32_t c = parent->child; c != NONE; c = e->columns[c].sibling) {
            struct column *child = &e->columns[c];
            const int64_t width = parent->width + child->width;
            const int64_t zeros =
                parent->zeros + child->zeros + child->width * (parent->width + parent->height - child->height);
            const double padding = (double)(-child->width & (TILE - 1));
            child->merged =
                j < e->count && (double)zeros <= (padding + share * (double)width) * (double)(width + parent->height);
            parent->descendants += child->descendants + !child->merged;
            if (child->merged) {
                parent->width = width;
                parent->zeros = zeros;
            }
        }
    }
}

/* From the top down, each supernode hands out the numbers before its own to its children's subtrees. */
static void number_supernodes(const struct elimination *e, struct supernode_tree *tree, int32_t *next)
{
    const int32_t root = tree->count - 1;
    e->columns[e->count].supernode = tree->parent[root] = next[root] = root;
    for (int32_t j = e->count - 1; j >= 0; j--) {
        struct column *column = &e->columns[j];
        const int32_t above = column->supernode = e->columns[column->parent].supernode;
        if (column->merged)
            continue;
        const int32_t s = column->supernode = next[above] - 1;
        next[above] = s - column->descendants;
        next[s] = s;
        tree->parent[s] = above;
        tree->below_start[s + 1] = column->below;
    }
    counts_to_starts(tree->count, tree->below_start);
}

static int32_t supernode_of(const struct elimination *e, int32_t v)
{
    return e->columns[e->position[v]].supernode;
}

static void list_members(const struct elimination *e, struct supernode_tree *tree)
{
    for (int32_t v = 0; v < e->graph->n; v++)
        tree->member_start[supernode_of(e, v) + 1]++;
    counts_to_starts(tree->count, tree->member_start);
    for (int32_t v = 0; v < e->graph->n; v++)
        tree->member[tree->member_start[supernode_of(e, v)]++] = v;
    rewind_starts(tree->count, tree->member_start);
}

/* The walk of add_row, on supernodes. */
static void list_below(const struct elimination *e, struct supernode_tree *tree, int32_t *mark)
{
    memset(mark, NONE, (size_t)tree->count * sizeof *mark);
    for (int32_t v = 0; v < e->graph->n; v++) {
        const int32_t own = supernode_of(e, v);
        for (int32_t a = e->graph->start[v]; a < e->graph->start[v + 1]; a++)
            for (int32_t s = supernode_of(e, e->graph->neighbour[a]); s < own && mark[s] != v; s = tree->parent[s]) {
                mark[s] = v;
                tree->below[tree->below_start[s]++] = v;
            }
    }
    rewind_starts(tree->count, tree->below_start);
}

hybrid_status supernode_tree_create(struct pool *pool, const struct adjacency *graph, const bool *kept,
                                    struct supernode_tree *tree)
{
    struct elimination e;
    TRY(choose_order(pool, graph, kept, &e));
    link_children(&e);
    amalgamate(&e);
    int64_t below = 0;
    for (int32_t j = 0; j < e.count; j++)
        below += e.columns[j].merged ? 0 : e.columns[j].below;
    if (below > INT32_MAX)
        return fail(pool->ctx, HYBRID_BAD_INPUT, "the pattern of a Cholesky factor is past 32-bit indices");
    *tree = (struct supernode_tree){.count = e.columns[e.count].descendants + 1};
    tree->parent = TAKE(pool, tree->count, int32_t);
    tree->member_start = ZEROS(pool, tree->count + 1, int32_t);
    tree->below_start = ZEROS(pool, tree->count + 1, int32_t);
    tree->member = TAKE(pool, graph->n, int32_t);
    tree->below = TAKE(pool, below, int32_t);
    int32_t *work = TAKE(pool, tree->count, int32_t);
    TRY(pool->ctx->status);
    number_supernodes(&e, tree, work);
    list_members(&e, tree);
    list_below(&e, tree, work);
    return HYBRID_OK;
}
