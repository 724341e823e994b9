/* The partitions of unity: diagonal D_i with sum of R_i^T D_i R_i = I. */
#ifndef PRECOND_WEIGHTS_H
#define PRECOND_WEIGHTS_H

#include "plan/choices.h"
#include "subdomain/decomposition.h"

/* The weights of this kind for part `index` of a linked decomposition. Matrix weights are own / assembled
 * diagonal; they are those of multiplicity where that is not a share, or where the diagonals are NULL. */
void part_weights(const struct decomposition *d, int32_t index, enum weights_choice kind, const double *own,
                  const double *assembled, double *weight);

/* The number of subdomains that hold each row. */
void part_multiplicity(const struct part *part, double *holders);

#endif
