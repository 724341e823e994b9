/* What to try after a failure. Like the planner, it sees no matrix and never communicates. */
#ifndef PLAN_FALLBACK_H
#define PLAN_FALLBACK_H

#include "plan/planner.h"

/* What a new plan makes due, from least to most. */
enum rebuild {
    REBUILD_NULL_SPACE,     /* search for null vectors, more widely */
    REBUILD_COARSE_MATRIX,  /* form and factorize it, on the same coarse space */
    REBUILD_PRECONDITIONER, /* both levels, on the same operator */
    REBUILD_VALUES,         /* all that depends on the values */
    REBUILD_METHOD          /* everything */
};

struct situation {
    const struct plan *request;
    struct system_facts system;
    bool rectangular;
    bool stale;           /* the planner kept the preconditioner of earlier values */
    int32_t blocks;       /* of a rectangular system */
    enum failure failure; /* plan_fallback sets it */
    const char *cause;    /* the same in words */
};

/* A row of the table. */
struct fallback {
    enum failure failure;
    bool (*applies)(const struct plan *plan, const struct situation *situation); /* NULL for always */
    void (*change)(struct plan *plan, const struct situation *situation);        /* NULL for no change */
    enum rebuild rebuild;
    bool gives_up;    /* the iteration that failed is not to go on */
    const char *note; /* for the log, or NULL */
};

extern const struct fallback fallbacks[];
extern const int fallback_count;

/* Changes the plan by the first row that applies, and returns that row; NULL if there is none. */
const struct fallback *plan_fallback(struct plan *plan, enum failure failure, struct situation *situation);

#endif
