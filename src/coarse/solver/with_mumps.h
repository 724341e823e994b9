/* What the coarse solvers over MUMPS share. They differ in where the entries meet and in who factorizes. */
#ifndef COARSE_SOLVER_WITH_MUMPS_H
#define COARSE_SOLVER_WITH_MUMPS_H

#include "coarse/solver/strategy.h"

enum factorizers {
    FIRST_RANKS, /* one factorization, on ranks 0 to `ranks` - 1 */
    MASTERS,     /* one, on the first rank of each run */
    EACH_RUN     /* one for each run, on its ranks */
};

/* The ranks form `runs` balanced runs, and the first of each sums their entries. */
struct mumps_plan {
    int runs;
    enum factorizers factorizers;
    int ranks;
};

/* Collective. How many ranks one factorization of this matrix keeps busy. */
int useful_mumps_ranks(struct context *ctx, const struct coarse_matrix *matrix);

hybrid_status coarse_mumps_create(struct context *ctx, const struct coarse_matrix *matrix, struct mumps_plan plan,
                                  void **state);
hybrid_status coarse_mumps_reserve(void *state, int k);
void coarse_mumps_solve(void *state, int k, double *x);
void coarse_mumps_release(void *state);

#define MUMPS_STRATEGY(name, create)                                                                                   \
    {                                                                                                                  \
        name, true, create, coarse_mumps_reserve, coarse_mumps_solve, coarse_mumps_release                             \
    }

#endif
