/* The plans that have run since the last set-up began, for the report. */
#ifndef SOLVE_ATTEMPTS_H
#define SOLVE_ATTEMPTS_H

#include "plan/plan.h"

enum { MOST_ATTEMPTS = 8 };

struct attempts {
    int count;
    struct ended_attempt {
        enum method_choice method;
        enum failure failure;
        double seconds;
    } ended[MOST_ATTEMPTS];
    double seconds, since; /* of the plan in force: so far, and the time at which its clock was last started */
};

/* The clock runs during set-ups, solves and hybrid_precondition. Stopping it is collective. */
void attempts_start_clock(struct attempts *attempts);
void attempts_stop_clock(struct context *ctx, struct attempts *attempts);

/* Collective. The plan with this method has been left, and the clock runs for the next. */
void attempts_end(struct context *ctx, struct attempts *attempts, enum method_choice method, enum failure failure);

/* Why a plan was left, in a word or two. */
const char *outcome_in_words(enum failure failure);

#endif
