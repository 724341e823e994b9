/* Finds the null space of a two-level method's operator, and iterates without it. All calls are collective. */
#ifndef SCHUR_SINGULAR_H
#define SCHUR_SINGULAR_H

#include "schur/two_level.h"

/* Before a new coarse matrix: takes the constant out of the coarse space if it is null and cannot be projected out. */
hybrid_status singular_drop_constant(struct two_level *solver);

/* After a new coarse matrix: finds the null vectors that are likely, and those that earlier solves have shown. */
hybrid_status singular_renew(struct two_level *solver);

/* After a stall: looks for more, now and for all later values. */
hybrid_status singular_search_widely(struct two_level *solver);

/* The `matrix` of the Krylov solver. */
void singular_multiply(void *two_level, int k, const double *x, double *y);

/* One run of the Krylov solver. */
hybrid_status singular_iterate(struct two_level *solver, struct convergence *convergence, const double *b, double *x);

#endif
