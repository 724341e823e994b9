/* What a coarse solver supplies. solver.c has a row for each. */
#ifndef COARSE_SOLVER_STRATEGY_H
#define COARSE_SOLVER_STRATEGY_H

#include "coarse/solver/solver.h"

/* A pivot of the scaled coarse matrix up to this is null. */
#define COARSE_NULL_PIVOT 1e-13

/* All are collective, and as in solver.h. */
struct coarse_strategy {
    bool uses_mumps;
    /* Sets *state as soon as there is anything to release. */
    hybrid_status (*create)(struct context *ctx, const struct coarse_matrix *matrix,
                            const struct coarse_solver_plan *plan, void **state);
    hybrid_status (*reserve)(void *state, int k);
    void (*solve)(void *state, bool transposed, int k, double *x);
    void (*release)(void *state);
};

extern const struct coarse_strategy coarse_dense, coarse_dense_distributed, coarse_with_mumps, coarse_replicated,
    coarse_substructured, coarse_multilevel;

void multilevel_solve_linearly(void *state, int k, double *x);
int multilevel_levels(const void *state);
bool multilevel_struggles(const void *state);

/* For tests: sets the steps for a digit past which it struggles, and returns the earlier number. */
int multilevel_tolerate(int steps_a_digit);

/* Local. This rank's contribution, in the rows of E. */
hybrid_status coarse_matrix_entries(struct pool *pool, const struct coarse_matrix *matrix, struct triplets *entries);

#endif
