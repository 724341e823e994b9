/* What one pass of a solve must reach, and what it did. */
#ifndef KRYLOV_CONVERGENCE_H
#define KRYLOV_CONVERGENCE_H

#include "matrix/vector.h"

enum outcome { OUTCOME_CONVERGED, OUTCOME_ITERATION_LIMIT, OUTCOME_STAGNATED, OUTCOME_INTERRUPTED };

/* The user's view of one hybrid_solve. */
struct monitor {
    struct context *ctx;
    hybrid_monitor_function function; /* NULL on a rank that has none */
    void *user;
    bool stopped; /* by any rank */
};

struct convergence;

/* Collective. Sees the worst relative residual of each iteration, and ends the pass by returning true. */
struct watch {
    bool (*gives_up)(void *state, const struct convergence *convergence, double residual);
    void *state;
};

struct convergence {
    int k;
    double target[MAX_COLUMNS];    /* absolute residual norms to reach; infinite for a column that is done */
    double reference[MAX_COLUMNS]; /* positive; residuals are reported relative to these */
    double rounding[MAX_COLUMNS];  /* what rounding leaves in the residual of the solution so far, if known */
    int max_iterations;
    struct watch watch;       /* zeros for none */
    bool preconditioner_only; /* x = M b for a fixed linear M, in place of an iteration */
    bool transposed;          /* solve with the transposed matrix */
    int recycled, setup;      /* the most vectors to keep for later solves, and a number that changes with the values */
    struct monitor *monitor;  /* NULL unless some rank has one */
    int monitored;            /* the last iteration that it has seen */

    int iterations;     /* counts on over the passes of one solve */
    double excess;      /* the largest residual over its target, at the last iteration */
    double condition;   /* the largest Lanczos estimate so far; 0 if there is none */
    double step_energy; /* that the last step of CG took from the error of one column */
    enum outcome outcome;
    double *history; /* the worst relative residual after 0, 1, ... iterations, as far as it has room; may be NULL */
    int history_capacity;
    bool singular; /* the method suspects a null space */
    bool silent;   /* another iteration logs for this one */

    /* A method that stops for a reason which another plan may cure names it here, and still returns its iterate. */
    enum failure interruption;
    bool resumes; /* the plan has changed since, and the method may go on from that iterate */
};

static inline bool is_stopped(const struct convergence *convergence)
{
    return convergence->monitor && convergence->monitor->stopped;
}

/* Collective. Records and logs the columns' residual norms after convergence->iterations iterations. Returns true, with
 * the outcome set, if all are at their targets, no iteration is left, or the monitor stops the solve. */
bool convergence_record(const struct context *ctx, struct convergence *convergence, const double *norms);

#endif
