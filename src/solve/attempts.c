#include "solve/attempts.h"

#include "base/comm.h"

void attempts_start_clock(struct attempts *attempts)
{
    attempts->since = wall_seconds();
}

void attempts_stop_clock(struct context *ctx, struct attempts *attempts)
{
    attempts->seconds += comm_max(ctx, wall_seconds() - attempts->since);
}

void attempts_end(struct context *ctx, struct attempts *attempts, enum method_choice method, enum failure failure)
{
    attempts_stop_clock(ctx, attempts);
    if (attempts->count < MOST_ATTEMPTS)
        attempts->ended[attempts->count++] = (struct ended_attempt){method, failure, attempts->seconds};
    attempts->seconds = 0;
    attempts_start_clock(attempts);
}

const char *outcome_in_words(enum failure failure)
{
    if (failure == FAILURE_NO_MEMORY)
        return "no-memory";
    if (failure == FAILURE_NO_CONVERGENCE)
        return "too-slow";
    return is_breakdown(failure) ? "breakdown" : "unsuitable";
}
