#include "direct/rhs_gather.h"

#include "base/lists.h"

/* The longer runs come first. */
static int master_of(int rank, int ranks, int runs)
{
    const int length = ranks / runs, in_longer = ranks % runs * (length + 1);
    return rank - (rank < in_longer ? rank % (length + 1) : (rank - in_longer) % length);
}

static hybrid_status route_all_to(struct pool *pool, int64_t count, int rank, struct route *route)
{
    struct pool scratch = {.ctx = pool->ctx};
    int *destination = TAKE(&scratch, count, int);
    for (int64_t i = 0; i < count && destination; i++)
        destination[i] = rank;
    const hybrid_status status = route_create(pool, count, destination, route);
    pool_release(&scratch);
    return status;
}

hybrid_status send_entries(struct pool *pool, int destination, struct triplets *entries, struct route *route)
{
    TRY(route_all_to(pool, entries->count, destination, route));
    entries->count = route->received;
    entries->row = route_deliver(pool, route, sizeof(int32_t), entries->row);
    entries->column = route_deliver(pool, route, sizeof(int32_t), entries->column);
    entries->value = route_deliver(pool, route, sizeof(double), entries->value);
    return pool->ctx->status;
}

hybrid_status funnel_create(struct pool *pool, int32_t size, int32_t owned, int runs, bool replicated,
                            struct funnel *funnel)
{
    struct context *ctx = pool->ctx;
    *funnel = (struct funnel){.buffers.ctx = ctx, .size = size, .replicated = replicated};
    funnel->master = master_of(ctx->rank, ctx->size, runs);
    const bool master = funnel->master == ctx->rank;
    if (runs > 1)
        funnel->masters = group_split(ctx, master ? 0 : -1);
    else if (master)
        funnel->masters = group_of_one();
    funnel->run_start = ZEROS(pool, funnel->masters.size + 1, int32_t);
    funnel->counts = TAKE(pool, funnel->masters.size, int);
    funnel->starts = TAKE(pool, funnel->masters.size, int);
    TRY(route_all_to(pool, owned, funnel->master, &funnel->route));
    if (master) {
        MPI_Allgather(&funnel->route.received, 1, MPI_INT32_T, funnel->run_start + 1, 1, MPI_INT32_T,
                      funnel->masters.comm);
        counts_to_starts(runs, funnel->run_start);
    }
    return HYBRID_OK;
}

static bool holds_whole(const struct funnel *funnel)
{
    return funnel->masters.size > 0 && (funnel->replicated || funnel->masters.rank == 0);
}

hybrid_status funnel_reserve(struct funnel *funnel, int k)
{
    struct context *ctx = funnel->buffers.ctx;
    if ((int64_t)funnel->size * k > INT32_MAX)
        return fail(ctx, HYBRID_BAD_INPUT, "MPI cannot count %d right-hand sides of %d rows: %d would fit", k,
                    funnel->size, INT32_MAX / funnel->size);
    pool_release(&funnel->buffers);
    funnel->route.item_capacity = 0;
    route_reserve(&funnel->buffers, &funnel->route, (size_t)k * sizeof(double));
    const int64_t rows = holds_whole(funnel) ? funnel->size : funnel->route.received;
    funnel->whole = TAKE(&funnel->buffers, rows * k, double);
    return agree(ctx);
}

static double *rows_of_run(const struct funnel *funnel, int k)
{
    return funnel->whole + (holds_whole(funnel) ? (int64_t)funnel->run_start[funnel->masters.rank] * k : 0);
}

static void count_collective(const struct funnel *funnel, double start)
{
    struct traffic *traffic = &funnel->buffers.ctx->traffic;
    traffic->reductions++;
    traffic->wait_seconds += wall_seconds() - start;
}

double *funnel_gather(const struct funnel *funnel, int k, const double *owned)
{
    const struct group masters = funnel->masters;
    route_send(&funnel->route, (size_t)k * sizeof(double), owned, rows_of_run(funnel, k));
    if (masters.size <= 1)
        return funnel->whole;
    for (int r = 0; r < masters.size; r++) {
        funnel->starts[r] = funnel->run_start[r] * k;
        funnel->counts[r] = funnel->run_start[r + 1] * k - funnel->starts[r];
    }
    const double start = wall_seconds();
    if (funnel->replicated)
        MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_DOUBLE, funnel->whole, funnel->counts, funnel->starts, MPI_DOUBLE,
                       masters.comm);
    else
        MPI_Gatherv(masters.rank == 0 ? MPI_IN_PLACE : funnel->whole, funnel->counts[masters.rank], MPI_DOUBLE,
                    funnel->whole, funnel->counts, funnel->starts, MPI_DOUBLE, 0, masters.comm);
    count_collective(funnel, start);
    return funnel->whole;
}

void funnel_scatter(const struct funnel *funnel, int k, double *owned)
{
    const struct group masters = funnel->masters;
    if (masters.size > 1 && !funnel->replicated) {
        const double start = wall_seconds();
        MPI_Scatterv(funnel->whole, funnel->counts, funnel->starts, MPI_DOUBLE,
                     masters.rank == 0 ? MPI_IN_PLACE : funnel->whole, funnel->counts[masters.rank], MPI_DOUBLE, 0,
                     masters.comm);
        count_collective(funnel, start);
    }
    route_reply(&funnel->route, (size_t)k * sizeof(double), rows_of_run(funnel, k), owned);
}

void funnel_release(struct funnel *funnel)
{
    group_release(&funnel->masters);
    pool_release(&funnel->buffers);
}
