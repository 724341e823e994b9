/* Scaling of the matrix that is cut into row blocks. */
#ifndef CIMMINO_SCALE_H
#define CIMMINO_SCALE_H

#include "matrix/dist_csr.h"
#include "plan/choices.h"

/* The diagonals of D_r and D_c, at their owners. */
struct scales {
    double *row, *column;
};

/* Collective. A = D_r A D_c. Only a square matrix has its columns scaled,
 * since that would change which solution has the least norm. */
hybrid_status scale_matrix(struct pool *pool, enum block_scaling_choice scaling, struct dist_csr *a,
                           struct scales *scales);

/* Local. Gives each row that is not zero a 2-norm of 1, and multiplies row_scale, unless NULL, by the same factors. */
void normalize_rows(struct csr *a, double *row_scale);

#endif
