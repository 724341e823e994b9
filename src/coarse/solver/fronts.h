/* Substructuring of the coarse matrix over a binary tree of ranks. A rank's first front is its own contribution, and
 * eliminates the rows that no other rank touches. At level l, rank r + 2^l hands what it kept to rank r, a multiple of
 * 2^(l + 1), whose next front joins the two and eliminates the rows that only their ranks touch. */
#ifndef COARSE_SOLVER_FRONTS_H
#define COARSE_SOLVER_FRONTS_H

#include "coarse/solver/solver.h"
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
    struct context *ctx;
    struct pool columns;
    int32_t first_owned, owned; /* among the local rows */
    void *message;
    int count;
    int parent; /* the rank that takes what the last front keeps; -1 on rank 0 */
    struct front front[MOST_FRONTS];
    double *scale; /* for each local row: the power of two that brings the diagonal of E near 1 */
};

/* How to factorize the scaled E + shift I. The last two are as in supernodal_factorize. */
struct attempt {
    bool single;
    double shift, null_pivot, give_up;
};

/* All are collective. */

/* Orders and analyses. The fronts are to be released after a failure too. */
hybrid_status fronts_create(struct pool *pool, const struct coarse_matrix *matrix, struct fronts *fronts);

/* Takes the scales from new values on the same pattern. */
hybrid_status fronts_rescale(const struct fronts *fronts, const struct coarse_matrix *matrix);

/* Sets the least pivot over all ranks. */
hybrid_status fronts_factorize(struct fronts *fronts, const struct csr *local, struct attempt attempt, double *least);

/* Room for solves of this width. */
hybrid_status fronts_reserve(struct fronts *fronts, int width);

/* The vector of the first front's factor holds this rank's share of the scaled r, and then z on all local rows. */
void fronts_solve(const struct fronts *fronts, int width);

void fronts_release(struct fronts *fronts);

#endif
