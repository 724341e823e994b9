/* A plan that carries items to the ranks named for them, and answers back. It can be used any number of times. */
#ifndef BASE_COMM_PLAN_H
#define BASE_COMM_PLAN_H

#include "base/pool.h"

/* The items that go to, or come from, one rank. */
struct comm_leg {
    int rank;
    int32_t first, count;
};

struct comm_plan {
    struct context *ctx;
    int32_t sent, received; /* items; they arrive by sending rank, and from each in its own order */
    int32_t *slot;          /* where each item lies in the buffer */
    int out_count, in_count;
    struct comm_leg *out, *in;
    MPI_Request *requests;
    char *buffer;
    size_t item_capacity;
};

/* Collective. Item i goes to rank destination[i]. A rank may call it after a local failure, with any arguments. */
hybrid_status comm_plan_create(struct pool *pool, int64_t count, const int *destination, struct comm_plan *comm_plan);

/* The same for items that all go to one rank. */
hybrid_status comm_plan_all_to(struct pool *pool, int64_t count, int rank, struct comm_plan *comm_plan);

/* Local. Room for items of up to `size` bytes in comm_plan_send and comm_plan_reply. */
hybrid_status comm_plan_reserve(struct pool *pool, struct comm_plan *comm_plan, size_t size);

/* Collective; they allocate nothing. `arrived` and `answers` have comm_plan->received items, the others
 * comm_plan->sent. */
void comm_plan_send(const struct comm_plan *comm_plan, size_t size, const void *items, void *arrived);
void comm_plan_reply(const struct comm_plan *comm_plan, size_t size, const void *answers, void *replies);

/* Collective. comm_plan_send and comm_plan_reply into new memory; NULL on every rank after a failure on any. */
void *comm_plan_deliver(struct pool *pool, struct comm_plan *comm_plan, size_t size, const void *items);
void *comm_plan_answer(struct pool *pool, struct comm_plan *comm_plan, size_t size, const void *answers);

#endif
