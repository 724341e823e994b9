#include "component.h"
#include "direct/dense_factor.h"

enum { STENCIL = 27 };
static const double WITHIN_NODE = 0.1; /* C off its diagonal */

static int32_t node_count(struct box box)
{
    return box.side[0] * box.side[1] * box.side[2];
}

/* Point `step` of the stencil round a node, or -1 outside the box. */
static int32_t neighbour_of(struct box box, int32_t node, int step)
{
    int32_t neighbour = 0;
    for (int32_t axis = 0, stride = 1; axis < 3; stride *= box.side[axis++], step /= 3) {
        const int32_t place = node / stride % box.side[axis] + step % 3 - 1;
        if (place < 0 || place == box.side[axis])
            return -1;
        neighbour += place * stride;
    }
    return neighbour;
}

static void add_block(struct box box, int32_t node, int32_t other, double weight, struct triplets *entries)
{
    for (int32_t i = node * box.block; i < (node + 1) * box.block; i++)
        for (int32_t j = other * box.block; j < (other + 1) * box.block && j <= i; j++)
            triplets_add(entries, i, j, weight * ((i - j) % box.block ? WITHIN_NODE : 1) + (i == j ? box.shift : 0));
}

static hybrid_status box_entries(struct pool *pool, struct box box, struct triplets *entries)
{
    TRY(triplets_create(pool, (int64_t)node_count(box) * STENCIL * box.block * box.block, entries));
    for (int32_t node = 0; node < node_count(box); node++) {
        double degree = 0;
        for (int step = 0; step < STENCIL; step++) {
            const int32_t other = neighbour_of(box, node, step);
            if (other >= 0 && other != node) {
                add_block(box, node, other, -1.0 / (STENCIL - 1), entries);
                degree++;
            }
        }
        add_block(box, node, node, degree / (STENCIL - 1), entries);
    }
    return HYBRID_OK;
}

hybrid_status box_matrix(struct pool *pool, struct box box, struct csr *a)
{
    const int32_t n = node_count(box) * box.block;
    struct triplets entries;
    TRY(box_entries(pool, box, &entries));
    return csr_from_triplets(pool, n, n, true, &entries, NULL, a);
}

hybrid_status box_graph(struct pool *pool, struct box box, struct adjacency *graph)
{
    struct box nodes = box;
    nodes.block = 1;
    struct triplets entries;
    TRY(box_entries(pool, nodes, &entries));
    TRY(adjacency_of_entries(pool, node_count(box), &entries, 0, graph));
    graph->weight = TAKE(pool, graph->n, int32_t);
    for (int32_t v = 0; v < graph->n && graph->weight; v++)
        graph->weight[v] = box.block;
    return pool->ctx->status;
}

double *box_dense(struct pool *pool, struct box box)
{
    struct csr a;
    if (box_matrix(pool, box, &a) != HYBRID_OK)
        return NULL;
    double *dense = ZEROS(pool, dense_stride(a.rows) * dense_stride(a.rows), double);
    if (dense)
        csr_add_to_dense(&a, dense_stride(a.rows), dense);
    return dense;
}
