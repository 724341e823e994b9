/* What is known of the null space of a singular operator. All calls are collective. */
#ifndef COARSE_NULL_SPACE_H
#define COARSE_NULL_SPACE_H

#include "coarse/low_modes.h"

enum { MOST_NULL_VECTORS = MODE_WIDTH };

/* Starts zeroed. */
struct null_space {
    int count;
    double *vector[MOST_NULL_VECTORS]; /* orthonormal */
};

/* Appends column c of the k in u. There must be room, and it must not depend on the others. */
hybrid_status null_space_add(struct pool *pool, const struct space *space, int k, int c, const double *u,
                             struct null_space *null);

/* The norm of each column's part in the null space. */
void null_space_norms(const struct null_space *null, const struct space *space, int k, const double *x, double *norms);

/* Removes that part from the columns that are `chosen`. */
void null_space_remove(const struct null_space *null, const struct space *space, int k, const bool *chosen, double *x);

#endif
