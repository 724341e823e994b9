/* Tells null pivots from small true ones, and rounding from a matrix that is indefinite. */
#ifndef DIRECT_SEMIDEFINITE_H
#define DIRECT_SEMIDEFINITE_H

#include "direct/mumps.h"

/* As mumps_factorize, for values in double precision with a diagonal near 1. Negative pivots that are left in the
 * outcome are the matrix's own. */
hybrid_status factorize_semidefinite(struct mumps *mumps, const struct mumps_problem *problem,
                                     struct mumps_outcome *outcome);

#endif
