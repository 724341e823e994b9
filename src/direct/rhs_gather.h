/* Carries vectors, of which each rank owns a run of rows, to where a factorization wants them whole, and returns to
 * each rank its own rows. The ranks form balanced runs, whose first members, the masters, each get the whole vector. */
#ifndef DIRECT_RHS_GATHER_H
#define DIRECT_RHS_GATHER_H

#include "base/comm_plan.h"
#include "base/group.h"
#include "matrix/csr.h"

struct rhs_gather {
    struct pool buffers;
    int32_t size;

    int master; /* of this rank's run */
    struct group masters;
    struct comm_plan comm_plan; /* to the master */
    int32_t *run_start;         /* on masters: the first row of each run, and the size */
    int *counts, *starts;       /* the same in numbers, for the current columns */
    double *whole;
};

/* The first rank of this rank's run, where the context's ranks form so many. The longer runs come first. */
int master_of(const struct context *ctx, int runs);

/* The others are collective. */

/* The struct must be zeroed, and is to be released after a failure too. */
hybrid_status rhs_gather_create(struct pool *pool, int32_t size, int32_t owned, int runs, struct rhs_gather *gather);

/* Room for k columns. */
hybrid_status rhs_gather_reserve(struct rhs_gather *gather, int k);

/* Returns the whole vector on the masters. */
double *rhs_gather_collect(const struct rhs_gather *gather, int k, const double *owned);

/* The way back, from each master to its run. */
void rhs_gather_distribute(const struct rhs_gather *gather, int k, double *owned);

void rhs_gather_release(struct rhs_gather *gather);

/* Sends all of this rank's entries to the rank `destination`, and replaces them by those that arrive. `comm_plan` then
 * serves for other values. A rank may call it after a local failure. */
hybrid_status send_entries(struct pool *pool, int destination, struct triplets *entries, struct comm_plan *comm_plan);

#endif
