#include "driver/outputs.h"

#include "driver/arguments.h"
#include "driver/problems/vtk.h"
#include "io/matrix_writer.h"
#include "io/output_file.h"

#include <sys/stat.h>
#include <unistd.h>

static hybrid_status check_output(const struct job *job, const struct flag *output)
{
    const struct arguments *arguments = job->arguments;
    const char *path = flag_text(job, output->name);
    if (job->operand && same_file(path, job->operand))
        return fail(job->ctx, HYBRID_BAD_INPUT, "--%s would overwrite the input %s", output->name, path);
    for (int f = 0; f < arguments->count; f++) {
        const struct flag *other = arguments->flags[f];
        const bool names_file = arguments->given[f] && other->value && strstr(other->value, "FILE");
        if (other != output && names_file && same_file(path, arguments->given[f]))
            return fail(job->ctx, HYBRID_BAD_INPUT, "--%s and --%s name the same file, %s", output->name, other->name,
                        path);
    }
    if (output == &output_flags[VTK_FILE])
        TRY(vtk_check_name(job->ctx, path, !job->command->draw));
    return output_check(job->ctx, path);
}

hybrid_status outputs_check(const struct job *job)
{
    for (const struct flag *output = output_flags; output->name && job->ctx->rank == 0; output++)
        if (flag_given(job, output->name))
            check_output(job, output);
    return agree(job->ctx);
}

FILE *outputs_console(const struct job *job)
{
    struct stat console, file;
    for (const struct flag *output = output_flags; output->name; output++)
        if (flag_given(job, output->name) && fstat(STDOUT_FILENO, &console) == 0 &&
            stat(flag_text(job, output->name), &file) == 0 && file.st_dev == console.st_dev &&
            file.st_ino == console.st_ino)
            return stderr;
    return stdout;
}

static void write_value(void *stream, double value)
{
    write_reals(stream, 1, 1, &value);
}

static void write_solution(FILE *stream, const struct problem *problem, const struct ordering *ordering)
{
    if (stream)
        write_array_header(stream, ordering->total, problem->rhs_count, NULL);
    for (int32_t rhs = 0; rhs < problem->rhs_count; rhs++)
        ordering_stream(ordering, problem->x + rhs * problem->x_length, write_value, stream);
}

/* The solver's report, if there is a solver, with the program's own members at its end. */
static void write_report(FILE *stream, const struct job *job)
{
    const char *own = job->report.data ? job->report.data : "";
    const char *solver = job->solver ? hybrid_get_text(job->solver, "report") : NULL;
    const char *end = solver ? strrchr(solver, '}') : NULL;
    if (!end) {
        fprintf(stream, "{%s}\n", own + strspn(own, ", \n"));
        return;
    }
    while (end[-1] == '\n')
        end--;
    fprintf(stream, "%.*s%s\n}\n", (int)(end - solver), solver, own);
}

static hybrid_status write_output(struct job *job, int kind, const struct ordering *ordering)
{
    const char *path = flag_text(job, output_flags[kind].name);
    if (!path)
        return HYBRID_OK;
    struct output_file file = {.ctx = job->ctx};
    if (job->ctx->rank == 0)
        output_open(job->ctx, path, &file);
    TRY(agree(job->ctx));
    if (kind == OUT_FILE)
        write_solution(file.stream, &job->problem, ordering);
    else if (kind == VTK_FILE && job->command->draw)
        job->command->draw(job, file.stream);
    else if (kind == VTK_FILE)
        vtk_write(file.stream, path, &job->problem, ordering);
    else if (file.stream)
        write_report(file.stream, job);
    agree(job->ctx); /* so that a failure on any rank throws the file away */
    output_close(&file);
    return agree(job->ctx);
}

hybrid_status outputs_write(struct job *job)
{
    struct ordering ordering = {0};
    if (flag_given(job, "vtk") && !job->problem.picture && !job->command->draw)
        return fail(job->ctx, HYBRID_BAD_INPUT, "this problem has no grid for --vtk");
    if (flag_given(job, "out") || flag_given(job, "vtk"))
        TRY(ordering_create(job->pool, job->problem.x_length, job->problem.ids, &ordering));
    for (int kind = 0; kind < OUTPUT_FILES; kind++)
        TRY(write_output(job, kind, &ordering));
    return HYBRID_OK;
}
