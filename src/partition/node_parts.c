#include "partition/node_parts.h"

#include "base/lists.h"
#include "partition/clusters.h"
#include "partition/graph_parts.h"

enum { LARGEST_NODE = 6, SCALAR_PART = 110, VECTOR_PART = 190 };

/* Whether rows i - 1 and i have the same columns, as far as a stored triangle shows. */
static bool continues_node(const struct csr *a, int32_t i)
{
    const int32_t length = a->start[i] - a->start[i - 1];
    return length > 0 && a->start[i + 1] - a->start[i] == length + a->symmetric &&
           memcmp(a->column + a->start[i - 1], a->column + a->start[i], (size_t)length * sizeof *a->column) == 0;
}

/* Numbers the nodes in order, and returns how many there are. `node` may be NULL. */
static int32_t find_nodes(const struct mesh *mesh, int32_t *node)
{
    int32_t count = 0;
    for (int32_t i = 0, size = 0; i < mesh->n; i++, size++) {
        const bool starts = mesh->is_grid ? (i + mesh->grid.shift) % mesh->grid.block == 0
                                          : i > 0 && (size == LARGEST_NODE || !continues_node(mesh->matrix, i));
        if (i == 0 || starts) {
            count++;
            size = 0;
        }
        if (node)
            node[i] = count - 1;
    }
    return count;
}

hybrid_status describe_mesh(struct pool *scratch, const struct csr *a, int32_t n, struct mesh *mesh)
{
    *mesh = (struct mesh){.matrix = a, .n = n};
    mesh->is_grid = find_grid(scratch, a, n, &mesh->grid);
    mesh->vector_valued = 3 * (int64_t)find_nodes(mesh, NULL) < 2 * (int64_t)n;
    return scratch->ctx->status;
}

/* Lists each pair of coupled nodes once for each of the two whose rows show it. */
static void list_couplings(const struct mesh *mesh, const int32_t *node, int32_t *seen, struct triplets *pairs)
{
    const struct csr *a = mesh->matrix;
    memset(seen, -1, (size_t)mesh->n * sizeof *seen);
    for (int32_t i = 0; i < mesh->n; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1] && a->column[e] < mesh->n; e++) {
            const int32_t other = node[a->column[e]];
            if (seen[other] == node[i])
                continue;
            seen[other] = pairs->row[pairs->count] = node[i];
            pairs->column[pairs->count++] = other;
        }
}

static hybrid_status graph_of_nodes(struct pool *pool, const struct mesh *mesh, int32_t *node, struct adjacency *graph)
{
    const int32_t count = find_nodes(mesh, node), room = csr_entries(mesh->matrix);
    struct triplets pairs = {0, TAKE(pool, room, int32_t), TAKE(pool, room, int32_t), NULL};
    int32_t *seen = TAKE(pool, mesh->n, int32_t), *weight = ZEROS(pool, count, int32_t);
    TRY(pool->ctx->status);
    list_couplings(mesh, node, seen, &pairs);
    TRY(adjacency_of_entries(pool, count, &pairs, 0, graph));
    for (int32_t i = 0; i < mesh->n; i++)
        weight[node[i]]++;
    graph->weight = count < mesh->n ? weight : NULL;
    return HYBRID_OK;
}

/* METIS may leave parts empty. Each takes a node from one that has several. */
static void fill_empty_parts(int32_t nodes, int32_t count, int32_t *size, int32_t *part)
{
    for (int32_t v = 0; v < nodes; v++)
        size[part[v]]++;
    for (int32_t p = 0, v = 0; p < count; p++)
        for (; size[p] == 0; v++)
            if (size[part[v]] > 1) {
                size[part[v]]--;
                size[part[v] = p]++;
            }
}

/* A node that is coupled with a great many others goes last, so that it is shared and its neighbours are not. */
static void move_hubs_last(const struct adjacency *graph, int32_t count, int32_t *part)
{
    const int64_t usual = graph->start[graph->n] / MAX(graph->n, 1);
    for (int32_t v = 0; v < graph->n; v++)
        if (graph->start[v + 1] - graph->start[v] > 10 * usual + 100)
            part[v] = count - 1;
}

static void leave_out_other_rows(const struct mesh *mesh, const struct node_parts *parts)
{
    for (int32_t i = mesh->n; i < mesh->matrix->rows; i++)
        parts->part[i] = parts->count;
}

static hybrid_status cut_graph(struct pool *scratch, const struct adjacency *graph, bool exact, int32_t *count,
                               int32_t *part)
{
    int32_t grown = 0;
    *count = MIN(*count, graph->n);
    if (!exact)
        TRY(grow_clusters(scratch, graph, graph->n / *count, part, &grown));
    if (grown > 0)
        *count = grown;
    else
        TRY(partition_graph(scratch->ctx, graph, NULL, *count, part));
    move_hubs_last(graph, *count, part);
    int32_t *size = ZEROS(scratch, *count, int32_t);
    if (size && exact)
        fill_empty_parts(graph->n, *count, size, part);
    return scratch->ctx->status;
}

static hybrid_status cut_nodes(struct pool *scratch, const struct mesh *mesh, int32_t count, bool exact,
                               struct node_parts *parts)
{
    *parts = (struct node_parts){.count = 1, .part = ZEROS(scratch, mesh->matrix->rows, int32_t)};
    TRY(scratch->ctx->status);
    if (count > 1 && mesh->n > 1) {
        struct adjacency graph;
        TRY(graph_of_nodes(scratch, mesh, parts->part, &graph));
        int32_t *of_node = TAKE(scratch, graph.n, int32_t);
        TRY(scratch->ctx->status);
        parts->count = count;
        TRY(cut_graph(scratch, &graph, exact, &parts->count, of_node));
        for (int32_t i = 0; i < mesh->n; i++)
            parts->part[i] = of_node[parts->part[i]];
    }
    leave_out_other_rows(mesh, parts);
    return HYBRID_OK;
}

hybrid_status cut_into_count(struct pool *scratch, const struct mesh *mesh, int32_t count, struct node_parts *parts)
{
    return cut_nodes(scratch, mesh, count, true, parts);
}

static int32_t box_side(const struct grid *grid)
{
    if (grid->extent[2] == 1)
        return grid->block == 1 ? 12 : 8;
    return grid->block == 1 ? 5 : grid->block <= 3 ? 4 : 3;
}

hybrid_status cut_into_small_parts(struct pool *scratch, const struct mesh *mesh, struct node_parts *parts)
{
    if (!mesh->is_grid)
        return cut_nodes(scratch, mesh, mesh->n / (mesh->vector_valued ? VECTOR_PART : SCALAR_PART), false, parts);
    *parts = (struct node_parts){.part = TAKE(scratch, mesh->matrix->rows, int32_t), .boxes = true};
    TRY(scratch->ctx->status);
    parts->count = grid_boxes(&mesh->grid, mesh->n, box_side(&mesh->grid), parts->part);
    leave_out_other_rows(mesh, parts);
    return HYBRID_OK;
}
