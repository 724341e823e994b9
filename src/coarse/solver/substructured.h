/* The substructured Cholesky factorization of a definite matrix, in double precision and on the ranks that have its
 * rows. All calls are collective. The object is also a state for the reserve, solve and release of
 * coarse_substructured. */
#ifndef COARSE_SOLVER_SUBSTRUCTURED_H
#define COARSE_SOLVER_SUBSTRUCTURED_H

#include "coarse/solver/strategy.h"

struct substructured;

/* Orders and analyses. Sets *solver as soon as there is anything to release. */
hybrid_status substructured_analyse(struct context *ctx, const struct coarse_matrix *matrix,
                                    struct substructured **solver);

/* For any values on the analysed pattern; the diagonal need not be near 1. FAILURE_NOT_DEFINITE if the matrix is
 * singular or indefinite. It leaves room for one column. */
hybrid_status substructured_factorize(struct substructured *solver, const struct coarse_matrix *matrix);

#endif
