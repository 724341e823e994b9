/* Block Cimmino, accelerated by block CG. All functions are collective. */
#ifndef CIMMINO_ITERATION_H
#define CIMMINO_ITERATION_H

#include "cimmino/blocks.h"
#include "krylov/convergence.h"
#include "plan/plan.h"

struct closure;

/* What CG runs on, for a right-hand side g over the rows. */
enum iteration_form {
    FORM_PROJECTED, /* (sum of A_i^+ A_i) x = sum of A_i^+ g_i, judged by g - A x */
    FORM_NORMAL,    /* A A^T t = g with the preconditioner D, judged by g - A A^T t */
    FORM_TRANSPOSED /* the same where g = A f, judged by f - A^T t */
};

struct iteration_problem {
    struct blocks *blocks;
    enum iteration_form form;
    int width;               /* random right-hand sides fill the block of CG up to this */
    const double *weight;    /* of each row of the residual in its norm; NULL for ones */
    struct closure *closure; /* one more block, or NULL */
    int32_t columns;         /* with a closure, those from this number on are added, and not part of A */
};

struct iteration;

/* Sets *iteration as soon as there is anything to release. */
hybrid_status iteration_create(struct iteration_problem problem, const struct krylov_plan *plan,
                               struct iteration **iteration);

/* From zero towards the target. `solution` receives the best x or t. Allocates only for more columns than ever before.
 */
hybrid_status iteration_solve(struct iteration *iteration, struct convergence *convergence, const double *g,
                              const double *f, double *solution);

/* Accepts NULL. */
void iteration_release(struct iteration *iteration);

#endif
