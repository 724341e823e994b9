#include "api/report.h"

#include "base/comm.h"
#include "base/spelling.h"
#include "base/system_memory.h"
#include "coupling/surface.h"
#include "io/number.h"

enum { PROFILE_LINE_LENGTH = 256 };

void report_gather(hybrid_solver *solver)
{
    struct context *ctx = &solver->ctx;
    statistic_set(ctx, "ranks", ctx->size);
    statistic_set(ctx, "threads", comm_max(ctx, ctx->threads));
    statistic_set(ctx, "reproducible", !comm_any(ctx, ctx->timing_dependent));
    statistic_set(ctx, "peak_memory_mb", comm_sum(ctx, memory_peak()) / 0x1p20);
    statistic_set(ctx, "peak_rank_memory_mb", comm_max(ctx, memory_peak()) / 0x1p20);
    solver->has_surfaces = comm_any(ctx, solver->input.constraints && solver->input.constraints->surfaces);
    solver->phase_count = profile_summarize(ctx, solver->profile_work, solver->phases);
}

/* Line 0 is the heading, and line p + 1 phase p. */
static void write_profile_line(const hybrid_solver *solver, int line, char text[PROFILE_LINE_LENGTH])
{
    if (line == 0) {
        (void)snprintf(text, PROFILE_LINE_LENGTH, "%-34s %8s   %26s   %26s", "phase", "seconds",
                       "work: min  median     max", "wait: min  median     max");
        return;
    }
    const struct phase_summary *phase = &solver->phases[line - 1];
    const char *name = phase->path;
    int indent = 0;
    for (; strchr(name, '/'); indent += 2)
        name = strchr(name, '/') + 1;
    (void)snprintf(text, PROFILE_LINE_LENGTH, "%*s%-*s %8.3f   %10.3f %7.3f %7.3f   %10.3f %7.3f %7.3f", indent, "",
                   34 - indent, name, phase->seconds.max, phase->work.min, phase->work.median, phase->work.max,
                   phase->wait.min, phase->wait.median, phase->wait.max);
}

void report_log(hybrid_solver *solver)
{
    const struct context *ctx = &solver->ctx;
    if (!solver->result.status || ctx->verbose < LOG_SUMMARY)
        return;
    log_line(ctx, LOG_SUMMARY, "%s after %.0f iterations, residual %.2e", solver->result.status,
             *statistic_find(ctx, "iterations"), *statistic_find(ctx, "residual"));
    for (int line = 0; line <= solver->phase_count; line++) {
        char text[PROFILE_LINE_LENGTH];
        write_profile_line(solver, line, text);
        log_line(ctx, LOG_SUMMARY, "%s", text);
    }
}

static void write_profile(const hybrid_solver *solver, struct text *table)
{
    for (int line = 0; line <= solver->phase_count; line++) {
        char text[PROFILE_LINE_LENGTH];
        write_profile_line(solver, line, text);
        text_add(table, "%s\n", text);
    }
}

static void write_phase(const struct phase_summary *phase, struct text *json)
{
    const char *names[] = {"seconds", "work_seconds", "wait_seconds", "messages", "bytes"};
    const struct spread spreads[] = {phase->seconds, phase->work, phase->wait, phase->messages, phase->bytes};
    text_add_json_string(json, phase->path);
    for (int m = 0; m < LENGTH(names); m++)
        text_add(json, "%s\"%s\": {\"min\": %.9g, \"median\": %.9g, \"max\": %.9g}", m ? ", " : ": {", names[m],
                 spreads[m].min, spreads[m].median, spreads[m].max);
    text_add(json, "}");
}

/* The request, overlaid with the last plan. Three options stay auto in a plan, since new values decide them again. */
static struct options reported_options(const hybrid_solver *solver)
{
    struct options options = solver->options;
    const double *subdomains = statistic_find(&solver->ctx, "subdomains"),
                 *reused = statistic_find(&solver->ctx, "reused");
    options.plan = solver->result.plan;
    options.threads = requested_threads(solver);
    if (subdomains && options.plan.subdomains == AUTOMATIC)
        options.plan.subdomains = (int)*subdomains;
    const double *recycled = statistic_find(&solver->ctx, "recycled");
    if (subdomains && options.solve.recycle == AUTOMATIC)
        options.solve.recycle = recycled ? (int)*recycled : 0;
    if (subdomains && options.solve.reuse == REUSE_AUTO)
        options.solve.reuse = reused && *reused == 0 ? REUSE_ANALYSIS : REUSE_PRECONDITIONER;
    return options;
}

static void write_attempt(enum method_choice method, double seconds, const char *outcome, struct text *json)
{
    text_add(json, "{\"method\": \"%s\", \"seconds\": %.9g, \"outcome\": \"%s\"}", method_names[method], seconds,
             outcome);
}

static void write_attempts(const hybrid_solver *solver, struct text *json)
{
    const struct result *result = &solver->result;
    text_add(json, ",\n  \"attempts\": [");
    for (int a = 0; a < result->attempts.count; a++) {
        const struct ended_attempt *ended = &result->attempts.ended[a];
        write_attempt(ended->method, ended->seconds, outcome_in_words(ended->failure), json);
        text_add(json, ", ");
    }
    if (result->attempts.count > 0 || result->attempts.seconds > 0)
        write_attempt(result->plan.method, result->attempts.seconds,
                      result->status  ? result->status
                      : solver->state ? "set-up"
                                      : "failed",
                      json);
    text_add(json, "]");
}

