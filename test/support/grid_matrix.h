/* Matrices on a grid of blocks for the tests of the direct and coarse solvers, with a dense check of their solutions.
 */
#ifndef SUPPORT_GRID_MATRIX_H
#define SUPPORT_GRID_MATRIX_H

#include "matrix/csr.h"

struct grid_shape {
    enum matrix_kind kind;
    int nx, ny, nz;
    bool floating; /* the constants are a null vector, from both sides */
};

/* A weighted graph Laplacian of the seven-point stencil, plus a positive diagonal unless it floats. Weights of both
 * signs make it indefinite, and flows round the faces unsymmetric. */
struct csr grid_matrix(struct grid_shape shape);

/* From test_pool: pseudo-random numbers, and A x on k columns. */
double *random_block(int64_t count, uint64_t seed);
double *product_with(const struct csr *a, int k, const double *x);

/* max |x - y| / max |y| */
double relative_gap(int64_t count, const double *x, const double *y);

/* A^-1 b by LAPACK's LU. */
double *lapack_solution(const struct csr *a, int k, const double *b);

#endif
