#include "coarse/solver/regroup.h"

#include "base/comm.h"
#include "base/lists.h"
#include "coarse/solver/strategy.h"
#include "partition/graph_parts.h"
#include "plan/planner.h"
#include "plan/tuning.h"

/* Between the first rows of two blocks. */
struct edge {
    int32_t from, to;
};

/* For each row of E. */
struct moves {
    int32_t *rank;   /* where it goes */
    int32_t *leader; /* the first row of its block */
    int32_t *number; /* its new place */
};

static int64_t list_edges(const struct coarse_matrix *m, const bool *leads, struct edge *edges)
{
    int64_t count = 0;
    for (int32_t i = 0; i < m->local.rows; i++)
        for (int32_t e = m->local.start[i]; leads[i] && e < m->local.start[i + 1]; e++)
            if (leads[m->local.column[e]]) {
                if (edges)
                    edges[count] = (struct edge){m->global[i], m->global[m->local.column[e]]};
                count++;
            }
    return count;
}

/* Every block has an edge to itself. */
static hybrid_status partition_blocks(struct pool *scratch, int32_t size, int32_t count, const struct edge *edges,
                                      struct moves *moves)
{
    int32_t *block = ZEROS(scratch, size, int32_t), *part = TAKE(scratch, size, int32_t);
    int32_t *weight = ZEROS(scratch, size, int32_t);
    struct triplets links;
    triplets_create(scratch, 2 * (int64_t)count, &links);
    TRY(scratch->ctx->status);
    for (int32_t e = 0; e < count; e++)
        block[edges[e].from] = 1;
    for (int32_t r = 0, blocks = 0; r < size; r++) {
        moves->leader[r] = block[r] || r == 0 ? r : moves->leader[r - 1];
        blocks += moves->leader[r] == r;
        weight[block[r] = blocks - 1]++;
    }
    for (int32_t e = 0; e < count; e++)
        if (edges[e].from != edges[e].to) {
            triplets_add(&links, block[edges[e].from], block[edges[e].to], 0);
            triplets_add(&links, block[edges[e].to], block[edges[e].from], 0);
        }
    struct csr graph;
    TRY(csr_from_triplets(scratch, block[size - 1] + 1, block[size - 1] + 1, false, &links, NULL, &graph));
    TRY(partition_graph(scratch->ctx, &(struct adjacency){graph.rows, graph.start, graph.column, weight}, NULL,
                        scratch->ctx->size, part));
    for (int32_t r = 0; r < size; r++)
        moves->rank[r] = part[block[r]];
    return HYBRID_OK;
}

static hybrid_status find_moves(struct pool *scratch, const struct coarse_matrix *m, struct moves *moves)
{
    struct context *ctx = scratch->ctx;
    *moves = (struct moves){TAKE(scratch, m->size, int32_t), TAKE(scratch, m->size, int32_t),
                            TAKE(scratch, m->size, int32_t)};
    bool *leads = ZEROS(scratch, (int64_t)m->local.rows + 1, bool);
    TRY(agree(ctx));
    for (int32_t b = 0; b < m->block_count; b++)
        leads[m->block_start[b]] = true;
    const int64_t count = list_edges(m, leads, NULL);
    struct edge *edges = TAKE(scratch, count, struct edge);
    struct comm_plan comm_plan;
    TRY(comm_plan_all_to(scratch, count, 0, &comm_plan));
    list_edges(m, leads, edges);
    const struct edge *all = comm_plan_deliver(scratch, &comm_plan, sizeof *edges, edges);
    TRY(ctx->status);
    if (ctx->rank == 0)
        partition_blocks(scratch, m->size, comm_plan.received, all, moves);
    TRY(agree(ctx));
    MPI_Bcast(moves->rank, m->size, MPI_INT32_T, 0, ctx->comm);
    MPI_Bcast(moves->leader, m->size, MPI_INT32_T, 0, ctx->comm);
    return HYBRID_OK;
}

/* Collective. An entry goes to the lower of its two rows' ranks, which copies the other row. moves->number is
 * workspace.
 */
static double rows_copied(struct context *ctx, const struct coarse_matrix *m, const struct moves *moves)
{
    memset(moves->number, 0, (size_t)m->size * sizeof *moves->number);
    for (int32_t i = 0; i < m->local.rows; i++)
        for (int32_t e = m->local.start[i]; e < m->local.start[i + 1]; e++) {
            const int32_t a = m->global[i], b = m->global[m->local.column[e]];
            if (moves->rank[a] != moves->rank[b])
                moves->number[moves->rank[a] > moves->rank[b] ? a : b] = 1;
        }
    comm_reduce(ctx, moves->number, m->size, MPI_INT32_T, MPI_MAX);
    double count = 0;
    for (int32_t r = 0; r < m->size; r++)
        count += moves->number[r];
    return count;
}

static void renumber(const struct context *ctx, const struct moves *moves, struct coarse_matrix *moved)
{
    int32_t start[MOST_REGROUPED_RANKS + 1] = {0};
    for (int32_t r = 0; r < moved->size; r++)
        start[moves->rank[r] + 1]++;
    counts_to_starts(ctx->size, start);
    moved->first = start[ctx->rank];
    moved->owned = start[ctx->rank + 1] - moved->first;
    for (int32_t r = 0; r < moved->size; r++)
        moves->number[r] = start[moves->rank[r]]++;
}

