#include "driver/info.h"

#include "driver/info_folder.h"
#include "driver/outputs.h"
#include "driver/solve.h"
#include "io/triangle.h"

#include <math.h>

static void show(struct job *job, const char *name, double value)
{
    fprintf(outputs_console(job), "%-12s%.16g\n", name, value);
    text_add(&job->report, ",\n  \"%s\": ", name);
    text_add_json_number(&job->report, value);
}

static void show_matrix(struct job *job, int64_t rows, int64_t columns, const struct matrix_summary *summary)
{
    show(job, "rows", (double)rows);
    show(job, "columns", (double)columns);
    show(job, "entries", (double)summary->entries);
    show(job, "sum", (double)summary->sum);
    show(job, "norm", (double)sqrtl(summary->squares));
}

/* Mirrors a triangle that is known to need it. A matrix with empty rows is left alone, as it may have any size. */
static hybrid_status look_for_triangle(struct pool *pool, struct matrix_file *file, struct triangle *triangle)
{
    struct csr a;
    *triangle = (struct triangle){NO_TRIANGLE};
    if (file->symmetry != STORED_WHOLE || file->rows != file->columns || file->rows > 2 * file->entries.count)
        return HYBRID_OK;
    TRY(matrix_file_assemble(pool, file, &a));
    TRY(find_triangle(pool->ctx, file, &a, triangle));
    return triangle->symmetric ? mirror_triangle(pool, triangle->side, file, &a) : HYBRID_OK;
}

static hybrid_status inspect_matrix(struct job *job)
{
    static const char *const symmetries[] = {"general", "symmetric", "skew-symmetric"};
    struct matrix_file file;
    struct matrix_summary summary;
    struct triangle triangle;
    TRY(read_matrix_file(job->pool, job->operand, &file));
    TRY(look_for_triangle(job->pool, &file, &triangle));
    TRY(matrix_file_summarize(job->ctx, &file, &summary));
    FILE *console = outputs_console(job);
    fprintf(console, "%-12s%s, %s%s", "format", file.format, symmetries[file.symmetry], file.pattern ? " pattern" : "");
    if (triangle.side != NO_TRIANGLE)
        fprintf(console, ", only the %s triangle is stored", triangle_name(triangle.side));
    if (file.elements.start)
        fprintf(console, ", %d elements", file.elements.count);
    if (file.rhs_count > 0)
        fprintf(console, ", %d right-hand side%s", file.rhs_count, file.rhs_count == 1 ? "" : "s");
    fprintf(console, "\n");
    show_matrix(job, file.rows, file.columns, &summary);
    return HYBRID_OK;
}

static hybrid_status inspect_folder(struct job *job)
{
    struct folder folder;
    struct folder_summary summary;
    TRY(folder_open(job->ctx, job->operand, &folder));
    TRY(summarize_folder(job->ctx, &folder, &summary));
    if (job->ctx->rank != 0)
        return HYBRID_OK;
    struct folder_constraints constraints;
    TRY(folder_read_constraints(job->pool, &folder, &constraints));
    fprintf(outputs_console(job), "%-12ssubdomain folder, %lld shared unknowns%s%s\n", "format",
            (long long)summary.shared, folder.has_rhs ? ", right-hand sides" : "",
            constraints.count > 0 ? ", constraints" : "");
    show(job, "subdomains", folder.count);
    show_matrix(job, summary.unknowns, summary.unknowns, &summary.matrix);
    return HYBRID_OK;
}

static hybrid_status inspect(struct job *job)
{
    if (operand_is_folder(job))
        return inspect_folder(job);
    return job->ctx->rank == 0 ? inspect_matrix(job) : HYBRID_OK;
}

const struct command info_command = {
    .name = "info",
    .operand = "FOLDER|MATRIX",
    .summary = "check a subdomain folder or a matrix file, and print its sizes, sum and norm",
    .inspect = inspect,
};
