#include "solve/ladder.h"

#include "base/comm.h"

/* A failure stops every collective call, so it is set aside meanwhile. One that comes of learning takes its place. */
static void learn(const struct ladder *ladder)
{
    struct context *ctx = ladder->ctx;
    const hybrid_status status = ctx->status;
    const enum failure failure = ctx->failure;
    char message[MESSAGE_LENGTH];
    memcpy(message, ctx->message, sizeof message);
    forget_failure(ctx);
    if (ladder->learn(ladder->owner) != HYBRID_OK)
        return;
    fail(ctx, status, "%s", message);
    ctx->failure = failure;
}

/* Whether the cure for the failure may be another method. */
static bool may_change_method(const struct ladder *ladder)
{
    struct plan plan = *ladder->plan;
    struct situation situation = ladder->situation;
    return plan_fallback(&plan, ladder->ctx->failure, &situation) && plan.method != ladder->plan->method;
}

/* NULL if there is none. */
static const struct fallback *take_next_rung(struct ladder *ladder)
{
    struct context *ctx = ladder->ctx;
    if (explain_singular(ctx, FAILURE_BAD_PIVOT) == HYBRID_OK)
        return NULL;
    ladder->situation.cause = ctx->message;
    if (ladder->learn && may_change_method(ladder))
        learn(ladder);
    const enum method_choice method = ladder->plan->method;
    const struct fallback *rung = plan_fallback(ladder->plan, ctx->failure, &ladder->situation);
    if (rung && rung->rebuild == REBUILD_METHOD && ctx->failure != FAILURE_NEW_PATTERN && ladder->attempts)
        attempts_end(ctx, ladder->attempts, method, ctx->failure);
    return rung;
}

void ladder_rebuild(const struct ladder *ladder, enum rebuild what)
{
    struct context *ctx = ladder->ctx;
    const bool new_setup = ladder->solving && what >= REBUILD_VALUES;
    const double start = wall_seconds();
    const int depth = ctx->profile.depth;
    if (new_setup)
        phase_begin(ctx, "new setup");
    ladder->rebuild(ladder->owner, what);
    phase_unwind(ctx, depth);
    if (new_setup)
        statistic_set(ctx, "setup_seconds",
                      *statistic_find(ctx, "setup_seconds") + comm_max(ctx, wall_seconds() - start));
}

enum recovery ladder_recover(struct ladder *ladder)
{
    enum recovery recovery = RECOVERY_NONE;
    for (const struct fallback *rung = take_next_rung(ladder); rung; rung = take_next_rung(ladder)) {
        forget_failure(ladder->ctx);
        if (rung->note)
            log_line(ladder->ctx, LOG_SUMMARY, "%s", rung->note);
        ladder_rebuild(ladder, rung->rebuild);
        recovery = rung->gives_up || recovery == RECOVERY_GIVE_UP ? RECOVERY_GIVE_UP : RECOVERY_GO_ON;
    }
    return recovery;
}
