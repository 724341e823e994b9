/* Runs the engine on the reduced subdomains, and carries b and x across. */
#include "solve/constrained.h"

#include "base/comm.h"
#include "solve/constrained_schur.h"
#include "solve/square_solver.h"
#include "solve/user_vectors.h"

struct coupled {
    struct pool pool;
    hybrid_solver *solver;
    int64_t updates; /* of the input, when its values were last read */
    struct origin origin;
    struct engine *engine;

    struct pool vectors;
    int32_t columns;
    double *b, *x;         /* laid out for the engine */
    double *shares, *work; /* one column as the user has it; one subdomain */
    double *sums, *counts; /* over the unknowns of either system */
    double *known;         /* 1 in the entries of x that the user's x has too */
};

static bool has_constraints(const struct input *input)
{
    return input->constraints != NULL;
}

static struct coupling_options coupling_options_of(const struct settings *settings)
{
    return (struct coupling_options){.projection = is(settings->projection, "dual")         ? PROJECTION_DUAL
                                                   : is(settings->projection, "consistent") ? PROJECTION_CONSISTENT
                                                   : is(settings->projection, "lumped")     ? PROJECTION_LUMPED
                                                                                            : PROJECTION_INTERPOLATION,
                                     .constrained_side = is(settings->constrained_side, "finer")
                                                             ? CONSTRAINED_SIDE_FINER
                                                         : is(settings->constrained_side, "1") ? CONSTRAINED_SIDE_1
                                                                                               : CONSTRAINED_SIDE_2,
                                     .gap = settings->gap,
                                     .cover = is(settings->cover, "full") ? COVER_FULL : COVER_PARTIAL};
}

static hybrid_status constrain_and_start(struct coupled *coupled)
{
    hybrid_solver *solver = coupled->solver;
    engine_release(coupled->engine);
    coupled->engine = NULL;
    coupled->columns = 0;
    phase_begin(&solver->ctx, "constraints");
    const struct coupling_options options = coupling_options_of(&solver->ctx.settings);
    TRY(constrained_system_apply(&coupled->origin.system, solver->input.constraints, &options));
    phase_end(&solver->ctx);
    statistic_set(&solver->ctx, "constrained", (double)coupled->origin.system.constrained);
    return engine_create(solver, solver->input.count, coupled->origin.system.subdomains, &coupled->engine);
}

static hybrid_status create(hybrid_solver *solver, void **state)
{
    struct context *ctx = &solver->ctx;
    if (comm_any(ctx, solver->input.columns != NULL))
        return fail(ctx, HYBRID_BAD_INPUT, "a rectangular system cannot have constraints");
    struct coupled *coupled = NEW_OBJECT(ctx, struct coupled);
    if (agree(ctx) != HYBRID_OK) {
        if (coupled)
            pool_release(&coupled->pool);
        return ctx->status;
    }
    *state = coupled;
    coupled->solver = solver;
    solver->origin = &coupled->origin;
    coupled->updates = solver->input.updates;
    coupled->vectors.ctx = ctx;
    phase_begin(ctx, "constraints");
    TRY(constrained_system_create(ctx, solver->input.count, solver->input.subdomains,
                                  is(ctx->settings.matrix, "general"), &coupled->origin.system));
    phase_end(ctx);
    return constrain_and_start(coupled);
}

static hybrid_status setup(hybrid_solver *solver, enum change change, void **state)
{
    if (change == CHANGE_ALL)
        return create(solver, state);
    struct coupled *coupled = *state;
    struct constrained_system *system = &coupled->origin.system;
    bool reapply = false;
    phase_begin(&solver->ctx, "constraints");
    if (comm_any(&solver->ctx, coupled->updates != solver->input.updates)) {
        coupled->origin.stale = true;
        TRY(constrained_system_examine(system, &reapply));
    }
    coupled->updates = solver->input.updates;
    reapply |= change == CHANGE_CONSTRAINTS;
    if (!reapply)
        TRY(refresh_reduced(&solver->ctx, solver->input.count, system->maps, system->subdomains));
    phase_end(&solver->ctx);
    return reapply ? constrain_and_start(coupled) : engine_update(coupled->engine);
}

static hybrid_status reserve(struct coupled *coupled, int32_t columns)
{
    const struct system *given = coupled->origin.system.given, *reduced = coupled->engine->system;
    if (columns <= coupled->columns)
        return HYBRID_OK;
    struct pool *pool = &coupled->vectors;
    const int64_t length = user_length(reduced), unknowns = MAX(given->layout.space.n, reduced->layout.space.n);
    pool_release(pool);
    coupled->columns = 0;
    coupled->b = TAKE(pool, length * columns, double);
    coupled->x = TAKE(pool, length * columns, double);
    coupled->known = TAKE(pool, length, double);
    coupled->shares = TAKE(pool, user_length(given), double);
    coupled->work = TAKE(pool, given->whole.largest, double);
    coupled->sums = TAKE(pool, unknowns, double);
    coupled->counts = TAKE(pool, unknowns, double);
    TRY(agree(pool->ctx));
    coupled->columns = columns;
    return HYBRID_OK;
}