/* `local` says which new rows are present, and becomes their local numbers. */
static hybrid_status list_rows(struct pool *pool, const bool *leads, int32_t *local, struct coarse_matrix *moved)
{
    int32_t rows = 0;
    for (int32_t r = 0; r < moved->size; r++)
        rows += local[r] |= r >= moved->first && r < moved->first + moved->owned;
    int32_t *global = TAKE(pool, rows, int32_t), *block_start = TAKE(pool, (int64_t)rows + 1, int32_t);
    TRY(pool->ctx->status);
    rows = moved->block_count = 0;
    for (int32_t r = 0; r < moved->size; r++) {
        if (!local[r])
            continue;
        if (leads[r])
            block_start[moved->block_count++] = rows;
        global[local[r] = rows++] = r;
    }
    block_start[moved->block_count] = moved->local.rows = rows;
    moved->global = global;
    moved->block_start = block_start;
    return HYBRID_OK;
}

static hybrid_status take_entries(struct pool *pool, struct pool *passing, const bool *leads,
                                  const struct triplets *entries, struct coarse_matrix *moved)
{
    int32_t *local = ZEROS(passing, moved->size, int32_t);
    TRY(pool->ctx->status);
    for (int64_t e = 0; e < entries->count; e++)
        local[entries->row[e]] = local[entries->column[e]] = 1;
    TRY(list_rows(pool, leads, local, moved));
    for (int64_t e = 0; e < entries->count; e++) {
        entries->row[e] = local[entries->row[e]];
        entries->column[e] = local[entries->column[e]];
    }
    return csr_from_triplets(pool, moved->local.rows, moved->local.rows, true, entries, NULL, &moved->local);
}

hybrid_status regroup_entries(struct pool *pool, const struct triplets *entries, const int *destination,
                              const bool *leads, struct coarse_matrix *matrix)
{
    struct pool passing = {.ctx = pool->ctx};
    struct comm_plan comm_plan;
    if (comm_plan_create(&passing, entries->count, destination, &comm_plan) == HYBRID_OK) {
        comm_plan_reserve(&passing, &comm_plan, sizeof(double));
        struct triplets arrived = {.count = comm_plan.received};
        arrived.row = comm_plan_deliver(&passing, &comm_plan, sizeof(int32_t), entries->row);
        arrived.column = comm_plan_deliver(&passing, &comm_plan, sizeof(int32_t), entries->column);
        arrived.value = comm_plan_deliver(&passing, &comm_plan, sizeof(double), entries->value);
        take_entries(pool, &passing, leads, &arrived, matrix);
    }
    pool_release(&passing);
    return agree(pool->ctx);
}

static hybrid_status move_entries(struct pool *scratch, struct pool *passing, const struct moves *moves,
                                  struct coarse_matrix *matrix)
{
    struct triplets entries = {0};
    coarse_matrix_entries(passing, matrix, &entries);
    int *destination = TAKE(passing, entries.count, int);
    bool *leads = TAKE(passing, matrix->size, bool);
    TRY(agree(scratch->ctx));
    renumber(scratch->ctx, moves, matrix);
    for (int32_t r = 0; r < matrix->size; r++)
        leads[moves->number[r]] = moves->leader[r] == r;
    for (int64_t e = 0; e < entries.count; e++) {
        destination[e] = MIN(moves->rank[entries.row[e]], moves->rank[entries.column[e]]);
        entries.row[e] = moves->number[entries.row[e]];
        entries.column[e] = moves->number[entries.column[e]];
    }
    return regroup_entries(scratch, &entries, destination, leads, matrix);
}

hybrid_status regroup_matrix(struct pool *pool, struct pool *scratch, struct coarse_matrix *matrix,
                             struct regrouping *regrouping)
{
    struct context *ctx = pool->ctx;
    const double copies = comm_sum(ctx, matrix->local.rows - matrix->owned);
    if (regrouping_need(ctx->size, copies, matrix->size) < 1)
        return HYBRID_OK;
    struct moves moves;
    TRY(find_moves(scratch, matrix, &moves));
    if (2 * rows_copied(ctx, matrix, &moves) > copies)
        return HYBRID_OK;
    log_line(ctx, LOG_PROGRESS, "the coarse matrix is dealt out anew");
    regrouping->moved = true;
    TRY(comm_plan_create(pool, matrix->owned, moves.rank + matrix->first, &regrouping->comm_plan));
    struct pool passing = {.ctx = ctx};
    const hybrid_status status = move_entries(scratch, &passing, &moves, matrix);
    pool_release(&passing);
    return status;
}

hybrid_status regroup_reserve(struct pool *pool, struct regrouping *regrouping, int k)
{
    if (!regrouping->moved)
        return HYBRID_OK;
    regrouping->rows = TAKE(pool, (int64_t)regrouping->comm_plan.received * k, double);
    comm_plan_reserve(pool, &regrouping->comm_plan, (size_t)k * sizeof(double));
    return pool->ctx->status;
}

double *regroup_forward(const struct regrouping *regrouping, int k, double *x)
{
    if (!regrouping->moved)
        return x;
    comm_plan_send(&regrouping->comm_plan, (size_t)k * sizeof *x, x, regrouping->rows);
    return regrouping->rows;
}

void regroup_back(const struct regrouping *regrouping, int k, double *x)
{
    if (regrouping->moved)
        comm_plan_reply(&regrouping->comm_plan, (size_t)k * sizeof *x, regrouping->rows, x);
}
