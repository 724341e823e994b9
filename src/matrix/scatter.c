#include "matrix/scatter.h"

hybrid_status access_create(struct pool *pool, int32_t total, int32_t count, const int32_t *rows, struct access *access)
{
    struct context *ctx = pool->ctx;
    struct pool scratch = {.ctx = ctx};
    *access = (struct access){.pool = pool, .home_rows = home_space(ctx, total).n};
    int *homes = TAKE(&scratch, count, int);
    for (int32_t i = 0; i < count && ctx->status == HYBRID_OK; i++)
        homes[i] = rows[i] < 0 ? ctx->rank : home_rank(total, rows[i], ctx->size);
    const hybrid_status status = route_create(pool, count, homes, &access->route);
    pool_release(&scratch);
    TRY(status);
    access->asked = route_deliver(pool, &access->route, sizeof *rows, rows);
    TRY(ctx->status);
    const int32_t first = home_first(total, ctx->rank, ctx->size);
    for (int32_t r = 0; r < access->route.received; r++)
        access->asked[r] = access->asked[r] < 0 ? -1 : access->asked[r] - first;
    access_reserve(access, 1);
    return agree(ctx);
}

hybrid_status access_reserve(struct access *access, int k)
{
    if (k <= access->columns)
        return HYBRID_OK;
    TRY(route_reserve(access->pool, &access->route, (size_t)k * sizeof(double)));
    double *buffer = TAKE(access->pool, (int64_t)access->route.received * k, double);
    if (!buffer)
        return HYBRID_NO_MEMORY;
    access->buffer = buffer;
    access->columns = k;
    return HYBRID_OK;
}

void access_read(const struct access *access, int k, const double *home, double *values)
{
    for (int64_t r = 0; r < access->route.received; r++)
        for (int64_t c = 0, row = access->asked[r]; c < k; c++)
            access->buffer[r * k + c] = row < 0 ? 0 : home[row * k + c];
    route_reply(&access->route, (size_t)k * sizeof(double), access->buffer, values);
}

void access_write(const struct access *access, enum merge merge, int k, const double *values, double *home)
{
    route_send(&access->route, (size_t)k * sizeof(double), values, access->buffer);
    zero_doubles((int64_t)access->home_rows * k, home);
    for (int64_t r = 0; r < access->route.received; r++)
        for (int64_t c = 0, row = access->asked[r]; c < k && row >= 0; c++) {
            const double old = home[row * k + c], value = access->buffer[r * k + c];
            home[row * k + c] = merge == MERGE_SUM ? old + value : merge == MERGE_MAX ? MAX(old, value) : value;
        }
}

double *read_rows(struct pool *pool, int32_t total, const double *home, int32_t count, const int32_t *rows)
{
    struct pool scratch = {.ctx = pool->ctx};
    struct access access;
    double *values = TAKE(pool, count, double);
    const bool ready = access_create(&scratch, total, count, rows, &access) == HYBRID_OK;
    if (ready)
        access_read(&access, 1, home, values);
    pool_release(&scratch);
    return ready ? values : NULL;
}
