/* Carries the slowest modes of a CG solve over to the next ones.
 *
 * The steps of CG give the Ritz vectors of M A as sums of its Lanczos vectors. Storing those would take unbounded
 * memory, so a search repeats the solve. Later solves deflate the Ritz vectors W with the smallest values. */
#ifndef KRYLOV_DEFLATION_H
#define KRYLOV_DEFLATION_H

#include "krylov/solver.h"

/* Collective. As krylov->solver->solve, for CG on one column. Creates krylov->deflation at first. */
hybrid_status deflation_solve(struct krylov *krylov, struct convergence *convergence, const double *b, double *x);

/* Accepts NULL. */
void deflation_release(struct deflation *deflation);

#endif
