/* The collective calls on a system: checks, timing and the choice of a formulation. */
#include "api/input/add_neighbours.h"
#include "api/input/add_rows.h"
#include "api/input/checks.h"
#include "api/report.h"
#include "base/budget.h"
#include "base/comm.h"
#include "base/units.h"
#include "io/save.h"
#include "solve/constrained.h"
#include "solve/reactions.h"
#include "solve/rectangular.h"
#include "solve/square_solver.h"

#include <math.h>

enum { LONGEST_HISTORY = 100000 };

static const struct formulation *const formulations[] = {&constrained_formulation, &rectangular_formulation,
                                                         &square_formulation};

struct solve_arguments {
    int32_t rhs_count;
    const double *b;
    double *x;
    bool preconditions;
};

static const struct formulation *pick_formulation(hybrid_solver *solver)
{
    int f = 0;
    while (!comm_any(&solver->ctx, formulations[f]->applies(&solver->input)))
        f++;
    return formulations[f];
}

/* Collective. Gives ids to the subdomains that came without. */
static hybrid_status complete_input(hybrid_solver *solver)
{
    pool_release(&solver->input.scratch);
    if (!comm_any(&solver->ctx, solver->input.count > 0))
        return fail(&solver->ctx, HYBRID_BAD_INPUT, "there is no matrix yet: no rank has added a subdomain");
    TRY(assign_ids_from_neighbours(&solver->input));
    return check_row_triangles(&solver->input);
}

static hybrid_status run_setup(hybrid_solver *solver, enum change change)
{
    const struct formulation *formulation = pick_formulation(solver);
    if (change == CHANGE_ALL || formulation != solver->formulation) {
        release_setup(solver);
        solver->ctx.threads = requested_threads(solver);
        forget_result(solver);
        solver->formulation = formulation;
        change = CHANGE_ALL;
    }
    solver->result.attempts = (struct attempts){.since = wall_seconds()};
    if (change == CHANGE_ALL)
        TRY(complete_input(solver));
    solver->ctx.memory_limit = fmax(0, MEGA * solver->options.memory_limit);
    budget_provide_for_blas(&solver->ctx);
    TRY(budget_divide(&solver->ctx, 0, "the matrix alone"));
    return formulation->setup(&solver->task, change, &solver->state);
}

static hybrid_status setup(hybrid_solver *solver, void *unused)
{
    (void)unused;
    struct context *ctx = &solver->ctx;
    const enum change change = (enum change)comm_max(ctx, solver->change);
    if (change == CHANGE_NONE)
        return HYBRID_OK;
    const double start = wall_seconds() - solver->input_seconds;
    phase_clear(ctx, "setup");
    phase_clear(ctx, "solve");
    phase_begin(ctx, "setup");
    phase_add(ctx, "input", solver->input_seconds);
    ctx->profile.phases[ctx->profile.open[0]].seconds += solver->input_seconds;
    solver->input_seconds = 0;
    solver->result.setup_kept = false;
    const hybrid_status status = run_setup(solver, change);
    phase_unwind(ctx, 0);
    attempts_stop_clock(ctx, &solver->result.attempts);
    if (status != HYBRID_OK) {
        if (ctx->failure == FAILURE_NO_MEMORY && solver->result.plan.rationale.on_trial)
            fail_within(ctx, "no method fits (%.600s)", solver->result.plan.rationale.reason);
        release_setup(solver);
        return status;
    }
    solver->change = CHANGE_NONE;
    statistic_set(ctx, "setups", setups_so_far(ctx) + !solver->result.setup_kept);
    statistic_set(ctx, "setup_seconds", comm_max(ctx, wall_seconds() - start));
    report_gather(solver);
    return HYBRID_OK;
}

hybrid_status hybrid_setup(hybrid_solver *solver)
{
    return collective_call(solver, false, setup, NULL);
}

