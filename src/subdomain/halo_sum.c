/* The neighbour exchange: one message each way between two ranks, however many subdomains they hold. */
#include "base/comm.h"
#include "subdomain/layout.h"

hybrid_status layout_reserve(struct layout *layout, int k)
{
    if (k <= layout->columns)
        return HYBRID_OK;
    const int64_t message = (int64_t)layout->shared_count * k;
    double *room = TAKE(&layout->buffers, 2 * message + (int64_t)layout->space.first_owned * k, double);
    if (!room)
        return HYBRID_NO_MEMORY;
    layout->outgoing = room;
    layout->incoming = room + message;
    layout->own = room + 2 * message;
    layout->columns = k;
    return HYBRID_OK;
}

void layout_sum_begin(const struct layout *layout, int k, const double *x)
{
    struct context *ctx = layout->space.ctx;
    const size_t row = (size_t)k * sizeof *x;
    for (int64_t s = 0; s < layout->shared_count; s++)
        for (int c = 0; c < k; c++)
            layout->outgoing[s * k + c] = x[(int64_t)layout->shared[s] * k + c];
    for (int p = 0; p < layout->peer_count; p++) {
        const struct peer *peer = &layout->peers[p];
        const int64_t first = (int64_t)peer->first * k;
        comm_receive(ctx, peer->rank, layout->incoming + first, peer->count, row, &layout->requests[p]);
        comm_send(ctx, peer->rank, layout->outgoing + first, peer->count, row,
                  &layout->requests[layout->peer_count + p]);
    }
}

static void add_incoming(const struct layout *layout, const struct peer *peer, int k, double *x)
{
    for (int64_t s = peer->first; s < peer->first + peer->count; s++)
        for (int c = 0; c < k; c++)
            x[(int64_t)layout->shared[s] * k + c] += layout->incoming[s * k + c];
}

/* Every rank adds the copies in the order of their ranks, its own among them, and so gets the same bits. */
void layout_sum_end(const struct layout *layout, int k, double *x)
{
    struct context *ctx = layout->space.ctx;
    comm_wait(ctx, 2 * layout->peer_count, layout->requests);
    const int64_t owned_below = (int64_t)layout->space.first_owned * k;
    copy_doubles(owned_below, x, layout->own);
    zero_doubles(owned_below, x);
    int p = 0;
    for (; p < layout->peer_count && layout->peers[p].rank < ctx->rank; p++)
        add_incoming(layout, &layout->peers[p], k, x);
    for (int64_t i = 0; i < owned_below; i++)
        x[i] += layout->own[i];
    for (; p < layout->peer_count; p++)
        add_incoming(layout, &layout->peers[p], k, x);
}

void layout_max(const struct layout *layout, double *x)
{
    layout_sum_begin(layout, 1, x);
    comm_wait(layout->space.ctx, 2 * layout->peer_count, layout->requests);
    for (int32_t s = 0; s < layout->shared_count; s++)
        x[layout->shared[s]] = MAX(x[layout->shared[s]], layout->incoming[s]);
}

void layout_sum(const struct layout *layout, int k, double *x)
{
    layout_sum_begin(layout, k, x);
    layout_sum_end(layout, k, x);
}

void layout_share_owned(const struct layout *layout, int k, double *x)
{
    zero_doubles((int64_t)layout->space.first_owned * k, x);
    layout_sum(layout, k, x);
}

hybrid_status layout_global_numbers(struct layout *layout, int64_t *number)
{
    const struct space *space = &layout->space;
    const int64_t first = comm_prefix(space->ctx, space->n - space->first_owned) - space->first_owned;
    struct pool scratch = {.ctx = space->ctx};
    double *border = TAKE(&scratch, layout->border, double);
    const hybrid_status status = agree(space->ctx);
    if (status == HYBRID_OK) {
        for (int32_t u = 0; u < layout->border; u++)
            border[u] = (double)(first + u);
        layout_share_owned(layout, 1, border);
        for (int32_t u = 0; u < space->n; u++)
            number[u] = u < space->first_owned ? (int64_t)border[u] : first + u;
    }
    pool_release(&scratch);
    return status;
}
