#include "driver/solve.h"

#include "base/comm.h"
#include "driver/solve_parts.h"
#include "io/folder.h"

bool operand_is_folder(const struct job *job)
{
    return comm_any(job->ctx, job->ctx->rank == 0 && is_folder(job->operand));
}

/* The zeros that fill a dense file are no entries. */
static hybrid_status add_rows(struct job *job, struct pool *pool, const struct csr *a, bool dense, int32_t rows,
                              const int64_t *row_ids, const int64_t *column_ids)
{
    struct csr whole;
    TRY(csr_expand(pool, a, &whole));
    int32_t *start = ZEROS(pool, rows + 1, int32_t), count = 0;
    int64_t *columns = TAKE(pool, whole.start[rows], int64_t);
    double *values = dense ? TAKE(pool, whole.start[rows], double) : whole.value;
    TRY(job->ctx->status);
    for (int32_t i = 0; i < rows; start[++i] = count) {
        for (int32_t e = whole.start[i]; e < whole.start[i + 1]; e++) {
            columns[count] = column_ids[whole.column[e]];
            values[count] = whole.value[e];
            count += !dense || whole.value[e] != 0;
        }
    }
    return relay(job, hybrid_add_rows(job->solver, rows, row_ids, start, columns, values, 0));
}

hybrid_status add_file(struct job *job, struct pool *pool, const struct matrix_file *file, int32_t rows,
                       const int64_t *row_ids, const int64_t *column_ids, struct csr *a)
{
    const struct elements *elements = &file->elements;
    TRY(matrix_file_assemble(pool, file, a));
    const int flags = a->symmetric ? HYBRID_TRIANGLE : 0;
    if (rows >= 0 && rows < a->rows && a->start[rows] < csr_entries(a))
        fail(job->ctx, HYBRID_BAD_INPUT, "it was saved as %d assembled rows, but has entries in others", rows);
    else if (rows >= 0)
        add_rows(job, pool, a, file->dense, rows, row_ids, column_ids);
    else if (elements->value)
        relay(job, hybrid_add_elements(job->solver, a->rows, column_ids, elements->count, elements->start,
                                       elements->unknown, elements->value, flags));
    else
        relay(job, hybrid_add_subdomain(job->solver, a->rows, column_ids, a->start, a->column, a->value, flags));
    return fail_within(job->ctx, "%s", file->path);
}

static hybrid_status load(struct job *job)
{
    return operand_is_folder(job) ? load_folder(job) : load_matrix(job);
}

static const struct flag flags[] = {
    {"rhs", "FILE", NULL, "right-hand sides, ordered by id; without any, b = K x for a fixed pseudo-random x"},
    {0},
};

const struct command solve_command = {
    .name = "solve",
    .operand = "FOLDER|MATRIX",
    .summary = "solve a subdomain folder, or a Matrix Market, Harwell-Boeing or PETSc file",
    .flags = flags,
    .load = load,
};
