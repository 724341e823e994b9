#include "multigrid/transfer.h"

#include "base/id_map.h"

static inline int32_t name_of(int64_t id, struct ranges own, int32_t first_name, struct id_map *others)
{
    return ranges_local(own, id) >= 0 ? first_name + ranges_local(own, id) : -1 - id_map_add(others, id + 1);
}

/* Names the aggregates that are lane t's own, and numbers the others -1, -2, ... in `others`, by their id + 1. */
static hybrid_status name_aggregates(struct pool *scratch, const struct transfer *transfer, int t, const int64_t *ids,
                                     const int64_t *ghost_ids, struct id_map *others)
{
    const struct lane lane = transfer->fine->lanes[t];
    const struct distribution *coarse = &transfer->names.nodes;
    const int32_t first = coarse->first[MIN(t, coarse->lanes)], end = coarse->first[MIN(t + 1, coarse->lanes)];
    const struct ranges own = {.first = coarse->ranges.first + first, .count = end - first};
    int64_t most = lane.ghosts;
    for (int32_t i = lane.first; i < lane.first + lane.nodes; i++)
        most += ranges_local(own, ids[i]) < 0;
    TRY(id_map_create(scratch, most, others));
    for (int32_t i = lane.first; i < lane.first + lane.nodes; i++)
        transfer->aggregate[i] = name_of(ids[i], own, first, others);
    for (int32_t g = lane.first_ghost; g < lane.first_ghost + lane.ghosts; g++)
        transfer->aggregate[transfer->fine->nodes.ranges.count + g] = name_of(ghost_ids[g], own, first, others);
    return HYBRID_OK;
}

static void name_others(const struct transfer *transfer, int t, const struct id_map *others, int32_t first)
{
    const struct lane *lane = &transfer->fine->lanes[t];
    for (int32_t o = 0; o < others->count; o++)
        transfer->names.ids[first + o] = others->ids[o] - 1;
    for (int32_t i = 0; i < lane->nodes + lane->ghosts && others->count > 0; i++) {
        int32_t *name = &transfer->aggregate[lane_place(transfer->fine, lane, i)];
        if (*name < 0)
            *name = transfer->names.nodes.ranges.count + first - 1 - *name;
    }
}

static hybrid_status find_names(struct pool *pool, struct pool *scratch, const int64_t *ids, struct transfer *transfer)
{
    const struct distribution *fine = &transfer->fine->nodes;
    struct id_map others[MAX_SHARES];
    int32_t first[MAX_SHARES];
    int64_t *ghost_ids = TAKE(scratch, transfer->fine->ghosts, int64_t);
    TRY(agree(pool->ctx));
    node_matrix_read_ids(transfer->fine, ids, ghost_ids);
    FOR_EACH_LANE (t, fine)
        name_aggregates(scratch, transfer, t, ids, ghost_ids, &others[t]);
    TRY(pool->ctx->status);
    for (int t = 0; t < fine->lanes; t++) {
        first[t] = transfer->names.others;
        transfer->names.others += others[t].count;
    }
    transfer->names.ids = TAKE(pool, transfer->names.others, int64_t);
    TRY(pool->ctx->status);
    FOR_EACH_LANE (t, fine)
        name_others(transfer, t, &others[t], first[t]);
    return HYBRID_OK;
}

hybrid_status transfer_create(struct pool *pool, const struct node_matrix *fine, int coarse_size,
                              const struct aggregates *aggregates, struct transfer *transfer)
{
    *transfer = (struct transfer){fine, coarse_size, .names.nodes = aggregates->coarse};
    transfer->aggregate = TAKE(pool, node_matrix_places(fine), int32_t);
    struct pool scratch = {.ctx = pool->ctx};
    find_names(pool, &scratch, aggregates->of_node, transfer);
    pool_release(&scratch);
    TRY(scatter_create(pool, aggregates->coarse.ranges, transfer->names.others, transfer->names.ids, &transfer->link));
    scatter_reserve(&transfer->link, coarse_size);
    return agree(pool->ctx);
}

/* The kernels take the lane's part of the fine vector. */

INLINE void sum_aggregates(int k, int32_t nodes, const int32_t *aggregate, double *fine, double *coarse)
{
    for (int64_t i = 0; i < nodes; i++) {
        block_add(1, double_block(fine, i, 1, k), coarse + (int64_t)aggregate[i] * k);
        block_zero(k, fine + i * k);
    }
}

