#include "solve/refine.h"

#include "solve/input.h"

#include <math.h>

/* A column whose pass does not halve its residual is stuck, so this many gain twelve digits at the least. */
enum { MAX_PASSES = 40 };

static bool any_open(const struct batch *batch)
{
    for (int c = 0; c < batch->k; c++)
        if (batch_is_open(batch, c))
            return true;
    return false;
}

static double relative_residual(const struct batch *batch, int c)
{
    return batch->norm[c] / batch->convergence.reference[c];
}

static double worst_residual(const struct batch *batch)
{
    double worst = 0;
    for (int c = 0; c < batch->k; c++)
        worst = isnan(relative_residual(batch, c)) ? INFINITY : fmax(worst, relative_residual(batch, c));
    return worst;
}

static double absolute_tolerance(const struct batch *batch, int c)
{
    return batch->options->atol / batch->unit[c];
}

static bool meets_tolerance(const struct batch *batch, int c)
{
    return relative_residual(batch, c) <= batch->options->tol || batch->norm[c] <= absolute_tolerance(batch, c);
}

static bool has_converged(const struct batch *batch)
{
    for (int c = 0; c < batch->k; c++)
        if (!meets_tolerance(batch, c))
            return false;
    return true;
}

/* Whether some column has ended above the tolerance by more than rounding explains. */
static bool fell_short(const struct refinement_rules *rules, const struct batch *batch)
{
    for (int c = 0; c < batch->k; c++)
        if (!meets_tolerance(batch, c) && relative_residual(batch, c) > rules->near_rounding &&
            (batch->norm[c] > 100 * batch->convergence.rounding[c] || relative_residual(batch, c) > 0.1))
            return true;
    return false;
}

/* x = the trial in the columns that are `taken`, and the residual follows. */
static hybrid_status take_trial(const struct refinement_rules *rules, struct batch *batch, const bool *taken,
                                const double *norms)
{
    double *trial = batch_trial(batch);
    const int k = batch->k;
    bool all = true;
    for (int c = 0; c < k; c++) {
        all &= taken[c];
        for (int64_t u = 0; u < batch->space->n && !taken[c]; u++)
            trial[u * k + c] = batch->zero_guess ? 0 : batch->x[u * k + c];
    }
    if (!batch->zero_guess)
        batch->trial = batch->x;
    batch->x = trial;
    batch->zero_guess = false;
    copy_doubles(k, norms, batch->norm);
    return all ? HYBRID_OK : rules->measure(batch, batch->x, batch->norm);
}

static hybrid_status take_guess(const struct refinement_rules *rules, struct batch *batch, const double *x)
{
    double norms[MAX_COLUMNS];
    bool taken[MAX_COLUMNS] = {false};
    rules->load_guess(batch, x);
    TRY(rules->measure(batch, batch_trial(batch), norms));
    for (int c = 0; c < batch->k; c++)
        taken[c] = batch->norm[c] > 0 && isfinite(norms[c]);
    return take_trial(rules, batch, taken, norms);
}

static hybrid_status take_recalled(const struct refinement_rules *rules, struct batch *batch)
{
    double norms[MAX_COLUMNS];
    bool found = false, taken[MAX_COLUMNS] = {false};
    TRY(rules->recall(batch, &found));
    if (!found)
        return HYBRID_OK;
    TRY(rules->measure(batch, batch_trial(batch), norms));
    for (int c = 0; c < batch->k; c++)
        taken[c] = norms[c] <= batch->norm[c];
    return take_trial(rules, batch, taken, norms);
}

/* A later pass must gain enough to show that it helps, and none need go far below rounding. */
static void set_targets(struct batch *batch, bool first)
{
    struct convergence *convergence = &batch->convergence;
    for (int c = 0; c < batch->k; c++) {
        const double reachable = fmax(batch->aim[c], 0.1 * convergence->rounding[c]);
        convergence->target[c] =
            batch_is_open(batch, c) ? batch->trust[c] * fmin(reachable, (first ? 1 : 0.25) * batch->norm[c]) : INFINITY;
    }
}

