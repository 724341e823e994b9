/* Unknowns whose rows impose their values. */
#ifndef PARTITION_FIXED_H
#define PARTITION_FIXED_H

#include "partition/system.h"

/* Collective. Sets the system's diagonal, its fixed unknowns, and its matrices with those cut loose. `scale` receives
 * 1 / sqrt(|k_ii|), with the rest of the row standing in for a zero diagonal. */
hybrid_status cut_fixed_unknowns(struct system *system, struct pool *scratch, double *scale);

/* This rank's part of ||diag(K) x||^2 for each column, over the free rows of `space`, which is the system's or its
 * interface. It tells the size of the terms, and so of the rounding, in K x. */
void system_local_magnitudes(const struct system *system, const struct space *space, int k, const double *x,
                             double *squares);

#endif
