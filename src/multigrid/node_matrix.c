#include "multigrid/node_matrix.h"

#include <math.h>

hybrid_status node_matrix_begin(struct pool *pool, int size, const struct distribution *nodes, struct node_matrix *a)
{
    *a = (struct node_matrix){.size = size, .nodes = *nodes};
    a->lanes = ZEROS(pool, nodes->lanes, struct lane);
    a->diagonal = TAKE(pool, (int64_t)nodes->ranges.count * size * size, double);
    TRY(pool->ctx->status);
    FOR_EACH_LANE (t, nodes) {
        a->lanes[t] = (struct lane){.first = nodes->first[t], .nodes = nodes->first[t + 1] - nodes->first[t]};
        zero_doubles((int64_t)a->lanes[t].nodes * size * size, a->diagonal + (int64_t)nodes->first[t] * size * size);
    }
    return HYBRID_OK;
}

hybrid_status node_matrix_connect(struct pool *pool, struct node_matrix *a)
{
    TRY(agree(pool->ctx));
    for (int t = 0; t < a->nodes.lanes; t++) {
        a->lanes[t].first_ghost = a->ghosts;
        a->ghosts += a->lanes[t].ghosts;
    }
    int64_t *ids = TAKE(pool, a->ghosts, int64_t);
    for (struct lane *lane = a->lanes; lane < a->lanes + a->nodes.lanes && ids; lane++)
        lane->ghost_ids = memcpy(ids + lane->first_ghost, lane->ghost_ids, (size_t)lane->ghosts * sizeof *ids);
    TRY(scatter_create(pool, a->nodes.ranges, a->ghosts, ids, &a->halo));
    scatter_reserve(&a->halo, a->size);
    return agree(pool->ctx);
}

hybrid_status node_matrix_share(struct node_matrix *a, int width, double *values)
{
    scatter_reserve(&a->halo, width);
    TRY(agree(a->nodes.ctx));
    scatter_read(&a->halo, width, values, values + (int64_t)a->nodes.ranges.count * width);
    return HYBRID_OK;
}

void node_matrix_read_ids(const struct node_matrix *a, const int64_t *ids, int64_t *ghost_ids)
{
    for (int32_t r = 0; r < a->halo.comm_plan.received; r++)
        memcpy(a->halo.buffer + r, ids + a->halo.asked[r], sizeof *ids);
    comm_plan_reply(&a->halo.comm_plan, sizeof *ids, a->halo.buffer, ghost_ids);
}

INLINE void scale_lane(int size, const struct lane *lane, const double *diagonal, double *scale)
{
    for (int64_t i = lane->first; i < lane->first + lane->nodes; i++)
        for (int p = 0; p < size; p++) {
            const double entry = diagonal[(i * size + p) * size + p];
            scale[i * size + p] = entry > 0 ? 1 / sqrt(entry) : 0;
        }
}

double *node_matrix_scale(struct pool *pool, struct node_matrix *a)
{
    const int size = a->size;
    double *scale = TAKE(pool, node_matrix_places(a) * size, double);
    if (scale)
        FOR_EACH_LANE (t, &a->nodes)
            WITH_SIZE(scale_lane, size, &a->lanes[t], a->diagonal, scale);
    return node_matrix_share(a, size, scale) == HYBRID_OK ? scale : NULL;
}

INLINE struct block_row lane_row(int size, const struct lane *lane, int32_t i)
{
    const int32_t first = lane->start[i];
    return (struct block_row){double_block(lane->value, first, size, size), lane->start[i + 1] - first,
                              lane->column + first};
}

INLINE void add_ghost_rows(int size, int k, const struct lane *lane, double sign, const double *ghosts, double *y)
{
    for (int32_t g = 0; g < lane->ghosts; g++) {
        double value[MAX_NODE_VALUES];
        block_set(sign, double_block(ghosts, lane->first_ghost + g, size, k), value);
        scatter_row(1, lane_row(size, lane, lane->nodes + g), k, value, y + (int64_t)lane->first * size * k);
    }
}

VECTORIZED static void add_ghosts(const struct node_matrix *a, int t, int k, double sign, const double *ghosts,
                                  double *y)
{
    WITH_SIZE_AND_COLUMNS(add_ghost_rows, a->size, k, &a->lanes[t], sign, ghosts, y);
}

/* The clones stay static, since their dispatcher would otherwise be exported. */
void node_matrix_add_ghosts(const struct node_matrix *a, int t, int k, double sign, const double *ghosts, double *y)
{
    add_ghosts(a, t, k, sign, ghosts, y);
}

/* Row i gathers from the nodes before it, and scatters to them. */
INLINE void multiply_triangle(int size, int k, const struct lane lane, const double *diagonal, const double *x,
                              double *y)
{
    const int64_t width = (int64_t)size * k;
    for (int32_t i = 0; i < lane.nodes; i++) {
        double own[MAX_NODE_VALUES], sum[MAX_NODE_VALUES];
        block_set(1, double_block(x, i, size, k), own);
        block_zero(size * k, sum);
        block_multiply(1, double_block(diagonal, i, size, size), double_block(own, 0, size, k), sum);
        const struct block_row row = lane_row(size, &lane, i);
        if (size == 1 && k == 1) { /* the loop costs more than its terms */
            __builtin_prefetch((const char *)row.first.entries + FORWARD);
            __builtin_prefetch((const char *)row.column + FORWARD);
            for (int32_t e = lane.start[i]; e < lane.start[i + 1]; e++) {
                const double entry = lane.value[e];
                sum[0] += entry * x[lane.column[e]];
                y[lane.column[e]] += entry * own[0];
            }
        } else {
            gather_row(1, row, FORWARD, k, x, sum);
            scatter_row(1, row, k, own, y);
        }
        block_set(1, double_block(sum, 0, size, k), y + i * width);
    }
}

VECTORIZED static void multiply_lane(const struct node_matrix *a, int t, int k, const double *x, double *y)
{
    const int64_t first = (int64_t)a->lanes[t].first * a->size;
    WITH_SIZE_AND_COLUMNS(multiply_triangle, a->size, k, a->lanes[t], a->diagonal + first * a->size, x + first * k,
                          y + first * k);
}

void node_matrix_multiply(const struct node_matrix *a, int k, const double *x, double *ghosts, double *y)
{
    scatter_read(&a->halo, a->size * k, x, ghosts);
    FOR_EACH_LANE (t, &a->nodes) {
        multiply_lane(a, t, k, x, y);
        node_matrix_add_ghosts(a, t, k, 1, ghosts, y);
    }
}

double node_matrix_entries(const struct node_matrix *a)
{
    double blocks = 0;
    for (int t = 0; t < a->nodes.lanes; t++)
        blocks += lane_blocks(&a->lanes[t]);
    return blocks * a->size * a->size;
}
