/* Equilibration by powers of two, which adds no rounding error. */
#ifndef DIRECT_SCALING_H
#define DIRECT_SCALING_H

#include "base/group.h"
#include "matrix/csr.h"

/* a_ij becomes row[i] a_ij column[j]. For the symmetric kinds the two are one array. */
struct scaling {
    enum matrix_kind kind;
    int32_t n;
    double *row, *column;
};

/* Local. */
hybrid_status scaling_create(struct pool *pool, enum matrix_kind kind, int32_t n, struct scaling *scaling);

/* Collective on the group, whose members' entries sum to the matrix; their indices start at `base`. Brings near 1 the
 * diagonal of a definite matrix, and the largest entry in each row and column of any other. */
hybrid_status scaling_compute(struct context *ctx, struct group group, const struct triplets *entries, int base,
                              const struct scaling *scaling);

/* The power of two nearest 1 / sqrt(size), or 1 for a size that is not positive. */
double inverse_root_scale(double size);

#endif
