/* Gauss-Seidel within each lane, and Jacobi between lanes. Functions are collective unless they say otherwise. */
#ifndef MULTIGRID_SMOOTHER_H
#define MULTIGRID_SMOOTHER_H

#include "multigrid/node_matrix.h"

struct smoother_lane {
    float *lower; /* row i of the triangle over unit[i], which fits single precision in any units */
    /* Nodes that are tied closely to ghosts sweep with the diagonal (1 + excess) D. */
    int32_t damped_count, *damped;
    double *excess;
};

struct smoother {
    const struct node_matrix *a;
    struct smoother_lane *lanes;
    double *unit;    /* the size of each node's damped diagonal */
    double *inverse; /* of the damped diagonal blocks over their units; NULL for one unknown a node */
};

hybrid_status smoother_create(struct pool *pool, struct node_matrix *a, struct smoother *smoother);

/* A forward sweep on A x = b from zero, and r = b - A x. `ghosts` is as for node_matrix_multiply. */
void smoother_forward(const struct smoother *smoother, int k, const double *b, double *ghosts, double *x, double *r);

/* The transposed sweep, from x. `work` must be zero on entry. */
void smoother_backward(const struct smoother *smoother, int k, const double *b, double *ghosts, double *x,
                       double *work);

/* Local. The inverse of a node's damped diagonal block. */
void smoother_inverse(const struct smoother *smoother, int32_t node, double *inverse);

/* Estimates the spectral radius of A over the damped diagonal, from below. */
hybrid_status smoother_radius(const struct smoother *smoother, double *radius);

#endif
