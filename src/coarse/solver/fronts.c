#include "coarse/solver/fronts.h"

#include "base/comm.h"
#include "base/comm_plan.h"
#include "base/id_map.h"
#include "base/lists.h"
#include "direct/scaling.h"

/* What a rank knows of a row; its owner combines these. */
struct row_facts {
    struct shared_row shared;
    double diagonal;
};

static int owner_of(const int32_t *ends, int ranks, int32_t row)
{
    int low = 0;
    for (int span = ranks; span > 1; span -= span / 2)
        low += ends[low + span / 2 - 1] <= row ? span / 2 : 0;
    return low;
}

static void combine_facts(const struct coarse_matrix *matrix, int32_t count, struct row_facts *arrived,
                          struct row_facts *owned)
{
    for (int32_t i = 0; i < matrix->owned; i++)
        owned[i] = (struct row_facts){{matrix->first + i, INT32_MAX, 0}, 0};
    for (int32_t a = 0; a < count; a++) {
        struct row_facts *row = &owned[arrived[a].shared.row - matrix->first];
        row->shared.lowest = MIN(row->shared.lowest, arrived[a].shared.lowest);
        row->shared.highest = MAX(row->shared.highest, arrived[a].shared.highest);
        row->diagonal += arrived[a].diagonal;
    }
    for (int32_t a = 0; a < count; a++)
        arrived[a] = owned[arrived[a].shared.row - matrix->first];
}

/* Collective. The facts of each local row; NULL on every rank after a failure. */
static struct row_facts *learn_rows(struct pool *scratch, const struct coarse_matrix *matrix)
{
    struct context *ctx = scratch->ctx;
    const int32_t n = matrix->local.rows, end = matrix->first + matrix->owned;
    int32_t *ends = TAKE(scratch, ctx->size, int32_t);
    int *owner = TAKE(scratch, n, int);
    double *diagonal = TAKE(scratch, n, double);
    struct row_facts *mine = TAKE(scratch, n, struct row_facts),
                     *owned = TAKE(scratch, matrix->owned, struct row_facts);
    if (agree(ctx) != HYBRID_OK)
        return NULL;
    ends[0] = end;
    if (ctx->size > 1)
        MPI_Allgather(&end, 1, MPI_INT32_T, ends, 1, MPI_INT32_T, ctx->comm);
    csr_diagonal(&matrix->local, diagonal);
    for (int32_t i = 0; i < n; i++) {
        mine[i] = (struct row_facts){{matrix->global[i], ctx->rank, ctx->rank}, diagonal[i]};
        owner[i] = owner_of(ends, ctx->size, matrix->global[i]);
    }
    struct comm_plan comm_plan;
    if (comm_plan_create(scratch, n, owner, &comm_plan) != HYBRID_OK)
        return NULL;
    struct row_facts *arrived = comm_plan_deliver(scratch, &comm_plan, sizeof *mine, mine);
    if (!arrived)
        return NULL;
    combine_facts(matrix, comm_plan.received, arrived, owned);
    return comm_plan_answer(scratch, &comm_plan, sizeof *mine, arrived);
}

static void set_scales(const struct fronts *fronts, int32_t rows, const struct row_facts *facts)
{
    for (int32_t i = 0; i < rows; i++)
        fronts->scale[i] = inverse_root_scale(facts[i].diagonal);
}

hybrid_status fronts_rescale(const struct fronts *fronts, const struct coarse_matrix *matrix)
{
    struct pool scratch = {.ctx = fronts->ctx};
    const struct row_facts *facts = learn_rows(&scratch, matrix);
    if (facts)
        set_scales(fronts, matrix->local.rows, facts);
    pool_release(&scratch);
    return fronts->ctx->status;
}

/* Whether the row is still shared once runs of 2^level ranks have joined. */
static bool is_kept(struct shared_row row, int level)
{
    return row.lowest >> level != row.highest >> level;
}

