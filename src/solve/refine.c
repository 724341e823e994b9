/* The engine's solves: batch after batch of right-hand sides, with a new set-up where a method gives up. */
#include "api/input/checks.h"
#include "api/report.h"
#include "solve/backward.h"
#include "solve/batch.h"
#include "solve/user_vectors.h"

#include <math.h>

enum { USUAL_BATCH = 16 };

/* What the batches of one solve have come to. */
struct tally {
    enum outcome outcome;
    int iterations, unwasted;
    double residual, condition;
    bool stalled; /* far above rounding */
    struct backward_errors backward;
};

static hybrid_status reserve(struct engine *engine, int k)
{
    const int32_t n = engine->system->layout.space.n;
    decomposition_reserve(&engine->system->whole, k);
    return RESERVE_VECTORS(engine->system->ctx, &engine->vectors, k, {&engine->b, n}, {&engine->x, n}, {&engine->r, n},
                           {&engine->trial, n});
}

static hybrid_status run_methods(struct batch *batch)
{
    struct context *ctx = batch->space->ctx;
    const int most = ctx->settings.max_iterations, depth = ctx->profile.depth;
    for (bool last_resort = false;;) {
        const int patience = last_resort ? 0 : engine_patience(batch->engine), before = batch->convergence.iterations;
        const hybrid_status status = batch_run_passes(batch, patience > 0 ? MIN(most, before + patience) : most);
        phase_unwind(ctx, depth);
        const bool limited = batch->convergence.outcome == OUTCOME_ITERATION_LIMIT && batch_is_open(batch);
        if (status == HYBRID_SINGULAR && is(ctx->settings.method, "direct"))
            return status; /* its factors have shown b to be incompatible */
        if (status != HYBRID_SINGULAR &&
            (status != HYBRID_OK || (limited ? batch->convergence.iterations >= most : !batch_fell_short(batch))))
            return status;
        char setback[MESSAGE_LENGTH];
        (void)snprintf(setback, sizeof setback, "it %s after %d iterations", limited ? "had not converged" : "stalled",
                       batch->convergence.iterations - before);
        last_resort = !engine_recover(batch->engine, status == HYBRID_OK ? setback : ctx->message);
        TRY(ctx->status);
        batch->wasted = last_resort ? batch->wasted : batch->convergence.iterations;
        if (last_resort && !limited)
            return HYBRID_OK;
    }
}

static void add_to_tally(const struct batch *batch, struct tally *tally)
{
    struct result *result = &batch->engine->solver->result;
    double worst = 0;
    for (int c = 0; c < batch->k; c++)
        worst = isnan(batch_residual(batch, c)) ? INFINITY : fmax(worst, batch_residual(batch, c));
    if (worst > batch->space->ctx->settings.tol) {
        const bool limited = batch->convergence.outcome == OUTCOME_ITERATION_LIMIT;
        tally->outcome =
            limited || tally->outcome == OUTCOME_ITERATION_LIMIT ? OUTCOME_ITERATION_LIMIT : OUTCOME_STAGNATED;
        tally->stalled |= !limited && batch_fell_short(batch);
    }
    if (batch->convergence.history) {
        result->history_length = MIN(batch->convergence.iterations + 1, result->history_capacity);
        if (batch->convergence.iterations < result->history_capacity)
            result->history[batch->convergence.iterations] = worst;
    }
    tally->iterations = MAX(tally->iterations, batch->convergence.iterations);
    tally->unwasted = MAX(tally->unwasted, batch->convergence.iterations - batch->wasted);
    tally->residual = fmax(tally->residual, worst);
    tally->condition = fmax(tally->condition, batch->convergence.condition);
}

static hybrid_status solve_batch(struct batch *batch, const double *b, double *x, struct tally *tally)
{
    struct engine *engine = batch->engine;
    TRY(batch_start(batch, b, x));
    TRY(run_methods(batch));
    batch_finish(batch, x);
    add_to_tally(batch, tally);
    const double *matrix_norm = statistic_find(batch->space->ctx, "matrix_norm");
    if (matrix_norm) /* from a method whose backward errors are reported */
        backward_errors_add(&tally->backward, *matrix_norm, batch->k, batch->space, engine->r, engine->b, batch->space,
                            engine->x);
    return HYBRID_OK;
}

static hybrid_status conclude(struct engine *engine, const struct tally *tally)
{
    struct context *ctx = engine->system->ctx;
    engine->last_iterations = tally->unwasted;
    if (!engine->stale && tally->unwasted > 0)
        engine->fresh_iterations = tally->unwasted;
    statistic_set(ctx, "condition", fmax(tally->condition, 1));
    if (tally->stalled && engine->choice.conclusive)
        fail(ctx, HYBRID_SINGULAR,
             "the residual stagnated at %.2e: the matrix is singular to working precision, and the right-hand "
             "side is incompatible with it (is a boundary condition missing?)",
             tally->residual);
    else if (tally->stalled && tally->outcome == OUTCOME_STAGNATED)
        fail(ctx, HYBRID_NOT_CONVERGED,
             "not converged: the residual stagnated at %.2e after %d iterations, far above rounding: the method does "
             "not "
             "suit the matrix, or that is singular and the right-hand side incompatible (--method direct tells which)",
             tally->residual, tally->iterations);
    report_outcome(engine->solver, tally->outcome, tally->iterations, tally->residual);
    return ctx->status;
}

hybrid_status engine_solve(struct engine *engine, int32_t rhs_count, const double *b, double *x)
{
    const struct result *result = &engine->solver->result;
    const int width = is(engine->system->ctx->settings.krylov, "block-cg") ? MAX_COLUMNS : USUAL_BATCH;
    const int64_t length = user_length(engine->system);
    struct tally tally = {0};
    TRY(reserve(engine, MIN(rhs_count, width)));
    for (int64_t first = 0; first < rhs_count; first += width) {
        struct batch batch = {engine, &engine->system->layout.space, .k = (int)MIN(rhs_count - first, width)};
        batch.convergence.k = batch.k;
        if (first == 0) {
            batch.convergence.history = result->history;
            batch.convergence.history_capacity = result->history_capacity;
        }
        TRY(solve_batch(&batch, length ? b + first * length : b, length ? x + first * length : x, &tally));
    }
    if (first_not_finite(length * rhs_count, x) >= 0)
        fail(engine->system->ctx, HYBRID_BAD_INPUT, "the solution is too large for double precision: change the units");
    TRY(agree(engine->system->ctx));
    return conclude(engine, &tally);
}