/* NULL unless the direct method ran. */
static const char *factorization_name(const struct plan *plan)
{
    return plan->method != METHOD_DIRECT ? NULL : plan->cholesky ? "cholesky" : "mumps";
}

static void write_report(const hybrid_solver *solver, struct text *json)
{
    const struct context *ctx = &solver->ctx;
    text_add(json, "{\n  \"version\": \"%s\",\n  \"status\": ", HYBRID_VERSION);
    text_add_json_string(json, solver->result.status ? solver->result.status : "");
    text_add(json, ",\n  \"tolerance_met\": ");
    text_add_json_string(json, solver->result.tolerance_met ? solver->result.tolerance_met : "");
    text_add(json, ",\n  \"reason\": ");
    text_add_json_string(json, solver->result.plan.rationale.reason);
    if (factorization_name(&solver->result.plan))
        text_add(json, ",\n  \"factorization\": \"%s\"", factorization_name(&solver->result.plan));
    write_attempts(solver, json);
    for (int s = 0; s < ctx->statistic_count; s++) {
        text_add(json, ",\n  \"%s\": ", ctx->statistics[s].name);
        text_add_json_number(json, ctx->statistics[s].value);
    }
    text_add(json, ",\n  \"options\": ");
    const struct options options = reported_options(solver);
    const double *coarse_size = statistic_find(ctx, "coarse_size");
    options_write_json(&options, &(struct usage){&options.plan, coarse_size && *coarse_size > 0, solver->has_surfaces},
                       json);
    text_add(json, ",\n  \"phases\": {");
    for (int p = 0; p < solver->phase_count; p++) {
        text_add(json, "%s\n    ", p ? "," : "");
        write_phase(&solver->phases[p], json);
    }
    text_add(json, "\n  },\n  \"history\": [");
    for (int i = 0; i < solver->result.history_length; i++) {
        text_add(json, "%s", i ? ", " : "");
        text_add_json_number(json, solver->result.history[i]);
    }
    text_add(json, "]\n}\n");
}

/* What follows `prefix` in `name`, or NULL. */
static const char *after(const char *prefix, const char *name)
{
    return strncmp(name, prefix, strlen(prefix)) == 0 ? name + strlen(prefix) : NULL;
}

static const char *find_text(hybrid_solver *solver, const char *name)
{
    if (is(name, "status"))
        return solver->result.status ? solver->result.status : "";
    if (is(name, "tolerance_met"))
        return solver->result.tolerance_met ? solver->result.tolerance_met : "";
    if (is(name, "reason"))
        return solver->result.plan.rationale.reason;
    if (is(name, "factorization"))
        return factorization_name(&solver->result.plan);
    if (after("options.", name)) {
        solver->reported = reported_options(solver);
        return options_value(&solver->reported, after("options.", name), solver->value_text);
    }
    if (!is(name, "report") && !is(name, "profile"))
        return NULL;
    /* A context of its own leaves the message of the last call alone. */
    struct context quiet;
    context_init(&quiet, MPI_COMM_NULL);
    solver->texts.ctx = &quiet;
    pool_rewind(&solver->texts);
    struct text text = {.pool = &solver->texts};
    (is(name, "report") ? write_report : write_profile)(solver, &text);
    solver->texts.ctx = NULL;
    return quiet.status == HYBRID_OK ? text.data : NULL;
}

const char *hybrid_get_text(const hybrid_solver *solver, const char *name)
{
    if (name && is(name, "option-table"))
        return options_table_text();
    if (!solver || !name)
        return NULL;
    struct caller_state caller;
    caller_state_save(0, &caller);
    const char *text = find_text((hybrid_solver *)solver, name);
    caller_state_restore(&caller);
    return text;
}

static bool find_number(const hybrid_solver *solver, const char *name, double *value)
{
    const double *number = statistic_find(&solver->ctx, name);
    for (int p = 0; p < solver->phase_count && after("phases.", name); p++)
        if (is(solver->phases[p].path, after("phases.", name)))
            number = &solver->phases[p].seconds.max;
    if (number) {
        *value = *number;
        return true;
    }
    const char *text = after("options.", name) ? hybrid_get_text(solver, name) : NULL;
    return text && is_digit(text[0]) && parse_real(text, value);
}

hybrid_status hybrid_get_stat(const hybrid_solver *solver, const char *name, double *value)
{
    if (!solver)
        return HYBRID_BAD_INPUT;
    if (name && value && find_number(solver, name, value))
        return HYBRID_OK;
    struct context *ctx = &((hybrid_solver *)solver)->ctx;
    forget_failure(ctx);
    if (!name || !value)
        return fail(ctx, HYBRID_BAD_INPUT, "%s is a null pointer", name ? "value" : "name");
    struct suggestion nearest = {.typed = name};
    for (int s = 0; s < ctx->statistic_count; s++)
        suggestion_consider(&nearest, ctx->statistics[s].name);
    if (!solver->result.status)
        return fail(ctx, HYBRID_BAD_INPUT, "there is no statistic '%.60s', or none before a solve", name);
    return fail(ctx, HYBRID_BAD_INPUT, "there is no statistic '%.60s': did you mean '%s'?", name, nearest.best);
}
