#include "driver/run.h"

#include "base/comm.h"
#include "base/pages.h"
#include "driver/arguments.h"
#include "driver/outputs.h"
#include "driver/progress.h"
#include "driver/summary.h"

#include <math.h>

/* Collective. The largest ||x - exact|| / ||exact|| of any right-hand side, in the maximum norm. */
static double relative_error(struct context *ctx, const struct problem *problem)
{
    double worst = 0;
    for (int32_t rhs = 0; rhs < problem->rhs_count; rhs++) {
        double difference = 0, size = 0;
        for (int64_t i = rhs * problem->x_length; i < (rhs + 1) * problem->x_length; i++) {
            difference = isnan(problem->x[i]) ? INFINITY : fmax(difference, fabs(problem->x[i] - problem->exact[i]));
            size = fmax(size, fabs(problem->exact[i]));
        }
        difference = comm_max(ctx, difference);
        size = comm_max(ctx, size);
        worst = fmax(worst, size > 0 ? difference / size : difference);
    }
    return worst;
}

static void add_member(struct text *json, const char *before, const char *name, double value)
{
    text_add(json, "%s\"%s\": ", before, name);
    text_add_json_number(json, value);
}

static void add_to_report(struct job *job, const struct outcome *outcome)
{
    struct text *json = &job->report;
    if (job->problem.title.data) {
        text_add(json, ",\n  \"problem\": ");
        text_add_json_string(json, job->problem.title.data);
    }
    if (!isnan(outcome->error))
        add_member(json, ",\n  ", "error", outcome->error);
    if (job->problem.steps == 0)
        return;
    text_add(json, ",\n  \"steps\": [");
    for (int32_t s = 0; s < outcome->solves; s++) {
        add_member(json, s > 0 ? ",\n    {" : "\n    {", "setup_seconds", outcome->steps[s].setup_seconds);
        add_member(json, ", ", "solve_seconds", outcome->steps[s].solve_seconds);
        add_member(json, ", ", "iterations", outcome->steps[s].iterations);
        add_member(json, ", ", "residual", outcome->steps[s].residual);
        text_add(json, "}");
    }
    text_add(json, "\n  ]");
}

/* Stops at the first solve that does not converge, and leaves its message in `shortfall`. */
static hybrid_status solve_steps(struct job *job, struct outcome *outcome, char shortfall[MESSAGE_LENGTH])
{
    struct problem *problem = &job->problem;
    if (!problem->x)
        problem->x = ZEROS(job->pool, problem->x_length * problem->rhs_count, double);
    outcome->steps = TAKE(job->pool, problem->steps + 1, struct step);
    for (int32_t step = 0; step <= problem->steps && !*shortfall; step++) {
        if (step > 0)
            problem->update(job, step);
        pages_trim(0); /* what making the system took */
        TRY(agree(job->ctx));
        const hybrid_status status = hybrid_solve(job->solver, problem->rhs_count, problem->b, problem->x);
        if (status == HYBRID_NOT_CONVERGED)
            snprintf(shortfall, MESSAGE_LENGTH, "%s",
                     *hybrid_message(job->solver) ? hybrid_message(job->solver) : "not converged");
        else if (relay(job, status) != HYBRID_OK && problem->explain)
            problem->explain(job);
        TRY(job->ctx->status);
        outcome->steps[outcome->solves++] =
            (struct step){solver_stat(job, "setup_seconds"), solver_stat(job, "solve_seconds"),
                          solver_stat(job, "iterations"), solver_stat(job, "residual")};
    }
    return HYBRID_OK;
}

static hybrid_status solve_problem(struct job *job, struct progress *progress)
{
    struct context *ctx = job->ctx;
    struct problem *problem = &job->problem;
    const char *options = job->arguments->options.data;
    relay(job, hybrid_set_options(job->solver, options ? options : ""));
    TRY(agree(ctx));
    TRY(progress_start(job, progress));
    job->command->load(job);
    TRY(agree(ctx));

    struct outcome outcome = {.error = NAN};
    char shortfall[MESSAGE_LENGTH] = "";
    TRY(solve_steps(job, &outcome, shortfall));
    progress_erase(progress);
    if (problem->finish)
        problem->finish(job);
    TRY(agree(ctx));
    const char *transposed = hybrid_get_text(job->solver, "options.transposed"); /* `exact` solves K x = b */
    if (comm_any(ctx, problem->exact != NULL) && !(transposed && is(transposed, "yes")))
        outcome.error = relative_error(ctx, problem);
    add_to_report(job, &outcome);
    if (ctx->rank == 0)
        summary_print(outputs_console(job), job, &outcome);
    TRY(agree(ctx));
    TRY(outputs_write(job));
    return *shortfall ? fail(ctx, HYBRID_NOT_CONVERGED, "%s", shortfall) : HYBRID_OK;
}

hybrid_status run_job(struct job *job)
{
    TRY(outputs_check(job));
    if (job->command->inspect) {
        job->command->inspect(job);
        TRY(agree(job->ctx));
        return outputs_write(job);
    }
    struct progress progress = {0};
    hybrid_status status = relay(job, hybrid_create(job->ctx->comm, &job->solver));
    if (status == HYBRID_OK)
        status = solve_problem(job, &progress);
    progress_erase(&progress);
    hybrid_destroy(&job->solver);
    return status;
}
