/* The coarse matrix E = V^T A V. */
#ifndef COARSE_GALERKIN_H
#define COARSE_GALERKIN_H

#include "coarse/solver.h"
#include "coarse/space.h"

/* Collective. Sums V_i'^T A_i V_i' over this rank's parts, where V_i' = R_i V holds the vectors of a part and of its
 * neighbours. The bases are rescaled so that E has a unit diagonal, to which `shift` is added. Everything goes into
 * `pool`. */
hybrid_status galerkin_matrix(struct pool *pool, const struct split *split, struct workers *workers,
                              struct basis *bases, double shift, struct coarse_matrix *matrix);

#endif
