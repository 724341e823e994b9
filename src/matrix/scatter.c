#include "matrix/scatter.h"

hybrid_status scatter_create(struct pool *pool, int32_t total, int32_t count, const int32_t *rows,
                             struct scatter *scatter)
{
    struct context *ctx = pool->ctx;
    struct pool scratch = {.ctx = ctx};
    *scatter = (struct scatter){.pool = pool, .home_rows = home_space(ctx, total).n};
    int *homes = TAKE(&scratch, count, int);
    for (int32_t i = 0; i < count && ctx->status == HYBRID_OK; i++)
        homes[i] = rows[i] < 0 ? ctx->rank : home_rank(total, rows[i], ctx->size);
    const hybrid_status status = comm_plan_create(pool, count, homes, &scatter->comm_plan);
    pool_release(&scratch);
    TRY(status);
    scatter->asked = comm_plan_deliver(pool, &scatter->comm_plan, sizeof *rows, rows);
    TRY(ctx->status);
    const int32_t first = home_first(total, ctx->rank, ctx->size);
    for (int32_t r = 0; r < scatter->comm_plan.received; r++)
        scatter->asked[r] = scatter->asked[r] < 0 ? -1 : scatter->asked[r] - first;
    scatter_reserve(scatter, 1);
    return agree(ctx);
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

void scatter_read(const struct scatter *scatter, int k, const double *home, double *values)
{
    for (int64_t r = 0; r < scatter->comm_plan.received; r++)
        for (int64_t c = 0, row = scatter->asked[r]; c < k; c++)
            scatter->buffer[r * k + c] = row < 0 ? 0 : home[row * k + c];
    comm_plan_reply(&scatter->comm_plan, (size_t)k * sizeof(double), scatter->buffer, values);
}

void scatter_write(const struct scatter *scatter, enum merge merge, int k, const double *values, double *home)
{
    comm_plan_send(&scatter->comm_plan, (size_t)k * sizeof(double), values, scatter->buffer);
    zero_doubles((int64_t)scatter->home_rows * k, home);
    for (int64_t r = 0; r < scatter->comm_plan.received; r++)
        for (int64_t c = 0, row = scatter->asked[r]; c < k && row >= 0; c++) {
            const double old = home[row * k + c], value = scatter->buffer[r * k + c];
            home[row * k + c] = merge == MERGE_SUM ? old + value : merge == MERGE_MAX ? MAX(old, value) : value;
        }
}

double *read_rows(struct pool *pool, int32_t total, const double *home, int32_t count, const int32_t *rows)
{
    struct pool scratch = {.ctx = pool->ctx};
    struct scatter scatter;
    double *values = TAKE(pool, count, double);
    const bool ready = scatter_create(&scratch, total, count, rows, &scatter) == HYBRID_OK;
    if (ready)
        scatter_read(&scatter, 1, home, values);
    pool_release(&scratch);
    return ready ? values : NULL;
}
