/* The frame around public calls, and the memory of local ones that failed. */
#include "api/checks.h"
#include "api/handle.h"
#include "base/pages.h"
#include "base/random.h"

enum { SPARE_BETWEEN_CALLS = 4 << 20 };

hybrid_status local_begin(hybrid_solver *solver)
{
    if (!solver)
        return HYBRID_BAD_INPUT;
    forget_failure(&solver->ctx);
    guest_enter(0, &solver->host);
    solver->call_start = wall_seconds();
    return HYBRID_OK;
}

static void settle(hybrid_solver *solver, enum call_kind kind, int64_t subject)
{
    const int before = solver->unsettled_count;
    solver->unsettled_count = 0;
    for (int u = 0; u < before; u++) {
        const struct unsettled_call *call = &solver->unsettled[u];
        if (call->kind != kind || (call->subject != subject && call->subject != ANY_SUBJECT))
            memmove(&solver->unsettled[solver->unsettled_count++], call, sizeof *call);
    }
}

static void remember_failure(hybrid_solver *solver, enum call_kind kind, int64_t subject)
{
    struct unsettled_call *call = solver->unsettled;
    while (call < solver->unsettled + solver->unsettled_count && (call->kind != kind || call->subject != subject))
        call++;
    if (call == solver->unsettled + MAX_UNSETTLED)
        call = &solver->overflow;
    else if (call == solver->unsettled + solver->unsettled_count)
        solver->unsettled_count++;
    *call = (struct unsettled_call){kind, subject, solver->ctx.status, ""};
    memcpy(call->message, solver->ctx.message, sizeof call->message);
}

hybrid_status local_end(hybrid_solver *solver, enum call_kind kind, int64_t subject, enum change change)
{
    if (solver->ctx.status == HYBRID_OK) {
        settle(solver, kind, subject);
        solver->change = MAX(solver->change, change);
    } else {
        remember_failure(solver, kind, subject);
    }
    pool_rewind(&solver->input.scratch);
    if (kind != CALL_OPTIONS)
        solver->input_seconds += wall_seconds() - solver->call_start;
    guest_leave(&solver->host);
    return solver->ctx.status;
}

/* The same for any order of the ids, and ANY_SUBJECT if they are themselves what may have to be corrected. */
static int64_t subject_of_ids(int32_t n, const int64_t *ids)
{
    struct context quiet;
    context_init(&quiet, MPI_COMM_NULL);
    struct pool scratch = {.ctx = &quiet};
    const bool valid = check_ids(&scratch, n, ids) == HYBRID_OK;
    pool_release(&scratch);
    uint64_t sum = 0;
    for (int32_t i = 0; i < n && valid; i++)
        sum += hash64((uint64_t)ids[i]);
    return valid ? (int64_t)(sum >> 1) : ANY_SUBJECT;
}

hybrid_status local_end_add(hybrid_solver *solver, int32_t n, const int64_t *ids)
{
    const bool failed = fail_within(&solver->ctx, "subdomain %d of rank %d", solver->input.count, solver->ctx.rank);
    return local_end(solver, CALL_ADD, failed || solver->unsettled_count > 0 ? subject_of_ids(n, ids) : 0, CHANGE_ALL);
}

hybrid_status local_end_for(hybrid_solver *solver, enum call_kind kind, int32_t subdomain, enum change change)
{
    fail_within(&solver->ctx, "subdomain %d of rank %d", subdomain, solver->ctx.rank);
    return local_end(solver, kind, subdomain >= 0 && subdomain < solver->input.count ? subdomain : ANY_SUBJECT, change);
}

hybrid_status check_subdomain(hybrid_solver *solver, int32_t subdomain)
{
    if (subdomain >= 0 && subdomain < solver->input.count)
        return HYBRID_OK;
    return fail(&solver->ctx, HYBRID_BAD_INPUT, "there is no such subdomain: this rank has added %d, numbered from 0",
                solver->input.count);
}

/* A failed local call is reported once. */
static void report_unsettled(hybrid_solver *solver)
{
    const struct unsettled_call *call = solver->unsettled_count > 0 ? solver->unsettled : &solver->overflow;
    if (solver->bad_environment.status != HYBRID_OK)
        fail(&solver->ctx, solver->bad_environment.status, "%s", solver->bad_environment.message);
    else if (call->status != HYBRID_OK)
        fail(&solver->ctx, call->status, "an earlier call failed: %s", call->message);
    solver->unsettled_count = 0;
    solver->overflow.status = HYBRID_OK;
}

static int requested_threads(const hybrid_solver *solver)
{
    return solver->requested.threads == AUTOMATIC ? solver->cores : solver->requested.threads;
}

void start_from_requested(hybrid_solver *solver)
{
    solver->ctx.settings = solver->requested;
    solver->ctx.settings.threads = solver->ctx.threads = requested_threads(solver);
}

hybrid_status collective_call(hybrid_solver *solver, hybrid_status (*work)(hybrid_solver *, void *), void *arguments)
{
    if (!solver)
        return HYBRID_BAD_INPUT;
    struct context *ctx = &solver->ctx;
    struct host_state host;
    guest_enter(requested_threads(solver), &host);
    forget_failure(ctx);
    report_unsettled(solver);
    if (agree(ctx) == HYBRID_OK && options_check_alike(ctx, &solver->requested) == HYBRID_OK) {
        options_copy_for_solve(&solver->requested, &ctx->settings);
        work(solver, arguments);
    }
    phase_unwind(ctx, 0);
    pages_trim(SPARE_BETWEEN_CALLS);
    guest_leave(&host);
    return ctx->status;
}
