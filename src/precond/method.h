/* What a solution method supplies. src/solve/methods.c has a row for each. */
#ifndef PRECOND_METHOD_H
#define PRECOND_METHOD_H

#include "krylov/convergence.h"
#include "subdomain/system.h"

/* How much of a set-up survives new values. A method keeps what it has of it, and always solves the new system. */
enum reuse { REUSE_ANALYSIS, REUSE_COARSE_SPACE, REUSE_PRECONDITIONER };

/* All are collective. */
struct method {
    const char *name;

    /* Reads system->ctx->settings and resolves the options that it uses. It sets *state as soon as there is anything
     * to release: the caller does that, after a failure too. HYBRID_SINGULAR for a matrix that is singular, or not
     * definite where the method needs that. */
    hybrid_status (*setup)(struct system *system, void **state);

    /* The values of system->matrices have changed, and their patterns have not. NULL asks for a new set-up. */
    hybrid_status (*update)(void *state, enum reuse reuse);

    /* Approximates K x = b from zero, for convergence->k columns in the system's layout, and sets convergence->outcome.
     * The caller recomputes the residual, and calls again with it while that helps. Not converging is an outcome, not a
     * failure. Allocates only when k is larger than ever before. */
    hybrid_status (*solve)(void *state, struct convergence *convergence, const double *b, double *x);

    void (*release)(void *state);
};

#endif
