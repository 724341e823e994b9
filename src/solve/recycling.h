/* Earlier solutions of a square system, from which the next solve starts. All calls but the last are collective.
 *
 * They are kept as W with orthonormal images Q = K W on the free rows, so x = W Q^T b has the least residual in their
 * span. */
#ifndef SOLVE_RECYCLING_H
#define SOLVE_RECYCLING_H

#include "krylov/vector_set.h"
#include "subdomain/system.h"

/* Starts zeroed. The first j vectors span the last j solutions, so dropping the last vector forgets the oldest. */
struct recycling {
    struct pool pool;
    struct system *system;
    bool transposed;
    int setup; /* that the images belong to */
    int count, most;
    double *solution[MOST_IN_SET + 1], *image[MOST_IN_SET + 1];
    double gain; /* the largest ||x|| / ||K x|| of any solution */
    int misses;  /* projections in a row that were of no use */
};

/* Comes before the other calls in each solve. Takes room for `most` solutions, and follows new values. */
hybrid_status recycling_prepare(struct recycling *recycling, struct system *system, bool transposed, int most,
                                int setup);

/* x += W Q^T r in column c of k, if that lowers the residual r, of the given norm, enough to matter. Then sets *moved.
 */
hybrid_status recycling_project(struct recycling *recycling, int k, int c, const double *r, double norm, double *x,
                                bool *moved);

/* Takes in column c of k. */
hybrid_status recycling_keep(struct recycling *recycling, int k, int c, const double *x);

void recycling_release(struct recycling *recycling);

#endif
