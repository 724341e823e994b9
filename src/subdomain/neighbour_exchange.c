#include "subdomain/neighbour_exchange.h"

#include "base/comm.h"

#include <limits.h>

/* The letters that cross to other ranks. Both ends order them by sender and then by receiver. */
struct crossing {
    int32_t count, *start; /* for each peer */
    struct keyed *out, *in;
    int64_t *out_lengths, *in_lengths;
};

static hybrid_status list_crossing(struct pool *pool, const struct mail *mail, struct crossing *crossing)
{
    const struct decomposition *d = mail->d;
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
                crossing->out[c] = (struct keyed){link->rank, mail->first[i] + l};
                crossing->in[c++] = (struct keyed){link->neighbour, mail->first[i] + l};
            }
        }
    sort_keyed(crossing->count, crossing->out);
    sort_keyed(crossing->count, crossing->in);
    for (int32_t c = 0, p = 0; c < crossing->count; c++) {
        p += crossing->out[c].key != d->layout->peers[p].rank;
        crossing->start[p + 1] = c + 1;
        crossing->out_lengths[c] = mail->out[crossing->out[c].value].length;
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
                                 struct letter *letters, struct letter *bundle)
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
        letters[order[c].value] = (struct letter){lengths[c], bundle->data + at};
    return HYBRID_OK;
}

/* Parts are visited in order, so each one's links to lower parts are met in order too. */
static hybrid_status place_local_letters(struct pool *pool, struct mail *mail)
{
    const struct decomposition *d = mail->d;
    int64_t total = 0;
    for (int32_t m = 0; m < mail->first[d->count]; m++)
        total += mail->out[m].data ? 0 : mail->out[m].length;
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
            struct letter *letter = &mail->out[mail->first[i] + l];
            letter->data = room;
            room += letter->length;
            mail->in[mail->first[j] + cursor[j]] = *letter;
        }
    return HYBRID_OK;
}

static hybrid_status place_letters(struct pool *pool, const struct crossing *crossing, struct mail *mail)
{
    const int peers = mail->d->layout->peer_count;
    for (int p = 0; p < peers; p++) {
        const int32_t first = crossing->start[p], count = crossing->start[p + 1] - first;
        TRY(make_bundle(pool, count, crossing->out + first, crossing->out_lengths + first, mail->out,
                        &mail->bundles[p]));
        TRY(make_bundle(pool, count, crossing->in + first, crossing->in_lengths + first, mail->in,
                        &mail->bundles[peers + p]));
    }
    return place_local_letters(pool, mail);
}

static hybrid_status number_letters(struct pool *pool, struct mail *mail)
{
    const struct decomposition *d = mail->d;
    mail->first = ZEROS(pool, (int64_t)d->count + 1, int32_t);
    TRY(pool->ctx->status);
    for (int32_t i = 0; i < d->count; i++)
        mail->first[i + 1] = mail->first[i] + d->parts[i].link_count;
    mail->out = ZEROS(pool, mail->first[d->count], struct letter);
    mail->in = ZEROS(pool, mail->first[d->count], struct letter);
    mail->bundles = TAKE(pool, 2 * (int64_t)d->layout->peer_count, struct letter);
    return pool->ctx->status;
}

hybrid_status mail_create(struct pool *pool, const struct decomposition *d,
                          int64_t (*length)(const void *state, int32_t part, const struct link *link),
                          const void *state, struct mail *mail)
{
    *mail = (struct mail){.d = d};
    struct crossing crossing = {0};
    if (number_letters(pool, mail) == HYBRID_OK) {
        for (int32_t i = 0; i < d->count; i++)
            for (int32_t l = 0; l < d->parts[i].link_count; l++)
                mail->out[mail->first[i] + l].length = length(state, i, &d->parts[i].links[l]);
        list_crossing(pool, mail, &crossing);
    }
    TRY(agree(pool->ctx));
    exchange_lengths(d->layout, &crossing);
    place_letters(pool, &crossing, mail);
    return agree(pool->ctx);
}

void mail_deliver(const struct mail *mail)
{
    const struct layout *layout = mail->d->layout;
    const int peers = layout->peer_count;
    for (int p = 0; p < peers; p++) {
        const struct letter *out = &mail->bundles[p], *in = &mail->bundles[peers + p];
        comm_receive(layout->space.ctx, layout->peers[p].rank, in->data, (int)in->length, sizeof(double),
                     &layout->requests[p]);
        comm_send(layout->space.ctx, layout->peers[p].rank, out->data, (int)out->length, sizeof(double),
                  &layout->requests[peers + p]);
    }
    comm_wait(layout->space.ctx, 2 * peers, layout->requests);
}
