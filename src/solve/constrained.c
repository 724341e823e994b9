/* Runs a square solver on the reduced subdomains, and carries b and x across. */
#include "solve/constrained.h"

#include "base/comm.h"
#include "solve/user_vectors.h"

static bool has_constraints(const struct input *input)
{
    return input->constraints != NULL;
}

/* Sets `shifted` if `may_shift`, and the present solver serves the new constraints too. Otherwise it is released. */
static hybrid_status constrain(struct constrained *constrained, struct pool *scratch, bool may_shift, bool *shifted)
{
    const struct task *task = constrained->task;
    struct constrained_system *system = &constrained->origin.system;
    struct row_list rows = {.pool = scratch};
    TRY(build_constraints(task->input->constraints, &task->options->coupling, &system->registry, &rows));
    if (may_shift)
        TRY(constrained_system_shift(system, &rows, shifted));
    if (*shifted)
        return HYBRID_OK;
    square_solver_release(constrained->solver);
    constrained->solver = NULL;
    constrained->columns = 0;
    return constrained_system_apply(system, &rows);
}

/* New offsets alone, as from a surface's fixed values, change only the right-hand side. */
static hybrid_status renew_constraints(struct constrained *constrained, bool may_shift, bool *shifted)
{
    const struct task *task = constrained->task;
    struct pool scratch = {.ctx = task->ctx};
    *shifted = false;
    phase_begin(task->ctx, "constraints");
    const hybrid_status status = constrain(constrained, &scratch, may_shift, shifted);
    pool_release(&scratch);
    TRY(status);
    phase_end(task->ctx);
    statistic_set(task->ctx, "constrained", (double)constrained->origin.system.constrained);
    return *shifted ? HYBRID_OK
                    : square_solver_create(task, constrained->origin.system.subdomains, &constrained->origin,
                                           &constrained->solver);
}

static hybrid_status create(const struct task *task, void **state)
{
    struct context *ctx = task->ctx;
    if (comm_any(ctx, task->input->columns != NULL))
        return fail(ctx, HYBRID_BAD_INPUT, "a rectangular system cannot have constraints");
    struct constrained *constrained = NEW_OBJECT(ctx, struct constrained);
    if (agree(ctx) != HYBRID_OK) {
        if (constrained)
            pool_release(&constrained->pool);
        return ctx->status;
    }
    *state = constrained;
    constrained->task = task;
    constrained->updates = task->input->updates;
    constrained->vectors.ctx = ctx;
    phase_begin(ctx, "constraints");
    TRY(constrained_system_create(ctx, task->input->count, task->input->subdomains,
                                  task->options->plan.matrix == KIND_GENERAL, &constrained->origin.system));
    phase_end(ctx);
    return renew_constraints(constrained, false, &(bool){false});
}

static hybrid_status setup(const struct task *task, enum change change, void **state)
{
    if (change == CHANGE_ALL)
        return create(task, state);
    struct constrained *constrained = *state;
    struct constrained_system *system = &constrained->origin.system;
    const bool new_values = comm_any(task->ctx, constrained->updates != task->input->updates);
    bool reapply = false, solver_stays = true;
    constrained->updates = task->input->updates;
    constrained->origin.stale |= new_values;
    phase_begin(task->ctx, "constraints");
    if (new_values)
        TRY(constrained_system_examine(system, &reapply));
    phase_end(task->ctx);
    if (reapply || change == CHANGE_CONSTRAINTS)
        TRY(renew_constraints(constrained, !reapply, &solver_stays));
    if (!solver_stays)
        return HYBRID_OK;
    if (!new_values && change == CHANGE_CONSTRAINTS) {
        task->result->setup_kept = true;
        if (statistic_find(task->ctx, "factorized_interiors"))
            statistic_set(task->ctx, "factorized_interiors", 0);
        return HYBRID_OK;
    }
    phase_begin(task->ctx, "constraints");
    TRY(refresh_reduced(task->ctx, task->input->count, system->maps, system->subdomains));
    phase_end(task->ctx);
    return square_solver_update(constrained->solver);
}

static hybrid_status reserve(struct constrained *constrained, int32_t columns)
{
    const struct system *given = constrained->origin.system.given, *reduced = constrained->solver->system;
    if (columns <= constrained->columns)
        return HYBRID_OK;
    struct pool *pool = &constrained->vectors;
    const int64_t length = user_length(reduced), unknowns = MAX(given->layout.space.n, reduced->layout.space.n);
    pool_release(pool);
    constrained->columns = 0;
    constrained->b = TAKE(pool, length * columns, double);
    constrained->x = TAKE(pool, length * columns, double);
    constrained->known = TAKE(pool, length, double);
    constrained->shares = TAKE(pool, user_length(given), double);
    constrained->work = TAKE(pool, given->whole.largest, double);
    constrained->sums = TAKE(pool, unknowns, double);
    constrained->counts = TAKE(pool, unknowns, double);
    TRY(agree(pool->ctx));
    constrained->columns = columns;
    return HYBRID_OK;
}

