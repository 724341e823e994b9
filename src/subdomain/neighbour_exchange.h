/* A message of doubles from every part to each of its neighbours. Those on the same rank are read where they were
 * written, and two ranks exchange one message each way. */
#ifndef SUBDOMAIN_NEIGHBOUR_EXCHANGE_H
#define SUBDOMAIN_NEIGHBOUR_EXCHANGE_H

#include "subdomain/decomposition.h"

struct message {
    int64_t length;
    double *data;
};

struct neighbour_exchange {
    const struct decomposition *d;
    int32_t *first; /* each part's first message; the others follow its links */
    struct message *out, *in;
    struct message *bundles; /* for each peer, all that goes there; then all that comes from there */
};

/* Collective. Makes room for messages of length(state, part, link) doubles. */
hybrid_status neighbour_exchange_create(struct pool *pool, const struct decomposition *d,
                                        int64_t (*length)(const void *state, int32_t part, const struct link *link),
                                        const void *state, struct neighbour_exchange *exchange);

/* Collective, once every outgoing message has been written. */
void neighbour_exchange_run(const struct neighbour_exchange *exchange);

static inline struct message outgoing_message(const struct neighbour_exchange *exchange, int32_t part, int32_t link)
{
    return exchange->out[exchange->first[part] + link];
}

static inline struct message incoming_message(const struct neighbour_exchange *exchange, int32_t part, int32_t link)
{
    return exchange->in[exchange->first[part] + link];
}

#endif
