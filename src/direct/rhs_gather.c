#include "direct/rhs_gather.h"

#include "base/lists.h"

int master_of(const struct context *ctx, int runs)
{
    const int rank = ctx->rank, length = ctx->size / runs, in_longer = ctx->size % runs * (length + 1);
    return rank - (rank < in_longer ? rank % (length + 1) : (rank - in_longer) % length);
}

hybrid_status send_entries(struct pool *pool, int destination, struct triplets *entries, struct comm_plan *comm_plan)
{
    TRY(comm_plan_all_to(pool, entries->count, destination, comm_plan));
    entries->count = comm_plan->received;
    entries->row = comm_plan_deliver(pool, comm_plan, sizeof(int32_t), entries->row);
    entries->column = comm_plan_deliver(pool, comm_plan, sizeof(int32_t), entries->column);
    entries->value = comm_plan_deliver(pool, comm_plan, sizeof(double), entries->value);
    return pool->ctx->status;
}

hybrid_status rhs_gather_create(struct pool *pool, int32_t size, int32_t owned, int runs, struct rhs_gather *gather)
{
    struct context *ctx = pool->ctx;
    *gather = (struct rhs_gather){.buffers.ctx = ctx, .size = size};
    gather->master = master_of(ctx, runs);
    const bool master = gather->master == ctx->rank;
    if (runs > 1)
        gather->masters = group_split(ctx, master ? 0 : -1);
    else if (master)
        gather->masters = group_of_one();
    gather->run_start = ZEROS(pool, gather->masters.size + 1, int32_t);
    gather->counts = TAKE(pool, gather->masters.size, int);
    gather->starts = TAKE(pool, gather->masters.size, int);
    TRY(comm_plan_all_to(pool, owned, gather->master, &gather->comm_plan));
    if (master) {
        MPI_Allgather(&gather->comm_plan.received, 1, MPI_INT32_T, gather->run_start + 1, 1, MPI_INT32_T,
                      gather->masters.comm);
        counts_to_starts(runs, gather->run_start);
    }
    return HYBRID_OK;
}

hybrid_status rhs_gather_reserve(struct rhs_gather *gather, int k)
{
    struct context *ctx = gather->buffers.ctx;
    if ((int64_t)gather->size * k > INT32_MAX)
        return fail(ctx, HYBRID_BAD_INPUT, "MPI cannot count %d right-hand sides of %d rows: %d would fit", k,
                    gather->size, INT32_MAX / gather->size);
    pool_release(&gather->buffers);
    gather->comm_plan.item_capacity = 0;
    comm_plan_reserve(&gather->buffers, &gather->comm_plan, (size_t)k * sizeof(double));
    const int64_t rows = gather->masters.size > 0 ? gather->size : 0;
    gather->whole = TAKE(&gather->buffers, rows * k, double);
    return agree(ctx);
}

static double *rows_of_run(const struct rhs_gather *gather, int k)
{
    return gather->whole + (gather->masters.size > 0 ? (int64_t)gather->run_start[gather->masters.rank] * k : 0);
}

double *rhs_gather_collect(const struct rhs_gather *gather, int k, const double *owned)
{
    const struct group masters = gather->masters;
    comm_plan_send(&gather->comm_plan, (size_t)k * sizeof(double), owned, rows_of_run(gather, k));
    if (masters.size <= 1)
        return gather->whole;
    for (int r = 0; r < masters.size; r++) {
        gather->starts[r] = gather->run_start[r] * k;
        gather->counts[r] = gather->run_start[r + 1] * k - gather->starts[r];
    }
    const double start = wall_seconds();
    MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_DOUBLE, gather->whole, gather->counts, gather->starts, MPI_DOUBLE,
                   masters.comm);
    gather->buffers.ctx->traffic.reductions++;
    gather->buffers.ctx->traffic.wait_seconds += wall_seconds() - start;
    return gather->whole;
}

void rhs_gather_distribute(const struct rhs_gather *gather, int k, double *owned)
{
    comm_plan_reply(&gather->comm_plan, (size_t)k * sizeof(double), rows_of_run(gather, k), owned);
}

void rhs_gather_release(struct rhs_gather *gather)
{
    group_release(&gather->masters);
    pool_release(&gather->buffers);
}
