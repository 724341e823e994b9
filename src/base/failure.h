/* The failures that another plan may cure. A component names one with fail_because; plan/fallback.c has the cures. */
#ifndef BASE_FAILURE_H
#define BASE_FAILURE_H

#include <stdbool.h>

enum failure {
    FAILURE_NONE, /* or none that has a cure */

    /* In a set-up. */
    FAILURE_NO_MEMORY,          /* the budget or the system refuses it; in a solve too */
    FAILURE_BAD_PIVOT,          /* the matrix is singular, or not definite where the method needs that */
    FAILURE_INDEFINITE_LOCALLY, /* a local matrix is not semidefinite */
    FAILURE_LARGE_EIGENVALUE,   /* of the tempered first level */
    FAILURE_COPIES_DISAGREE,    /* those of a replicated coarse matrix */
    FAILURE_INEXACT_FACTORS,    /* factors in single precision or compressed ones broke down */
    FAILURE_NOT_DEFINITE,       /* the direct method's Cholesky factorization met a null or negative pivot */
    FAILURE_LARGE_NULL_SPACE,   /* it may have more vectors than can be projected out */
    FAILURE_NO_NULL_VECTOR,     /* a wider search found no further one */
    FAILURE_NEW_PATTERN,        /* new values need another cut */
    FAILURE_TOO_MANY_COLUMNS,   /* abcd would add more than its plan allows */
    FAILURE_COARSENING_STALLED, /* a large level of multigrid did not shrink */

    /* In a two-level iteration, which can go on from its iterate. */
    FAILURE_ROUGH_SAMPLES,       /* it is slow, with a sampled space at a high contrast */
    FAILURE_LOOSE_STAND_INS,     /* it is slow, with a preconditioner from dominant stand-ins */
    FAILURE_ROUGH_COARSE_SOLVES, /* it is slow or has stalled, with the multilevel coarse solver */
    FAILURE_THIRD_LEVEL,        /* that solver itself is slow; in a set-up, it has found the coarse matrix indefinite */
    FAILURE_HIDDEN_NULL_VECTOR, /* it has stalled, and the null space has not been searched widely */
    FAILURE_COARSE_STALL,       /* it has stalled all the same */

    /* In a solve. */
    FAILURE_INCOMPATIBLE,  /* exact factors have shown that b is outside the range; it has no cure */
    FAILURE_BREAKDOWN,     /* the iteration found the matrix singular or not definite */
    FAILURE_NO_CONVERGENCE /* the method stalled far above rounding, or used up its iteration budget */
};

/* Whether the method has found the matrix singular, or not definite where it needs that. */
static inline bool is_breakdown(enum failure failure)
{
    return failure == FAILURE_BAD_PIVOT || failure == FAILURE_INDEFINITE_LOCALLY || failure == FAILURE_BREAKDOWN;
}

#endif
