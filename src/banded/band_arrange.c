/* Where the rows of a band go. */
#include "banded/band.h"

#include "base/comm.h"
#include "partition/chains.h"
#include "plan/planner.h"

#include <math.h>

/* A second block costs iterations, which so small a matrix does not win back. */
static const double entries_worth_a_block = 1e5;

/* Rows keep their numbers. They move only if some rank has far more than its share, or to make one block of a small
 * matrix that is badly cut. */
static void balance(const struct system *system, struct arrangement *arrangement)
{
    struct context *ctx = system->ctx;
    double entries = 0;
    for (int32_t i = 0; i < system->count; i++)
        entries += csr_entries(&system->matrices[i]);
    const int64_t n = system->layout.global_size;
    const bool uneven = comm_max(ctx, arrangement->count) > 1.3 * (double)n / ctx->size;
    const bool well_cut = !uneven && 10 * system->layout.global_interface < n;
    if (comm_sum(ctx, entries) < (well_cut ? 0.1 : 2) * entries_worth_a_block)
        arrangement->count = ctx->rank == 0 ? (int32_t)n : 0;
    else if (uneven)
        arrangement->count = (int32_t)(n / ctx->size + (ctx->rank < n % ctx->size));
}

hybrid_status band_keep(struct band *band, int most)
{
    struct context *ctx = band->system->ctx;
    struct pool scratch = {.ctx = ctx};
    struct arrangement arrangement;
    if (arrange_by_rank(&scratch, band->system, NULL, &arrangement) == HYBRID_OK) {
        if (band->plan->subdomains != SUBDOMAINS_GIVEN)
            balance(band->system, &arrangement);
        assembled_create(band->system, &arrangement, &band->rows);
    }
    pool_release(&scratch);
    TRY(ctx->status);
    const struct csr *a = &band->rows->matrix.local;
    band->matrix = *a;
    band->count = MIN(a->rows, MAX(1, MIN(most, (int)(csr_entries(a) / entries_worth_a_block))));
    band->first = ZEROS(&band->pool, band->count + 1, int32_t);
    TRY(agree(ctx));
    if (band->count > 0)
        partition_chain(a->rows, a->start, band->count, band->first);
    band->parts = (int32_t)comm_total(ctx, band->count);
    band->first_part = (int32_t)comm_prefix(ctx, band->count);
    statistic_set(ctx, "subdomains", band->parts);
    return HYBRID_OK;
}

bool band_lacks_pivots(const struct band *band)
{
    struct context *ctx = band->system->ctx;
    const bool possible = band->system->weak_diagonal || band->plan->band.matching == MATCHING_ON;
    return possible && comm_any(ctx, wants_matching(band->plan->band.matching, &band->matrix));
}

/* Leaves band->rows with all rows on rank 0, by ascending id. */
static hybrid_status gather(struct band *band, struct pool *scratch)
{
    struct context *ctx = scratch->ctx;
    const struct layout *layout = &band->system->layout;
    if (band->rows && ctx->size == 1)
        return HYBRID_OK;
    assembled_release(band->rows);
    band->rows = NULL;
    if (layout->global_size > INT32_MAX)
        return fail(ctx, HYBRID_BAD_INPUT, "a matching or ordering is limited to %d unknowns, and there are %lld",
                    INT32_MAX, (long long)layout->global_size);
    struct arrangement arrangement;
    const int *owner = ZEROS(scratch, layout->space.n, int);
    TRY(agree(ctx));
    TRY(arrange_by_rank(scratch, band->system, owner, &arrangement));
    return assembled_create(band->system, &arrangement, &band->rows);
}

struct decision {
    struct chain chain; /* on rank 0; zeros elsewhere */
    struct tips tips;   /* likewise */
    double *table;      /* for each unknown of the system's layout */
};

/* The table's columns. The scale and the slots belong to the position of the unknown's row. */
enum { ROW_NUMBER, COLUMN_NUMBER, COLUMN_SCALE, SLOTS, TABLE_WIDTH = SLOTS + 2 };

/* On rank 0. */
static hybrid_status decide(const struct band *band, struct pool *scratch, int32_t parts, bool with_tips,
                            struct decision *decision, double *table)
{
    const struct band_plan *plan = &band->plan->band;
    const struct chain *chain = &decision->chain;
    TRY(chain_create(scratch, band->plan, &band->rows->matrix.local, band->rows->ids, parts, &decision->chain));
    if (with_tips && chain->matched && chain->matching.unmatched >= 0)
        return fail(scratch->ctx, HYBRID_SINGULAR,
                    "the matrix is structurally singular: no column is left for the row with id %lld",
                    (long long)band->rows->ids[chain->matching.unmatched]);
    if (with_tips) {
        const int32_t k = plan->tip_size >= 0 ? plan->tip_size : MIN(chain->bandwidth, WIDEST_TIP);
        TRY(choose_tips(scratch, chain, plan->tips == TIPS_CORNER, k, &decision->tips));
    }
    for (int64_t j = 0; j < chain->matrix.rows; j++) {
        double *row = table + (chain->matched ? chain->matching.row_of[j] : j) * TABLE_WIDTH;
        row[ROW_NUMBER] = table[j * TABLE_WIDTH + COLUMN_NUMBER] = chain->position[j];
        row[COLUMN_SCALE] = chain->matched ? exp(fmax(-100, fmin(100, chain->matching.log_column[j]))) : 1;
        for (int tip = TOP; tip <= BOTTOM; tip++)
            row[SLOTS + tip] = with_tips ? decision->tips.slot[tip][chain->position[j]] : -1;
    }
    return HYBRID_OK;
}

