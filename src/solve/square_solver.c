/* The set-ups of a square solver. */
#include "solve/square_solver.h"

#include "base/comm.h"
#include "solve/constrained_schur.h"
#include "solve/methods.h"
#include "solve/repartition.h"
#include "subdomain/arrangement.h"
#include "subdomain/transposed.h"

static void release_twin(struct square_solver *solver)
{
    square_solver_release(solver->twin);
    solver->twin = NULL;
}

static void release_method(struct square_solver *solver)
{
    release_twin(solver);
    solver->proven = false;
    if (solver->state)
        solver->method->release(solver->state);
    solver->state = NULL;
    solver->stale = solver->ladder.situation.stale = false;
    solver->iterations = (struct reuse_facts){0};
}

static hybrid_status make_matrices(const struct square_solver *solver)
{
    if (find_method(solver->plan->method)->makes_matrices)
        return HYBRID_OK;
    phase_begin(solver->system->ctx, "examination");
    TRY(system_make_matrices(solver->system));
    phase_end(solver->system->ctx);
    return HYBRID_OK;
}

static hybrid_status start_method(struct square_solver *solver)
{
    struct system *system = solver->system;
    struct context *ctx = system->ctx;
    struct plan *plan = solver->plan;
    release_method(solver);
    system->kind = planned_kind(plan);
    log_line(ctx, LOG_SUMMARY, "method %s: %s", method_names[plan->method], plan->rationale.reason);
    statistic_set(ctx, "unknowns", (double)system->layout.global_size);
    statistic_set(ctx, "subdomains", system->whole.total);
    statistic_set(ctx, "interface_size", (double)system->layout.global_interface);
    statistic_set(ctx, "coarse_size", 0);
    statistic_set(ctx, "levels", 1);
    TRY(make_matrices(solver));
    if (solver->origin && plan->method == METHOD_SCHUR) {
        solver->method = &constrained_schur_method;
        return constrained_schur_setup(solver->origin, system, plan, &solver->state);
    }
    solver->method = is_domain_decomposition(plan->method) ? &repartition_method : find_method(plan->method);
    return solver->method->setup(system, plan, &solver->state);
}

static hybrid_status update_method(struct square_solver *solver, enum reuse_choice reuse)
{
    solver->stale = reuse != REUSE_ANALYSIS;
    solver->ladder.situation.stale = false;
    statistic_set(solver->system->ctx, "reused", reuse - REUSE_ANALYSIS);
    TRY(make_matrices(solver));
    return solver->method->update(solver->state, reuse);
}

static hybrid_status rebuild(void *owner, enum rebuild what)
{
    struct square_solver *solver = owner;
    if (what == REBUILD_VALUES)
        return update_method(solver, REUSE_ANALYSIS);
    if (what == REBUILD_METHOD || !solver->method->rebuild)
        return start_method(solver);
    return solver->method->rebuild(solver->state, what);
}

static struct system_facts facts_of(const struct system *system)
{
    struct system_facts facts = {system->layout.global_size, system->layout.global_size, .kind = system->kind};
    int64_t neumann = 0;
    for (int32_t u = 0; u < system->layout.space.n; u++)
        facts.zero_diagonal |= system->diagonal[u] == 0;
    for (int32_t s = 0; s < system->count; s++)
        neumann += system->subdomains[s].n > 0 && !system->subdomains[s].assembled_rows;
    facts.zero_diagonal = comm_any(system->ctx, facts.zero_diagonal);
    facts.in_subdomains = comm_total(system->ctx, neumann) > 1;
    return facts;
}

static hybrid_status start_first_plan(struct square_solver *solver)
{
    struct situation *situation = &solver->ladder.situation;
    TRY(check_all_rows_given(solver->system));
    situation->system = facts_of(solver->system);
    *solver->plan = plan_square(situation->request, &situation->system);
    return start_method(solver);
}

