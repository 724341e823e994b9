/* The engine's set-ups. Its solves are in refine.c. */
#include "solve/square_solver.h"

#include "base/comm.h"

static const char *const kind_names[] = {
    [MATRIX_SPD] = "spd", [MATRIX_SYMMETRIC] = "symmetric", [MATRIX_GENERAL] = "general"};

static void release_method(struct engine *engine)
{
    if (engine->state)
        engine->choice.method->release(engine->state);
    engine->state = NULL;
    engine->stale = false;
    engine->fresh_iterations = engine->last_iterations = 0;
}

static hybrid_status start_method(struct engine *engine)
{
    struct system *system = engine->system;
    struct context *ctx = system->ctx;
    choose(ctx->settings.matrix, kind_names[system->kind]);
    memcpy(engine->solver->result.reason, engine->choice.reason, sizeof engine->choice.reason);
    log_line(ctx, LOG_SUMMARY, "method %s: %s", ctx->settings.method, engine->choice.reason);
    statistic_set(ctx, "unknowns", (double)system->layout.global_size);
    statistic_set(ctx, "subdomains", system->whole.total);
    statistic_set(ctx, "interface_size", (double)system->layout.global_interface);
    statistic_set(ctx, "coarse_size", 0);
    const int depth = ctx->profile.depth;
    const hybrid_status status = engine->choice.method->setup(system, &engine->state);
    phase_unwind(ctx, depth);
    return status;
}

/* Chooses a method and releases the one before it. Changes nothing if there is none to choose. */
static bool next_method(struct engine *engine, const char *setback)
{
    struct context *ctx = engine->system->ctx;
    const struct settings resolved = ctx->settings;
    const hybrid_status status = ctx->status;
    char cause[MESSAGE_LENGTH];
    (void)snprintf(cause, sizeof cause, "%s", setback ? setback : "");
    struct choice next = setback ? engine->choice : (struct choice){0};
    next.stalled = status == HYBRID_OK;
    forget_failure(ctx);
    start_from_requested(engine->solver);
    if (!choose_method(engine->system, setback ? cause : NULL, &next)) {
        ctx->settings = resolved;
        if (status != HYBRID_OK)
            fail(ctx, status, "%s", cause);
        return false;
    }
    release_method(engine);
    engine->choice = next;
    return true;
}

/* Moves on for as long as methods find the matrix unsuitable. */
static hybrid_status settle_on_method(struct engine *engine)
{
    struct context *ctx = engine->system->ctx;
    while (ctx->status == HYBRID_SINGULAR && next_method(engine, ctx->message))
        if (ctx->status == HYBRID_OK)
            start_method(engine);
    return ctx->status;
}

static hybrid_status first_method(struct engine *engine)
{
    struct context *ctx = engine->system->ctx;
    if (!next_method(engine, NULL))
        return fail(ctx, HYBRID_BAD_INPUT, "--method %s cannot solve this system", ctx->settings.method);
    TRY(ctx->status);
    start_method(engine);
    return settle_on_method(engine);
}

static hybrid_status examine(struct engine *engine)
{
    phase_begin(engine->system->ctx, "examination");
    TRY(system_examine(engine->system, engine->solver->requested.matrix));
    phase_end(engine->system->ctx);
    return HYBRID_OK;
}

hybrid_status engine_create(hybrid_solver *solver, int32_t count, const struct subdomain *subdomains,
                            struct engine **engine)
{
    struct context *ctx = &solver->ctx;
    struct engine *made = *engine = NEW_OBJECT(ctx, struct engine);
    TRY(agree(ctx));
    made->solver = solver;
    phase_begin(ctx, "shared unknowns");
    TRY(system_create(ctx, count, subdomains, &made->system));
    made->system->origin = solver->origin;
    phase_end(ctx);
    TRY(examine(made));
    return first_method(made);
}

/* A stale preconditioner has aged once it needs a third more iterations than a fresh one. */
static enum reuse what_to_reuse(const struct engine *engine)
{
    const char *reuse = engine->system->ctx->settings.reuse;
    if (!is(reuse, "auto"))
        return is(reuse, "analysis")       ? REUSE_ANALYSIS
               : is(reuse, "coarse-space") ? REUSE_COARSE_SPACE
                                           : REUSE_PRECONDITIONER;
    const bool unproven = engine->fresh_iterations == 0;
    return unproven || 3 * engine->last_iterations > 4 * engine->fresh_iterations + 6 ? REUSE_ANALYSIS
                                                                                      : REUSE_PRECONDITIONER;
}

static hybrid_status update_method(struct engine *engine, enum reuse reuse)
{
    struct context *ctx = engine->system->ctx;
    const int depth = ctx->profile.depth;
    engine->stale = reuse != REUSE_ANALYSIS;
    statistic_set(ctx, "reused", reuse);
    engine->choice.method->update(engine->state, reuse);
    phase_unwind(ctx, depth);
    return settle_on_method(engine);
}

hybrid_status engine_update(struct engine *engine)
{
    struct system *system = engine->system;
    const int version = system->pattern_version;
    const enum matrix_kind kind = system->kind;
    TRY(examine(engine));
    if (system->pattern_version != version || !engine->choice.method->update)
        return first_method(engine);
    system->kind = kind;
    return update_method(engine, what_to_reuse(engine));
}

int engine_patience(const struct engine *engine)
{
    if (engine->stale && is(engine->system->ctx->settings.reuse, "auto"))
        return 2 * engine->fresh_iterations + 5;
    return engine->choice.patience;
}

bool engine_recover(struct engine *engine, const char *setback)
{
    struct context *ctx = engine->system->ctx;
    const double start = wall_seconds();
    const int depth = ctx->profile.depth;
    bool recovered = true;
    phase_begin(ctx, "new setup");
    if (engine->stale && is(ctx->settings.reuse, "auto")) {
        forget_failure(ctx);
        update_method(engine, REUSE_ANALYSIS);
    } else if ((recovered = next_method(engine, setback)) && ctx->status == HYBRID_OK) {
        start_method(engine);
        settle_on_method(engine);
    }
    phase_unwind(ctx, depth);
    statistic_set(ctx, "setup_seconds", *statistic_find(ctx, "setup_seconds") + comm_max(ctx, wall_seconds() - start));
    return recovered;
}

void engine_release(struct engine *engine)
{
    if (!engine)
        return;
    release_method(engine);
    system_release(engine->system);
    pool_release(&engine->vectors.pool);
    pool_release(&engine->pool);
}

static bool always(const struct input *input)
{
    (void)input;
    return true;
}

static hybrid_status setup_square(hybrid_solver *solver, enum change change, void **state)
{
    if (change != CHANGE_ALL)
        return engine_update(*state);
    struct engine *engine = NULL;
    const hybrid_status status = engine_create(solver, solver->input.count, solver->input.subdomains, &engine);
    *state = engine;
    return status;
}

static hybrid_status solve_square(void *state, int32_t rhs_count, const double *b, double *x)
{
    return engine_solve(state, rhs_count, b, x);
}

static void release_square(void *state)
{
    engine_release(state);
}

const struct front square_front = {always, setup_square, input_listed, solve_square, release_square};
