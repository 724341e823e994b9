/* A plan that carries items to the ranks named for them, and answers back. It can be used any number of times. */
#ifndef BASE_COMM_PLAN_H
#define BASE_COMM_PLAN_H

#include "base/pool.h"

/* The items that go to, or come from, one rank. */
struct route_leg {
    int rank;
    int32_t first, count;
};

struct route {
    struct context *ctx;
    int32_t sent, received; /* items; they arrive by sending rank, and from each in its own order */
    int32_t *slot;          /* where each item lies in the buffer */
    int out_count, in_count;
    struct route_leg *out, *in;
    MPI_Request *requests;
    char *buffer;
    size_t item_capacity;
};

/* Collective. Item i goes to rank destination[i]. A rank may call it after a local failure, with any arguments. */
hybrid_status route_create(struct pool *pool, int64_t count, const int *destination, struct route *route);

/* Local. Room for items of up to `size` bytes in route_send and route_reply. */
hybrid_status route_reserve(struct pool *pool, struct route *route, size_t size);

/* Collective; they allocate nothing. `arrived` and `answers` have route->received items, the others route->sent. */
void route_send(const struct route *route, size_t size, const void *items, void *arrived);
void route_reply(const struct route *route, size_t size, const void *answers, void *replies);

/* Collective. route_send and route_reply into new memory; NULL on every rank after a failure on any. */
void *route_deliver(struct pool *pool, struct route *route, size_t size, const void *items);
void *route_answer(struct pool *pool, struct route *route, size_t size, const void *answers);

#endif