/* After a set-up that began at this depth of the profile, and may have failed. */
static hybrid_status recover(struct square_solver *solver, int depth)
{
    phase_unwind(solver->system->ctx, depth);
    ladder_recover(&solver->ladder);
    return solver->system->ctx->status;
}

static hybrid_status examine(struct square_solver *solver)
{
    phase_begin(solver->system->ctx, "examination");
    TRY(system_survey(solver->system, solver->task->options->plan.matrix));
    phase_end(solver->system->ctx);
    return HYBRID_OK;
}

hybrid_status square_solver_create(const struct task *task, const struct subdomain *subdomains, struct origin *origin,
                                   struct square_solver **solver)
{
    struct context *ctx = task->ctx;
    const int depth = ctx->profile.depth;
    struct square_solver *made = *solver = NEW_OBJECT(ctx, struct square_solver);
    TRY(agree(ctx));
    made->task = task;
    made->origin = origin;
    made->plan = &task->result->plan;
    made->ladder =
        (struct ladder){ctx, made->plan, {.request = &task->options->plan}, .rebuild = rebuild, .owner = made};
    phase_begin(ctx, "shared unknowns");
    TRY(system_create(ctx, task->input->count, subdomains, &made->system));
    phase_end(ctx);
    TRY(examine(made));
    start_first_plan(made);
    return recover(made, depth);
}

hybrid_status square_solver_update(struct square_solver *solver)
{
    struct system *system = solver->system;
    const int version = system->pattern_version, depth = system->ctx->profile.depth;
    release_twin(solver);
    TRY(examine(solver));
    if (system->pattern_version != version || !solver->method->update) {
        start_first_plan(solver);
    } else {
        system->kind = planned_kind(solver->plan);
        update_method(solver, plan_reuse(solver->plan, solver->task->options->solve.reuse, solver->iterations));
    }
    return recover(solver, depth);
}

hybrid_status square_solver_transpose(struct square_solver *solver)
{
    struct context *ctx = solver->system->ctx;
    const int depth = ctx->profile.depth;
    struct square_solver *twin = solver->twin = NEW_OBJECT(ctx, struct square_solver);
    if (twin)
        twin->plan = TAKE(&twin->pool, 1, struct plan);
    TRY(agree(ctx));
    twin->task = solver->task;
    twin->ladder = solver->ladder;
    twin->ladder.plan = twin->plan;
    twin->ladder.owner = twin;
    *twin->plan = plan_with_method(solver->ladder.situation.request, solver->plan->method, MATRIX_GENERAL,
                                   "set up again for the transposed matrix");
    TRY(system_transpose(solver->system, &twin->system));
    statistic_set(ctx, "setups", setups_so_far(ctx) + 1);
    ladder_rebuild(&twin->ladder, REBUILD_METHOD);
    return recover(twin, depth);
}

void square_solver_release(struct square_solver *solver)
{
    if (!solver)
        return;
    release_method(solver);
    recycling_release(&solver->recycling[0]);
    recycling_release(&solver->recycling[1]);
    system_release(solver->system);
    pool_release(&solver->vectors.pool);
    pool_release(&solver->pool);
}

static bool always(const struct input *input)
{
    (void)input;
    return true;
}

static hybrid_status setup(const struct task *task, enum change change, void **state)
{
    if (change != CHANGE_ALL)
        return square_solver_update(*state);
    struct square_solver *solver = NULL;
    const hybrid_status status = square_solver_create(task, task->input->subdomains, NULL, &solver);
    *state = solver;
    return status;
}

static hybrid_status solve(void *state, int32_t rhs_count, const double *b, double *x)
{
    struct square_solver *solver = state;
    return square_solver_solve(solver, &solver->task->options->solve, rhs_count, b, x);
}

static hybrid_status precondition(void *state, int32_t count, const double *r, double *z)
{
    struct square_solver *solver = state;
    return square_solver_precondition(solver, &solver->task->options->solve, count, r, z);
}

static void release(void *state)
{
    square_solver_release(state);
}

const struct formulation square_formulation = {always, setup, input_listed, solve, release, precondition};
