/* hybrid solve MATRIX. Rank 0 reads the file, and the library spreads the matrix. Ids are the file's indices. */
#include "base/comm.h"
#include "driver/solve_parts.h"

/* Empty rows and columns take memory that the length of the file does not bound. */
enum { MOST_ROWS_PER_ENTRY = 10, SPARE_ROWS = 1000 };

static hybrid_status check_sizes(struct context *ctx, const struct matrix_file *file)
{
    const int64_t held = file->elements.start ? file->elements.start[file->elements.count] : file->entries.count;
    if (file->rows == 0 || file->columns == 0)
        return fail(ctx, HYBRID_BAD_INPUT, "%s: the matrix is empty (%d by %d)", file->path, file->rows, file->columns);
    if (MAX(file->rows, file->columns) > MOST_ROWS_PER_ENTRY * held + SPARE_ROWS)
        return fail(ctx, HYBRID_BAD_INPUT,
                    "%s: the header claims a matrix of %d by %d, but the file holds only %lld entries", file->path,
                    file->rows, file->columns, (long long)held);
    return HYBRID_OK;
}

/* A wide system has many solutions, and the solver returns the shortest. That is one of the form A^T y. */
static hybrid_status make_up_rhs(struct job *job, const struct csr *a)
{
    struct problem *problem = &job->problem;
    problem->rhs_count = 1;
    problem->exact = ZEROS(job->pool, a->columns, double);
    problem->b = ZEROS(job->pool, a->rows, double);
    TRY(job->ctx->status);
    const bool wide = a->rows < a->columns;
    for (int32_t i = 0; i < MIN(a->rows, a->columns); i++)
        (wide ? problem->b : problem->exact)[i] = made_up_solution(i + 1);
    if (wide) {
        csr_multiply_transposed(a, 1, 1, problem->b, problem->exact);
        zero_doubles(a->rows, problem->b);
    }
    csr_multiply(a, 1, 1, problem->exact, problem->b);
    return HYBRID_OK;
}

static hybrid_status read_system(struct job *job, struct pool *scratch)
{
    struct problem *problem = &job->problem;
    struct matrix_file file;
    struct vectors rhs = {0};
    TRY(read_matrix_file(scratch, job->operand, &file));
    TRY(check_sizes(job->ctx, &file));
    if (flag_given(job, "rhs"))
        TRY(read_vectors(job->pool, flag_text(job, "rhs"), file.rows, &rhs));
    else
        TRY(matrix_file_rhs(job->pool, &file, &rhs));
    problem->rhs_count = rhs.count;
    problem->b = rhs.values;
    problem->b_length = file.rows;
    problem->x_length = file.columns;
    problem->ids = TAKE(job->pool, MAX(file.rows, file.columns), int64_t);
    TRY(job->ctx->status);
    for (int32_t i = 0; i < MAX(file.rows, file.columns); i++)
        problem->ids[i] = i + 1;

    struct csr a;
    TRY(add_file(job, scratch, &file, file.elements.value ? -1 : file.rows, problem->ids, problem->ids, &a));
    text_add(&problem->title, "%s, %d by %d%s%s", job->operand, file.rows, file.columns,
             file.pattern ? ", a pattern of ones" : "",
             rhs.count == 0           ? ", b = K x for a pseudo-random x"
             : flag_given(job, "rhs") ? ""
                                      : ", with its own right-hand side");
    return rhs.count > 0 ? HYBRID_OK : make_up_rhs(job, &a);
}

hybrid_status load_matrix(struct job *job)
{
    struct context *ctx = job->ctx;
    struct problem *problem = &job->problem;
    struct pool scratch = {.ctx = ctx};
    if (ctx->rank == 0)
        read_system(job, &scratch);
    pool_release(&scratch);
    TRY(agree(ctx));
    comm_reduce(ctx, &problem->rhs_count, 1, MPI_INT32_T, MPI_MAX);
    if (!comm_any(ctx, problem->b_length != problem->x_length))
        return HYBRID_OK;
    return relay(job, hybrid_set_columns(job->solver, (int32_t)problem->x_length, problem->ids));
}
