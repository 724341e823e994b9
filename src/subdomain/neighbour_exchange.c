#include "subdomain/neighbour_exchange.h"

#include "base/comm.h"

#include <limits.h>

/* The messages that cross to other ranks. Both ends order them by sender and then by receiver. */
struct crossing {
    int32_t count, *start; /* for each peer */
    struct keyed *out, *in;
    int64_t *out_lengths, *in_lengths;
};

static hybrid_status list_crossing(struct pool *pool, const struct neighbour_exchange *exchange,
                                   struct crossing *crossing)
{
    const struct decomposition *d = exchange->d;
    for (const struct part *part = d->parts; part < d->parts + d->count; part++)
        for (int32_t l = 0; l < part->link_count; l++)
            crossing->count += part->links[l].rank != pool->ctx->rank;
    crossing->start = ZEROS(pool, d->layout->peer_count + 1, int32_t);
    crossing->out = TAKE(pool, crossing->count, struct keyed);
    crossing->in = TAKE(pool, crossing->count, struct keyed);
    crossing->out_lengths = TAKE(pool, crossing->count, int64_t);
    crossing->in_lengths = TAKE(pool, crossing->count, int64_t);
    TRY(pool->ctx->status);
    for (int32_t i = 0, c = 0; i < d->count; i++)
        for (int32_t l = 0; l < d->parts[i].link_count; l++) {
            const struct link *link = &d->parts[i].links[l];
            if (link->rank != pool->ctx->rank) {
                crossing->out[c] = (struct keyed){link->rank, exchange->first[i] + l};
                crossing->in[c++] = (struct keyed){link->neighbour, exchange->first[i] + l};
            }
        }
    sort_keyed(crossing->count, crossing->out);
    sort_keyed(crossing->count, crossing->in);
    for (int32_t c = 0, p = 0; c < crossing->count; c++) {
        p += crossing->out[c].key != d->layout->peers[p].rank;
        crossing->start[p + 1] = c + 1;
        crossing->out_lengths[c] = exchange->out[crossing->out[c].value].length;
    }
    return HYBRID_OK;
}

static void exchange_lengths(const struct layout *layout, const struct crossing *crossing)
{
    for (int p = 0; p < layout->peer_count; p++) {
        const int32_t first = crossing->start[p], count = crossing->start[p + 1] - first;
        comm_receive(layout->space.ctx, layout->peers[p].rank, crossing->in_lengths + first, count, sizeof(int64_t),
                     &layout->requests[p]);
        comm_send(layout->space.ctx, layout->peers[p].rank, crossing->out_lengths + first, count, sizeof(int64_t),
                  &layout->requests[layout->peer_count + p]);
    }
    comm_wait(layout->space.ctx, 2 * layout->peer_count, layout->requests);
}

static hybrid_status make_bundle(struct pool *pool, int32_t count, const struct keyed *order, const int64_t *lengths,
                                 struct message *messages, struct message *bundle)
{
    bundle->length = 0;
    for (int32_t c = 0; c < count; c++)
        bundle->length += lengths[c];
    if (bundle->length > INT_MAX)
        return fail(pool->ctx, HYBRID_BAD_INPUT,
                    "rank %d would exchange %lld values with one neighbour, and MPI counts to %d: use smaller "
                    "subdomains or more ranks",
                    pool->ctx->rank, (long long)bundle->length, INT_MAX);
    bundle->data = TAKE(pool, bundle->length, double);
    TRY(pool->ctx->status);
    for (int64_t c = 0, at = 0; c < count; at += lengths[c++])
        messages[order[c].value] = (struct message){lengths[c], bundle->data + at};
    return HYBRID_OK;
}

