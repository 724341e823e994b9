/* Ways to solve the coarse problem E z = r. E may be singular; r then lies in its range, up to rounding, and any
 * solution will do. */
#ifndef COARSE_SOLVER_SOLVER_H
#define COARSE_SOLVER_SOLVER_H

#include "plan/planner.h"

/* E is the sum of the ranks' contributions. Rank r owns a run of consecutive rows, perhaps none, after those of rank
 * r - 1. For MATRIX_SPD, which here includes semidefinite, E has a unit diagonal; a matrix of high contrast has true
 * pivots down to about 1e-12. */
struct coarse_matrix {
    enum matrix_kind kind;
    int32_t size, first, owned;
    struct csr local;      /* this rank's contribution, with its diagonal; `symmetric` unless MATRIX_GENERAL */
    const int32_t *global; /* the row of E for each row of `local`, ascending; it includes the owned ones */
    /* The rows of `local` come in blocks, one for each subdomain, whose rows have the same pattern in E. */
    int32_t block_count;
    const int32_t *block_start;
    /* The relative error of z, in the energy norm, that the caller accepts for the sake of speed; 0 for none. */
    double tolerance;
    const struct aggregates *aggregates; /* what the multilevel solver needs besides; otherwise NULL */
};

/* The place of the first owned row among those of `local`. */
int32_t coarse_matrix_first_owned(const struct coarse_matrix *matrix);

struct coarse_solver;

/* Collective. What plan_coarse_solver needs to know. */
struct coarse_facts coarse_matrix_facts(struct context *ctx, const struct coarse_matrix *matrix);

/* Collective. Factorizes E, of size 1 or more, by a plan that has been through plan_coarse_solver. Neither is referred
 * to afterwards. */
hybrid_status coarse_solver_create(struct context *ctx, const struct coarse_matrix *matrix,
                                   const struct coarse_solver_plan *plan, struct coarse_solver **solver);

/* Collective. Makes room for k columns, unless there is room already. */
hybrid_status coarse_solver_reserve(struct coarse_solver *solver, int k);

/* Collective. On entry x holds the owned rows of r, k columns row by row; on return, those of z. A local failure is
 * recorded in the context and the exchanges are still completed. */
void coarse_solver_solve(struct coarse_solver *solver, int k, double *x);

/* Collective. The same with E^T. */
void coarse_solver_solve_transposed(struct coarse_solver *solver, int k, double *x);

/* The same by a fixed linear operator, where the usual solve is an iteration to a tolerance. */
void coarse_solver_solve_linearly(struct coarse_solver *solver, int k, double *x);

/* 1 for a factorization, and more for the multilevel solver. */
int coarse_solver_levels(const struct coarse_solver *solver);

/* Whether the solves so far were iterations that took far more steps than usual. The same on all ranks. */
bool coarse_solver_struggles(const struct coarse_solver *solver);

/* Collective; accepts NULL. */
void coarse_solver_release(struct coarse_solver *solver);

#endif
