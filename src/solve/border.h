/* A few dense rows and columns, set aside from a system. With E their columns of the identity, and M the inverse of
 * the rest, V = E - M K E spans what M leaves out, and
 *
 *     K^-1 r = y + V (E^T K V)^-1 E^T (r - K y),   y = M r.
 *
 * All calls are collective. */
#ifndef SOLVE_BORDER_H
#define SOLVE_BORDER_H

#include "subdomain/system.h"

/* Each costs a solve in the set-up. */
enum { MOST_DENSE_ROWS = 12, MOST_IN_BORDER = 2 * MOST_DENSE_ROWS };

struct border {
    int count, dense_count;
    int32_t unknown[MOST_IN_BORDER]; /* in the layout; -1 on a rank that does not hold it */
    double *v;
    double schur[MOST_IN_BORDER * MOST_IN_BORDER]; /* the LU factors of E^T K V */
    int pivots[MOST_IN_BORDER];
};

/* Leaves the count 0 if there is no dense row, or too many. A multiplier, which has a zero diagonal, may be all that
 * keeps the rest from floating. So for each, an unknown that it acts on joins the border too, and holds the rest. */
hybrid_status border_find(struct pool *pool, struct system *system, struct border *border);

/* load = K E, on border->count columns */
hybrid_status border_loads(struct system *system, const struct border *border, double *load);

/* On entry border->v is M K E. `work` has its size. HYBRID_SINGULAR if the border's Schur complement is singular. */
hybrid_status border_complete(struct system *system, struct border *border, double *work);

/* Makes the solution x of the rest that of the whole. `work` has the size of x. */
void border_correct(struct system *system, const struct border *border, int k, const double *r, double *x,
                    double *work);

/* The transposed system takes its steps in the opposite order. This one finds the border's rows of the solution,
 * w = (E^T K V)^-T V^T r, and the load r - K^T E w that is left for the rest. `work` has the size of r. */
void border_solve_transposed(struct system *system, const struct border *border, int k, const double *r, double *w,
                             double *rest, double *work);

/* Local. Sets the border's rows of x to w. */
void border_set(const struct border *border, int k, const double *w, double *x);

/* Local. Zeroes the border's rows of x. */
void border_clear(const struct border *border, int k, double *x);

#endif
