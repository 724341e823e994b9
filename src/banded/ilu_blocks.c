/* The blocks of ilu, and the order within them. */
#include "banded/ilu_blocks.h"

#include "base/comm.h"
#include "ordering/bandwidth.h"
#include "plan/planner.h"

#include <math.h>

enum { SAMPLED_ROWS = 256 };

VECTORIZED static int32_t count_outside(int32_t count, const int32_t *column, int32_t first, int32_t end)
{
    int32_t outside = 0;
    for (int32_t e = 0; e < count; e++)
        outside += (column[e] < first) | (column[e] >= end);
    return outside;
}

/* Collective. Whether the blocks miss over a third of the entries off the diagonal. */
static bool badly_cut(const struct band *band)
{
    const struct csr *a = &band->matrix;
    int64_t outside = 0;
    for (int32_t p = 0; p < band->count && band->parts > 1; p++) {
        const int32_t first = band->first[p], end = band->first[p + 1];
        outside += count_outside(a->start[end] - a->start[first], a->column + a->start[first], first, end);
    }
    return band->parts > 1 && comm_total(band->system->ctx, 3 * outside - (csr_entries(a) - a->rows)) > 0;
}

static hybrid_status distribute(struct band *band)
{
    struct plan *plan = band->plan;
    if (plan->subdomains > 0)
        return band_arrange(band, plan->subdomains, false);
    const bool given = plan->subdomains == SUBDOMAINS_GIVEN;
    TRY(band_keep(band, given ? 1 : band->system->ctx->threads));
    if (plan->band.ordering != ORDERING_AUTO || band_lacks_pivots(band) || (!given && badly_cut(band)))
        return band_arrange(band, band->parts, false);
    plan_arrangement(&plan->band, false, false);
    return HYBRID_OK;
}

/* Collective. The length of the row that a typical entry lies in. */
static double typical_row_length(const struct band *band)
{
    const struct csr *a = &band->matrix;
    double squares = 0;
    for (int32_t i = 0; i < a->rows; i++)
        squares += (double)(a->start[i + 1] - a->start[i]) * (a->start[i + 1] - a->start[i]);
    return comm_sum(band->system->ctx, squares) / fmax(comm_sum(band->system->ctx, csr_entries(a)), 1);
}

/* Collective. Most come from a sample of the rows. */
static struct ilu_facts facts_of(const struct band *band)
{
    const struct csr *a = &band->matrix;
    const int32_t samples = MIN(a->rows, SAMPLED_ROWS);
    double sums[] = {a->rows, a->rows * directed_share(a, samples), 0, 0};
    for (int32_t s = 0; s < samples; s++) {
        const int32_t i = sampled_row(a, samples, s), count = a->start[i + 1] - a->start[i];
        double sum = 0, size = 0;
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            sum += a->value[e];
            size += fabs(a->value[e]);
            sums[3] += a->column[e] < a->rows ? fabs((double)a->column[e] - i) / count / samples : 0;
        }
        sums[2] += count > 1 && size > 0 ? fabs(sum) / size * a->rows / samples : 0;
    }
    comm_reduce(band->system->ctx, sums, LENGTH(sums), MPI_DOUBLE, MPI_SUM);
    const double rows = fmax(sums[0], 1);
    struct ilu_facts facts = {.rows = band->system->layout.global_size,
                              .matched = band->matched,
                              .directed = sums[1] / rows,
                              .mass = sums[2] / rows,
                              .scatter = sums[3] / rows};
    facts.most_entries = (int64_t)comm_max(band->system->ctx, csr_entries(a));
    facts.row_length = typical_row_length(band);
    return facts;
}

static hybrid_status diagonal_block(struct pool *pool, const struct csr *a, int32_t first, int32_t n, struct csr *block)
{
    if (n == a->columns) {
        *block = *a;
        return HYBRID_OK;
    }
    TRY(csr_create(pool, n, n, a->start[first + n] - a->start[first], block));
    for (int32_t i = 0, at = 0; i < n; block->start[++i] = at)
        for (int32_t e = a->start[first + i]; e < a->start[first + i + 1]; e++)
            if (a->column[e] >= first && a->column[e] < first + n) {
                block->column[at] = a->column[e] - first;
                block->value[at++] = a->value[e];
            }
    return HYBRID_OK;
}