INLINE void copy_aggregates(int k, int32_t nodes, const int32_t *aggregate, const double *coarse, double *fine)
{
    for (int64_t i = 0; i < nodes; i++)
        block_add(1, double_block(coarse, aggregate[i], 1, k), fine + i * k);
}

INLINE struct block_row row_of(int size, int coarse_size, const struct prolongation_rows *p, int64_t i)
{
    const int32_t first = p->start[i];
    return (struct block_row){float_block(p->value, first, size, coarse_size), p->start[i + 1] - first,
                              p->column + first};
}

INLINE void restrict_rows(int size, int coarse_size, int k, int32_t nodes, const struct prolongation_rows p,
                          double *fine, double *coarse)
{
    for (int64_t i = 0; i < nodes; i++) {
        const struct block_row row = row_of(size, coarse_size, &p, i);
        for (int32_t e = 0; e < row.count; e++)
            prefetch_block(block_in_row(row, e), FORWARD);
        scatter_row(1, row, k, fine + i * size * k, coarse);
        block_zero(size * k, fine + i * size * k);
    }
}

INLINE void prolong_rows(int size, int coarse_size, int k, int32_t nodes, const struct prolongation_rows p,
                         const double *coarse, double *fine)
{
    for (int64_t i = 0; i < nodes; i++)
        gather_row(1, row_of(size, coarse_size, &p, i), FORWARD, k, coarse, fine + i * size * k);
}

VECTORIZED static void restrict_lane(const struct transfer *transfer, int t, int k, double *fine, double *coarse)
{
    const struct lane *lane = &transfer->fine->lanes[t];
    const int size = transfer->fine->size;
    fine += (int64_t)lane->first * size * k;
    if (!transfer->rows && k == 1)
        sum_aggregates(1, lane->nodes, transfer->aggregate + lane->first, fine, coarse);
    else if (!transfer->rows)
        sum_aggregates(k, lane->nodes, transfer->aggregate + lane->first, fine, coarse);
    else if (k == 1)
        WITH_SIZES(restrict_rows, size, transfer->coarse_size, 1, lane->nodes, transfer->rows[t], fine, coarse);
    else
        restrict_rows(size, transfer->coarse_size, k, lane->nodes, transfer->rows[t], fine, coarse);
}

VECTORIZED static void prolong_lane(const struct transfer *transfer, int t, int k, const double *coarse, double *fine)
{
    const struct lane *lane = &transfer->fine->lanes[t];
    const int size = transfer->fine->size;
    fine += (int64_t)lane->first * size * k;
    if (!transfer->rows && k == 1)
        copy_aggregates(1, lane->nodes, transfer->aggregate + lane->first, coarse, fine);
    else if (!transfer->rows)
        copy_aggregates(k, lane->nodes, transfer->aggregate + lane->first, coarse, fine);
    else if (k == 1)
        WITH_SIZES(prolong_rows, size, transfer->coarse_size, 1, lane->nodes, transfer->rows[t], coarse, fine);
    else
        prolong_rows(size, transfer->coarse_size, k, lane->nodes, transfer->rows[t], coarse, fine);
}

void transfer_restrict(const struct transfer *transfer, int k, double *fine, double *coarse)
{
    const int width = transfer->coarse_size * k;
    zero_doubles(transfer_names(transfer) * width, coarse);
    FOR_EACH_LANE (t, &transfer->fine->nodes)
        restrict_lane(transfer, t, k, fine, coarse);
    scatter_add(&transfer->link, width, coarse + (int64_t)transfer->names.nodes.ranges.count * width, coarse);
}

void transfer_prolong(const struct transfer *transfer, int k, double *coarse, double *fine)
{
    const int width = transfer->coarse_size * k;
    scatter_read(&transfer->link, width, coarse, coarse + (int64_t)transfer->names.nodes.ranges.count * width);
    FOR_EACH_LANE (t, &transfer->fine->nodes)
        prolong_lane(transfer, t, k, coarse, fine);
}

double transfer_entries(const struct transfer *transfer)
{
    const struct node_matrix *a = transfer->fine;
    double blocks = 0;
    for (int t = 0; t < a->nodes.lanes; t++)
        blocks += transfer->rows ? transfer->rows[t].start[a->lanes[t].nodes] : a->lanes[t].nodes;
    return blocks * a->size * transfer->coarse_size;
}
