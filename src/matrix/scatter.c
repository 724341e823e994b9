#include "matrix/scatter.h"

static hybrid_status plan(struct pool *scratch, struct ranges ranges, int32_t count, const int64_t *rows,
                          struct scatter *scatter)
{
    struct context *ctx = scratch->ctx;
    int *owner = TAKE(scratch, count, int);
    for (int32_t i = 0; i < count && ctx->status == HYBRID_OK; i++)
        owner[i] = rows[i] < 0 ? ctx->rank : ranges_owner(ranges, rows[i]);
    TRY(comm_plan_create(scatter->pool, count, owner, &scatter->comm_plan));
    scatter->asked = TAKE(scatter->pool, scatter->comm_plan.received, int32_t);
    scatter_reserve(scatter, 1);
    const int64_t *arrived = comm_plan_deliver(scratch, &scatter->comm_plan, sizeof *rows, rows);
    TRY(ctx->status);
    for (int32_t r = 0; r < scatter->comm_plan.received; r++)
        scatter->asked[r] = ranges_local(ranges, arrived[r]);
    return HYBRID_OK;
}

hybrid_status scatter_create(struct pool *pool, struct ranges ranges, int32_t count, const int64_t *rows,
                             struct scatter *scatter)
{
    struct pool scratch = {.ctx = pool->ctx};
    *scatter = (struct scatter){.pool = pool, .owned_rows = ranges.count};
    const hybrid_status status = plan(&scratch, ranges, count, rows, scatter);
    pool_release(&scratch);
    return status;
}

hybrid_status scatter_create_even(struct pool *pool, int32_t total, int32_t count, const int32_t *rows,
                                  struct scatter *scatter)
{
    struct pool scratch = {.ctx = pool->ctx};
    int64_t *wide = TAKE(&scratch, count, int64_t);
    for (int32_t i = 0; i < count && pool->ctx->status == HYBRID_OK; i++)
        wide[i] = rows[i];
    const hybrid_status status = scatter_create(pool, ranges_even(pool->ctx, total), count, wide, scatter);
    pool_release(&scratch);
    return status;
}

hybrid_status scatter_reserve(struct scatter *scatter, int k)
{
    if (k <= scatter->columns)
        return HYBRID_OK;
    TRY(comm_plan_reserve(scatter->pool, &scatter->comm_plan, (size_t)k * sizeof(double)));
    double *buffer = TAKE(scatter->pool, (int64_t)scatter->comm_plan.received * k, double);
    if (!buffer)
        return HYBRID_NO_MEMORY;
    scatter->buffer = buffer;
    scatter->columns = k;
    return HYBRID_OK;
}

void scatter_read(const struct scatter *scatter, int k, const double *owned, double *values)
{
    for (int64_t r = 0; r < scatter->comm_plan.received; r++)
        for (int64_t c = 0, row = scatter->asked[r]; c < k; c++)
            scatter->buffer[r * k + c] = row < 0 ? 0 : owned[row * k + c];
    comm_plan_reply(&scatter->comm_plan, (size_t)k * sizeof(double), scatter->buffer, values);
}

static void merge_arrivals(const struct scatter *scatter, enum merge merge, int k, double *owned)
{
    for (int64_t r = 0; r < scatter->comm_plan.received; r++)
        for (int64_t c = 0, row = scatter->asked[r]; c < k && row >= 0; c++) {
            const double old = owned[row * k + c], value = scatter->buffer[r * k + c];
            owned[row * k + c] = merge == MERGE_SUM ? old + value : merge == MERGE_MAX ? MAX(old, value) : value;
        }
}

void scatter_write(const struct scatter *scatter, enum merge merge, int k, const double *values, double *owned)
{
    comm_plan_send(&scatter->comm_plan, (size_t)k * sizeof(double), values, scatter->buffer);
    zero_doubles((int64_t)scatter->owned_rows * k, owned);
    merge_arrivals(scatter, merge, k, owned);
}

void scatter_add(const struct scatter *scatter, int k, const double *values, double *owned)
{
    comm_plan_send(&scatter->comm_plan, (size_t)k * sizeof(double), values, scatter->buffer);
    merge_arrivals(scatter, MERGE_SUM, k, owned);
}
