/* The coarse correction z += V E^-1 V^T r. All calls are collective. */
#ifndef COARSE_CORRECTION_H
#define COARSE_CORRECTION_H

#include "coarse/galerkin.h"
#include "coarse/null_projection.h"

/* Starts zeroed. */
struct correction {
    const struct decomposition *d;
    const struct basis *bases;
    struct coarse_solver *solver; /* NULL if the space is empty */
    struct av_blocks av_blocks;
    struct null_projection null_projection;
    struct pool pool;
    int32_t size, owned, *first; /* rows of E: all, this rank's, and each part's first among those */
    bool transposed;             /* A^T and E^T stand for A and E */
    bool linear;                 /* the coarse solves are to be a fixed linear operator */
    int columns;
    double *coefficients;
};

/* Builds and factorizes E + shift I, in place of any earlier one. The bases are rescaled and borrowed. */
hybrid_status correction_build(const struct galerkin_request *request, struct coarse_solver_plan *plan,
                               struct correction *correction);

hybrid_status correction_reserve(struct correction *correction, int k);

/* z += V E^-1 V^T r */
void correction_add(const struct correction *correction, int k, const double *r, double *z);

/* Its first step: coefficients = V^T r. */
void correction_restrict(const struct correction *correction, int k, const double *r);

/* z += V E^-1 V^T (r - A z); `work` is a vector, for A z where the AV blocks are not kept, or are in single
 * precision and `exact` is asked for. */
void correction_deflate(const struct correction *correction, struct linear_operator a, bool exact, int k,
                        const double *r, double *z, double *work);

/* The bytes that this reads on this rank. */
double correction_bytes(const struct correction *correction);

void correction_release(struct correction *correction);

#endif