static hybrid_status run_pass(const struct refinement_rules *rules, struct batch *batch, bool first)
{
    double norms[MAX_COLUMNS];
    bool taken[MAX_COLUMNS] = {false};
    set_targets(batch, first);
    TRY(rules->correct(batch));
    phase_begin(batch->space->ctx, "residual");
    TRY(rules->measure(batch, batch_trial(batch), norms));
    for (int c = 0; c < batch->k; c++)
        taken[c] = rules->judge(batch, c, first, norms[c]);
    TRY(take_trial(rules, batch, taken, norms));
    rules->end_pass(batch, first);
    phase_end(batch->space->ctx);
    return HYBRID_OK;
}

/* Passes under the present plan, until it is done or has taken `limit` iterations in all. */
static hybrid_status run_passes(const struct refinement_rules *rules, struct batch *batch, int limit)
{
    batch->convergence.max_iterations = limit;
    batch->convergence.outcome = OUTCOME_CONVERGED;
    batch->unsettled = false;
    for (int c = 0; c < batch->k; c++) {
        batch->stuck[c] = false;
        batch->trust[c] = 1;
    }
    for (int pass = 0; pass < MAX_PASSES && (any_open(batch) || batch->unsettled) && !rules->is_limited(batch);
         pass++) {
        if (is_stopped(&batch->convergence))
            break;
        TRY(run_pass(rules, batch, pass == 0));
    }
    return HYBRID_OK;
}

/* Runs the present plan on a budget, and leaves in the context any failure that another plan might cure. */
static void attempt(const struct refinement *refinement, struct batch *batch, int budget)
{
    const struct refinement_rules *rules = refinement->rules;
    struct context *ctx = batch->space->ctx;
    const int most = batch->options->max_iterations, before = batch->convergence.iterations, depth = ctx->profile.depth;
    const hybrid_status status = run_passes(rules, batch, budget > 0 ? MIN(most, before + budget) : most);
    phase_unwind(ctx, depth);
    const bool limited = rules->is_limited(batch) && any_open(batch);
    if (status != HYBRID_OK) {
        /* The direct method's factors have shown b to be incompatible, which nothing cures. */
        explain_singular(ctx,
                         refinement->ladder->plan->method == METHOD_DIRECT ? FAILURE_INCOMPATIBLE : FAILURE_BREAKDOWN);
    } else if (!is_stopped(&batch->convergence) &&
               (limited ? batch->convergence.iterations < most : fell_short(rules, batch))) {
        char cause[MESSAGE_LENGTH];
        (void)snprintf(cause, sizeof cause, "it %s after %d iterations", limited ? "had not converged" : "stalled",
                       batch->convergence.iterations - before);
        fail_because(ctx, FAILURE_NO_CONVERGENCE, cause);
    }
}

static hybrid_status run_plans(const struct refinement *refinement, struct batch *batch)
{
    struct context *ctx = batch->space->ctx;
    do {
        batch->wasted = batch->convergence.iterations;
        batch->convergence.condition = 0; /* an earlier plan's says nothing of this one */
        attempt(refinement, batch, refinement->rules->budget(batch));
    } while (ladder_recover(refinement->ladder) != RECOVERY_NONE && ctx->status == HYBRID_OK);
    if (ctx->failure == FAILURE_NO_CONVERGENCE)
        forget_failure(ctx); /* the tally tells */
    return ctx->status;
}

static void record_history(const struct batch *batch)
{
    if (batch->convergence.iterations < batch->convergence.history_capacity)
        batch->convergence.history[batch->convergence.iterations] = worst_residual(batch);
}

static void add_to_tally(const struct refinement_rules *rules, const struct batch *batch, struct tally *tally)
{
    tally->absolute |= worst_residual(batch) > batch->options->tol;
    if (is_stopped(&batch->convergence)) {
        tally->outcome = OUTCOME_INTERRUPTED;
        tally->stalled = false;
    } else if (!has_converged(batch)) {
        const bool limited = rules->is_limited(batch);
        tally->outcome =
            limited || tally->outcome == OUTCOME_ITERATION_LIMIT ? OUTCOME_ITERATION_LIMIT : OUTCOME_STAGNATED;
        tally->stalled |= !limited && fell_short(rules, batch);
    }
    tally->iterations = MAX(tally->iterations, batch->convergence.iterations);
    tally->unwasted = MAX(tally->unwasted, batch->convergence.iterations - batch->wasted);
    tally->residual = fmax(tally->residual, worst_residual(batch));
    tally->condition = fmax(tally->condition, batch->convergence.condition);
}

