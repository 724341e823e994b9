/* A multigrid for one square block of a saddle point. */
#ifndef SADDLE_BLOCK_CYCLE_H
#define SADDLE_BLOCK_CYCLE_H

#include "multigrid/multigrid.h"

/* Collective. Whether a probe finds it symmetric to rounding. */
hybrid_status block_is_symmetric(struct pool *scratch, const struct dist_csr *a, bool *symmetric);

/* Collective. As multigrid_create, for the symmetric part of the problem's matrix. `name` goes into a failure's
 * message. */
hybrid_status block_cycle_create(struct pool *scratch, struct multigrid_problem problem, const char *name,
                                 struct multigrid **cycle);

/* Collective. z approximates A^-1 r, by one cycle or `twice`. The latter spoils r, and `work` is as long. */
void block_cycle_apply(struct multigrid *cycle, const struct space *space, bool twice, int k, double *r, double *work,
                       double *z);

/* Collective. sum = x a + y b, or with `transposing`, x a + y b^T. */
hybrid_status block_sum(struct pool *pool, const struct dist_csr *const terms[2], const double weights[2],
                        bool transposing, struct dist_csr *sum);

#endif