/* The matrix's blocks, without empty ones, and cut where rows differ in being kept. Sets the vertex of each row. */
static void find_blocks(const struct coarse_matrix *matrix, const struct row_facts *facts, int32_t *vertex, bool *kept,
                        struct adjacency *graph)
{
    for (int32_t i = 0, b = 0; i < matrix->local.rows; i++) {
        bool starts = i == 0 || matrix->block_count == 0;
        for (; b < matrix->block_count && matrix->block_start[b] <= i; b++)
            starts = true;
        if (starts || kept[graph->n - 1] != is_kept(facts[i].shared, 0))
            kept[graph->n++] = is_kept(facts[i].shared, 0);
        vertex[i] = graph->n - 1;
        graph->weight[vertex[i]]++;
    }
}

static bool repeats_row_above(const struct csr *a, int32_t i)
{
    const int32_t length = a->start[i] - a->start[i - 1];
    return a->start[i + 1] - a->start[i] == length + 1 && a->column[a->start[i + 1] - 1] == i &&
           memcmp(a->column + a->start[i], a->column + a->start[i - 1], (size_t)length * sizeof *a->column) == 0;
}

/* The pairs of vertices that the entries join; a pair may come more than once. */
static hybrid_status find_edges(struct pool *scratch, const struct csr *a, const int32_t *vertex,
                                struct triplets *edges)
{
    int64_t most = 0;
    bool *repeats = TAKE(scratch, a->rows, bool);
    TRY(scratch->ctx->status);
    for (int32_t i = 0; i < a->rows; i++) {
        repeats[i] = i > 0 && vertex[i] == vertex[i - 1] && repeats_row_above(a, i);
        most += repeats[i] ? 0 : a->start[i + 1] - a->start[i];
    }
    *edges = (struct triplets){.row = TAKE(scratch, most, int32_t), .column = TAKE(scratch, most, int32_t)};
    TRY(scratch->ctx->status);
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1] && !repeats[i]; e++)
            if (e == a->start[i] || vertex[a->column[e]] != vertex[a->column[e - 1]]) {
                edges->row[edges->count] = vertex[i];
                edges->column[edges->count++] = vertex[a->column[e]];
            }
    return HYBRID_OK;
}

/* `rows` describes each row of the front's factor, `stride` bytes apart. */
static hybrid_status list_kept(struct pool *pool, struct front *front, const void *rows, size_t stride)
{
    const struct supernodal *f = front->factor;
    front->kept = TAKE(pool, f->kept, struct shared_row);
    TRY(pool->ctx->status);
    for (int32_t i = 0; i < f->rows; i++)
        if (f->slot[i] >= f->first_kept)
            memcpy(&front->kept[f->slot[i] - f->first_kept], (const char *)rows + (size_t)i * stride,
                   sizeof *front->kept);
    return HYBRID_OK;
}

/* Local. */
static hybrid_status create_first(struct pool *pool, struct pool *scratch, const struct coarse_matrix *matrix,
                                  const struct row_facts *facts, struct fronts *fronts)
{
    struct context *ctx = pool->ctx;
    const int32_t n = matrix->local.rows;
    struct adjacency blocks = {.weight = ZEROS(scratch, n, int32_t)}, graph;
    int32_t *vertex = TAKE(scratch, n, int32_t);
    bool *kept = TAKE(scratch, n, bool);
    fronts->scale = TAKE(pool, n, double);
    TRY(ctx->status);
    set_scales(fronts, n, facts);
    find_blocks(matrix, facts, vertex, kept, &blocks);
    struct triplets edges;
    TRY(find_edges(scratch, &matrix->local, vertex, &edges));
    TRY(adjacency_of_entries(scratch, blocks.n, &edges, 0, &graph));
    graph.weight = blocks.weight;
    struct front *front = &fronts->front[fronts->count++];
    TRY(supernodal_create(ctx, &graph, kept, ctx->threads, &front->factor));
    return list_kept(pool, front, facts, sizeof *facts);
}

