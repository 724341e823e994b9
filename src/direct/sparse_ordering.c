#include "direct/sparse_ordering.h"

#include "ordering/fill_reducing.h"

/* Local. The pairs of blocks that this member's entries join, each once and from 1. */
static hybrid_status link_blocks(struct pool *scratch, const struct mumps_problem *p, struct triplets *links)
{
    int32_t *block_of = TAKE(scratch, p->n, int32_t);
    *links = (struct triplets){p->count, TAKE(scratch, p->count, int32_t), TAKE(scratch, p->count, int32_t), NULL};
    TRY(scratch->ctx->status);
    for (int32_t b = 0; b < p->blocks; b++)
        for (int32_t i = p->block_start[b]; i < p->block_start[b + 1]; i++)
            block_of[i - 1] = b;
    for (int64_t e = 0; e < p->count; e++) {
        links->row[e] = block_of[p->row[e] - 1];
        links->column[e] = block_of[p->column[e] - 1];
    }
    struct adjacency graph;
    TRY(adjacency_of_entries(scratch, p->blocks, links, 0, &graph));
    links->count = 0;
    for (int32_t b = 0; b < p->blocks; b++)
        for (int32_t e = graph.start[b]; e < graph.start[b + 1]; e++)
            if (graph.neighbour[e] < b) {
                links->row[links->count] = b + 1;
                links->column[links->count++] = graph.neighbour[e] + 1;
            }
    return HYBRID_OK;
}

static hybrid_status dissect_blocks(struct pool *scratch, const struct mumps_problem *p, const struct triplets *links)
{
    struct adjacency graph;
    TRY(adjacency_of_entries(scratch, p->blocks, links, 1, &graph));
    int32_t *turn = TAKE(scratch, p->blocks, int32_t), *block_at = TAKE(scratch, p->blocks, int32_t);
    graph.weight = TAKE(scratch, p->blocks, int32_t);
    TRY(scratch->ctx->status);
    for (int32_t b = 0; b < p->blocks; b++)
        graph.weight[b] = p->block_start[b + 1] - p->block_start[b];
    TRY(order_by_dissection(p->ctx, &graph, turn));
    for (int32_t b = 0; b < p->blocks; b++)
        block_at[turn[b]] = b;
    for (int32_t t = 0, next = 1; t < p->blocks; t++)
        for (int32_t i = p->block_start[block_at[t]]; i < p->block_start[block_at[t] + 1]; i++)
            p->position[i - 1] = next++;
    return HYBRID_OK;
}

static hybrid_status dissect_unknowns(struct pool *scratch, const struct mumps_problem *p, const struct triplets *links)
{
    const int32_t eliminated = p->n - p->request.schur_size;
    struct adjacency graph;
    TRY(adjacency_of_entries(scratch, eliminated, links, 1, &graph));
    TRY(order_by_dissection(p->ctx, &graph, p->position));
    for (int32_t i = 0; i < p->n; i++)
        p->position[i] = 1 + (i < eliminated ? p->position[i] : i);
    return HYBRID_OK;
}

hybrid_status order_for_mumps(const struct mumps_problem *p)
{
    struct pool scratch = {.ctx = p->ctx};
    struct triplets links = {p->count, p->row, p->column, NULL};
    if (p->blocks > 0)
        link_blocks(&scratch, p, &links);
    if (p->distributed) {
        int64_t count = links.count;
        links.row = group_join(&scratch, p->group, false, MPI_INT32_T, links.row, &count);
        links.column = group_join(&scratch, p->group, false, MPI_INT32_T, links.column, &links.count);
    }
    if (p->group.rank == 0 && p->ctx->status == HYBRID_OK)
        (p->blocks > 0 ? dissect_blocks : dissect_unknowns)(&scratch, p, &links);
    pool_release(&scratch);
    return group_agree(p->ctx, p->group);
}
