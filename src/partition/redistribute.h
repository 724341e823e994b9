/* A system with the same matrix as a given one, as one compact share of assembled rows on each rank. Collective. */
#ifndef PARTITION_REDISTRIBUTE_H
#define PARTITION_REDISTRIBUTE_H

#include "partition/cut.h"
#include "subdomain/rows.h"

struct respread {
    struct pool pool;
    struct rows *rows; /* its vectors are those of the subdomain's listed rows */
    struct subdomain subdomain;
    struct system *system;
    int columns;
    double *carried;
};

/* Leaves *respread NULL if the given system can be cut as requested where it lies. Otherwise it sets it as soon as
 * there is anything to release. */
hybrid_status respread_create(struct system *given, struct cut_request request, struct respread **respread);

hybrid_status respread_refresh(struct respread *respread);

/* Accepts NULL. */
void respread_release(struct respread *respread);

/* Room for the transfers of k columns, which allocate nothing. */
hybrid_status respread_reserve(struct respread *respread, int k);
void respread_from_given(const struct respread *respread, int k, const double *given, double *x);
void respread_to_given(const struct respread *respread, int k, const double *x, double *given);

#endif
