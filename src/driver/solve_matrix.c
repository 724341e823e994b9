/* hybrid solve MATRIX. Rank 0 reads the file and deals out its rows in blocks; elements stay with it, for the library
 * to spread. The ids are the file's indices. */
#include "base/comm.h"
#include "driver/coordinates.h"
#include "driver/solve_parts.h"

/* Empty rows and columns take memory that the length of the file does not bound. */
enum { MOST_ROWS_PER_ENTRY = 10, SPARE_ROWS = 1000 };

/* The system as rank 0 has read it. The other ranks learn only the sizes. */
struct whole {
    struct pool pool;
    struct matrix_file file;
    struct csr matrix;
    struct vectors rhs;
    double *exact;
    struct coordinates coordinates;
    int32_t holders; /* the ranks that get a block */
};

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
static hybrid_status make_up_rhs(struct whole *whole)
{
    const struct csr *a = &whole->matrix;
    double *b = ZEROS(&whole->pool, a->rows, double), *x = ZEROS(&whole->pool, a->columns, double);
    TRY(whole->pool.ctx->status);
    const bool wide = a->rows < a->columns;
    for (int32_t i = 0; i < MIN(a->rows, a->columns); i++)
        (wide ? b : x)[i] = made_up_solution(i + 1);
    if (wide) {
        csr_multiply_transposed(a, 1, 1, b, x);
        zero_doubles(a->rows, b);
    }
    csr_multiply(a, 1, 1, x, b);
    whole->rhs = (struct vectors){1, b};
    whole->exact = x;
    return HYBRID_OK;
}

/* The zeros that fill a dense file are no entries. */
static void drop_zeros(struct triplets *entries)
{
    const int64_t count = entries->count;
    entries->count = 0;
    for (int64_t e = 0; e < count; e++)
        if (entries->value[e] != 0)
            triplets_add(entries, entries->row[e], entries->column[e], entries->value[e]);
}

static hybrid_status read_system(struct job *job, struct whole *whole)
{
    struct matrix_file *file = &whole->file;
    struct csr stored;
    TRY(read_matrix_file(&whole->pool, job->operand, file));
    TRY(check_sizes(job->ctx, file));
    if (flag_given(job, "rhs"))
        TRY(read_vectors(&whole->pool, flag_text(job, "rhs"), file->rows, &whole->rhs));
    else
        TRY(matrix_file_rhs(&whole->pool, file, &whole->rhs));
    if (file->dense)
        drop_zeros(&file->entries);
    const enum symmetry declared = file->symmetry;
    TRY(matrix_file_assemble(&whole->pool, file, &stored));
    TRY(settle_triangle(job, &whole->pool, file, &stored));
    text_add(&job->problem.title, "%s, %d by %d%s%s", job->operand, file->rows, file->columns,
             file->pattern ? ", a pattern of ones" : "",
             file->symmetry != declared ? ", read as one triangle of a symmetric matrix" : "");
    if (!flag_given(job, "rhs"))
        text_add(&job->problem.title, ", %s", whole->rhs.count ? "with its own right-hand side" : MADE_UP_RHS);
    whole->matrix = stored;
    if (!file->elements.value)
        TRY(csr_expand(&whole->pool, &stored, &whole->matrix));
    return whole->rhs.count > 0 ? HYBRID_OK : make_up_rhs(whole);
}

/* The first of `length` rows or columns that goes to `rank`. Nodes stay whole. */
static int32_t block_start(const struct whole *whole, int32_t length, int rank)
{
    const int64_t node = MAX(whole->coordinates.dimension, 1);
    return (int32_t)(length / node * MIN(rank, whole->holders) / whole->holders * node);
}

/* Collective. Each rank receives the items of its block of rows or columns. Row i has the items start[i] ..
 * start[i + 1], or only item i if rank 0 gives no `start`. `layout` has room for two numbers a rank. */
static void deal(const struct whole *whole, int32_t length, const int32_t *start, int *layout, MPI_Datatype type,
                 const void *items, int32_t count, void *block)
{
    const struct context *ctx = whole->pool.ctx;
    int *first = layout, *counts = layout + ctx->size;
    for (int rank = 0; rank < ctx->size; rank++) {
        const int32_t from = block_start(whole, length, rank), to = block_start(whole, length, rank + 1);
        first[rank] = start ? start[from] : from;
        counts[rank] = (start ? start[to] : to) - first[rank];
    }
    MPI_Scatterv(items, counts, first, type, block, count, type, 0, ctx->comm);
}

