/* A system with the same matrix as a given one, as one compact share of assembled rows on each rank. Collective. */
#ifndef PARTITION_REDISTRIBUTE_H
#define PARTITION_REDISTRIBUTE_H

#include "partition/cut.h"
#include "subdomain/assembled.h"

struct redistribution {
    struct pool pool;
    struct assembled *rows; /* its vectors are those of the subdomain's listed rows */
    struct subdomain subdomain;
    struct system *system;
    int columns;
    double *carried;
};

/* Leaves *redistribution NULL if the given system can be cut as requested where it lies. Otherwise it sets it as soon
 * as there is anything to release. */
hybrid_status redistribute(struct system *given, struct cut_request request, struct redistribution **redistribution);

hybrid_status redistribution_refresh(struct redistribution *redistribution, struct system *given);

/* Accepts NULL. */
void redistribution_release(struct redistribution *redistribution);

/* Room for the transfers of k columns, which allocate nothing. */
hybrid_status redistribution_reserve(struct redistribution *redistribution, int k);
void redistribution_from_given(const struct redistribution *redistribution, int k, const double *given, double *x);
void redistribution_to_given(const struct redistribution *redistribution, int k, const double *x, double *given);

#endif