/* Parts are visited in order, so each one's links to lower parts are met in order too. */
static hybrid_status place_local_messages(struct pool *pool, struct neighbour_exchange *exchange)
{
    const struct decomposition *d = exchange->d;
    int64_t total = 0;
    for (int32_t m = 0; m < exchange->first[d->count]; m++)
        total += exchange->out[m].data ? 0 : exchange->out[m].length;
    double *room = TAKE(pool, total, double);
    int32_t *cursor = ZEROS(pool, d->count, int32_t);
    TRY(pool->ctx->status);
    for (int32_t i = 0; i < d->count; i++)
        for (int32_t l = 0; l < d->parts[i].link_count; l++) {
            if (d->parts[i].links[l].rank != pool->ctx->rank)
                continue;
            const int32_t j = d->parts[i].links[l].neighbour - d->first;
            while (d->parts[j].links[cursor[j]].neighbour != d->first + i)
                cursor[j]++;
            struct message *message = &exchange->out[exchange->first[i] + l];
            message->data = room;
            room += message->length;
            exchange->in[exchange->first[j] + cursor[j]] = *message;
        }
    return HYBRID_OK;
}

static hybrid_status place_messages(struct pool *pool, const struct crossing *crossing,
                                    struct neighbour_exchange *exchange)
{
    const int peers = exchange->d->layout->peer_count;
    for (int p = 0; p < peers; p++) {
        const int32_t first = crossing->start[p], count = crossing->start[p + 1] - first;
        TRY(make_bundle(pool, count, crossing->out + first, crossing->out_lengths + first, exchange->out,
                        &exchange->bundles[p]));
        TRY(make_bundle(pool, count, crossing->in + first, crossing->in_lengths + first, exchange->in,
                        &exchange->bundles[peers + p]));
    }
    return place_local_messages(pool, exchange);
}

static hybrid_status number_messages(struct pool *pool, struct neighbour_exchange *exchange)
{
    const struct decomposition *d = exchange->d;
    exchange->first = ZEROS(pool, (int64_t)d->count + 1, int32_t);
    TRY(pool->ctx->status);
    for (int32_t i = 0; i < d->count; i++)
        exchange->first[i + 1] = exchange->first[i] + d->parts[i].link_count;
    exchange->out = ZEROS(pool, exchange->first[d->count], struct message);
    exchange->in = ZEROS(pool, exchange->first[d->count], struct message);
    exchange->bundles = TAKE(pool, 2 * (int64_t)d->layout->peer_count, struct message);
    return pool->ctx->status;
}

hybrid_status neighbour_exchange_create(struct pool *pool, const struct decomposition *d,
                                        int64_t (*length)(const void *state, int32_t part, const struct link *link),
                                        const void *state, struct neighbour_exchange *exchange)
{
    *exchange = (struct neighbour_exchange){.d = d};
    struct crossing crossing = {0};
    if (number_messages(pool, exchange) == HYBRID_OK) {
        for (int32_t i = 0; i < d->count; i++)
            for (int32_t l = 0; l < d->parts[i].link_count; l++)
                exchange->out[exchange->first[i] + l].length = length(state, i, &d->parts[i].links[l]);
        list_crossing(pool, exchange, &crossing);
    }
    TRY(agree(pool->ctx));
    exchange_lengths(d->layout, &crossing);
    place_messages(pool, &crossing, exchange);
    return agree(pool->ctx);
}

void neighbour_exchange_run(const struct neighbour_exchange *exchange)
{
    const struct layout *layout = exchange->d->layout;
    const int peers = layout->peer_count;
    for (int p = 0; p < peers; p++) {
        const struct message *out = &exchange->bundles[p], *in = &exchange->bundles[peers + p];
        comm_receive(layout->space.ctx, layout->peers[p].rank, in->data, (int)in->length, sizeof(double),
                     &layout->requests[p]);
        comm_send(layout->space.ctx, layout->peers[p].rank, out->data, (int)out->length, sizeof(double),
                  &layout->requests[peers + p]);
    }
    comm_wait(layout->space.ctx, 2 * peers, layout->requests);
}
