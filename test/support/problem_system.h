/* A test problem inside the library: its system, and its operators as dense matrices. All calls are collective. */
#ifndef SUPPORT_PROBLEM_SYSTEM_H
#define SUPPORT_PROBLEM_SYSTEM_H

#include "coarse/solver/solver.h"
#include "subdomain/system.h"
#include "support/problem.h"

/* The plan that the components under test follow. */
extern struct plan test_plan;

/* Sets test_plan to the request that these options make. */
void set_test_options(const char *options);

/* Has the planner complete test_plan for this matrix, and factorizes it, with one fallback if need be. */
hybrid_status create_test_coarse_solver(const struct coarse_matrix *matrix, struct coarse_solver **solver);

/* Examined; ids are the problem's unknowns. The caller releases it. */
struct system *problem_system(const struct problem *problem);

/* The rows of a space, all of a layout or its interface, numbered by ascending id over all ranks. */
struct numbering {
    struct space space;
    int32_t size, *place;
};

struct numbering number_rows(const struct problem *problem, const struct layout *layout, struct space space);

/* A whole vector from the ranks' rows, and back. */
double *gather_rows(const struct numbering *numbering, const double *x);
double *scatter_rows(const struct numbering *numbering, const double *whole);

/* Row j holds the operator's column j. */
double *dense_operator(const struct numbering *numbering, struct linear_operator op);

/* The eigenvalues of A p = lambda B p, or of A B if `product`, ascending, for symmetric A and definite B. */
double *pencil_eigenvalues(int32_t n, const double *a, const double *b, bool product);

#endif
