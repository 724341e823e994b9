/* The factorization of the last level, which is small and lies in one lane. Functions are local. */
#ifndef MULTIGRID_COARSEST_H
#define MULTIGRID_COARSEST_H

#include "direct/dense_factor.h"
#include "multigrid/node_matrix.h"

struct coarsest {
    struct dense_factor factor;
    double *scale;
};

hybrid_status coarsest_create(struct pool *pool, const struct node_matrix *a, struct coarsest *coarsest);

/* Doubles of workspace for k columns. */
int64_t coarsest_work_size(const struct coarsest *coarsest, int k);

void coarsest_solve(const struct coarsest *coarsest, int k, const double *b, double *x, double *work);

#endif
