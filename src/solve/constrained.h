/* The formulation of a system with constraints. */
#ifndef SOLVE_CONSTRAINED_H
#define SOLVE_CONSTRAINED_H

#include "io/save.h"
#include "solve/constrained_schur.h"
#include "solve/square_solver.h"

/* Its state. */
struct constrained {
    struct pool pool;
    const struct task *task;
    int64_t updates; /* of the input, when its values were last read */
    struct origin origin;
    struct square_solver *solver;

    struct pool vectors;
    int32_t columns;
    double *b, *x;         /* laid out for the square solver */
    double *shares, *work; /* one column as the user has it; one subdomain */
    double *sums, *counts; /* over the unknowns of either system */
    bool linear;           /* the call that is running ignores the constraints' offsets */
    double *known;         /* 1 in the entries of x that the user's x has too */
};

extern const struct formulation constrained_formulation;

/* Collective. The constraints as the solver applies them, for --save: those of the surfaces too, each once, and with
 * independent masters only. None if there are none. */
hybrid_status constraint_entries(const struct task *task, struct pool *pool, struct id_entries *entries);

#endif
