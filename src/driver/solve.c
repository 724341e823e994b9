#include "driver/solve.h"

#include "base/comm.h"
#include "driver/solve_parts.h"
#include "io/folder.h"

bool operand_is_folder(const struct job *job)
{
    return comm_any(job->ctx, job->ctx->rank == 0 && is_folder(job->operand));
}

hybrid_status add_neumann(const struct job *job, const struct matrix_file *file, const struct csr *a,
                          const int64_t *ids)
{
    const struct elements *elements = &file->elements;
    const int flags = a->symmetric ? HYBRID_TRIANGLE : 0;
    if (elements->value)
        relay(job, hybrid_add_elements(job->solver, a->rows, ids, elements->count, elements->start, elements->unknown,
                                       elements->value, flags));
    else
        relay(job, hybrid_add_subdomain(job->solver, a->rows, ids, a->start, a->column, a->value, flags));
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
