/* Rows that already form a chain over the ranks, as slabs of a mesh do, need no new order: every coupled row is in a
 * tip. */
#include "banded/band.h"

#include "base/comm.h"

/* Gives slots to the rows that touch a neighbouring rank, in either direction. False if some entry reaches further. */
static bool mark_tips(struct band *band, int32_t size[2])
{
    const struct assembled *rows = band->rows;
    const struct csr *a = &band->matrix;
    const int rank = band->system->ctx->rank;
    int32_t *const *slot = band->tips.slot;
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i + 1] - 1; e >= a->start[i] && a->column[e] >= a->rows; e--)
            slot[rows->matrix.global[a->column[e]] < rows->matrix.rows.first ? TOP : BOTTOM][i] = 1;
    const struct comm_plan *halo = &rows->matrix.halo.comm_plan;
    for (const struct comm_leg *leg = halo->in; leg < halo->in + halo->in_count; leg++) {
        if (leg->rank != rank - 1 && leg->rank != rank + 1)
            return false;
        for (int32_t item = leg->first; item < leg->first + leg->count; item++)
            slot[leg->rank < rank ? TOP : BOTTOM][rows->matrix.halo.asked[item]] = 1;
    }
    for (int tip = TOP; tip <= BOTTOM; tip++)
        for (int32_t i = 0; i < a->rows; i++)
            slot[tip][i] = slot[tip][i] ? size[tip]++ : -1;
    return true;
}

static void share_slots(struct band *band, double *values)
{
    const struct csr *a = &band->matrix;
    for (int tip = TOP; tip <= BOTTOM; tip++) {
        for (int32_t i = 0; i < a->rows; i++)
            values[i] = band->tips.slot[tip][i];
        scatter_read(&band->rows->matrix.halo, 1, values, values + a->rows);
        for (int32_t j = a->rows; j < a->columns; j++)
            band->tips.slot[tip][j] = (int32_t)values[j];
    }
}

static hybrid_status find_chain(struct band *band, struct pool *scratch, bool *found)
{
    struct context *ctx = scratch->ctx;
    const struct csr *a = &band->matrix;
    double *values = TAKE(scratch, a->columns, double);
    band->starts = TAKE(&band->pool, (int64_t)ctx->size + 1, int32_t);
    band->tips =
        (struct tips){.slot = {ZEROS(&band->pool, a->columns, int32_t), ZEROS(&band->pool, a->columns, int32_t)},
                      .size = ZEROS(&band->pool, (int64_t)2 * ctx->size, int32_t),
                      .captured = 1};
    TRY(agree(ctx));
    int32_t *size = band->tips.size + (int64_t)2 * ctx->rank;
    const bool chained = mark_tips(band, size) && MAX(size[TOP], size[BOTTOM]) <= MIN(WIDEST_TIP, a->rows / 4);
    *found = !comm_any(ctx, !chained);
    if (!*found)
        return HYBRID_OK;
    comm_reduce(ctx, band->tips.size, 2 * ctx->size, MPI_INT32_T, MPI_SUM);
    for (int r = 0; r <= ctx->size; r++)
        band->starts[r] = (int32_t)band->rows->matrix.rows.starts[r];
    share_slots(band, values);
    return HYBRID_OK;
}

hybrid_status band_find_chain(struct band *band, bool *found)
{
    struct context *ctx = band->system->ctx;
    *found = false;
    if (band->parts != ctx->size || band->system->layout.global_size > INT32_MAX || band_lacks_pivots(band))
        return HYBRID_OK;
    struct pool scratch = {.ctx = ctx};
    const hybrid_status status = find_chain(band, &scratch, found);
    pool_release(&scratch);
    return status;
}
