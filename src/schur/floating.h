/* Neumann-Neumann on floating subdomains, whose matrices are singular. Pivots cannot tell a null space from a high
 * contrast, so the matrix is made definite by a tiny shift instead. Deflation removes what that amplifies. */
#ifndef SCHUR_FLOATING_H
#define SCHUR_FLOATING_H

#include "direct/local_factor.h"

/* Adds the shift to a matrix with a unit diagonal. */
void shift_off_null_space(struct local_matrix *a);

/* Local. The dimension, up to 8, of the null space that the shifted and factorized matrix had. */
hybrid_status null_space_dimension(struct pool *scratch, const struct local_matrix *a,
                                   const struct local_factor *factor, int32_t *dimension);

#endif
