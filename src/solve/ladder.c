#include "solve/ladder.h"

#include "base/comm.h"

/* NULL if there is none. */
static const struct fallback *take_next_rung(struct ladder *ladder)
{
    struct context *ctx = ladder->ctx;
    if (explain_singular(ctx, FAILURE_BAD_PIVOT) == HYBRID_OK)
        return NULL;
    ladder->situation.cause = ctx->message;
    return plan_fallback(ladder->plan, ctx->failure, &ladder->situation);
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
