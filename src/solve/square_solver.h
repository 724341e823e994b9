/* Solves a square system to the user's tolerance. It sets up the method that the planner picks, keeps it across new
 * values, and judges it by the recomputed residual. All calls are collective. */
#ifndef SOLVE_SQUARE_SOLVER_H
#define SOLVE_SQUARE_SOLVER_H

#include "matrix/vector_store.h"
#include "precond/method.h"
#include "solve/disguise.h"
#include "solve/formulation.h"
#include "solve/recycling.h"
#include "solve/refine.h"

enum { USUAL_BATCH = 16 };

struct origin;

struct square_solver {
    struct pool pool;
    const struct task *task;
    struct system *system;
    struct origin *origin; /* what constraints have reduced the system from; otherwise NULL */

    struct disguise *disguise; /* NULL unless the matrix has one */

    struct plan *plan; /* in the task's result */
    struct ladder ladder;
    const struct method *method;
    void *state;                          /* the method's */
    int first_statistic, statistic_count; /* those that its set-up has added to the report */

    bool stale; /* the preconditioner was built for earlier values */
    struct reuse_facts iterations;
    struct retry_facts retries;
    struct trial progress; /* of a plan on trial, in the pass that is running */
    int32_t rhs_count;     /* of the solve that is running */
    bool proven;           /* the method has converged on some right-hand side */

    struct recycling recycling[2]; /* for K and for K^T */
    struct load_facts loads;

    struct vector_store vectors;
    double *b, *x, *r, *trial;
};

/* Whether the method works on the plain matrix behind a disguise. */
static inline bool works_behind_disguise(const struct square_solver *solver)
{
    return solver->disguise && solver->plan->method != METHOD_DIRECT;
}

/* There are as many subdomains as in the task's input, and they are borrowed. Sets *solver as soon as there is anything
 * to release. */
hybrid_status square_solver_create(const struct task *task, const struct subdomain *subdomains, struct origin *origin,
                                   struct square_solver **solver);

/* The subdomains' values have changed. */
hybrid_status square_solver_update(struct square_solver *solver);

/* As hybrid_solve, on the solver's subdomains. It is in square_solve.c. */
hybrid_status square_solver_solve(struct square_solver *solver, const struct solve_options *options, int32_t rhs_count,
                                  const double *b, double *x);

/* The same without a verdict, a report or recycling. The monitor may be NULL. */
hybrid_status square_solver_refine(struct square_solver *solver, const struct solve_options *options,
                                   struct monitor *monitor, int32_t rhs_count, const double *b, double *x,
                                   struct tally *tally);

/* Room for k columns in the solver's vectors. */
hybrid_status square_solver_reserve(struct square_solver *solver, int k);

/* As the `solve` of a method, but it goes on after each interruption that a new plan cures. */
hybrid_status square_solver_run_method(struct square_solver *solver, struct convergence *convergence, const double *b,
                                       double *x);

/* Lets the ladder replace a plan that does not converge, while no caller depends on its M yet. It is in
 * random_trial.c. */
hybrid_status square_solver_try_plan(struct square_solver *solver, struct solve_options options);

/* As hybrid_precondition, on the solver's subdomains. It is in precondition.c. */
hybrid_status square_solver_precondition(struct square_solver *solver, const struct solve_options *options,
                                         int32_t count, const double *r, double *z);

/* Accepts NULL. */
void square_solver_release(struct square_solver *solver);

/* For input that is a square system as it stands. */
extern const struct formulation square_formulation;

#endif