/* Names the right-hand side and, where `vectors` is laid out as b, the subdomain of a value that is not finite. */
static hybrid_status check_vectors(hybrid_solver *solver, const char *name, int64_t length, int32_t count,
                                   const double *vectors)
{
    struct context *ctx = &solver->ctx;
    if (check_finite(ctx, name, length * count, vectors, 0) == HYBRID_OK || !vectors)
        return ctx->status;
    const int64_t e = first_not_finite(length * count, vectors);
    if (length != input_listed(&solver->input))
        return fail_within(ctx, "rank %d, right-hand side %d", ctx->rank, (int)(e / length));
    int32_t i = 0;
    int64_t row = e % length;
    for (; row >= solver->input.subdomains[i].listed; i++)
        row -= solver->input.subdomains[i].listed;
    return fail_within(ctx, "subdomain %d of rank %d, unknown %d, right-hand side %d", i, ctx->rank, (int)row,
                       (int)(e / length));
}

static hybrid_status check_rhs_count(struct context *ctx, int32_t rhs_count)
{
    const double least = comm_min(ctx, rhs_count), most = comm_max(ctx, rhs_count);
    if (least != most)
        return fail(ctx, HYBRID_BAD_INPUT, "the number of right-hand sides differs between ranks, from %.0f to %.0f",
                    least, most);
    if (rhs_count < 1)
        return fail(ctx, HYBRID_BAD_INPUT, "the number of right-hand sides is %d, and must be at least 1", rhs_count);
    return HYBRID_OK;
}

static hybrid_status check_solve_arguments(hybrid_solver *solver, const struct solve_arguments *call)
{
    struct context *ctx = &solver->ctx;
    const int64_t length = pick_formulation(solver)->solution_length(&solver->input);
    TRY(check_rhs_count(ctx, call->rhs_count));
    if (check_vectors(solver, call->preconditions ? "r" : "b", input_listed(&solver->input), call->rhs_count,
                      call->b) == HYBRID_OK &&
        check_array(ctx, call->preconditions ? "z" : "x", length, call->x) == HYBRID_OK && !call->preconditions &&
        solver->options.solve.initial_guess == GUESS_GIVEN)
        check_vectors(solver, "the initial guess x", length, call->rhs_count, call->x);
    return agree(ctx);
}

static hybrid_status reserve_history(hybrid_solver *solver)
{
    struct result *result = &solver->result;
    const int capacity = MIN(solver->options.solve.max_iterations, LONGEST_HISTORY) + 1;
    double *history = capacity > result->history_capacity ? TAKE(&solver->pool, capacity, double) : NULL;
    if (history) {
        result->history = history;
        result->history_capacity = capacity;
    }
    result->history_length = 0;
    result->status = result->tolerance_met = NULL;
    statistic_set(&solver->ctx, "iterations", 0);
    statistic_set(&solver->ctx, "residual", NAN);
    return agree(&solver->ctx);
}

/* Before the set-up, so that a system that fails there can be replayed too. */
static hybrid_status save(hybrid_solver *solver, const struct solve_arguments *call)
{
    const struct solve_options *options = &solver->options.solve;
    if (!options->save[0])
        return HYBRID_OK;
    if (comm_any(&solver->ctx, solver->input.columns != NULL))
        return fail(&solver->ctx, HYBRID_BAD_INPUT,
                    "--save writes a subdomain folder, which holds only square systems");
    TRY(complete_input(solver));
    struct pool pool = {.ctx = &solver->ctx};
    struct id_entries constraints;
    if (constraint_entries(&solver->task, &pool, &constraints) == HYBRID_OK)
        save_system(&solver->ctx, options->save, solver->input.count, solver->input.subdomains, call->rhs_count,
                    call->b, options->shared_rhs == SHARED_RHS_SAME, &constraints);
    pool_release(&pool);
    return solver->ctx.status;
}

/* After other failures the set-up cannot be relied on. */
static void keep_setup_if_sound(hybrid_solver *solver, hybrid_status status)
{
    if (status != HYBRID_OK && status != HYBRID_NOT_CONVERGED && status != HYBRID_BAD_INPUT)
        release_setup(solver);
}

