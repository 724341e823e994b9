/* Iterative refinement. A method improves x in passes, and after each the residual is recomputed from the matrix as
 * given. That alone decides success. A formulation supplies the residual, the correction and its rules. */
#ifndef SOLVE_REFINE_H
#define SOLVE_REFINE_H

#include "krylov/convergence.h"
#include "plan/options.h"
#include "solve/backward.h"
#include "solve/ladder.h"
#include "solve/result.h"

/* The right-hand sides that are solved together. */
struct batch {
    void *owner;
    const struct solve_options *options;
    const struct space *space; /* of x */
    int k;
    double *x, *trial; /* the best iterate, and the next one */
    bool zero_guess;   /* x = 0 and r = b, and neither has been written, which spares their memory */

    double unit[MAX_COLUMNS];  /* b and x are held in this power of two, so that squares stay in range */
    double aim[MAX_COLUMNS];   /* the residual norm to reach */
    double norm[MAX_COLUMNS];  /* of the residual of x */
    double trust[MAX_COLUMNS]; /* the method's own residual over the true one, where that has been seen to be small */
    bool stuck[MAX_COLUMNS];
    bool unsettled; /* another pass is due, whatever the residuals are */
    struct convergence convergence;
    int wasted; /* iterations before the present preconditioner was set up */
};

/* Those that return a status are collective. `first` says that a pass is the first under the present plan. */
struct refinement_rules {
    /* Takes the user's right-hand sides, and starts from zero: sets the units, aims, norms and references. */
    hybrid_status (*start)(struct batch *batch, const double *b);
    /* Collective. Puts the user's initial guess into batch_trial. */
    void (*load_guess)(struct batch *batch, const double *x);

    /* batch_trial = x + the method's solution for the present residual */
    hybrid_status (*correct)(struct batch *batch);
    /* Makes the residual of x the present one. */
    hybrid_status (*measure)(const struct batch *batch, double *x, double *norms);
    /* Whether column c takes the trial, whose residual has this norm. Sets stuck[c] where passes have ceased to help.
     */
    bool (*judge)(struct batch *batch, int c, bool first, double norm);
    /* Collective. */
    void (*end_pass)(struct batch *batch, bool first);

    /* Whether the passes have used up convergence.max_iterations. */
    bool (*is_limited)(const struct batch *batch);
    /* The iterations that the present plan may take before another is due; 0 for any number. */
    int (*budget)(const struct batch *batch);
    /* No other plan is tried for a relative residual below this. */
    double near_rounding;

    /* Collective. Gives the user x, and takes in its backward errors. */
    void (*finish)(const struct batch *batch, double *x, struct backward_errors *backward);

    /* Both optional. The first puts into batch_trial a better start that earlier solves suggest, if it sets *found. The
     * second learns from a batch that has converged. */
    hybrid_status (*recall)(struct batch *batch, bool *found);
    hybrid_status (*remember)(const struct batch *batch);
};

struct refinement {
    const struct refinement_rules *rules;
    struct ladder *ladder;
    struct result *result; /* NULL for a solve that the report is not to show */
    struct batch blank;    /* what each batch starts as: owner, options, space, room for x and the trial, largest k */
    int64_t b_length, x_length; /* of the user's columns */
};

/* What the batches of one solve have come to. */
struct tally {
    enum outcome outcome;
    int iterations, unwasted;
    double residual, condition;
    bool stalled;  /* far above rounding */
    bool absolute; /* some column meets only --atol */
    struct backward_errors backward;
};

/* Collective. Solves batch after batch, and records the outcome in the result and the statistics. Not converging is no
 * failure here. */
hybrid_status refine(const struct refinement *refinement, int32_t rhs_count, const double *b, double *x,
                     struct tally *tally);

/* Fails with HYBRID_NOT_CONVERGED unless the solve has converged. */
hybrid_status check_converged(struct context *ctx, const struct solve_options *options, const struct tally *tally);

/* Where the next iterate is made. */
static inline double *batch_trial(const struct batch *batch)
{
    return batch->zero_guess ? batch->x : batch->trial;
}

/* Whether a column is above its aim and still improving. */
static inline bool batch_is_open(const struct batch *batch, int c)
{
    return batch->norm[c] > batch->aim[c] && !batch->stuck[c];
}

#endif
