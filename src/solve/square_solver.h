/* Solves a square system to the user's tolerance. It sets up the method that the planner picks, keeps it across new
 * values, and judges it by the recomputed residual. All calls are collective. */
#ifndef SOLVE_SQUARE_SOLVER_H
#define SOLVE_SQUARE_SOLVER_H

#include "matrix/vector_store.h"
#include "precond/method.h"
#include "solve/formulation.h"
#include "solve/ladder.h"

struct origin;

struct square_solver {
    struct pool pool;
    const struct task *task;
    struct system *system;
    struct origin *origin; /* what constraints have reduced the system from; otherwise NULL */

    struct plan *plan; /* in the task's result */
    struct ladder ladder;
    const struct method *method;
    void *state; /* the method's */

    bool stale; /* the preconditioner was built for earlier values */
    struct reuse_facts iterations;

    struct vector_store vectors;
    double *b, *x, *r, *trial;
};

/* There are as many subdomains as in the task's input, and they are borrowed. Sets *solver as soon as there is anything
 * to release. */
hybrid_status square_solver_create(const struct task *task, const struct subdomain *subdomains, struct origin *origin,
                                   struct square_solver **solver);

/* The subdomains' values have changed. */
hybrid_status square_solver_update(struct square_solver *solver);

/* As hybrid_solve, on the solver's subdomains. It is in square_solve.c. */
hybrid_status square_solver_solve(struct square_solver *solver, const struct solve_options *options, int32_t rhs_count,
                                  const double *b, double *x);

/* Accepts NULL. */
void square_solver_release(struct square_solver *solver);

/* For input that is a square system as it stands. */
extern const struct formulation square_formulation;

#endif
