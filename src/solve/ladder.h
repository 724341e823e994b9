/* The one place where a plan is replaced after a failure. plan/fallback.c has the rungs. */
#ifndef SOLVE_LADDER_H
#define SOLVE_LADDER_H

#include "plan/fallback.h"
#include "solve/attempts.h"

struct ladder {
    struct context *ctx;
    struct plan *plan;
    struct situation situation; /* its owner keeps it up to date */
    bool solving;               /* a set-up that falls due now is timed apart from the solve */

    /* Collective. Makes what the changed plan needs. */
    hybrid_status (*rebuild)(void *owner, enum rebuild what);
    void *owner;

    /* Collective, or NULL. Completes the facts that the choice of another method needs. */
    hybrid_status (*learn)(void *owner);
    struct attempts *attempts; /* or NULL */
};

enum recovery {
    RECOVERY_NONE,   /* there was no failure, or the table has no cure for it */
    RECOVERY_GO_ON,  /* under a new plan */
    RECOVERY_GIVE_UP /* the plan is sound again, but the iteration that failed has nothing left to try */
};

/* Collective. For as long as the context holds a failure that has a cure, changes the plan and rebuilds. The context
 * is left with the outcome of the last rebuild. */
enum recovery ladder_recover(struct ladder *ladder);

/* Collective. Has the owner make `what`, and books the time. */
void ladder_rebuild(const struct ladder *ladder, enum rebuild what);

#endif