static hybrid_status solve(hybrid_solver *solver, void *arguments)
{
    struct context *ctx = &solver->ctx;
    const struct solve_arguments *call = arguments;
    TRY(check_solve_arguments(solver, call));
    TRY(save(solver, call));
    TRY(setup(solver, NULL));
    TRY(reserve_history(solver));
    solver->monitor = (struct monitor){ctx, solver->monitor.function, solver->monitor.user, false};
    solver->task.monitor = comm_any(ctx, solver->monitor.function != NULL) ? &solver->monitor : NULL;
    /* A formulation that has to set up again adds that time to setup_seconds. */
    const double start = wall_seconds() - *statistic_find(ctx, "setup_seconds");
    phase_clear(ctx, "solve");
    phase_begin(ctx, "solve");
    attempts_start_clock(&solver->result.attempts);
    const hybrid_status status = solver->formulation->solve(solver->state, call->rhs_count, call->b, call->x);
    phase_unwind(ctx, 0);
    attempts_stop_clock(ctx, &solver->result.attempts);
    statistic_set(ctx, "solve_seconds", comm_max(ctx, wall_seconds() - *statistic_find(ctx, "setup_seconds") - start));
    keep_setup_if_sound(solver, status);
    report_gather(solver);
    report_log(solver);
    return status;
}

hybrid_status hybrid_solve(hybrid_solver *solver, int32_t rhs_count, const double *b, double *x)
{
    return collective_call(solver, true, solve, &(struct solve_arguments){rhs_count, b, x, false});
}

static hybrid_status precondition(hybrid_solver *solver, void *arguments)
{
    const struct solve_arguments *call = arguments;
    TRY(check_solve_arguments(solver, call));
    TRY(setup(solver, NULL));
    if (!solver->formulation->precondition)
        return fail(&solver->ctx, HYBRID_BAD_INPUT, "a rectangular system has no preconditioner: call hybrid_solve");
    phase_begin(&solver->ctx, "solve");
    attempts_start_clock(&solver->result.attempts);
    const hybrid_status status = solver->formulation->precondition(solver->state, call->rhs_count, call->b, call->x);
    attempts_stop_clock(&solver->ctx, &solver->result.attempts);
    keep_setup_if_sound(solver, status);
    return status;
}

hybrid_status hybrid_precondition(hybrid_solver *solver, int32_t count, const double *r, double *z)
{
    return collective_call(solver, true, precondition, &(struct solve_arguments){count, r, z, true});
}

struct reaction_arguments {
    int32_t rhs_count;
    const double *b, *x;
    double *forces;
};

static hybrid_status get_reactions(hybrid_solver *solver, void *arguments)
{
    struct context *ctx = &solver->ctx;
    const struct reaction_arguments *call = arguments;
    const int64_t length = input_listed(&solver->input);
    if (comm_any(ctx, solver->input.columns != NULL))
        return fail(ctx, HYBRID_BAD_INPUT, "a rectangular system has no constraints, and so no reactions");
    TRY(check_rhs_count(ctx, call->rhs_count));
    if (check_vectors(solver, "b", length, call->rhs_count, call->b) == HYBRID_OK &&
        check_vectors(solver, "x", length, call->rhs_count, call->x) == HYBRID_OK)
        check_array(ctx, "forces", length, call->forces);
    TRY(agree(ctx));
    TRY(setup(solver, NULL));
    if (solver->formulation == &constrained_formulation)
        return find_reactions(solver->state, call->rhs_count, call->b, call->x, call->forces);
    zero_doubles(length * call->rhs_count, call->forces);
    return HYBRID_OK;
}

hybrid_status hybrid_get_reactions(hybrid_solver *solver, int32_t rhs_count, const double *b, const double *x,
                                   double *forces)
{
    return collective_call(solver, true, get_reactions, &(struct reaction_arguments){rhs_count, b, x, forces});
}
