#include "cimmino/blocks.h"

#include "base/comm.h"
#include "base/lists.h"
#include "cimmino/schedule.h"

/* Sends each member to the master of its block, and forms the teams. The work on a block is taken to grow as the
 * entries of its augmented system. */
static struct member *send_members(struct pool *scratch, const struct dist_csr *a, const struct block_cut *cut,
                                   struct blocks *blocks, int32_t *own_block)
{
    struct context *ctx = scratch->ctx;
    int64_t *work = ZEROS(scratch, cut->blocks, int64_t);
    int *master = TAKE(scratch, cut->blocks, int), *team = TAKE(scratch, cut->blocks, int);
    int *destination = TAKE(scratch, cut->count, int);
    if (agree(ctx) != HYBRID_OK)
        return NULL;
    for (const struct member *m = cut->members; m < cut->members + cut->count; m++)
        work[m->block] += 2 + a->local.start[m->row - a->rows.first + 1] - a->local.start[m->row - a->rows.first];
    comm_reduce(ctx, work, cut->blocks, MPI_INT64_T, MPI_SUM);
    schedule_blocks(ctx, cut->blocks, work, ctx->size, master, team);
    if (agree(ctx) != HYBRID_OK)
        return NULL;
    for (int32_t b = 0; b < cut->blocks; b++) {
        const bool mine = ctx->rank >= master[b] && ctx->rank < master[b] + team[b];
        blocks->total += team[b] > 0;
        blocks->count += mine;
        *own_block = mine ? b : *own_block;
    }
    const int colour = *own_block >= 0 ? *own_block : cut->blocks + ctx->rank; /* an idle rank is a team of its own */
    blocks->team = blocks->total < ctx->size ? group_split(ctx, colour) : group_of_one();
    for (int32_t m = 0; m < cut->count; m++)
        destination[m] = master[cut->members[m].block];
    struct comm_plan comm_plan;
    if (comm_plan_create(scratch, cut->count, destination, &comm_plan) != HYBRID_OK)
        return NULL;
    blocks->rows.n = comm_plan.received;
    return comm_plan_deliver(scratch, &comm_plan, sizeof(struct member), cut->members);
}

/* Local. Sorts the members by block and row, and returns their rows. */
static int64_t *arrange_members(struct pool *scratch, const struct member *arrived, struct blocks *blocks)
{
    const int32_t n = blocks->rows.n;
    struct keyed *order = TAKE(scratch, n, struct keyed);
    int64_t *rows = TAKE(scratch, n, int64_t);
    blocks->members = TAKE(&blocks->pool, n, struct member);
    if (scratch->ctx->status != HYBRID_OK)
        return NULL;
    for (int32_t i = 0; i < n; i++)
        order[i] = (struct keyed){(int64_t)arrived[i].block << 32 | arrived[i].row, i};
    sort_keyed(n, order);
    for (int32_t i = 0, b = -1; i < n; i++) {
        const struct member member = blocks->members[i] = arrived[order[i].value];
        if (b < 0 || member.block != blocks->block[b].number)
            blocks->block[++b] = (struct block){.number = member.block, .first = i};
        blocks->block[b].rows++;
        rows[i] = member.row;
    }
    return rows;
}

/* Lists the columns of one block after the other, and returns their number. */
static int32_t list_columns(const struct csr *a, struct blocks *blocks, int32_t *seen, int32_t *listed)
{
    int32_t count = 0;
    for (int32_t b = 0; b < blocks->count; b++) {
        struct block *block = &blocks->block[b];
        for (int32_t e = a->start[block->first]; e < a->start[block->first + block->rows]; e++)
            if (seen[a->column[e]] != b + 1) {
                seen[a->column[e]] = b + 1;
                listed[count + block->columns++] = a->column[e];
            }
        sort_indices(block->columns, listed + count);
        count += block->columns;
        blocks->largest = MAX(blocks->largest, block->columns + block->rows);
    }
    return count;
}

static hybrid_status lay_out(struct pool *scratch, const struct dist_csr *excerpt, struct blocks *blocks)
{
    struct context *ctx = scratch->ctx;
    const struct csr *a = &excerpt->local;
    int32_t *column_map = ZEROS(scratch, a->columns, int32_t), *listed = TAKE(scratch, csr_entries(a), int32_t);
    int32_t *row_map = TAKE(scratch, a->rows, int32_t);
    const int32_t count = ctx->status == HYBRID_OK ? list_columns(a, blocks, column_map, listed) : 0;
    int64_t *ids = TAKE(scratch, count, int64_t);
    int32_t *unknown = TAKE(&blocks->pool, count, int32_t);
    TRY(agree(ctx));
    for (int32_t l = 0; l < count; l++)
        ids[l] = excerpt->global[listed[l]];
    TRY(layout_create(&blocks->pool, count, ids, unknown, &blocks->layout));
    for (int32_t l = 0; l < count; l++)
        column_map[listed[l]] = unknown[l];
    for (int32_t b = 0; b < blocks->count; unknown += blocks->block[b++].columns)
        blocks->block[b].unknown = unknown;
    for (int32_t i = 0; i < a->rows; i++)
        row_map[i] = i;
    csr_extract(&blocks->pool, a, a->rows, row_map, blocks->layout.space.n, column_map, &blocks->a);
    return agree(ctx);
}

static hybrid_status distribute(struct pool *scratch, const struct dist_csr *a, const struct block_cut *cut,
                                struct blocks *blocks)
{
    int32_t own_block = -1;
    const struct member *arrived = send_members(scratch, a, cut, blocks, &own_block);
    TRY(scratch->ctx->status);
    blocks->block = ZEROS(&blocks->pool, blocks->count, struct block);
    const int64_t *rows = arrange_members(scratch, arrived, blocks);
    struct dist_csr excerpt;
    TRY(dist_csr_fetch(scratch, a, blocks->rows.n, rows, &excerpt));
    if (blocks->team.rank > 0)
        blocks->block->number = own_block;
    return lay_out(scratch, &excerpt, blocks);
}

hybrid_status blocks_create(struct context *ctx, const struct dist_csr *a, const struct block_cut *cut,
                            struct blocks **blocks)
{
    struct blocks *made = *blocks = NEW_OBJECT(ctx, struct blocks);
    TRY(agree(ctx));
    made->vectors.ctx = made->rows.ctx = ctx;
    struct pool scratch = {.ctx = ctx};
    const hybrid_status status = distribute(&scratch, a, cut, made);
    pool_release(&scratch);
    return status;
}

void blocks_release(struct blocks *blocks)
{
    if (!blocks)
        return;
    for (int32_t b = 0; b < blocks->count && blocks->block; b++)
        sparse_factor_release(blocks->block[b].factor);
    group_release(&blocks->team);
    layout_release(&blocks->layout);
    pool_release(&blocks->vectors);
    pool_release(&blocks->pool);
}

void blocks_multiply(const struct blocks *blocks, int k, const double *x, double *y)
{
    vector_zero(&blocks->rows, k, y);
    csr_multiply(&blocks->a, 1, k, x, y);
}

void blocks_multiply_transposed(const struct blocks *blocks, int k, const double *y, double *x)
{
    vector_zero(&blocks->layout.space, k, x);
    csr_multiply_transposed(&blocks->a, 1, k, y, x);
    layout_sum(&blocks->layout, k, x);
}