/* This rank's ids among 1 .. length, and their number. */
static int64_t *block_ids(struct pool *pool, const struct whole *whole, int32_t length, int64_t *count)
{
    const int32_t first = block_start(whole, length, pool->ctx->rank);
    *count = block_start(whole, length, pool->ctx->rank + 1) - first;
    int64_t *ids = TAKE(pool, *count, int64_t);
    for (int64_t i = 0; ids && i < *count; i++)
        ids[i] = first + i + 1;
    return ids;
}

/* Collective up to the local call that ends it. */
static hybrid_status add_block(struct job *job, struct whole *whole, const int64_t *row_ids, int *layout)
{
    const struct csr *a = &whole->matrix;
    const int32_t rows = (int32_t)job->problem.b_length;
    int32_t *start = ZEROS(&whole->pool, rows + 1, int32_t);
    TRY(agree(job->ctx));
    deal(whole, a->rows, NULL, layout, MPI_INT32_T, a->start ? a->start + 1 : NULL, rows, start + 1);
    int32_t first = 0;
    MPI_Exscan(&start[rows], &first, 1, MPI_INT32_T, MPI_MAX, job->ctx->comm);
    for (int32_t i = 1; i <= rows && job->ctx->rank > 0; i++)
        start[i] -= first;
    int32_t *columns = TAKE(&whole->pool, start[rows], int32_t);
    int64_t *column_ids = TAKE(&whole->pool, start[rows], int64_t);
    double *values = TAKE(&whole->pool, start[rows], double);
    TRY(agree(job->ctx));
    deal(whole, a->rows, a->start, layout, MPI_INT32_T, a->column, start[rows], columns);
    deal(whole, a->rows, a->start, layout, MPI_DOUBLE, a->value, start[rows], values);
    for (int32_t e = 0; e < start[rows]; e++)
        column_ids[e] = columns[e] + 1;
    TRY(relay(job, hybrid_add_rows(job->solver, rows, row_ids, start, column_ids, values, 0)));
    if (a->rows == a->columns)
        return HYBRID_OK;
    return relay(job, hybrid_set_columns(job->solver, (int32_t)job->problem.x_length, job->problem.ids));
}

static hybrid_status hand_over(struct job *job, struct whole *whole)
{
    struct context *ctx = job->ctx;
    struct problem *problem = &job->problem;
    struct csr *a = &whole->matrix;
    const bool as_elements = comm_any(ctx, whole->file.elements.value != NULL),
               made_up = comm_any(ctx, whole->exact != NULL);
    a->rows = (int32_t)comm_total(ctx, a->rows);
    a->columns = (int32_t)comm_total(ctx, a->columns);
    problem->rhs_count = (int32_t)comm_total(ctx, whole->rhs.count);
    whole->holders = as_elements ? 1 : ctx->size;
    if (a->rows != a->columns && flag_given(job, "coordinates"))
        return fail(ctx, HYBRID_BAD_INPUT, "--coordinates needs a square matrix, and %s is %d by %d", job->operand,
                    a->rows, a->columns);
    TRY(load_coordinates(job, &whole->pool, a->rows, &whole->coordinates));

    const int64_t *row_ids = block_ids(&whole->pool, whole, a->rows, &problem->b_length);
    problem->ids = block_ids(job->pool, whole, a->columns, &problem->x_length);
    problem->b = TAKE(job->pool, problem->b_length * problem->rhs_count, double);
    problem->exact = made_up ? TAKE(job->pool, problem->x_length, double) : NULL;
    int *layout = TAKE(&whole->pool, 2 * ctx->size, int);
    TRY(agree(ctx));
    for (int64_t c = 0; c < problem->rhs_count; c++)
        deal(whole, a->rows, NULL, layout, MPI_DOUBLE, ctx->rank == 0 ? whole->rhs.values + c * a->rows : NULL,
             (int32_t)problem->b_length, problem->b + c * problem->b_length);
    if (made_up)
        deal(whole, a->columns, NULL, layout, MPI_DOUBLE, whole->exact, (int32_t)problem->x_length, problem->exact);
    if (!as_elements)
        add_block(job, whole, row_ids, layout);
    else if (ctx->rank == 0)
        add_neumann(job, &whole->file, a, row_ids);
    TRY(agree(ctx));
    return give_coordinates(job, &whole->pool, &whole->coordinates, ctx->rank < whole->holders,
                            &(int32_t){(int32_t)problem->x_length});
}

hybrid_status load_matrix(struct job *job)
{
    struct whole whole = {.pool = {.ctx = job->ctx}};
    if (job->ctx->rank == 0)
        read_system(job, &whole);
    const hybrid_status status = agree(job->ctx) == HYBRID_OK ? hand_over(job, &whole) : job->ctx->status;
    pool_release(&whole.pool);
    return status;
}
