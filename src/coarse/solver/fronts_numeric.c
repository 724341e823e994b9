/* The factorization of the fronts, and the substitutions with them. */
#include "base/budget.h"
#include "base/comm.h"
#include "coarse/solver/fronts.h"

#include <math.h>

/* Every Schur complement is a multiple of this many bytes. */
enum { MESSAGE_UNIT = 1024 };

static const struct supernodal *last_factor(const struct fronts *fronts)
{
    return fronts->front[fronts->count - 1].factor;
}

static void send_now(struct context *ctx, int rank, const void *items, int64_t count, size_t size)
{
    MPI_Request request;
    comm_send(ctx, rank, items, (int)count, size, &request);
    comm_wait(ctx, 1, &request);
}

static void receive_now(struct context *ctx, int rank, void *items, int64_t count, size_t size)
{
    MPI_Request request;
    comm_receive(ctx, rank, items, (int)count, size, &request);
    comm_wait(ctx, 1, &request);
}

static int32_t largest_received(const struct fronts *fronts)
{
    int32_t largest = 0;
    for (int i = 1; i < fronts->count; i++)
        largest = MAX(largest, fronts->front[i].received.count);
    return largest;
}

/* Returns the least pivot on this rank. */
static double eliminate(const struct fronts *fronts, const struct csr *local, struct attempt attempt, void *arrived)
{
    struct context *ctx = fronts->ctx;
    const bool single = last_factor(fronts)->single;
    double least = INFINITY;
    supernodal_add_matrix(fronts->front[0].factor, local, fronts->scale);
    if (attempt.shift > 0)
        supernodal_shift(fronts->front[0].factor, fronts->first_owned, fronts->owned, attempt.shift);
    for (int i = 0; i < fronts->count; i++) {
        const struct front *front = &fronts->front[i];
        if (i > 0) {
            supernodal_add_schur(front->factor, front->own.count, front[-1].factor->schur, front->own.slot);
            receive_now(ctx, front->partner, arrived,
                        supernodal_schur_bytes(front->received.count, single) / MESSAGE_UNIT, MESSAGE_UNIT);
            supernodal_add_schur(front->factor, front->received.count, arrived, front->received.slot);
        }
        if (least >= attempt.give_up)
            least = fmin(least, supernodal_factorize(front->factor, attempt.null_pivot, attempt.give_up));
    }
    if (fronts->parent >= 0)
        send_now(ctx, fronts->parent, last_factor(fronts)->schur,
                 supernodal_schur_bytes(last_factor(fronts)->kept, single) / MESSAGE_UNIT, MESSAGE_UNIT);
    return fmin(least, 1); /* finite on a rank without pivots too */
}

/* Collective, since the ranks of a node would each find room for their own factors. It frees any earlier ones. */
static hybrid_status check_memory(const struct fronts *fronts, bool single)
{
    int64_t bytes = supernodal_schur_bytes(largest_received(fronts), single);
    for (int i = 0; i < fronts->count; i++) {
        struct supernodal *f = fronts->front[i].factor;
        pool_release(&f->factor_memory);
        bytes += f->factor_tiles * TILE_REALS * (int64_t)real_size(single) + supernodal_schur_bytes(f->kept, single);
    }
    return budget_divide(fronts->ctx, (double)bytes, "the Cholesky factor");
}

hybrid_status fronts_factorize(struct fronts *fronts, const struct csr *local, struct attempt attempt, double *least)
{
    struct context *ctx = fronts->ctx;
    TRY(check_memory(fronts, attempt.single));
    struct pool scratch = {.ctx = ctx};
    void *arrived = TAKE(&scratch, supernodal_schur_bytes(largest_received(fronts), attempt.single), char);
    for (int i = 0; i < fronts->count; i++)
        if (supernodal_clear(fronts->front[i].factor, attempt.single) == HYBRID_OK)
            supernodal_reserve(fronts->front[i].factor, 1);
    if (agree(ctx) == HYBRID_OK)
        *least = comm_min(ctx, eliminate(fronts, local, attempt, arrived));
    for (int i = 0; i < fronts->count; i++)
        pool_release(&fronts->front[i].factor->schur_memory);
    pool_release(&scratch);
    return ctx->status;
}

static void *kept_part(const struct supernodal *f, int width)
{
    return (char *)f->x + (size_t)f->first_kept * (size_t)width * real_size(f->single);
}

static void add_input(const struct supernodal *f, int width, struct front_input input, const void *rows)
{
    for (int64_t i = 0; i < input.count; i++)
        for (int c = 0; c < width; c++)
            real_add(f->single, f->x, (int64_t)input.slot[i] * width + c, real_get(f->single, rows, i * width + c));
}

static void answer_input(const struct supernodal *f, int width, struct front_input input, void *rows)
{
    const size_t row = (size_t)width * real_size(f->single);
    for (int32_t i = 0; i < input.count; i++)
        memcpy((char *)rows + (size_t)i * row, (const char *)f->x + (size_t)input.slot[i] * row, row);
}

/* Up the tree and down again. */
void fronts_solve(const struct fronts *fronts, int width)
{
    struct context *ctx = fronts->ctx;
    const struct supernodal *last = last_factor(fronts);
    const size_t row = (size_t)width * real_size(last->single);
    const struct front *first = fronts->front, *end = first + fronts->count;
    supernodal_forward(first->factor, width);
    for (const struct front *front = first + 1; front < end; front++) {
        supernodal_clear_vector(front->factor, width);
        add_input(front->factor, width, front->own, kept_part(front[-1].factor, width));
        receive_now(ctx, front->partner, fronts->message, front->received.count, row);
        add_input(front->factor, width, front->received, fronts->message);
        supernodal_forward(front->factor, width);
    }
    if (fronts->parent >= 0) {
        send_now(ctx, fronts->parent, kept_part(last, width), last->kept, row);
        receive_now(ctx, fronts->parent, kept_part(last, width), last->kept, row);
    }
    for (const struct front *front = end - 1; front > first; front--) {
        supernodal_backward(front->factor, width);
        answer_input(front->factor, width, front->received, fronts->message);
        send_now(ctx, front->partner, fronts->message, front->received.count, row);
        answer_input(front->factor, width, front->own, kept_part(front[-1].factor, width));
    }
    supernodal_backward(first->factor, width);
}

hybrid_status fronts_reserve(struct fronts *fronts, int width)
{
    pool_release(&fronts->columns);
    fronts->message = TAKE(&fronts->columns, (int64_t)largest_received(fronts) * width, double);
    for (int i = 0; i < fronts->count; i++)
        supernodal_reserve(fronts->front[i].factor, width);
    return agree(fronts->ctx);
}

void fronts_release(struct fronts *fronts)
{
    for (int i = 0; i < fronts->count; i++)
        supernodal_release(fronts->front[i].factor);
    pool_release(&fronts->columns);
}