/* The weight of the updates that eliminating each unknown makes to those after it, summed, with rows scaled to a unit
 * diagonal: fill[0] in the given order and fill[1] in the new one. An incomplete factorization discards most of them.
 */
static hybrid_status first_fill(struct pool *scratch, const struct csr *a, const int32_t *order, double fill[2])
{
    enum { COLUMN, ROW };
    int32_t *position = TAKE(scratch, a->rows, int32_t);
    float(*later)[2][2] = pool_zeros(scratch, a->rows, sizeof *later);
    TRY(scratch->ctx->status);
    invert_order(a->rows, order, position);
    for (int32_t i = 0; i < a->rows; i++) {
        const int32_t at = csr_find(a, i, i);
        const double diagonal = at < 0 ? 0 : fabs(a->value[at]);
        for (int32_t e = a->start[i]; e < a->start[i + 1] && diagonal > 0; e++) {
            const int32_t j = a->column[e];
            const float weight = j == i ? 0 : (float)(MIN(fabs(a->value[e]), diagonal) / diagonal);
            *(j < i ? &later[j][0][COLUMN] : &later[i][0][ROW]) += weight;
            *(position[j] < position[i] ? &later[j][1][COLUMN] : &later[i][1][ROW]) += weight;
        }
    }
    for (int32_t i = 0; i < a->rows; i++)
        for (int o = 0; o < 2; o++)
            fill[o] += later[i][o][COLUMN] * later[i][o][ROW];
    return HYBRID_OK;
}

typedef hybrid_status ordering_function(struct context *ctx, const struct csr *a, int32_t *order);

/* `fill` is as for first_fill, or NULL. */
static hybrid_status order_block(struct pool *scratch, const struct band *band, int32_t p, ordering_function *function,
                                 int32_t *order, double *fill)
{
    struct csr block;
    const int32_t first = band->first[p], n = band->first[p + 1] - first;
    TRY(diagonal_block(scratch, &band->matrix, first, n, &block));
    TRY(function(scratch->ctx, &block, order + first));
    if (fill)
        TRY(first_fill(scratch, &block, order + first, fill));
    for (int32_t i = first; i < first + n; i++)
        order[i] += first;
    return HYBRID_OK;
}

/* Collective. If `on_trial`, the new order is taken only where it causes little more fill than the given one. */
static hybrid_status order_blocks(struct band *band, ordering_function *function, bool on_trial, bool *taken)
{
    struct context *ctx = band->system->ctx;
    struct pool pool = {.ctx = ctx};
    int32_t *order = TAKE(&pool, band->matrix.rows, int32_t);
    double(*fill)[2] = pool_zeros(&pool, band->count, sizeof *fill), sums[2] = {0};
#pragma omp parallel for num_threads(ctx->threads) if (band->count > 1)
    for (int32_t p = 0; p < band->count; p++) {
        struct pool scratch = {.ctx = ctx};
        if (order && fill)
            order_block(&scratch, band, p, function, order, on_trial ? fill[p] : NULL);
        pool_release(&scratch);
    }
    if (agree(ctx) == HYBRID_OK) {
        for (int32_t e = 0; e < 2 * band->count; e++)
            sums[e % 2] += fill[e / 2][e % 2];
        comm_reduce(ctx, sums, 2, MPI_DOUBLE, MPI_SUM);
        *taken = sums[1] <= 1.1 * sums[0] && band_reorder(band, order) == HYBRID_OK;
    }
    pool_release(&pool);
    return ctx->status;
}

/* Collective. */
static hybrid_status choose_and_order(struct band *band)
{
    const struct ilu_facts facts = facts_of(band);
    const enum downwind downwind = plan_downwind(&band->plan->band, &facts);
    bool taken = false;
    if (downwind != DOWNWIND_NO)
        TRY(order_blocks(band, order_downwind, downwind == DOWNWIND_IF_LITTLE_FILL, &taken));
    plan_ilu_factors(band->plan, &facts, taken);
    return band->plan->band.local_ordering == LOCAL_ORDERING_RCM ? order_blocks(band, order_rcm, false, &taken)
                                                                 : HYBRID_OK;
}

hybrid_status ilu_blocks_create(struct band *band)
{
    struct context *ctx = band->system->ctx;
    phase_begin(ctx, "rows");
    TRY(distribute(band));
    phase_end(ctx);
    phase_begin(ctx, "local ordering");
    TRY(choose_and_order(band));
    phase_end(ctx);
    return HYBRID_OK;
}