/* Local. A dense factor: its rows are those to eliminate, then those to keep. */
static hybrid_status create_dense(struct context *ctx, int32_t eliminated, int32_t kept, struct supernodal **factor)
{
    const bool both = eliminated > 0 && kept > 0;
    int32_t start[] = {0, both, 2 * both}, neighbour[] = {1, 0}, weight[] = {eliminated > 0 ? eliminated : kept, kept};
    const struct adjacency graph = {(eliminated > 0) + (kept > 0), start, neighbour, weight};
    return supernodal_create(ctx, &graph, (const bool[]){eliminated == 0, true}, ctx->threads, factor);
}

/* Local. `rows` has the rows that the last front kept, and then the partner's. */
static hybrid_status create_joint(struct pool *pool, struct pool *scratch, const struct shared_row *rows, int level,
                                  struct front *front)
{
    const int32_t count = front->own.count + front->received.count;
    struct id_map map;
    id_map_create(scratch, count, &map);
    struct shared_row *distinct = TAKE(scratch, count, struct shared_row);
    int32_t *slot = front->own.slot = TAKE(pool, count, int32_t), eliminated = 0;
    TRY(pool->ctx->status);
    front->received.slot = slot + front->own.count;
    for (int pass = 0; pass < 2; pass++) {
        eliminated = map.count;
        for (int32_t i = 0; i < count; i++)
            if (is_kept(rows[i], level + 1) == (pass == 1)) {
                slot[i] = id_map_add(&map, rows[i].row);
                distinct[slot[i]] = rows[i];
            }
    }
    TRY(create_dense(pool->ctx, eliminated, map.count - eliminated, &front->factor));
    for (int32_t i = 0; i < count; i++)
        slot[i] = front->factor->slot[slot[i]];
    return list_kept(pool, front, distinct, sizeof *distinct);
}

/* Collective, also for the ranks that have no part in this level. */
static hybrid_status join_level(struct pool *pool, struct pool *scratch, int level, struct fronts *fronts)
{
    struct context *ctx = pool->ctx;
    const struct front *last = &fronts->front[fronts->count - 1];
    const int partner = ctx->rank ^ (1 << level);
    const bool active = fronts->parent < 0 && partner < ctx->size;
    const bool sends = active && partner < ctx->rank, receives = active && !sends;
    const int32_t own = last->factor->kept;
    int32_t received = 0;
    MPI_Request request;
    if (sends)
        comm_send(ctx, partner, &own, 1, sizeof own, &request);
    if (receives)
        comm_receive(ctx, partner, &received, 1, sizeof received, &request);
    comm_wait(ctx, active, &request);
    struct shared_row *rows = TAKE(scratch, receives ? own + received : 0, struct shared_row);
    TRY(agree(ctx));
    if (sends)
        comm_send(ctx, fronts->parent = partner, last->kept, own, sizeof *rows, &request);
    if (receives)
        comm_receive(ctx, partner, rows + own, received, sizeof *rows, &request);
    comm_wait(ctx, active, &request);
    if (receives) {
        memcpy(rows, last->kept, (size_t)own * sizeof *rows);
        struct front *front = &fronts->front[fronts->count++];
        *front = (struct front){.partner = partner, .own.count = own, .received.count = received};
        create_joint(pool, scratch, rows, level, front);
    }
    return agree(ctx);
}

hybrid_status fronts_create(struct pool *pool, const struct coarse_matrix *matrix, struct fronts *fronts)
{
    struct context *ctx = pool->ctx;
    struct pool scratch = {.ctx = ctx};
    *fronts = (struct fronts){.ctx = ctx, .columns.ctx = ctx, .owned = matrix->owned, .parent = -1};
    fronts->first_owned = coarse_matrix_first_owned(matrix);
    const struct row_facts *facts = learn_rows(&scratch, matrix);
    if (facts)
        create_first(pool, &scratch, matrix, facts, fronts);
    hybrid_status status = agree(ctx);
    for (int level = 0; status == HYBRID_OK && (ctx->size - 1) >> level > 0; level++)
        status = join_level(pool, &scratch, level, fronts);
    pool_release(&scratch);
    return status;
}
