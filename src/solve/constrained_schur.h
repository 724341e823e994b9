/* The Schur method on a system with constraints. It cuts the unfolded system, once, and folds the pieces, so that their
 * interiors stay factorized from one set of constraints to the next. */
#ifndef SOLVE_CONSTRAINED_SCHUR_H
#define SOLVE_CONSTRAINED_SCHUR_H

#include "coupling/constrained_system.h"
#include "precond/method.h"

/* Where a folded system comes from, and what the method keeps there. Starts zeroed. */
struct origin {
    struct folded_system system;
    bool stale; /* system.given has new values; its owner sets this */

    struct cutting *cut;
    struct kept *kept;
    int pattern_version;
    enum matrix_kind kind;
};

/* Collective. */
void origin_release(struct origin *origin);

/* For a system that has an origin. */
extern const struct method refold_method;

#endif
