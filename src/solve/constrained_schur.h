/* The Schur method on a system with constraints. It cuts the unconstrained system, once, and reduces the pieces, so
 * that their interiors stay factorized from one set of constraints to the next. */
#ifndef SOLVE_CONSTRAINED_SCHUR_H
#define SOLVE_CONSTRAINED_SCHUR_H

#include "coupling/constrained_system.h"
#include "precond/method.h"

/* Where a reduced system comes from, and what the method keeps there. Starts zeroed. */
struct origin {
    struct constrained_system system;
    bool stale; /* system.given has new values; its owner sets this */

    struct cutting *cut;
    struct complement_cache *cache;
    int pattern_version;
    enum matrix_kind kind;
};

/* Collective. */
void origin_release(struct origin *origin);

/* Collective. The `setup` of the method below, which needs the origin too. */
hybrid_status constrained_schur_setup(struct origin *origin, struct system *system, struct plan *plan, void **state);

extern const struct method constrained_schur_method;

#endif
