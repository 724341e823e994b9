/* What the coarse solvers over MUMPS have in common. */
#ifndef COARSE_SOLVER_WITH_MUMPS_H
#define COARSE_SOLVER_WITH_MUMPS_H

#include "coarse/solver/strategy.h"
#include "direct/sparse_factor.h"

/* Collective. Sends this rank's entries of E to its master, and returns the sum of those that arrive. A failure may be
 * local. */
hybrid_status coarse_entries_sum(struct pool *scratch, const struct coarse_matrix *matrix, int master,
                                 struct triplets *entries);

struct factor_request coarse_factor_request(const struct coarse_matrix *matrix, const struct coarse_solver_plan *plan);

#endif