static hybrid_status solve_batch(const struct refinement *refinement, struct batch *batch, const double *b, double *x,
                                 struct tally *tally)
{
    const struct refinement_rules *rules = refinement->rules;
    TRY(rules->start(batch, b));
    for (int c = 0; c < batch->k; c++)
        batch->aim[c] = fmax(batch->aim[c], absolute_tolerance(batch, c));
    if (batch->options->initial_guess == GUESS_GIVEN)
        TRY(take_guess(rules, batch, x));
    if (rules->recall)
        TRY(take_recalled(rules, batch));
    record_history(batch);
    TRY(run_plans(refinement, batch));
    record_history(batch);
    if (batch->convergence.history)
        refinement->result->history_length =
            MIN(batch->convergence.iterations + 1, batch->convergence.history_capacity);
    rules->finish(batch, x, &tally->backward);
    add_to_tally(rules, batch, tally);
    return rules->remember && has_converged(batch) ? rules->remember(batch) : HYBRID_OK;
}

static hybrid_status solve_batches(const struct refinement *refinement, int32_t rhs_count, const double *b, double *x,
                                   struct tally *tally)
{
    const int64_t b_length = refinement->b_length, x_length = refinement->x_length;
    for (int64_t first = 0; first < rhs_count; first += refinement->blank.k) {
        struct batch batch = refinement->blank;
        batch.k = batch.convergence.k = (int)MIN(rhs_count - first, batch.k);
        if (first == 0 && refinement->result) {
            batch.convergence.history = refinement->result->history;
            batch.convergence.history_capacity = refinement->result->history_capacity;
        }
        TRY(solve_batch(refinement, &batch, b_length ? b + first * b_length : b, x_length ? x + first * x_length : x,
                        tally));
    }
    return HYBRID_OK;
}

hybrid_status refine(const struct refinement *refinement, int32_t rhs_count, const double *b, double *x,
                     struct tally *tally)
{
    static const char *const outcome_names[] = {[OUTCOME_CONVERGED] = "converged",
                                                [OUTCOME_ITERATION_LIMIT] = "iteration-limit",
                                                [OUTCOME_STAGNATED] = "stagnated",
                                                [OUTCOME_INTERRUPTED] = "interrupted"};
    struct context *ctx = refinement->ladder->ctx;
    *tally = (struct tally){.condition = 1};
    refinement->ladder->solving = true;
    solve_batches(refinement, rhs_count, b, x, tally);
    refinement->ladder->solving = false;
    TRY(ctx->status);
    if (first_not_finite(refinement->x_length * rhs_count, x) >= 0)
        fail(ctx, HYBRID_BAD_INPUT, "the solution is too large for double precision: change the units");
    TRY(agree(ctx));
    if (!refinement->result)
        return HYBRID_OK;
    refinement->result->status = outcome_names[tally->outcome];
    if (tally->outcome == OUTCOME_CONVERGED)
        refinement->result->tolerance_met = tally->absolute ? "absolute" : "relative";
    statistic_set(ctx, "condition", tally->condition);
    statistic_set(ctx, "iterations", tally->iterations);
    statistic_set(ctx, "residual", tally->residual);
    return HYBRID_OK;
}

hybrid_status check_converged(struct context *ctx, const struct solve_options *options, const struct tally *tally)
{
    if (tally->outcome == OUTCOME_CONVERGED)
        return HYBRID_OK;
    if (tally->outcome == OUTCOME_INTERRUPTED)
        return fail(ctx, HYBRID_NOT_CONVERGED, "interrupted by the monitor after %d iterations, at a residual of %.2e",
                    tally->iterations, tally->residual);
    return fail(ctx, HYBRID_NOT_CONVERGED, "not converged: the residual %s %.2e after %d iterations, above --tol %g",
                tally->outcome == OUTCOME_STAGNATED ? "stagnated at" : "reached --max-iterations at", tally->residual,
                tally->iterations, options->tol);
}
