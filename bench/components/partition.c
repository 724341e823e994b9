/* Cuts a mesh into the small subdomains of the Schur method. */
#include "component.h"
#include "partition/clusters.h"
#include "partition/graph_parts.h"
#include "partition/grid.h"

enum { SIDE = 50, PART_SIDE = 5, PART_SIZE = PART_SIDE * PART_SIDE * PART_SIDE };
static const struct box BOX = {{SIDE, SIDE, SIDE}, 1, 0};

struct task {
    struct csr a;
    struct adjacency graph;
    int32_t *part;
};

static void *prepare(struct pool *pool)
{
    struct task *task = ZEROS(pool, 1, struct task);
    if (task && box_matrix(pool, BOX, &task->a) == HYBRID_OK && box_graph(pool, BOX, &task->graph) == HYBRID_OK)
        task->part = TAKE(pool, task->graph.n, int32_t);
    return task;
}

static hybrid_status with_clusters(void *data, struct pool *scratch)
{
    struct task *task = data;
    int32_t count = 0;
    TRY(grow_clusters(scratch, &task->graph, PART_SIZE, task->part, &count));
    return count > 0 ? HYBRID_OK : fail(scratch->ctx, HYBRID_FAILED, "the clusters came out too uneven");
}

static hybrid_status with_boxes(void *data, struct pool *scratch)
{
    struct task *task = data;
    struct grid grid;
    if (!find_grid(scratch, &task->a, task->a.rows, &grid))
        return fail(scratch->ctx, HYBRID_FAILED, "the grid was not recognised");
    grid_boxes(&grid, task->a.rows, PART_SIDE, task->part);
    return HYBRID_OK;
}

static hybrid_status with_metis(void *data, struct pool *scratch)
{
    struct task *task = data;
    return partition_graph(scratch->ctx, &task->graph, NULL, task->graph.n / PART_SIZE, task->part);
}

static double edges_cut(const void *data)
{
    const struct task *task = data;
    double ends = 0;
    for (int32_t v = 0; v < task->graph.n; v++)
        for (int32_t e = task->graph.start[v]; e < task->graph.start[v + 1]; e++)
            ends += task->part[v] != task->part[task->graph.neighbour[e]];
    return ends / 2;
}

const struct component clusters_component = {"clusters", prepare, with_clusters, with_metis, edges_cut, 0.25};
const struct component grid_component = {"grid", prepare, with_boxes, with_metis, edges_cut, 0.25};
