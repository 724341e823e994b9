#include "base/comm_plan.h"

#include "base/comm.h"

/* Apart from the tag of comm_send. */
enum { COUNT_TAG = 2 };

/* One leg for each rank with a positive count; returns the number of items. */
static int64_t make_legs(struct pool *pool, const int *counts, int *leg_count, struct comm_leg **legs)
{
    int64_t total = 0;
    for (int r = 0; r < pool->ctx->size; r++)
        *leg_count += counts[r] > 0;
    *legs = TAKE(pool, *leg_count, struct comm_leg);
    for (int r = 0, l = 0; r < pool->ctx->size && *legs; r++)
        if (counts[r] > 0) {
            (*legs)[l++] = (struct comm_leg){r, (int32_t)total, counts[r]};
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

/* Tells each destination its count, and no other rank anything. A synchronous send ends once it is received, so when
 * all ranks have entered the barrier, nothing is on its way (Hoefler, Siebert and Lumsdaine, 2010). */
static void announce_counts(struct context *ctx, const int *out, int *in, MPI_Request *sends)
{
    const double start = wall_seconds();
    int count = 0;
    in[ctx->rank] = out[ctx->rank];
    for (int r = 0; r < ctx->size; r++)
        if (r != ctx->rank && out[r] > 0)
            MPI_Issend(&out[r], 1, MPI_INT, r, COUNT_TAG, ctx->comm, &sends[count++]);
    MPI_Request barrier = MPI_REQUEST_NULL;
    for (int sent = false, done = ctx->size == 1; !done;) {
        MPI_Status status;
        int arrived = false;
        MPI_Iprobe(MPI_ANY_SOURCE, COUNT_TAG, ctx->comm, &arrived, &status);
        if (arrived)
            MPI_Recv(&in[status.MPI_SOURCE], 1, MPI_INT, status.MPI_SOURCE, COUNT_TAG, ctx->comm, MPI_STATUS_IGNORE);
        else if (sent)
            MPI_Test(&barrier, &done, MPI_STATUS_IGNORE);
        else if (MPI_Testall(count, sends, &sent, MPI_STATUSES_IGNORE) == MPI_SUCCESS && sent)
            MPI_Ibarrier(ctx->comm, &barrier);
    }
    ctx->traffic.messages += count;
    ctx->traffic.bytes += count * (double)sizeof *out;
    ctx->traffic.wait_seconds += wall_seconds() - start;
}

/* The agreements keep the counts of one plan apart from those of the next. */
static hybrid_status plan(struct pool *pool, struct pool *scratch, const int *destination, struct comm_plan *comm_plan)
{
    struct context *ctx = pool->ctx;
    int *out = ZEROS(scratch, ctx->size, int), *in = ZEROS(scratch, ctx->size, int);
    MPI_Request *sends = TAKE(scratch, MIN(ctx->size, comm_plan->sent), MPI_Request);
    comm_plan->slot = TAKE(pool, comm_plan->sent, int32_t);
    TRY(agree(ctx));
    for (int32_t i = 0; i < comm_plan->sent; i++)
        out[destination[i]]++;
    announce_counts(ctx, out, in, sends);
    make_legs(pool, out, &comm_plan->out_count, &comm_plan->out);
    const int64_t received = make_legs(pool, in, &comm_plan->in_count, &comm_plan->in);
    check_count(ctx, received);
    comm_plan->received = (int32_t)received;
    comm_plan->requests = TAKE(pool, comm_plan->out_count + comm_plan->in_count, MPI_Request);
    TRY(agree(ctx));
    for (int l = 0; l < comm_plan->out_count; l++)
        out[comm_plan->out[l].rank] = comm_plan->out[l].first;
    for (int32_t i = 0; i < comm_plan->sent; i++)
        comm_plan->slot[i] = out[destination[i]]++;
    return HYBRID_OK;
}

hybrid_status comm_plan_create(struct pool *pool, int64_t count, const int *destination, struct comm_plan *comm_plan)
{
    check_count(pool->ctx, count);
    *comm_plan = (struct comm_plan){.ctx = pool->ctx, .sent = pool->ctx->status == HYBRID_OK ? (int32_t)count : 0};
    struct pool scratch = {.ctx = pool->ctx};
    const hybrid_status status = plan(pool, &scratch, destination, comm_plan);
    pool_release(&scratch);
    return status;
}

hybrid_status comm_plan_all_to(struct pool *pool, int64_t count, int rank, struct comm_plan *comm_plan)
{
    struct pool scratch = {.ctx = pool->ctx};
    int *destination = TAKE(&scratch, count, int);
    for (int64_t i = 0; i < count && destination; i++)
        destination[i] = rank;
    const hybrid_status status = comm_plan_create(pool, count, destination, comm_plan);
    pool_release(&scratch);
    return status;
}

hybrid_status comm_plan_reserve(struct pool *pool, struct comm_plan *comm_plan, size_t size)
{
    if (size <= comm_plan->item_capacity)
        return HYBRID_OK;
    char *buffer = pool_take(pool, comm_plan->sent, size);
    if (!buffer)
        return HYBRID_NO_MEMORY;
    comm_plan->buffer = buffer;
    comm_plan->item_capacity = size;
    return HYBRID_OK;
}

static void carry(const struct comm_plan *comm_plan, size_t size, int from_count, const struct comm_leg *from,
                  const char *source, int to_count, const struct comm_leg *to, char *target)
{
    struct context *ctx = comm_plan->ctx;
    int posted = 0;
    char *own_target = NULL;
    for (const struct comm_leg *leg = to; leg < to + to_count; leg++)
        if (leg->rank == ctx->rank)
            own_target = target + (size_t)leg->first * size;
        else
            comm_receive(ctx, leg->rank, target + (size_t)leg->first * size, leg->count, size,
                         &comm_plan->requests[posted++]);
    for (const struct comm_leg *leg = from; leg < from + from_count; leg++)
        if (leg->rank != ctx->rank)
            comm_send(ctx, leg->rank, source + (size_t)leg->first * size, leg->count, size,
                      &comm_plan->requests[posted++]);
        else if (own_target)
            memcpy(own_target, source + (size_t)leg->first * size, (size_t)leg->count * size);
    comm_wait(ctx, posted, comm_plan->requests);
}

/* The common size gets a copy that the compiler inlines. */
static inline void copy_item(char *to, const char *from, size_t size)
{
    if (size == sizeof(double))
        memcpy(to, from, sizeof(double));
    else
        memcpy(to, from, size);
}

void comm_plan_send(const struct comm_plan *comm_plan, size_t size, const void *items, void *arrived)
{
    for (int32_t i = 0; i < comm_plan->sent; i++)
        copy_item(comm_plan->buffer + (size_t)comm_plan->slot[i] * size, (const char *)items + (size_t)i * size, size);
    carry(comm_plan, size, comm_plan->out_count, comm_plan->out, comm_plan->buffer, comm_plan->in_count, comm_plan->in,
          arrived);
}

void comm_plan_reply(const struct comm_plan *comm_plan, size_t size, const void *answers, void *replies)
{
    carry(comm_plan, size, comm_plan->in_count, comm_plan->in, answers, comm_plan->out_count, comm_plan->out,
          comm_plan->buffer);
    for (int32_t i = 0; i < comm_plan->sent; i++)
        copy_item((char *)replies + (size_t)i * size, comm_plan->buffer + (size_t)comm_plan->slot[i] * size, size);
}

/* Runs `move` with a buffer that lives no longer than the call. */
static void *move_once(struct pool *pool, struct comm_plan comm_plan, size_t size, const void *source, int32_t count,
                       void (*move)(const struct comm_plan *, size_t, const void *, void *))
{
    struct pool scratch = {.ctx = pool->ctx};
    void *target = pool_take(pool, count, size);
    comm_plan_reserve(&scratch, &comm_plan, size);
    const bool ready = agree(pool->ctx) == HYBRID_OK;
    if (ready)
        move(&comm_plan, size, source, target);
    pool_release(&scratch);
    return ready ? target : NULL;
}

void *comm_plan_deliver(struct pool *pool, struct comm_plan *comm_plan, size_t size, const void *items)
{
    return move_once(pool, *comm_plan, size, items, comm_plan->received, comm_plan_send);
}

void *comm_plan_answer(struct pool *pool, struct comm_plan *comm_plan, size_t size, const void *answers)
{
    return move_once(pool, *comm_plan, size, answers, comm_plan->sent, comm_plan_reply);
}
