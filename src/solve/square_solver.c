/* The set-ups of a square solver. */
#include "solve/square_solver.h"

#include "base/budget.h"
#include "base/comm.h"
#include "saddle/fields.h"
#include "solve/constrained_schur.h"
#include "solve/facts.h"
#include "solve/methods.h"
#include "solve/repartition.h"
#include "subdomain/arrangement.h"

static void release_method(struct square_solver *solver)
{
    solver->proven = false;
    if (solver->state)
        solver->method->release(solver->state);
    solver->state = NULL;
    solver->stale = solver->ladder.situation.stale = false;
    solver->iterations = (struct reuse_facts){0};
}

static struct system *system_of_method(const struct square_solver *solver)
{
    return works_behind_disguise(solver) ? solver->disguise->plain : solver->system;
}

static hybrid_status make_matrices(const struct square_solver *solver)
{
    if (solver->method->makes_matrices)
        return HYBRID_OK;
    phase_begin(solver->system->ctx, "examination");
    TRY(system_make_matrices(system_of_method(solver)));
    phase_end(solver->system->ctx);
    return HYBRID_OK;
}

static hybrid_status prepare_disguise(const struct square_solver *solver)
{
    return works_behind_disguise(solver) ? disguise_prepare(solver->disguise, solver->method, solver->state)
                                         : HYBRID_OK;
}

static hybrid_status set_up_method(struct square_solver *solver, struct system *system)
{
    struct plan *plan = solver->plan;
    if (solver->origin && plan->method == METHOD_SCHUR) {
        solver->method = &constrained_schur_method;
        TRY(make_matrices(solver));
        return constrained_schur_setup(solver->origin, system, plan, &solver->state);
    }
    solver->method = is_domain_decomposition(plan->method) ? &repartition_method : find_method(plan->method);
    TRY(make_matrices(solver));
    TRY(solver->method->setup(system, plan, &solver->state));
    return prepare_disguise(solver);
}

static hybrid_status start_method(struct square_solver *solver)
{
    struct system *system = system_of_method(solver);
    struct context *ctx = system->ctx;
    struct plan *plan = solver->plan;
    release_method(solver);
    statistics_forget(ctx, solver->first_statistic, solver->statistic_count);
    solver->statistic_count = 0;
    if (solver->method) /* the budget was divided to suit that one */
        TRY(budget_divide(ctx, 0, "the matrix alone"));
    system->kind = planned_kind(plan);
    log_line(ctx, LOG_SUMMARY, "method %s: %s", method_names[plan->method], plan->rationale.reason);
    statistic_set(ctx, "unknowns", (double)system->layout.global_size);
    statistic_set(ctx, "subdomains", system->whole.total);
    statistic_set(ctx, "interface_size", (double)system->layout.global_interface);
    statistic_set(ctx, "coarse_size", 0);
    statistic_set(ctx, "levels", 1);
    statistic_set(ctx, "bound_applies", 0);
    solver->first_statistic = ctx->statistic_count;
    const hybrid_status status = set_up_method(solver, system);
    solver->statistic_count = ctx->statistic_count - solver->first_statistic;
    return status;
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
    TRY(solver->method->rebuild(solver->state, what));
    return solver->ladder.solving ? HYBRID_OK : prepare_disguise(solver);
}

static hybrid_status learn(void *owner)
{
    struct square_solver *solver = owner;
    return learn_factor_size(solver->system, &solver->ladder.situation.system);
}

static void forget_plan(struct square_solver *solver)
{
    release_method(solver);
    disguise_release(solver->disguise);
    solver->disguise = NULL;
    *solver->plan = *solver->ladder.situation.request;
}

/* The Schur method under constraints works on the pieces of the unconstrained matrix, so that has no disguise. */
static hybrid_status look_at_matrix(struct square_solver *solver)
{
    const struct plan *request = solver->ladder.situation.request;
    struct system_facts *facts = &solver->ladder.situation.system;
    *facts = gather_facts(solver->system, solver->system);
    if (!solver->origin && plan_looks_for_disguise(request, facts)) {
        phase_begin(solver->system->ctx, "examination");
        TRY(disguise_find(solver->system, &solver->disguise));
        phase_end(solver->system->ctx);
    }
    if (solver->disguise) {
        *facts = gather_facts(solver->system, solver->disguise->plain);
        facts->disguise = disguise_description(solver->disguise);
    }
    if (plan_looks_for_saddle_point(request, facts))
        TRY(looks_like_saddle_point(solver->disguise ? solver->disguise->plain : solver->system, &facts->saddle_point));
    return plan_needs_factor_size(request, facts) ? learn(solver) : HYBRID_OK;
}

static hybrid_status start_first_plan(struct square_solver *solver)
{
    forget_plan(solver);
    TRY(check_all_rows_given(solver->system));
    TRY(look_at_matrix(solver));
    *solver->plan = plan_square(solver->ladder.situation.request, &solver->ladder.situation.system);
    return start_method(solver);
}

/* Counts new values, and tells whether the first plan, if it has given way, is to be tried again on them. */
static bool is_due_for_retry(struct square_solver *solver)
{
    const struct plan *plan = solver->plan;
    struct retry_facts *retries = &solver->retries;
    if (plan->rationale.left == 0 && !plan->rationale.not_definite) {
        *retries = (struct retry_facts){0};
        return false;
    }
    retries->factor_was_definite = plan->matrix == KIND_SPD;
    if (retries->updates++ == 0) {
        retries->failures++;
        retries->vain_returns += retries->factor_was_definite;
    }
    const bool due = plan_retry(solver->plan, *retries);
    retries->updates = due ? 0 : retries->updates;
    return due;
}

static hybrid_status take_new_values(struct square_solver *solver, bool same_pattern)
{
    bool keeps_plan = same_pattern && solver->method->update && !is_due_for_retry(solver);
    if (keeps_plan && works_behind_disguise(solver))
        TRY(disguise_refresh(solver->disguise, &keeps_plan));
    if (!keeps_plan)
        return start_first_plan(solver);
    if (solver->plan->method != METHOD_DIRECT)
        system_of_method(solver)->kind = planned_kind(solver->plan);
    return update_method(solver, plan_reuse(solver->plan, solver->task->options->solve.reuse, solver->iterations));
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
    made->ladder = (struct ladder){ctx,
                                   made->plan,
                                   {.request = &task->options->plan},
                                   .rebuild = rebuild,
                                   .owner = made,
                                   learn,
                                   &task->result->attempts};
    if (task->options->plan.method == METHOD_AUTO)
        TRY(check_room_for_any_method(ctx, task->input->count, subdomains));
    phase_begin(ctx, "shared unknowns");
    TRY(system_create(ctx, task->input->count, subdomains, &made->system));
    phase_end(ctx);
    made->system->fixes_empty_rows = !origin;
    TRY(examine(made));
    start_first_plan(made);
    return recover(made, depth);
}

hybrid_status square_solver_update(struct square_solver *solver)
{
    struct system *system = solver->system;
    const int version = system->pattern_version, depth = system->ctx->profile.depth;
    TRY(examine(solver));
    take_new_values(solver, system->pattern_version == version);
    return recover(solver, depth);
}

void square_solver_release(struct square_solver *solver)
{
    if (!solver)
        return;
    release_method(solver);
    disguise_release(solver->disguise);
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
