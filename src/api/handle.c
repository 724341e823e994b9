/* The solver's life cycle and options. */
#include "api/handle.h"

#include "api/input/checks.h"
#include "base/machine.h"
#include "base/pages.h"

#include <stdlib.h>

/* Why there is no solver to ask. */
static _Thread_local char orphan_message[MESSAGE_LENGTH];

static void update_options(hybrid_solver *solver)
{
    const struct options before = solver->options;
    solver->options = solver->program.values;
    options_override(&solver->environment, &solver->options);
    solver->ctx.verbose = solver->options.solve.verbose;
    if (!options_differ_for_setup(&before, &solver->options))
        return;
    const struct rationale rationale = solver->result.plan.rationale; /* the report keeps its reason */
    solver->result.plan = solver->options.plan;
    solver->result.plan.rationale = rationale;
    solver->change = CHANGE_ALL;
}

static void read_environment(hybrid_solver *solver)
{
    const char *text = getenv("HYBRID_OPTIONS");
    if (!text || options_parse(&solver->ctx, text, &solver->environment) == HYBRID_OK)
        return;
    solver->bad_environment.status = fail_within(&solver->ctx, "HYBRID_OPTIONS");
    memcpy(solver->bad_environment.message, solver->ctx.message, MESSAGE_LENGTH);
    forget_failure(&solver->ctx);
}

/* MPI reports a handle that is no communicator to one of its two built-in ones, whose default is to abort. */
static bool is_communicator(MPI_Comm comm, int *inter)
{
    const MPI_Comm built_in[] = {MPI_COMM_WORLD, MPI_COMM_SELF};
    MPI_Errhandler handlers[LENGTH(built_in)];
    for (int c = 0; c < LENGTH(built_in); c++) {
        MPI_Comm_get_errhandler(built_in[c], &handlers[c]);
        MPI_Comm_set_errhandler(built_in[c], MPI_ERRORS_RETURN);
    }
    const bool valid = MPI_Comm_test_inter(comm, inter) == MPI_SUCCESS;
    for (int c = 0; c < LENGTH(built_in); c++) {
        MPI_Comm_set_errhandler(built_in[c], handlers[c]);
        MPI_Errhandler_free(&handlers[c]);
    }
    return valid;
}

static hybrid_status check_communicator(struct context *ctx, MPI_Comm comm)
{
    int started = 0, ended = 0, inter = 0;
    MPI_Initialized(&started);
    MPI_Finalized(&ended);
    if (!started || ended)
        return fail(ctx, HYBRID_BAD_INPUT, "hybrid_create must come between MPI_Init and MPI_Finalize");
    if (comm == MPI_COMM_NULL || !is_communicator(comm, &inter))
        return fail(ctx, HYBRID_BAD_INPUT, "the communicator is MPI_COMM_NULL, or no valid handle");
    return inter ? fail(ctx, HYBRID_BAD_INPUT, "the communicator is an intercommunicator") : HYBRID_OK;
}

static void initialize(hybrid_solver *solver, MPI_Comm comm)
{
    struct context *ctx = &solver->ctx;
    context_init(ctx, comm);
    solver->pool.ctx = solver->texts.ctx = solver->input.pool.ctx = solver->input.scratch.ctx = ctx;
    solver->cores = default_threads(comm);
    solver->task = (struct task){ctx, &solver->input, &solver->options, .result = &solver->result};
    options_init(&solver->program);
    options_init(&solver->environment);
    read_environment(solver);
    update_options(solver);
    statistic_set(ctx, "setups", 0);
}

static hybrid_status create(struct context *ctx, MPI_Comm comm, hybrid_solver **solver)
{
    TRY(check_communicator(ctx, comm));
    MPI_Comm own;
    if (MPI_Comm_dup(comm, &own) != MPI_SUCCESS)
        return fail(ctx, HYBRID_FAILED, "MPI cannot duplicate the communicator");
    context_init(ctx, own);
    check_array(ctx, "solver", 1, solver);
    hybrid_solver *made = NEW_OBJECT(ctx, hybrid_solver);
    if (made)
        made->profile_work = TAKE(&made->pool, ctx->rank == 0 ? (int64_t)ctx->size * PROFILE_WORK_PER_RANK : 0, double);
    if (agree(ctx) == HYBRID_OK) {
        initialize(made, own);
        *solver = made;
        return HYBRID_OK;
    }
    if (made)
        pool_release(&made->pool);
    MPI_Comm_free(&own);
    return ctx->status;
}