/* Rank 0's numbers, or zeros if it has none, in new memory on every rank. */
static int32_t *broadcast(struct pool *pool, const int32_t *numbers, int64_t count)
{
    int32_t *copy = numbers ? COPY(pool, numbers, count, int32_t) : ZEROS(pool, count, int32_t);
    if (agree(pool->ctx) == HYBRID_OK)
        comm_reduce(pool->ctx, copy, (int)count, MPI_INT32_T, MPI_SUM);
    return copy;
}

static hybrid_status announce(struct band *band, const struct decision *decision)
{
    struct context *ctx = band->system->ctx;
    const struct chain *chain = &decision->chain;
    band->parts = (int32_t)comm_total(ctx, chain->parts);
    band->matched = comm_any(ctx, chain->matched);
    band->tips.captured = comm_sum(ctx, decision->tips.captured);
    plan_arrangement(&band->plan->band, band->matched, comm_any(ctx, chain->reordered));
    statistic_set(ctx, "bandwidth", comm_sum(ctx, chain->bandwidth));
    band->starts = broadcast(&band->pool, chain->first, (int64_t)band->parts + 1);
    band->tips.size = broadcast(&band->pool, decision->tips.size, (int64_t)2 * band->parts);
    return ctx->status;
}

static hybrid_status spread(struct band *band, struct pool *scratch, const struct decision *decision)
{
    struct context *ctx = scratch->ctx;
    const int32_t n = band->system->layout.space.n;
    band->first_part = (int32_t)((int64_t)band->parts * ctx->rank / ctx->size);
    band->count = (int32_t)((int64_t)band->parts * (ctx->rank + 1) / ctx->size) - band->first_part;
    band->first = TAKE(&band->pool, (int64_t)band->count + 1, int32_t);
    struct arrangement arrangement = {.row = TAKE(scratch, n, int64_t), .column = TAKE(scratch, n, int64_t)};
    TRY(agree(ctx));
    for (int32_t p = 0; p <= band->count; p++)
        band->first[p] = band->starts[band->first_part + p] - band->starts[band->first_part];
    arrangement.count = band->first[band->count];
    for (int64_t u = 0; u < n; u++) {
        arrangement.row[u] = (int64_t)decision->table[u * TABLE_WIDTH + ROW_NUMBER];
        arrangement.column[u] = (int64_t)decision->table[u * TABLE_WIDTH + COLUMN_NUMBER];
    }
    assembled_release(band->rows);
    TRY(assembled_create(band->system, &arrangement, &band->rows));
    band->matrix = band->rows->matrix.local;
    return HYBRID_OK;
}

static hybrid_status spread_marks(struct band *band, struct pool *scratch, const double *table)
{
    const int64_t columns = band->matrix.columns;
    double *here = TAKE(scratch, columns * TABLE_WIDTH, double);
    band->tips.slot[TOP] = TAKE(&band->pool, columns, int32_t);
    band->tips.slot[BOTTOM] = TAKE(&band->pool, columns, int32_t);
    band->scale = band->matched ? TAKE(&band->pool, columns, double) : NULL;
    TRY(assembled_reserve(band->rows, TABLE_WIDTH));
    assembled_from_system(band->rows, TABLE_WIDTH, table, here);
    scatter_read(&band->rows->matrix.halo, TABLE_WIDTH, here, here + (int64_t)band->matrix.rows * TABLE_WIDTH);
    for (int64_t j = 0; j < columns; j++)
        for (int tip = TOP; tip <= BOTTOM; tip++)
            band->tips.slot[tip][j] = (int32_t)here[j * TABLE_WIDTH + SLOTS + tip];
    for (int64_t j = 0; j < columns && band->scale; j++)
        band->scale[j] = here[j * TABLE_WIDTH + COLUMN_SCALE];
    return HYBRID_OK;
}

static hybrid_status arrange(struct band *band, struct pool *scratch, int32_t parts, bool with_tips)
{
    struct context *ctx = scratch->ctx;
    struct decision decision = {0};
    TRY(gather(band, scratch));
    double *table = TAKE(scratch, (int64_t)band->rows->space.n * TABLE_WIDTH, double);
    decision.table = TAKE(scratch, (int64_t)band->system->layout.space.n * TABLE_WIDTH, double);
    TRY(assembled_reserve(band->rows, TABLE_WIDTH));
    if (ctx->rank == 0)
        decide(band, scratch, parts, with_tips, &decision, table);
    TRY(agree(ctx));
    assembled_to_system(band->rows, TABLE_WIDTH, table, decision.table);
    TRY(announce(band, &decision));
    TRY(spread(band, scratch, &decision));
    statistic_set(ctx, "subdomains", band->parts);
    return with_tips || band->matched ? spread_marks(band, scratch, decision.table) : HYBRID_OK;
}

hybrid_status band_arrange(struct band *band, int32_t parts, bool with_tips)
{
    struct pool scratch = {.ctx = band->system->ctx};
    const hybrid_status status = arrange(band, &scratch, parts, with_tips);
    pool_release(&scratch);
    return status;
}
