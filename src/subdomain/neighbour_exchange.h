/* A letter of doubles from every part to each of its neighbours. Those on the same rank are read where they were
 * written, and two ranks exchange one message each way. */
#ifndef SUBDOMAIN_NEIGHBOUR_EXCHANGE_H
#define SUBDOMAIN_NEIGHBOUR_EXCHANGE_H

#include "subdomain/decomposition.h"

struct letter {
    int64_t length;
    double *data;
};

struct mail {
    const struct decomposition *d;
    int32_t *first; /* each part's first letter; the others follow its links */
    struct letter *out, *in;
    struct letter *bundles; /* for each peer, all that goes there; then all that comes from there */
};

/* Collective. Makes room for letters of length(state, part, link) doubles. */
hybrid_status mail_create(struct pool *pool, const struct decomposition *d,
                          int64_t (*length)(const void *state, int32_t part, const struct link *link),
                          const void *state, struct mail *mail);

/* Collective, once every outgoing letter has been written. */
void mail_deliver(const struct mail *mail);

static inline struct letter mail_out(const struct mail *mail, int32_t part, int32_t link)
{
    return mail->out[mail->first[part] + link];
}

static inline struct letter mail_in(const struct mail *mail, int32_t part, int32_t link)
{
    return mail->in[mail->first[part] + link];
}

#endif
