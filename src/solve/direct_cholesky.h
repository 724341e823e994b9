/* The direct method's factors of a definite matrix, by the library's own Cholesky factorization. Calls are collective.
 */
#ifndef SOLVE_DIRECT_CHOLESKY_H
#define SOLVE_DIRECT_CHOLESKY_H

#include "subdomain/system.h"

struct cholesky;

/* Factorizes the system's present values. Where *cholesky is NULL it orders the matrix first, and sets that as soon as
 * there is anything to release. FAILURE_NOT_DEFINITE if the matrix is singular or indefinite. */
hybrid_status cholesky_factorize(struct system *system, struct cholesky **cholesky);

/* Room for k columns, unless there is room already. There is room for one after a factorization. */
hybrid_status cholesky_reserve(struct cholesky *cholesky, int k);

/* x = K^-1 b, for k columns in the system's layout. */
void cholesky_solve(const struct cholesky *cholesky, int k, const double *b, double *x);

/* Accepts NULL. */
void cholesky_release(struct cholesky *cholesky);

#endif
