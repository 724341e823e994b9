#include "cimmino/cut.h"

#include "base/comm.h"
#include "base/lists.h"
#include "base/random.h"
#include "cimmino/scale.h"
#include "partition/graph_parts.h"

#include <math.h>

/* Local. Sets all but the `most` largest entries of each row to zero. */
static hybrid_status thin_rows(struct pool *scratch, struct csr *a, int32_t most)
{
    struct keyed *order = TAKE(scratch, a->columns, struct keyed);
    TRY(scratch->ctx->status);
    int32_t kept = 0;
    for (int32_t i = 0, first = 0; i < a->rows; i++) {
        const int32_t length = a->start[i + 1] - first;
        for (int32_t e = 0; e < length && length > most; e++)
            order[e] = (struct keyed){-(int64_t)(0x1p60 * fabs(a->value[first + e])), first + e};
        sort_keyed(length > most ? length : 0, order);
        for (int32_t o = most; o < length; o++)
            a->value[order[o].value] = 0;
        for (; first < a->start[i + 1]; first++)
            if (a->value[first] != 0) {
                a->column[kept] = a->column[first];
                a->value[kept++] = a->value[first];
            }
        a->start[i + 1] = kept;
    }
    return HYBRID_OK;
}

/* The graph of A A^T, in which long columns count only with their largest entries. An edge weighs the cosine of its two
 * rows, or else 1 / (z - 1) for each column of z entries that they share: cutting a row off a column then costs 1. */
static hybrid_status row_graph(struct pool *scratch, const struct dist_csr *a, bool cosines, struct dist_csr *graph)
{
    struct dist_csr rows, columns;
    if (dist_csr_copy(scratch, a, &rows) == HYBRID_OK)
        normalize_rows(&rows.local, NULL);
    TRY(dist_csr_transpose(scratch, &rows, &columns));
    struct csr *t = &columns.local;
    thin_rows(scratch, t, (int32_t)fmin(fmax(ceil(sqrt((double)a->rows.total)), 16), 256));
    for (int32_t j = 0; j < t->rows && !cosines; j++)
        for (int32_t e = t->start[j]; e < t->start[j + 1]; e++)
            t->value[e] = 1 / sqrt(MAX(t->start[j + 1] - t->start[j] - 1, 1));
    TRY(dist_csr_transpose(scratch, &columns, &rows));
    return dist_csr_product(scratch, &rows, &columns, graph);
}

/* A quarter of INT32_MAX, which leaves room for rounding each weight up. */
static const double most_total_weight = 5e8;

/* Rows weigh by their entries. All weights are scaled to sums that 32 bits hold. */
static hybrid_status cut_graph(struct pool *scratch, const struct dist_csr *a, const struct dist_csr *graph,
                               int32_t blocks, int32_t *part)
{
    struct context *ctx = scratch->ctx;
    const struct csr *g = &graph->local;
    double sum = 0;
    for (int32_t e = 0; e < csr_entries(g); e++)
        sum += fabs(g->value[e]);
    const double edge_unit = fmin(1000, most_total_weight / fmax(comm_sum(ctx, sum), 1));
    const double row_unit = fmin(1, most_total_weight / fmax(comm_sum(ctx, csr_entries(&a->local)), 1));
    if (comm_total(ctx, csr_entries(g)) > INT32_MAX / 2)
        return fail(ctx, HYBRID_BAD_INPUT, "A A^T has more than %d entries to cut: use --block-partition uniform",
                    INT32_MAX / 2);
    struct adjacency adjacency = {g->rows, ZEROS(scratch, (int64_t)g->rows + 1, int32_t),
                                  TAKE(scratch, csr_entries(g), int32_t), TAKE(scratch, g->rows, int32_t)};
    int32_t *cost = TAKE(scratch, csr_entries(g), int32_t);
    TRY(agree(ctx));
    for (int32_t i = 0, count = 0; i < g->rows; i++) {
        for (int32_t e = g->start[i]; e < g->start[i + 1]; e++)
            if (graph->global[g->column[e]] != graph->rows.first + i) {
                adjacency.neighbour[count] = (int32_t)graph->global[g->column[e]];
                cost[count++] = (int32_t)ceil(edge_unit * fabs(g->value[e]));
            }
        adjacency.start[i + 1] = count;
        adjacency.weight[i] = 1 + (int32_t)(row_unit * (3 + a->local.start[i + 1] - a->local.start[i]));
    }
    return partition_spread_graph(ctx, &adjacency, cost, USUAL_GATHER_LIMIT, blocks, part);
}

