/* A Krylov solver with a two-level Schwarz preconditioner on an unassembled operator, S or K. All calls are collective.
 */
#ifndef SCHUR_TWO_LEVEL_H
#define SCHUR_TWO_LEVEL_H

#include "coarse/correction.h"
#include "coarse/null_space.h"
#include "krylov/krylov.h"
#include "matrix/vector_store.h"
#include "precond/method.h"
#include "schur/first_level.h"

struct two_level {
    struct pool pool;
    const struct unassembled_operator *op;
    struct plan *plan;
    bool complete; /* it has once been set up */
    struct first_level first;
    const struct coarse_space *space; /* NULL for none */
    struct space_builder builder;
    struct workers workers; /* keep the coarse vectors; their workspace serves products with A */
    struct correction correction;
    struct null_space null; /* in the correction's pool */
    int null_dimension;     /* as last found */
    bool searches_widely;   /* for null vectors, since a stall has shown more than the set-up found */
    struct krylov *krylov;

    /* Of the solve that is running. */
    struct convergence *convergence;
    int steps, applications; /* of the Krylov solver, and of the preconditioner */
    bool balanced;           /* deflation has been found to need both projections */
    enum failure slowness;   /* why it has been found slow, if it has */
    bool refines_modes;
    bool compatible[MAX_COLUMNS]; /* the column is solved without its part in the null space */
    double first_excess;

    struct pool vectors;
    int columns;
    double *product, *projected, *compatible_b;

    struct vector_store saved;
    double *iterate; /* of a solve that was interrupted */
};

/* The operator and the plan are borrowed. Sets *solver as soon as there is anything to release. */
hybrid_status two_level_create(const struct unassembled_operator *op, struct plan *plan, struct two_level **solver);

/* The operator's values have changed. */
hybrid_status two_level_update(struct two_level *solver, enum reuse_choice reuse);

/* As the `rebuild` of a method. */
hybrid_status two_level_rebuild(struct two_level *solver, enum rebuild what);

/* Room for k columns in subdomain_apply and in the operators below. */
hybrid_status two_level_reserve(void *two_level, int k);

/* y = A x, and z = M r: each the `apply` of a linear_operator. */
void two_level_multiply(void *two_level, int k, const double *x, double *y);
void two_level_precondition(void *two_level, int k, const double *r, double *z);

/* As krylov_solve, but it may set convergence->interruption. */
hybrid_status two_level_solve(struct two_level *solver, struct convergence *convergence, const double *b, double *x);

/* Accepts NULL. */
void two_level_release(struct two_level *solver);

#endif
