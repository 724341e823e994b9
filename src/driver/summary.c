#include "driver/summary.h"

#include "driver/arguments.h"

#include <math.h>
#include <stdlib.h>

enum { LABEL_WIDTH = 10, LINE_WIDTH = 100 };
static const double NOTICEABLE_SHARE = 0.02;

double solver_stat(const struct job *job, const char *name)
{
    double value = NAN;
    return hybrid_get_stat(job->solver, name, &value) == HYBRID_OK ? value : NAN;
}

static const char *solver_text(const struct job *job, const char *name)
{
    const char *text = hybrid_get_text(job->solver, name);
    return text ? text : "";
}

static const char *plural(double count)
{
    return count == 1 ? "" : "s";
}

static int print_label(FILE *stream, const char *label)
{
    return fprintf(stream, "%-*s", LABEL_WIDTH, label);
}

static void print_size(FILE *stream, const struct job *job)
{
    const double subdomains = solver_stat(job, "subdomains");
    print_label(stream, "size");
    fprintf(stream, "%.0f unknowns", solver_stat(job, "unknowns"));
    if (subdomains > 0)
        fprintf(stream, ", %.0f subdomain%s", subdomains, plural(subdomains));
    if (solver_stat(job, "interface_size") > 0)
        fprintf(stream, ", interface %.0f", solver_stat(job, "interface_size"));
    if (solver_stat(job, "coarse_size") > 0)
        fprintf(stream, ", coarse space %.0f", solver_stat(job, "coarse_size"));
    if (job->problem.rhs_count > 1)
        fprintf(stream, ", %d right-hand sides", job->problem.rhs_count);
    fprintf(stream, "\n");
}

/* The options that are left to the solver by default, as it resolved them. */
static void print_choices(FILE *stream, const struct job *job)
{
    print_label(stream, "method");
    fprintf(stream, "%s", solver_text(job, "options.method"));
    fprintf(stream, "%s%s\n", *solver_text(job, "reason") ? ": " : "", solver_text(job, "reason"));
    int column = print_label(stream, "choices");
    for (const struct flag *option = library_options(job->pool); option && option->name; option++) {
        char key[80];
        snprintf(key, sizeof key, "options.%s", option->name);
        const char *value = solver_text(job, key);
        if (!is(option->fallback, "auto") || is(value, "auto") || is(option->name, "method") ||
            is(option->name, "threads"))
            continue;
        if (column + (int)(strlen(option->name) + strlen(value)) + 4 > LINE_WIDTH)
            column = fprintf(stream, "\n%*s", LABEL_WIDTH, "") - 1;
        column += fprintf(stream, "%s--%s %s", column > LABEL_WIDTH ? " " : "", option->name, value);
    }
    fprintf(stream, "\n");
}

static void print_result(FILE *stream, const struct job *job, const struct outcome *outcome)
{
    const struct step *last = &outcome->steps[outcome->solves - 1];
    print_label(stream, "result");
    fprintf(stream, "%s after %.0f iteration%s, residual %.2g", solver_text(job, "status"), last->iterations,
            plural(last->iterations), last->residual);
    if (solver_stat(job, "condition") > 0)
        fprintf(stream, ", condition %.3g", solver_stat(job, "condition"));
    if (!isnan(outcome->error))
        fprintf(stream, ", error %.2g", outcome->error);
    fprintf(stream, "\n");
}

/* The parts of each top-level phase that take a noticeable share of it. In the solver's table, a line has two spaces
 * for each level, the name, and after two more spaces the seconds. */
static void print_phases(FILE *stream, const struct job *job)
{
    const char *line = strchr(solver_text(job, "profile"), '\n'), *whole = "";
    double whole_seconds = 0;
    int column = 0;
    for (; line && line[1]; line = strchr(line + 1, '\n')) {
        const size_t indent = strspn(line + 1, " ");
        const char *name = line + 1 + indent, *end = strstr(name, "  ");
        const double seconds = end ? strtod(end, NULL) : 0;
        if (indent == 0) {
            fputs(column > 0 ? "\n" : "", stream);
            whole = name;
            whole_seconds = seconds;
            column = 0;
        }
        if (indent != 2 || seconds <= NOTICEABLE_SHARE * whole_seconds)
            continue;
        if (column == 0)
            column = fprintf(stream, "%*s%.*s: ", LABEL_WIDTH, "", (int)strcspn(whole, " "), whole);
        else if (column + (end - name) + 10 > LINE_WIDTH)
            column = fprintf(stream, ",\n%*s", LABEL_WIDTH + 2, "") - 2;
        else
            column += fprintf(stream, ", ");
        column += fprintf(stream, "%.*s %.3f", (int)(end - name), name, seconds);
    }
    fputs(column > 0 ? "\n" : "", stream);
}

static void print_times(FILE *stream, const struct job *job, const struct outcome *outcome)
{
    const double ranks = solver_stat(job, "ranks"), threads = solver_stat(job, "threads");
    print_label(stream, "time");
    fprintf(stream, "set-up %.3g s, solve %.3g s, on %.0f rank%s of %.0f thread%s\n", outcome->steps[0].setup_seconds,
            outcome->steps[0].solve_seconds, ranks, plural(ranks), threads, plural(threads));
    for (int32_t s = 1; s < outcome->solves; s++) {
        const struct step *step = &outcome->steps[s];
        fprintf(stream, "%*sstep %d: set-up %.3g s, solve %.3g s, %.0f iteration%s\n", LABEL_WIDTH, "", s,
                step->setup_seconds, step->solve_seconds, step->iterations, plural(step->iterations));
    }
}

void summary_print(FILE *stream, const struct job *job, const struct outcome *outcome)
{
    print_label(stream, "problem");
    fprintf(stream, "%s\n", job->problem.title.data ? job->problem.title.data : job->command->name);
    print_size(stream, job);
    print_choices(stream, job);
    print_result(stream, job, outcome);
    print_times(stream, job, outcome);
    print_phases(stream, job);
    print_label(stream, "memory");
    fprintf(stream, "%.0f MB at the peak, summed over the ranks\n", solver_stat(job, "peak_memory_mb"));
    fflush(stream);
}