double *blocks_of_columns(struct pool *pool, const struct dist_csr *a, const struct block_cut *cut)
{
    const int32_t rows = a->columns.count;
    double *block = TAKE(pool, rows, double);
    for (int32_t i = 0; i < rows && block; i++)
        block[i] = cut->members[i].block;
    return dist_csr_read_columns(pool, a, block);
}

/* A row that might be copied into another block, with its largest cosine to a row there. */
struct candidate {
    struct member member;
    double cosine;
};

/* Far above rounding, and far below any difference of cosines that matters; not measured. */
static const double tie_noise = 1e-6;

static int32_t list_candidates(const struct dist_csr *graph, const double *block, const struct block_cut *cut,
                               struct candidate *candidates)
{
    const struct csr *g = &graph->local;
    int32_t count = 0;
    for (int32_t i = 0; i < g->rows; i++)
        for (int32_t e = g->start[i], first = count; e < g->start[i + 1]; e++) {
            const struct member copy = {(int32_t)graph->rows.first + i, (int32_t)block[g->column[e]], true};
            if (copy.block == cut->members[i].block)
                continue;
            int32_t c = first;
            while (c < count && candidates[c].member.block != copy.block)
                c++;
            if (c == count)
                candidates[count++] = (struct candidate){copy, 0};
            const double tie_break = 1 + tie_noise * random_signed((uint64_t)copy.row << 32 | (uint32_t)copy.block);
            candidates[c].cosine = fmax(candidates[c].cosine, tie_break * fabs(g->value[e]));
        }
    return count;
}

/* Copies the rows at the ends of the heaviest edges between blocks. Bisection finds how heavy those must be. */
static hybrid_status add_copies(struct pool *pool, struct pool *scratch, const struct dist_csr *graph, int64_t budget,
                                struct block_cut *cut)
{
    struct context *ctx = pool->ctx;
    struct candidate *candidates = TAKE(scratch, csr_entries(&graph->local), struct candidate);
    const double *block = blocks_of_columns(scratch, graph, cut);
    TRY(ctx->status);
    const int32_t count = list_candidates(graph, block, cut, candidates);
    double too_low = 0, enough = 2;
    for (int step = 0; step < 40; step++) {
        const double middle = (too_low + enough) / 2;
        int64_t above = 0;
        for (int32_t c = 0; c < count; c++)
            above += candidates[c].cosine > middle;
        *(comm_total(ctx, above) > budget ? &too_low : &enough) = middle;
    }
    struct member *members = TAKE(pool, (int64_t)cut->count + count, struct member);
    TRY(agree(ctx));
    cut->members = memcpy(members, cut->members, (size_t)cut->count * sizeof *members);
    for (int32_t c = 0; c < count; c++)
        if (candidates[c].cosine > enough)
            members[cut->count++] = candidates[c].member;
    return HYBRID_OK;
}

static hybrid_status build(struct pool *pool, struct pool *scratch, const struct dist_csr *a,
                           const struct block_plan *plan, const double *given, struct block_cut *cut)
{
    struct context *ctx = pool->ctx;

    int32_t *part = TAKE(scratch, cut->count, int32_t);
    cut->members = TAKE(pool, cut->count, struct member);
    TRY(agree(ctx));
    struct dist_csr graph;
    const bool by_graph = !given && cut->blocks > 1 && plan->partition != PARTITION_UNIFORM;
    const bool cosines = plan->partition == PARTITION_VALUES;
    if (by_graph) {
        TRY(row_graph(scratch, a, cosines, &graph));
        TRY(cut_graph(scratch, a, &graph, cut->blocks, part));
    }
    for (int32_t i = 0; i < cut->count; i++) {
        const int32_t block = given      ? (int32_t)given[i]
                              : by_graph ? part[i]
                                         : even_part_of(a->rows.total, a->rows.first + i, cut->blocks);
        cut->members[i] = (struct member){(int32_t)a->rows.first + i, block, false};
    }
    const int64_t budget = (int64_t)(plan->overlap * (double)a->rows.total);
    if (budget == 0 || cut->blocks == 1)
        return HYBRID_OK;
    if (!by_graph || !cosines)
        TRY(row_graph(scratch, a, true, &graph));
    return add_copies(pool, scratch, &graph, budget, cut);
}

hybrid_status cut_rows(struct pool *pool, const struct dist_csr *a, const struct block_plan *plan, int32_t blocks,
                       const double *given, struct block_cut *cut)
{
    struct pool scratch = {.ctx = pool->ctx};
    *cut = (struct block_cut){.blocks = blocks, .count = a->local.rows};
    const hybrid_status status = build(pool, &scratch, a, plan, given, cut);
    pool_release(&scratch);
    return status;
}
