/* The frame around public calls, and the memory of local ones that failed. */
#include "api/handle.h"
#include "api/input/checks.h"
#include "base/pages.h"
#include "base/random.h"

#include <omp.h>

enum { SPARE_BETWEEN_CALLS = 4 << 20 };

hybrid_status local_begin(hybrid_solver *solver)
{
    if (!solver)
        return HYBRID_BAD_INPUT;
    forget_failure(&solver->ctx);
    caller_state_save(0, &solver->caller);
    solver->call_start = wall_seconds();
    return HYBRID_OK;
}

/* What a local call is about; only one that adds a subdomain has ids. */
struct subject {
    enum call_kind kind;
    int64_t number;
    int32_t n;
    const int64_t *ids;
};

static bool has_id(int32_t n, const int64_t *ids, int64_t id)
{
    for (int32_t i = 0; i < n; i++)
        if (ids[i] == id)
            return true;
    return false;
}

static bool makes_good(const struct subject *subject, const struct unsettled_call *call)
{
    if (call->kind != subject->kind)
        return false;
    if (call->subject == ANY_SUBJECT || call->reported)
        return true;
    int found = 0;
    for (int s = 0; s < call->sample_count; s++)
        found += has_id(subject->n, subject->ids, call->sample[s]);
    return call->subject == SAMPLED_SUBJECT ? 2 * found > call->sample_count : call->subject == subject->number;
}

static void settle(hybrid_solver *solver, const struct subject *subject)
{
    const int before = solver->unsettled_count;
    solver->unsettled_count = 0;
    for (const struct unsettled_call *call = solver->unsettled; call < solver->unsettled + before; call++)
        if (!makes_good(subject, call))
            memmove(&solver->unsettled[solver->unsettled_count++], call, sizeof *call);
}

static void sample_ids(const struct subject *subject, struct unsettled_call *call)
{
    for (int64_t s = 0; s < SAMPLED_IDS && subject->ids && subject->n > 0; s++) {
        const int64_t id = subject->ids[s * subject->n / SAMPLED_IDS];
        if (id >= 0 && !has_id(call->sample_count, call->sample, id))
            call->sample[call->sample_count++] = id;
    }
    const bool unset = call->sample_count == 1 && subject->n > 2; /* all alike: they say nothing */
    call->subject = call->sample_count > 0 && !unset ? SAMPLED_SUBJECT : ANY_SUBJECT;
}

/* It replaces an earlier attempt at the same. */
static void remember_failure(hybrid_solver *solver, const struct subject *subject)
{
    struct unsettled_call failed = {.kind = subject->kind, .subject = subject->number, .status = solver->ctx.status};
    memcpy(failed.message, solver->ctx.message, sizeof failed.message);
    if (subject->number == SAMPLED_SUBJECT)
        sample_ids(subject, &failed);
    struct unsettled_call *call = solver->unsettled;
    while (call < solver->unsettled + solver->unsettled_count &&
           (call->subject != failed.subject || !makes_good(subject, call)))
        call++;
    if (call == solver->unsettled + MAX_UNSETTLED)
        call = &solver->overflow;
    else if (call == solver->unsettled + solver->unsettled_count)
        solver->unsettled_count++;
    *call = failed;
}

static hybrid_status end_call(hybrid_solver *solver, const struct subject *subject, enum change change)
{
    if (solver->ctx.status == HYBRID_OK) {
        settle(solver, subject);
        solver->change = MAX(solver->change, change);
    } else {
        remember_failure(solver, subject);
    }
    pool_rewind(&solver->input.scratch);
    if (subject->kind != CALL_OPTIONS)
        solver->input_seconds += wall_seconds() - solver->call_start;
    caller_state_restore(&solver->caller);
    return solver->ctx.status;
}

hybrid_status local_end(hybrid_solver *solver, enum call_kind kind, int64_t subject, enum change change)
{
    return end_call(solver, &(struct subject){.kind = kind, .number = subject}, change);
}

/* The same for any order of the ids, unless they are themselves what may have to be corrected. */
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
    return valid ? (int64_t)(sum >> 1) : SAMPLED_SUBJECT;
}

hybrid_status local_end_add(hybrid_solver *solver, int32_t n, const int64_t *ids)
{
    const bool failed = fail_within(&solver->ctx, "subdomain %d of rank %d", solver->input.count, solver->ctx.rank);
    const int64_t number = failed || solver->unsettled_count > 0 ? subject_of_ids(n, ids) : 0;
    return end_call(solver, &(struct subject){CALL_ADD, number, ids ? n : 0, ids}, CHANGE_ALL);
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

/* A failed local call is reported once. If it was about the system, so it is by a solve that follows that set-up. */
static void report_unsettled(hybrid_solver *solver, bool solves)
{
    const struct unsettled_call *call = solver->unsettled, *end = call + solver->unsettled_count;
    while (call < end && call->reported && !solves)
        call++;
    const struct unsettled_call first = call < end ? *call : solver->overflow;
    if (solver->bad_environment.status != HYBRID_OK)
        fail(&solver->ctx, solver->bad_environment.status, "%s", solver->bad_environment.message);
    else if (first.status != HYBRID_OK)
        fail(&solver->ctx, first.status, "an earlier call failed: %s", first.message);
    solver->unsettled[0] = first;
    solver->unsettled[0].reported = true;
    solver->unsettled_count = first.status != HYBRID_OK && first.kind != CALL_OPTIONS && !solves;
    solver->overflow.status = HYBRID_OK;
}

int requested_threads(const hybrid_solver *solver)
{
    return MIN(solver->options.threads == AUTOMATIC ? solver->cores : solver->options.threads, omp_get_thread_limit());
}

hybrid_status collective_call(hybrid_solver *solver, bool solves, hybrid_status (*work)(hybrid_solver *, void *),
                              void *arguments)
{
    if (!solver)
        return HYBRID_BAD_INPUT;
    struct context *ctx = &solver->ctx;
    struct caller_state caller;
    caller_state_save(requested_threads(solver), &caller);
    forget_failure(ctx);
    report_unsettled(solver, solves);
    if (agree(ctx) == HYBRID_OK && options_check_alike(ctx, &solver->options) == HYBRID_OK)
        work(solver, arguments);
    phase_unwind(ctx, 0);
    pages_trim(SPARE_BETWEEN_CALLS);
    caller_state_restore(&caller);
    return ctx->status;
}