/* For --shared-rhs same: divides one column of b among the copies of each unknown. */
static hybrid_status make_shares(const struct coupled *coupled, const double *b)
{
    const struct system *given = coupled->origin.system.given;
    user_load_mean(given, 1, b, coupled->counts, coupled->sums);
    TRY(user_check_same(given, 1, b, coupled->sums));
    for (int32_t u = 0; u < given->layout.space.n; u++)
        coupled->sums[u] /= MAX(coupled->counts[u], 1);
    user_store(given, 1, &(double){1}, coupled->sums, coupled->shares);
    return HYBRID_OK;
}

enum crossing { LOAD, GUESS, KNOWN, SOLUTION };

/* One column of each subdomain, between the user's layout and the engine's. */
static void cross(const struct coupled *coupled, enum crossing what, const double *from, double *to)
{
    const struct constrained_system *system = &coupled->origin.system;
    int64_t given = 0, reduced = 0;
    for (int32_t s = 0; s < system->given->count; reduced += system->subdomains[s++].listed) {
        const struct constraint_map *map = &system->maps[s];
        if (what == LOAD)
            reduce_load(map, from ? from + given : NULL, coupled->work, to + reduced);
        else if (what != SOLUTION)
            reduce_guess(map, what == GUESS && from ? from + given : NULL, to + reduced);
        else if (to)
            expand_solution(map, from + reduced, to + given);
        given += map->given->listed;
    }
}

/* Every copy of an independent unknown gets the mean of those that the user has. */
static void load_guess(const struct coupled *coupled, const double *x, double *reduced_x)
{
    const struct system *reduced = coupled->engine->system;
    cross(coupled, GUESS, x, reduced_x);
    cross(coupled, KNOWN, NULL, coupled->known);
    user_load_sum(reduced, 1, reduced_x, coupled->sums);
    user_load_sum(reduced, 1, coupled->known, coupled->counts);
    for (int32_t u = 0; u < reduced->layout.space.n; u++)
        coupled->sums[u] /= MAX(coupled->counts[u], 1);
    user_store(reduced, 1, &(double){1}, coupled->sums, reduced_x);
}

/* The engine always gets shares, also after it has started again from the requested options. */
static hybrid_status solve_shares(struct coupled *coupled, int32_t rhs_count)
{
    hybrid_solver *solver = coupled->solver;
    char asked[CHOICE_LENGTH];
    choose(asked, solver->requested.shared_rhs);
    choose(solver->requested.shared_rhs, "sum");
    choose(solver->ctx.settings.shared_rhs, "sum");
    const hybrid_status status = engine_solve(coupled->engine, rhs_count, coupled->b, coupled->x);
    choose(solver->requested.shared_rhs, asked);
    choose(solver->ctx.settings.shared_rhs, asked);
    return status;
}

static hybrid_status solve(void *state, int32_t rhs_count, const double *b, double *x)
{
    struct coupled *coupled = state;
    const struct settings *settings = &coupled->solver->ctx.settings;
    const int64_t given = user_length(coupled->origin.system.given), reduced = user_length(coupled->engine->system);
    const bool same = is(settings->shared_rhs, "same");
    TRY(reserve(coupled, rhs_count));
    for (int32_t c = 0; c < rhs_count; c++) {
        const double *column = given ? b + c * given : NULL;
        if (same)
            TRY(make_shares(coupled, column));
        cross(coupled, LOAD, same ? coupled->shares : column, coupled->b + c * reduced);
        if (is(settings->initial_guess, "given"))
            load_guess(coupled, given ? x + c * given : NULL, coupled->x + c * reduced);
    }
    const hybrid_status status = solve_shares(coupled, rhs_count);
    for (int32_t c = 0; c < rhs_count && given && (status == HYBRID_OK || status == HYBRID_NOT_CONVERGED); c++)
        cross(coupled, SOLUTION, coupled->x + c * reduced, x + c * given);
    return status;
}

static void release(void *state)
{
    struct coupled *coupled = state;
    engine_release(coupled->engine);
    origin_release(&coupled->origin);
    coupled->solver->origin = NULL;
    pool_release(&coupled->vectors);
    pool_release(&coupled->pool);
}

const struct front coupled_front = {has_constraints, setup, input_listed, solve, release};

hybrid_status coupled_entries(hybrid_solver *solver, struct pool *pool, struct id_entries *entries)
{
    struct context *ctx = &solver->ctx;
    *entries = (struct id_entries){0};
    if (!comm_any(ctx, has_constraints(&solver->input)))
        return HYBRID_OK;
    const struct coupling_options options = coupling_options_of(&ctx->settings);
    struct constrained_system system = {0};
    struct row_list rows = {.pool = pool};
    if (constrained_system_create(ctx, solver->input.count, solver->input.subdomains,
                                  is(ctx->settings.matrix, "general"), &system) == HYBRID_OK)
        build_constraints(solver->input.constraints, &options, &system.registry, &rows);
    constrained_system_release(&system);
    TRY(ctx->status);
    entries->entry = TAKE(pool, row_list_terms(&rows), struct id_entry);
    for (int32_t r = 0; r < rows.count && entries->entry; r++)
        for (int32_t t = 0; t < rows.row[r].count; t++)
            entries->entry[entries->count++] =
                (struct id_entry){rows.row[r].id, rows.row[r].terms[t].master, rows.row[r].terms[t].weight};
    return agree(ctx);
}
