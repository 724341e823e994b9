/* Carries vectors, of which each rank owns a run of rows, to where a factorization wants them whole, and returns to
 * each rank its own rows. The ranks form balanced runs, whose first members, the masters, pass the rows on to rank 0.
 */
#ifndef DIRECT_RHS_GATHER_H
#define DIRECT_RHS_GATHER_H

#include "matrix/csr.h"
#include "base/comm_plan.h"
#include "base/group.h"

struct funnel {
    struct pool buffers;
    int32_t size;
    bool replicated; /* every master gets the whole vector */
    int master;      /* of this rank's run */
    struct group masters;
    struct route route;   /* to the master */
    int32_t *run_start;   /* on masters: the first row of each run, and the size */
    int *counts, *starts; /* the same in numbers, for the current columns */
    double *whole;
};

/* All are collective. */

/* The funnel must be zeroed, and is to be released after a failure too. */
hybrid_status funnel_create(struct pool *pool, int32_t size, int32_t owned, int runs, bool replicated,
                            struct funnel *funnel);

/* Room for k columns. */
hybrid_status funnel_reserve(struct funnel *funnel, int k);

/* Returns the whole vector where it is wanted. */
double *funnel_gather(const struct funnel *funnel, int k, const double *owned);

/* The way back, from that same place. */
void funnel_scatter(const struct funnel *funnel, int k, double *owned);

void funnel_release(struct funnel *funnel);

/* Sends all of this rank's entries to the rank `destination`, and replaces them by those that arrive. `route` then
 * serves for other values. A rank may call it after a local failure. */
hybrid_status send_entries(struct pool *pool, int destination, struct triplets *entries, struct route *route);

#endif
