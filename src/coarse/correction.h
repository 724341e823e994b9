/* The coarse correction z += V E^-1 V^T r. All calls are collective. */
#ifndef COARSE_CORRECTION_H
#define COARSE_CORRECTION_H

#include "coarse/solver.h"
#include "coarse/space.h"

/* Starts zeroed. */
struct correction {
    const struct decomposition *d;
    const struct basis *bases;
    struct coarse_solver *solver; /* NULL if the space is empty */
    struct pool pool;
    int32_t size, owned, *first; /* rows of E: all, this rank's, and each part's first among those */
    int columns;
    double *coefficients;
};

/* Builds and factorizes E + shift I, in place of any earlier one. The bases are rescaled and borrowed. */
hybrid_status correction_build(const struct split *split, struct workers *workers, struct basis *bases, double shift,
                               struct correction *correction);

hybrid_status correction_reserve(struct correction *correction, int k);

/* z += V E^-1 V^T (r - q); q may be NULL. */
void correction_add(const struct correction *correction, int k, const double *r, const double *q, double *z);

/* The bytes that this reads on this rank. */
double correction_bytes(const struct correction *correction);

void correction_release(struct correction *correction);

#endif
