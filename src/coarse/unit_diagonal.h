/* Scales the coarse matrix to a unit diagonal. */
#ifndef COARSE_UNIT_DIAGONAL_H
#define COARSE_UNIT_DIAGONAL_H

#include "coarse/av_blocks.h"
#include "coarse/solver/solver.h"

/* Collective. Scales the matrix and adds `shift` to its diagonal, or the owned row's rounding error if `errors` has a
 * larger one. Row r of this rank's contribution is owned by rank owner[r]. Sets the scales of the owned rows, and the
 * AV blocks' way to the owners, with memory from `keep`. */
hybrid_status scale_to_unit_diagonal(struct pool *keep, const int *owner, double shift, const double *errors,
                                     struct coarse_matrix *matrix, double **owned_scale, struct av_blocks *av_blocks);

#endif
