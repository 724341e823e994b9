#include "base/budget.h"

#include "base/comm.h"
#include "base/system_memory.h"
#include "base/units.h"

#include <math.h>
#include <stdatomic.h>

/* The system is asked again after this much growth. Touching it takes a hundred times as long as the question. */
enum { GROWTH_BETWEEN_LOOKS = 64 << 20 };

static _Atomic int64_t held, next_look = GROWTH_BETWEEN_LOOKS;

/* Weak, so that another BLAS links too. A buffer that is freed stays mapped for the next use. */
void *blas_memory_alloc(int position) __attribute__((weak));
void blas_memory_free(void *buffer) __attribute__((weak));
enum { BLAS_BUFFER = 129 << 20, MOST_BLAS_BUFFERS = 48 };

hybrid_status budget_provide_for_blas(struct context *ctx)
{
    static _Atomic int provided;
    const int count = MIN(ctx->threads, MOST_BLAS_BUFFERS);
    const double needed = (double)BLAS_BUFFER * (count - provided), left = memory_left_by_own_limits();
    if (!blas_memory_alloc || !blas_memory_free || needed <= 0 || isinf(left))
        return HYBRID_OK;
    if (needed > left)
        return fail_for_memory(ctx, "the buffers of BLAS would need %.0f MB on rank %d, whose limit leaves %.0f MB",
                               needed / MEGA, ctx->rank, fmax(left, 0) / MEGA);
    void *buffers[MOST_BLAS_BUFFERS];
    for (int b = 0; b < count; b++)
        buffers[b] = blas_memory_alloc(0);
    for (int b = 0; b < count; b++)
        blas_memory_free(buffers[b]);
    provided = count;
    return HYBRID_OK;
}

double budget_held(void)
{
    return (double)held;
}

static double room_below_ceiling(const struct context *ctx)
{
    return ctx->memory_ceiling > 0 ? fmax(0, ctx->memory_ceiling - budget_held()) : INFINITY;
}

double budget_room(const struct context *ctx)
{
    return fmin(room_below_ceiling(ctx), memory_available());
}

bool budget_take(const struct context *ctx, size_t bytes)
{
    const int64_t after = held + (int64_t)bytes;
    if ((double)bytes > (after > next_look ? budget_room(ctx) : room_below_ceiling(ctx)))
        return false;
    if (after > next_look)
        next_look = after + GROWTH_BETWEEN_LOOKS;
    held += (int64_t)bytes;
    return true;
}

void budget_give(size_t bytes)
{
    held -= (int64_t)bytes;
    if (next_look > held + GROWTH_BETWEEN_LOOKS)
        next_look = held + GROWTH_BETWEEN_LOOKS;
}

void budget_sum_on_node(MPI_Comm group, int size, int count, double *values)
{
    if (size <= 1)
        return;
    MPI_Comm node = MPI_COMM_NULL;
    MPI_Comm_split_type(group, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    MPI_Allreduce(MPI_IN_PLACE, values, count, MPI_DOUBLE, MPI_SUM, node);
    MPI_Comm_free(&node);
}

struct node_sums {
    double ranks, held, wanted;
};

static struct node_sums sum_over_node(const struct context *ctx, double wanted)
{
    double sums[] = {1, budget_held(), wanted};
    budget_sum_on_node(ctx->comm, ctx->size, LENGTH(sums), sums);
    return (struct node_sums){sums[0], sums[1], sums[2]};
}

static double room_of_node(const struct context *ctx, struct node_sums node)
{
    return fmin(ctx->memory_limit > 0 ? ctx->memory_limit - node.held : INFINITY, memory_available_on_node());
}

hybrid_status budget_divide(struct context *ctx, double bytes, const char *what)
{
    ctx->memory_ceiling = 0;
    if (ctx->memory_limit <= 0 && comm_max(ctx, bytes) < GROWTH_BETWEEN_LOOKS)
        return agree(ctx);
    const struct node_sums node = sum_over_node(ctx, bytes);
    const double room = room_of_node(ctx, node), mine = budget_held() + bytes, total = node.held + node.wanted;
    if (node.wanted > room)
        fail_for_memory(ctx, "%s would need %.0f MB on the node of rank %d, where %.0f MB would fit", what,
                        total / MEGA, ctx->rank, (node.held + room) / MEGA);
    else if (bytes > memory_available())
        fail_for_memory(ctx, "%s would need %.0f MB more on rank %d, whose limit leaves %.0f MB", what, bytes / MEGA,
                        ctx->rank, memory_available() / MEGA);
    const double share = (mine + node.held / node.ranks) / (total + node.held);
    if (ctx->memory_limit > 0)
        ctx->memory_ceiling = mine + share * fmax(0, ctx->memory_limit - total);
    return agree(ctx);
}

hybrid_status budget_favour(struct context *ctx, double weight)
{
    if (ctx->memory_limit <= 0)
        return HYBRID_OK;
    const struct node_sums node = sum_over_node(ctx, weight);
    const double kept = node.wanted > 0 ? 0.1 : 1,
                 share = kept / node.ranks + (node.wanted > 0 ? (1 - kept) * weight / node.wanted : 0);
    ctx->memory_ceiling = budget_held() + share * fmax(0, ctx->memory_limit - node.held);
    return HYBRID_OK;
}

double budget_total_room(struct context *ctx)
{
    const struct node_sums node = sum_over_node(ctx, 0);
    return ctx->size * comm_min(ctx, fmax(0, fmin(room_of_node(ctx, node) / node.ranks, memory_available())));
}
