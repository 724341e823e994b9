/* What a solution method supplies. src/solve/methods.c has a row for each. */
#ifndef PRECOND_METHOD_H
#define PRECOND_METHOD_H

#include "krylov/convergence.h"
#include "plan/fallback.h"
#include "subdomain/system.h"

/* All are collective. */
struct method {
    /* The plan outlives the state, and the method has the planner fill its later stages. It sets *state as soon as
     * there is anything to release: the caller does that, after a failure too. HYBRID_SINGULAR for a matrix that is
     * singular, or not definite where the method needs that. */
    hybrid_status (*setup)(struct system *system, struct plan *plan, void **state);

    /* The values of system->matrices have changed, and their patterns have not. The method keeps what it has of
     * `reuse`, and always solves the new system. NULL asks for a new set-up. */
    hybrid_status (*update)(void *state, enum reuse_choice reuse);

    /* Approximates K x = b from zero, for convergence->k columns in the system's layout, and sets convergence->outcome.
     * The caller recomputes the residual, and calls again with it while that helps. Not converging is an outcome, not a
     * failure. Allocates only when k is larger than ever before. With convergence->preconditioner_only it applies
     * one fixed linear operator, which krylov_solve does for a method that has no other preparations. With
     * convergence->transposed it solves with K^T, or applies the transpose of that operator. */
    hybrid_status (*solve)(void *state, struct convergence *convergence, const double *b, double *x);

    void (*release)(void *state);

    /* The plan has changed after a failure, and `what`, which is less than REBUILD_VALUES, is due. NULL asks for a new
     * set-up. */
    hybrid_status (*rebuild)(void *state, enum rebuild what);

    /* It may do without system->matrices, and calls system_make_matrices itself where it needs them. */
    bool makes_matrices;

    /* Optional: hybrid_precondition on one of the user's vectors as it stands, which saves four copies. r and z do not
     * overlap. It does nothing and returns false, on all ranks, unless the method works on the user's own rows. */
    bool (*precondition_directly)(void *state, const double *r, double *z);
};

#endif