/* For --shared-rhs same: divides one column of b among the copies of each unknown. */
static hybrid_status make_shares(const struct constrained *constrained, const double *b)
{
    const struct system *given = constrained->origin.system.given;
    user_load_mean(given, 1, b, constrained->counts, constrained->sums);
    TRY(user_check_same(given, 1, b, constrained->sums));
    for (int32_t u = 0; u < given->layout.space.n; u++)
        constrained->sums[u] /= MAX(constrained->counts[u], 1);
    user_store(given, 1, &(double){1}, constrained->sums, constrained->shares);
    return HYBRID_OK;
}

enum crossing { LOAD, GUESS, KNOWN, SOLUTION };

/* One column of each subdomain, between the user's layout and the square solver's. */
static void cross(const struct constrained *constrained, enum crossing what, const double *from, double *to)
{
    const struct constrained_system *system = &constrained->origin.system;
    int64_t given = 0, reduced = 0;
    for (int32_t s = 0; s < system->given->count; reduced += system->subdomains[s++].listed) {
        struct constraint_map map = system->maps[s];
        if (constrained->linear)
            map.offset = map.lift = NULL;
        if (what == LOAD)
            reduce_load(&map, from ? from + given : NULL, constrained->work, to + reduced);
        else if (what != SOLUTION)
            reduce_guess(&map, what == GUESS && from ? from + given : NULL, to + reduced);
        else if (to)
            expand_solution(&map, from + reduced, to + given);
        if (what == LOAD && constrained->task->options->solve.transposed == TRANSPOSED_YES)
            transpose_lift(&map, constrained->work, to + reduced);
        given += map.given->listed;
    }
}

/* Every copy of an independent unknown gets the mean of those that the user has. */
static void load_guess(const struct constrained *constrained, const double *x, double *reduced_x)
{
    const struct system *reduced = constrained->solver->system;
    cross(constrained, GUESS, x, reduced_x);
    cross(constrained, KNOWN, NULL, constrained->known);
    user_load_sum(reduced, 1, reduced_x, constrained->sums);
    user_load_sum(reduced, 1, constrained->known, constrained->counts);
    for (int32_t u = 0; u < reduced->layout.space.n; u++)
        constrained->sums[u] /= MAX(constrained->counts[u], 1);
    user_store(reduced, 1, &(double){1}, constrained->sums, reduced_x);
}

/* A solve, or z = C M C^T r. */
static hybrid_status run(struct constrained *constrained, bool preconditions, int32_t rhs_count, const double *b,
                         double *x)
{
    struct solve_options options = constrained->task->options->solve;
    const int64_t given = user_length(constrained->origin.system.given),
                  reduced = user_length(constrained->solver->system);
    const bool same = options.shared_rhs == SHARED_RHS_SAME;
    options.shared_rhs = SHARED_RHS_SUM; /* the reduced system always gets shares */
    constrained->linear = preconditions;
    TRY(reserve(constrained, rhs_count));
    for (int32_t c = 0; c < rhs_count; c++) {
        const double *column = given ? b + c * given : NULL;
        if (same)
            TRY(make_shares(constrained, column));
        cross(constrained, LOAD, same ? constrained->shares : column, constrained->b + c * reduced);
        if (options.initial_guess == GUESS_GIVEN && !preconditions)
            load_guess(constrained, given ? x + c * given : NULL, constrained->x + c * reduced);
    }
    const hybrid_status status = (preconditions ? square_solver_precondition : square_solver_solve)(
        constrained->solver, &options, rhs_count, constrained->b, constrained->x);
    for (int32_t c = 0; c < rhs_count && given && (status == HYBRID_OK || status == HYBRID_NOT_CONVERGED); c++)
        cross(constrained, SOLUTION, constrained->x + c * reduced, x + c * given);
    return status;
}

static hybrid_status solve(void *state, int32_t rhs_count, const double *b, double *x)
{
    return run(state, false, rhs_count, b, x);
}

static hybrid_status precondition(void *state, int32_t count, const double *r, double *z)
{
    return run(state, true, count, r, z);
}

static void release(void *state)
{
    struct constrained *constrained = state;
    square_solver_release(constrained->solver);
    origin_release(&constrained->origin);

    pool_release(&constrained->vectors);
    pool_release(&constrained->pool);
}

const struct formulation constrained_formulation = {has_constraints, setup, input_listed, solve, release, precondition};

hybrid_status constraint_entries(const struct task *task, struct pool *pool, struct id_entries *entries)
{
    struct context *ctx = task->ctx;
    *entries = (struct id_entries){0};
    if (!comm_any(ctx, has_constraints(task->input)))
        return HYBRID_OK;
    struct constrained_system system = {0};
    struct row_list rows = {.pool = pool};
    if (constrained_system_create(ctx, task->input->count, task->input->subdomains,
                                  task->options->plan.matrix == KIND_GENERAL, &system) == HYBRID_OK)
        build_constraints(task->input->constraints, &task->options->coupling, &system.registry, &rows);
    constrained_system_release(&system);
    TRY(ctx->status);
    entries->entry = TAKE(pool, row_list_terms(&rows), struct id_entry);
    for (int32_t r = 0; r < rows.count && entries->entry; r++)
        for (int32_t t = 0; t < rows.row[r].count; t++)
            entries->entry[entries->count++] =
                (struct id_entry){rows.row[r].id, rows.row[r].terms[t].master, rows.row[r].terms[t].weight};
    return agree(ctx);
}
