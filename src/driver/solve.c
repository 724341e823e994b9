#include "driver/solve.h"

#include "base/comm.h"
#include "driver/solve_parts.h"
#include "io/folder.h"
#include "io/triangle.h"

bool operand_is_folder(const struct job *job)
{
    return comm_any(job->ctx, job->ctx->rank == 0 && is_folder(job->operand));
}

hybrid_status settle_triangle(const struct job *job, struct pool *pool, struct matrix_file *file, struct csr *a)
{
    if (option_is(job, "matrix", "general"))
        return HYBRID_OK;
    struct triangle triangle;
    TRY(find_triangle(job->ctx, file, a, &triangle));
    if (triangle.side == NO_TRIANGLE)
        return HYBRID_OK;
    if (triangle.symmetric || option_is(job, "matrix", "symmetric") || option_is(job, "matrix", "spd"))
        return mirror_triangle(pool, triangle.side, file, a);
    return fail(job->ctx, HYBRID_BAD_INPUT,
                "%s holds only the %s triangle%s, which is ambiguous: add --matrix symmetric (or spd) if that is half "
                "of a symmetric matrix, or --matrix general if the rest is zero",
                file->path, triangle_name(triangle.side), triangle.block > 1 ? " and diagonal blocks" : "");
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
    {"coordinates", "FILE", NULL,
     "positions of an elastic body's nodes, a line for each; they give the rigid body modes"},
    {0},
};

const struct command solve_command = {
    .name = "solve",
    .operand = "FOLDER|MATRIX",
    .summary = "solve a subdomain folder, or a Matrix Market, Harwell-Boeing or PETSc file",
    .flags = flags,
    .load = load,
};
