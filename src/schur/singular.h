/* Finds the null space of a two-level method's operator, and iterates without it. All calls are collective. */
#ifndef SCHUR_SINGULAR_H
#define SCHUR_SINGULAR_H

#include "schur/two_level.h"

/* Sets *annuls if K 1 = 0 to rounding, as with no Dirichlet value. */
hybrid_status singular_test_constant(const struct two_level *solver, bool *annuls);

/* Replaces solver->null and the correction's pins: by the null vectors that the coarse modes up to `ceiling` lead to,
 * or by the constant if that is known to be one and they find no more. */
hybrid_status singular_find_null_space(struct two_level *solver, double ceiling, bool constant);

/* The `matrix` of the Krylov solver. */
void singular_multiply(void *two_level, int k, const double *x, double *y);

/* One run of the Krylov solver. */
hybrid_status singular_iterate(struct two_level *solver, struct convergence *convergence, const double *b, double *x);

#endif
