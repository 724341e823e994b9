/* Substructuring of the coarse matrix over a binary tree of ranks. A rank's first front is its own contribution, and
 * eliminates the rows that no other rank touches. At level l, rank r + 2^l hands what it kept to rank r, a multiple of
 * 2^(l + 1), whose next front joins the two and eliminates the rows that only their ranks touch. */
#ifndef COARSE_SOLVER_FRONTS_H
#define COARSE_SOLVER_FRONTS_H

#include "coarse/solver.h"
#include "direct/supernodal.h"

enum { MOST_FRONTS = 32 };

struct shared_row {
    int32_t row;
    int lowest, highest; /* of the ranks that touch it */
};

/* The rows that an earlier front kept. */
struct front_input {
    int32_t count, *slot;
};

struct front {
    struct supernodal *factor;
    struct shared_row *kept; /* by slot */
    /* But for the first front: */
    int partner;
    struct front_input own, received;
};

struct fronts {
    int count;
    int parent; /* the rank that takes what the last front keeps; -1 on rank 0 */
    struct front front[MOST_FRONTS];
    double *scale; /* for each local row: the power of two that brings the diagonal of E near 1 */
};

/* Collective. Orders and analyses all fronts. `fronts` must be zeroed; its factors are the caller's to release. */
hybrid_status fronts_create(struct pool *pool, const struct coarse_matrix *matrix, struct fronts *fronts);

#endif
