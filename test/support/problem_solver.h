/* Runs a test problem through the public calls. All are collective. */
#ifndef SUPPORT_PROBLEM_SOLVER_H
#define SUPPORT_PROBLEM_SOLVER_H

#include "support/problem.h"

/* A solver with the options and this rank's subdomains. */
hybrid_solver *problem_solver(const struct problem *problem, const char *options);

/* The values that this rank has in b and x. */
int32_t problem_length(const struct problem *problem);

/* This rank's part of the loads, or of the whole vector x if that is not NULL. */
double *problem_local(const struct problem *problem, const double *x);

/* The whole vector from the ranks' parts, whose copies must be equal. */
double *problem_whole(const struct problem *problem, const double *local);

/* Solves for the loads; *x receives the whole solution unless the status is an error. */
hybrid_status problem_solve(const struct problem *problem, hybrid_solver *solver, double **x);

/* Gives the solver the problem's present values. */
void problem_update(const struct problem *problem, hybrid_solver *solver);

double stat_of(const hybrid_solver *solver, const char *name);

struct run {
    double iterations, condition, coarse_size, bound;
    bool reproducible;
    double *x;
};

/* Solves by --method schur on the subdomains as given, unless the options say otherwise, and checks the residual. */
struct run problem_run(const struct problem *problem, const char *format, ...) PRINTF_LIKE(2);

/* The same must fail with this status and these words, the same on every rank. */
void problem_refused(const struct problem *problem, const char *options, hybrid_status status, const char *words);

/* Every rank has rank 0's message. */
void check_same_message(const hybrid_solver *solver);

#endif