hybrid_status hybrid_create(MPI_Comm comm, hybrid_solver **solver)
{
    struct caller_state caller;
    struct context ctx;
    caller_state_save(0, &caller);
    context_init(&ctx, MPI_COMM_NULL);
    if (solver)
        *solver = NULL;
    const hybrid_status status = create(&ctx, comm, solver);
    memcpy(orphan_message, ctx.message, sizeof orphan_message);
    caller_state_restore(&caller);
    return status;
}

void release_setup(hybrid_solver *solver)
{
    if (solver->state)
        solver->formulation->release(solver->state);
    solver->state = NULL;
    solver->ctx.memory_ceiling = 0;
    solver->change = CHANGE_ALL;
}

void hybrid_destroy(hybrid_solver **solver)
{
    if (!solver || !*solver)
        return;
    hybrid_solver *old = *solver;
    *solver = NULL;
    int ended = 0;
    MPI_Finalized(&ended);
    if (!ended) { /* MUMPS and MPI can no longer be called; the process is about to end anyway */
        struct caller_state caller;
        caller_state_save(0, &caller);
        release_setup(old);
        MPI_Comm_free(&old->ctx.comm);
        caller_state_restore(&caller);
    }
    input_release(&old->input);
    pool_release(&old->texts);
    pool_release(&old->pool);
    pages_trim(0);
}

/* Failed calls go with the input that they were about, but for those about options. */
static void forget_input(hybrid_solver *solver)
{
    input_release(&solver->input);
    memset(&solver->input, 0, sizeof solver->input);
    solver->input.pool.ctx = solver->input.scratch.ctx = &solver->ctx;
    solver->input_seconds = 0;
    const int before = solver->unsettled_count;
    solver->unsettled_count = 0;
    for (int c = 0; c < before; c++)
        if (solver->unsettled[c].kind == CALL_OPTIONS)
            memmove(&solver->unsettled[solver->unsettled_count++], &solver->unsettled[c], sizeof *solver->unsettled);
    solver->overflow.status = HYBRID_OK;
}

void forget_result(hybrid_solver *solver)
{
    const int setups = setups_so_far(&solver->ctx);
    solver->ctx.statistic_count = solver->phase_count = 0;
    solver->ctx.timing_dependent = false;
    solver->result = (struct result){solver->options.plan, .history = solver->result.history,
                                     .history_capacity = solver->result.history_capacity};
    statistic_set(&solver->ctx, "setups", setups);
}

hybrid_status hybrid_reset(hybrid_solver *solver)
{
    if (!solver)
        return HYBRID_BAD_INPUT;
    struct caller_state caller;
    caller_state_save(0, &caller);
    forget_failure(&solver->ctx);
    release_setup(solver);
    forget_input(solver);
    forget_result(solver);
    pages_trim(0);
    caller_state_restore(&caller);
    return HYBRID_OK;
}

hybrid_status hybrid_set_options(hybrid_solver *solver, const char *options)
{
    TRY(local_begin(solver));
    if (check_array(&solver->ctx, "options", 1, options) == HYBRID_OK &&
        options_parse(&solver->ctx, options, &solver->program) == HYBRID_OK)
        update_options(solver);
    return local_end(solver, CALL_OPTIONS, ANY_SUBJECT, CHANGE_NONE);
}

hybrid_status hybrid_set_log(hybrid_solver *solver, hybrid_log_function log, void *user)
{
    if (!solver)
        return HYBRID_BAD_INPUT;
    solver->ctx.log = log;
    solver->ctx.log_user = user;
    return HYBRID_OK;
}

hybrid_status hybrid_set_monitor(hybrid_solver *solver, hybrid_monitor_function monitor, void *user)
{
    if (!solver)
        return HYBRID_BAD_INPUT;
    solver->monitor = (struct monitor){&solver->ctx, monitor, user, solver->monitor.stopped};
    return HYBRID_OK;
}

const char *hybrid_message(const hybrid_solver *solver)
{
    if (solver)
        return solver->ctx.message;
    return orphan_message[0] ? orphan_message : "the solver is a null pointer";
}
