/* Passes a distributed vector through rank 0 in the order of its ids, one rank's range of ids at a time. */
#ifndef DRIVER_ORDERING_H
#define DRIVER_ORDERING_H

#include "base/comm_plan.h"

struct ordering {
    struct comm_plan comm_plan; /* takes each entry to the rank that has its id's range */
    int32_t count;              /* distinct ids in this rank's range */
    int32_t *pick;              /* for each of them, ascending, one of the entries that arrive */
    int *counts;                /* on rank 0, every rank's `count` */
    int64_t total;
    double *arrived, *piece;
};

/* Collective. */
hybrid_status ordering_create(struct pool *pool, int64_t length, const int64_t *ids, struct ordering *ordering);

/* Collective. Calls `take` on rank 0 with each id's value. */
void ordering_stream(const struct ordering *ordering, const double *x, void (*take)(void *user, double value),
                     void *user);

#endif
