/* An approximate inverse of the first block A. Functions are collective. */
#ifndef SADDLE_VELOCITY_H
#define SADDLE_VELOCITY_H

#include "multigrid/multigrid.h"

/* Starts zeroed. */
struct velocity_solver {
    struct space space;
    struct multigrid *cycle; /* for the symmetric part of A */
    double least_eigenvalue; /* of diag(A)^-1 A, roughly: near 1 for a mass matrix, and near 0 for a stiffness matrix */
    int modes;               /* that its coarse levels keep */
};

/* `diagonal` is that of A. */
hybrid_status velocity_create(struct pool *scratch, const struct dist_csr *a, const double *diagonal,
                              struct velocity_solver *solver);

#endif
