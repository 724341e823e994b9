#include "base/group.h"

#include "base/budget.h"
#include "base/system_memory.h"
#include "base/units.h"

struct group group_split(const struct context *ctx, int colour)
{
    struct group group = {MPI_COMM_NULL, 0, 0};
    if (ctx->size == 1)
        return colour < 0 ? group : group_of_one();
    MPI_Comm_split(ctx->comm, colour < 0 ? MPI_UNDEFINED : colour, ctx->rank, &group.comm);
    if (group.comm != MPI_COMM_NULL) {
        MPI_Comm_rank(group.comm, &group.rank);
        MPI_Comm_size(group.comm, &group.size);
    }
    return group;
}

void group_release(struct group *group)
{
    if (group->size > 0 && group->comm != MPI_COMM_SELF)
        MPI_Comm_free(&group->comm);
    group->size = 0;
}

static void stand_in(struct context *ctx, struct group group)
{
    ctx->comm = group.comm;
    ctx->rank = group.rank;
    ctx->size = group.size;
}

hybrid_status group_agree(struct context *ctx, struct group group)
{
    if (group.size == 1)
        return ctx->status;
    const struct group all = {ctx->comm, ctx->rank, ctx->size};
    stand_in(ctx, group);
    const hybrid_status status = agree(ctx);
    stand_in(ctx, all);
    return status;
}

void group_reduce(struct group group, void *values, int count, MPI_Datatype type, MPI_Op op)
{
    if (group.size > 1)
        MPI_Allreduce(MPI_IN_PLACE, values, count, type, op, group.comm);
}

void *group_join(struct pool *pool, struct group group, bool everywhere, MPI_Datatype type, const void *items,
                 int64_t *count)
{
    int64_t total = *count;
    group_reduce(group, &total, 1, MPI_INT64_T, MPI_SUM);
    if (total > INT32_MAX)
        fail(pool->ctx, HYBRID_BAD_INPUT, "one rank would gather %lld matrix entries, and MPI counts to %d",
             (long long)total, INT32_MAX);
    int size = 0, mine = (int)*count;
    MPI_Type_size(type, &size);
    *count = total <= INT32_MAX && (everywhere || group.rank == 0) ? total : 0;
    int *counts = TAKE(pool, group.size, int), *starts = ZEROS(pool, group.size, int);
    void *joined = pool_take(pool, *count, (size_t)size);
    if (group_agree(pool->ctx, group) != HYBRID_OK)
        return NULL;
    MPI_Allgather(&mine, 1, MPI_INT, counts, 1, MPI_INT, group.comm);
    for (int r = 1; r < group.size; r++)
        starts[r] = starts[r - 1] + counts[r - 1];
    if (everywhere)
        MPI_Allgatherv(items, mine, type, joined, counts, starts, type, group.comm);
    else
        MPI_Gatherv(items, mine, type, joined, counts, starts, type, 0, group.comm);
    return joined;
}

/* Bytes that are not worth asking the system about; not measured. */
static const double trifle = 32e6;

hybrid_status group_check_memory(struct context *ctx, struct group group, double bytes, const char *what)
{
    double total = bytes;
    group_reduce(group, &total, 1, MPI_DOUBLE, MPI_SUM);
    if (total < trifle && ctx->memory_limit <= 0)
        return HYBRID_OK;
    double on_node = bytes;
    budget_sum_on_node(group.comm, group.size, 1, &on_node);
    const double node_room = memory_available_on_node();
    const bool crowded = on_node > node_room;
    const double needed = crowded ? on_node : bytes, room = crowded ? node_room : budget_room(ctx);
    if (needed > room)
        fail_for_memory(ctx, "%s would need %.0f MB more on %srank %d, where %.0f MB would fit", what, needed / MEGA,
                        crowded ? "the node of " : "", ctx->rank, room / MEGA);
    return group_agree(ctx, group);
}
