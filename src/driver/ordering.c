#include "driver/ordering.h"

#include "base/comm.h"
#include "base/lists.h"

static hybrid_status make_comm_plan(struct pool *pool, struct pool *scratch, int64_t length, const int64_t *ids,
                                    struct comm_plan *comm_plan)
{
    struct context *ctx = pool->ctx;
    int64_t bounds[2] = {-INT64_MAX, 0}; /* minus the least id, and the greatest */
    for (int64_t i = 0; i < length; i++) {
        bounds[0] = MAX(bounds[0], -ids[i]);
        bounds[1] = MAX(bounds[1], ids[i]);
    }
    comm_reduce(ctx, bounds, 2, MPI_INT64_T, MPI_MAX);
    const uint64_t range = (uint64_t)(bounds[1] + bounds[0]) / (uint64_t)ctx->size + 1;
    int *destination = TAKE(scratch, length, int);
    for (int64_t i = 0; i < length && destination; i++)
        destination[i] = (int)((uint64_t)(ids[i] + bounds[0]) / range);
    return comm_plan_create(pool, length, destination, comm_plan);
}

static hybrid_status plan(struct pool *pool, struct pool *scratch, int64_t length, const int64_t *ids,
                          struct ordering *ordering)
{
    struct context *ctx = pool->ctx;
    TRY(make_comm_plan(pool, scratch, length, ids, &ordering->comm_plan));
    const int32_t received = ordering->comm_plan.received;
    struct keyed *sorted = TAKE(scratch, received, struct keyed);
    ordering->pick = TAKE(pool, received, int32_t);
    ordering->arrived = TAKE(pool, received, double);
    ordering->counts = TAKE(pool, ctx->rank == 0 ? ctx->size : 0, int);
    comm_plan_reserve(pool, &ordering->comm_plan, sizeof(double));
    const int64_t *arrived = comm_plan_deliver(scratch, &ordering->comm_plan, sizeof *ids, ids);
    TRY(ctx->status);
    for (int32_t i = 0; i < received; i++)
        sorted[i] = (struct keyed){arrived[i], i};
    sort_keyed(received, sorted);
    for (int32_t i = 0; i < received; i++)
        if (i == 0 || sorted[i].key != sorted[i - 1].key)
            ordering->pick[ordering->count++] = sorted[i].value;
    ordering->total = comm_total(ctx, ordering->count);
    MPI_Gather(&ordering->count, 1, MPI_INT, ordering->counts, 1, MPI_INT, 0, ctx->comm);
    const int64_t longest = (int64_t)comm_max(ctx, ordering->count);
    ordering->piece = TAKE(pool, longest, double);
    return agree(ctx);
}

hybrid_status ordering_create(struct pool *pool, int64_t length, const int64_t *ids, struct ordering *ordering)
{
    *ordering = (struct ordering){0};
    struct pool scratch = {.ctx = pool->ctx};
    const hybrid_status status = plan(pool, &scratch, length, ids, ordering);
    pool_release(&scratch);
    return status;
}

void ordering_stream(const struct ordering *ordering, const double *x, void (*take)(void *user, double value),
                     void *user)
{
    const struct context *ctx = ordering->comm_plan.ctx;
    comm_plan_send(&ordering->comm_plan, sizeof *x, x, ordering->arrived);
    for (int32_t i = 0; i < ordering->count; i++)
        ordering->piece[i] = ordering->arrived[ordering->pick[i]];
    if (ctx->rank > 0) {
        MPI_Ssend(ordering->piece, ordering->count, MPI_DOUBLE, 0, 0, ctx->comm);
        return;
    }
    for (int r = 0; r < ctx->size; r++) {
        if (r > 0)
            MPI_Recv(ordering->piece, ordering->counts[r], MPI_DOUBLE, r, 0, ctx->comm, MPI_STATUS_IGNORE);
        for (int i = 0; i < ordering->counts[r]; i++)
            take(user, ordering->piece[i]);
    }
}
