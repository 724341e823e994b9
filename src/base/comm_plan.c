#include "base/comm_plan.h"

#include "base/comm.h"

/* One leg for each rank with a positive count; returns the number of items. */
static int64_t make_legs(struct pool *pool, const int *counts, int *leg_count, struct route_leg **legs)
{
    int64_t total = 0;
    for (int r = 0; r < pool->ctx->size; r++)
        *leg_count += counts[r] > 0;
    *legs = TAKE(pool, *leg_count, struct route_leg);
    for (int r = 0, l = 0; r < pool->ctx->size && *legs; r++)
        if (counts[r] > 0) {
            (*legs)[l++] = (struct route_leg){r, (int32_t)total, counts[r]};
            total += counts[r];
        }
    return total;
}

static void check_count(struct context *ctx, int64_t count)
{
    if (count > INT32_MAX)
        fail(ctx, HYBRID_BAD_INPUT, "rank %d would exchange %lld items at once, and MPI counts to %d: use more ranks",
             ctx->rank, (long long)count, INT32_MAX);
}

static hybrid_status plan(struct pool *pool, struct pool *scratch, const int *destination, struct route *route)
{
    struct context *ctx = pool->ctx;
    int *out = ZEROS(scratch, ctx->size, int), *in = ZEROS(scratch, ctx->size, int);
    route->slot = TAKE(pool, route->sent, int32_t);
    TRY(agree(ctx));
    for (int32_t i = 0; i < route->sent; i++)
        out[destination[i]]++;
    if (ctx->size > 1)
        MPI_Alltoall(out, 1, MPI_INT, in, 1, MPI_INT, ctx->comm);
    else
        in[0] = out[0];
    make_legs(pool, out, &route->out_count, &route->out);
    const int64_t received = make_legs(pool, in, &route->in_count, &route->in);
    check_count(ctx, received);
    route->received = (int32_t)received;
    route->requests = TAKE(pool, route->out_count + route->in_count, MPI_Request);
    TRY(agree(ctx));
    for (int l = 0; l < route->out_count; l++)
        out[route->out[l].rank] = route->out[l].first;
    for (int32_t i = 0; i < route->sent; i++)
        route->slot[i] = out[destination[i]]++;
    return HYBRID_OK;
}

hybrid_status route_create(struct pool *pool, int64_t count, const int *destination, struct route *route)
{
    check_count(pool->ctx, count);
    *route = (struct route){.ctx = pool->ctx, .sent = pool->ctx->status == HYBRID_OK ? (int32_t)count : 0};
    struct pool scratch = {.ctx = pool->ctx};
    const hybrid_status status = plan(pool, &scratch, destination, route);
    pool_release(&scratch);
    return status;
}

hybrid_status route_reserve(struct pool *pool, struct route *route, size_t size)
{
    if (size <= route->item_capacity)
        return HYBRID_OK;
    char *buffer = pool_take(pool, route->sent, size);
    if (!buffer)
        return HYBRID_NO_MEMORY;
    route->buffer = buffer;
    route->item_capacity = size;
    return HYBRID_OK;
}

static void carry(const struct route *route, size_t size, int from_count, const struct route_leg *from,
                  const char *source, int to_count, const struct route_leg *to, char *target)
{
    struct context *ctx = route->ctx;
    int posted = 0;
    char *own_target = NULL;
    for (const struct route_leg *leg = to; leg < to + to_count; leg++)
        if (leg->rank == ctx->rank)
            own_target = target + (size_t)leg->first * size;
        else
            comm_receive(ctx, leg->rank, target + (size_t)leg->first * size, leg->count, size,
                         &route->requests[posted++]);
    for (const struct route_leg *leg = from; leg < from + from_count; leg++)
        if (leg->rank != ctx->rank)
            comm_send(ctx, leg->rank, source + (size_t)leg->first * size, leg->count, size, &route->requests[posted++]);
        else if (own_target)
            memcpy(own_target, source + (size_t)leg->first * size, (size_t)leg->count * size);
    comm_wait(ctx, posted, route->requests);
}

/* The common size gets a copy that the compiler inlines. */
static inline void copy_item(char *to, const char *from, size_t size)
{
    if (size == sizeof(double))
        memcpy(to, from, sizeof(double));
    else
        memcpy(to, from, size);
}

void route_send(const struct route *route, size_t size, const void *items, void *arrived)
{
    for (int32_t i = 0; i < route->sent; i++)
        copy_item(route->buffer + (size_t)route->slot[i] * size, (const char *)items + (size_t)i * size, size);
    carry(route, size, route->out_count, route->out, route->buffer, route->in_count, route->in, arrived);
}

void route_reply(const struct route *route, size_t size, const void *answers, void *replies)
{
    carry(route, size, route->in_count, route->in, answers, route->out_count, route->out, route->buffer);
    for (int32_t i = 0; i < route->sent; i++)
        copy_item((char *)replies + (size_t)i * size, route->buffer + (size_t)route->slot[i] * size, size);
}

/* Runs `move` with a buffer that lives no longer than the call. */
static void *move_once(struct pool *pool, struct route route, size_t size, const void *source, int32_t count,
                       void (*move)(const struct route *, size_t, const void *, void *))
{
    struct pool scratch = {.ctx = pool->ctx};
    void *target = pool_take(pool, count, size);
    route_reserve(&scratch, &route, size);
    const bool ready = agree(pool->ctx) == HYBRID_OK;
    if (ready)
        move(&route, size, source, target);
    pool_release(&scratch);
    return ready ? target : NULL;
}

void *route_deliver(struct pool *pool, struct route *route, size_t size, const void *items)
{
    return move_once(pool, *route, size, items, route->received, route_send);
}

void *route_answer(struct pool *pool, struct route *route, size_t size, const void *answers)
{
    return move_once(pool, *route, size, answers, route->sent, route_reply);
}
