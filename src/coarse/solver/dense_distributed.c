/* The first --coarse-ranks ranks hold the coarse matrix block-cyclically, and factorize it with ScaLAPACK: by Cholesky,
 * or where that meets a null pivot or does not apply, by QR with column pivoting, which reveals the rank. */
#include "coarse/solver/strategy.h"
#include "direct/rhs_gather.h"
#include "direct/scalapack.h"
#include "direct/scaling.h"

#include <math.h>

enum { BLOCK = 32 };
static const int one = 1, query = -1;

/* One direction of the grid of ranks. */
struct axis {
    int ranks, mine;
    int32_t count; /* of the matrix's rows or columns here */
};

struct entry {
    int32_t row, column;
    double value;
};

struct block_cyclic {
    struct pool pool, columns;
    struct rhs_gather gather;
    struct scaling scaling;
    struct group group;
    struct axis down, across;
    bool on_grid;
    int system, grid, layout[DESCRIPTOR_LENGTH];
    int32_t n, rank;
    double *factor, *tau; /* tau is NULL for Cholesky */
    int *pivot;           /* for each column, from 1; the same on all members */
    double *y, *whole, *work;
    int work_length;
};

static int owner(const struct axis *axis, int32_t i)
{
    return i / BLOCK % axis->ranks;
}

static int64_t local_index(const struct axis *axis, int32_t i)
{
    return i / BLOCK / axis->ranks * BLOCK + i % BLOCK;
}

static bool holds(const struct axis *axis, int32_t i)
{
    return owner(axis, i) == axis->mine;
}

static double *element(const struct block_cyclic *b, int32_t i, int32_t j)
{
    return &b->factor[local_index(&b->across, j) * b->down.count + local_index(&b->down, i)];
}

static void describe(const struct block_cyclic *b, int columns, int block_columns, int *layout)
{
    const int fields[DESCRIPTOR_LENGTH] = {
        1, b->grid, b->n, columns, BLOCK, block_columns, 0, 0, MAX(b->down.count, 1)};
    memcpy(layout, fields, sizeof fields);
}

/* As square as `ranks` allows. */
static void make_grid(struct block_cyclic *b, int ranks)
{
    const struct context *ctx = b->pool.ctx;
    int rows = (int)sqrt(ranks);
    while (ranks % rows != 0)
        rows--;
    b->down = (struct axis){.ranks = rows, .mine = ctx->rank % rows};
    b->across = (struct axis){.ranks = ranks / rows, .mine = ctx->rank / rows};
    b->group = group_split(ctx, ctx->rank < ranks ? 0 : -1);
    b->on_grid = b->group.size > 0;
    if (!b->on_grid)
        return;
    for (int32_t i = 0; i < b->n; i++) {
        b->down.count += holds(&b->down, i);
        b->across.count += holds(&b->across, i);
    }
    b->grid = b->system = Csys2blacs_handle(b->group.comm);
    Cblacs_gridinit(&b->grid, "Column", b->down.ranks, b->across.ranks);
    describe(b, b->n, BLOCK, b->layout);
}

/* Sends the scaled entries of both triangles to their owners. Returns those that arrive, or NULL on every rank. */
static struct entry *distribute(struct pool *scratch, const struct block_cyclic *b, const struct triplets *mine,
                                int32_t *arrived)
{
    struct entry *entries = TAKE(scratch, 2 * mine->count, struct entry);
    int *destination = TAKE(scratch, 2 * mine->count, int);
    int64_t count = 0;
    for (int64_t e = 0; e < mine->count && entries && destination; e++) {
        const int32_t i = mine->row[e], j = mine->column[e];
        const double value = mine->value[e] * b->scaling.row[i] * b->scaling.column[j];
        entries[count++] = (struct entry){i, j, value};
        if (b->scaling.kind != MATRIX_GENERAL && i != j)
            entries[count++] = (struct entry){j, i, value};
    }
    for (int64_t e = 0; e < count; e++)
        destination[e] = owner(&b->across, entries[e].column) * b->down.ranks + owner(&b->down, entries[e].row);
    struct comm_plan comm_plan;
    if (comm_plan_create(scratch, count, destination, &comm_plan) != HYBRID_OK)
        return NULL;
    *arrived = comm_plan.received;
    return comm_plan_deliver(scratch, &comm_plan, sizeof *entries, entries);
}

static void fill(const struct block_cyclic *b, int32_t count, const struct entry *entries)
{
    zero_doubles((int64_t)b->down.count * b->across.count, b->factor);
    for (int32_t e = 0; e < count; e++)
        *element(b, entries[e].row, entries[e].column) += entries[e].value;
}

/* The number of diagonal entries of the factor before the first that is at most `bar`. */
static int32_t leading_pivots(const struct block_cyclic *b, double bar)
{
    int32_t count = 0;
    while (count < b->n &&
           !(holds(&b->down, count) && holds(&b->across, count) && fabs(*element(b, count, count)) <= bar))
        count++;
    group_reduce(b->group, &count, 1, MPI_INT32_T, MPI_MIN);
    return count;
}

static bool try_cholesky(struct block_cyclic *b)
{
    int info = 0;
    pdpotrf_("L", &b->n, b->factor, &one, &one, b->layout, &info, 1);
    b->rank = leading_pivots(b, sqrt(COARSE_NULL_PIVOT));
    group_reduce(b->group, &info, 1, MPI_INT, MPI_MAX);
    return info == 0 && b->rank == b->n;
}

static hybrid_status factorize_qr(struct pool *scratch, struct block_cyclic *b)
{
    int info = 0;
    double wanted = 0;
    pdgeqpf_(&b->n, &b->n, b->factor, &one, &one, b->layout, NULL, NULL, &wanted, &query, &info);
    const int length = (int)wanted;
    double *work = TAKE(scratch, length, double);
    int *local_pivot = ZEROS(scratch, b->across.count + BLOCK, int);
    b->tau = ZEROS(&b->pool, b->across.count + BLOCK, double);
    b->pivot = ZEROS(&b->pool, b->n, int);
    TRY(group_agree(scratch->ctx, b->group));
    pdgeqpf_(&b->n, &b->n, b->factor, &one, &one, b->layout, local_pivot, b->tau, work, &length, &info);
    for (int32_t j = 0; j < b->n; j++)
        if (holds(&b->across, j))
            b->pivot[j] = local_pivot[local_index(&b->across, j)];
    group_reduce(b->group, b->pivot, b->n, MPI_INT, MPI_MAX);
    b->rank = leading_pivots(b, COARSE_NULL_PIVOT);
    return HYBRID_OK;
}

static hybrid_status factorize(struct pool *scratch, struct block_cyclic *b, const struct coarse_matrix *matrix)
{
    struct context *ctx = scratch->ctx;
    const struct group all = {ctx->comm, ctx->rank, ctx->size};
    const int64_t elements = (int64_t)b->down.count * b->across.count;
    if (elements > INT32_MAX)
        fail(ctx, HYBRID_BAD_INPUT, "ScaLAPACK cannot index %d rows on %d ranks: take more, or a sparse coarse solver",
             b->n, b->group.size);
    TRY(agree(ctx));
    TRY(group_check_memory(ctx, all, 8 * (double)elements, "the dense coarse matrix"));
    struct triplets mine = {0};
    coarse_matrix_entries(scratch, matrix, &mine);
    scaling_create(&b->pool, matrix->kind, b->n, &b->scaling);
    b->factor = TAKE(&b->pool, MAX(elements, b->across.count), double);
    TRY(agree(ctx));
    TRY(scaling_compute(ctx, all, &mine, 0, &b->scaling));
    int32_t count = 0;
    const struct entry *entries = distribute(scratch, b, &mine, &count);
    if (entries && b->on_grid) {
        fill(b, count, entries);
        if (matrix->kind != MATRIX_SPD || !try_cholesky(b)) {
            fill(b, count, entries);
            factorize_qr(scratch, b);
        }
    }
    return agree(ctx);
}

static hybrid_status create(struct context *ctx, const struct coarse_matrix *matrix,
                            const struct coarse_solver_plan *plan, void **state)
{
    struct block_cyclic *b = *state = NEW_OBJECT(ctx, struct block_cyclic);
    TRY(agree(ctx));
    b->columns.ctx = ctx;
    b->n = matrix->size;
    make_grid(b, plan->ranks);
    TRY(rhs_gather_create(&b->pool, matrix->size, matrix->owned, 1, &b->gather));
    struct pool scratch = {.ctx = ctx};
    const hybrid_status status = factorize(&scratch, b, matrix);
    pool_release(&scratch);
    return status;
}

/* y = Q y for the `op` "N" and Q^T y for "T"; or with a length of -1, the workspace that this needs. */
static void apply_reflectors(const struct block_cyclic *b, const char *op, int k, const int *y_layout, double *work,
                             int length)
{
    int info = 0;
    pdormqr_("L", op, &b->n, &k, &b->rank, b->factor, &one, &one, b->layout, b->tau, b->y, &one, &one, y_layout, work,
             &length, &info, 1, 1);
}

static hybrid_status reserve(void *state, int k)
{
    struct block_cyclic *b = state;
    TRY(rhs_gather_reserve(&b->gather, k));
    pool_release(&b->columns);
    if (b->on_grid) {
        int y_layout[DESCRIPTOR_LENGTH];
        double wanted = 0;
        describe(b, k, k, y_layout);
        if (b->tau)
            apply_reflectors(b, "T", k, y_layout, &wanted, query);
        b->work_length = (int)wanted;
        b->work = TAKE(&b->columns, b->work_length, double);
        b->y = ZEROS(&b->columns, (int64_t)MAX(b->down.count, 1) * k, double);
        b->whole = b->group.rank == 0 ? b->gather.whole : TAKE(&b->columns, (int64_t)b->n * k, double);
    }
    return agree(b->pool.ctx);
}

/* The k columns of y lie in the first column of the grid. Its row p stands for a row of the matrix or for a column.
 * Returns that one's number and sets its scale; -1 if this rank does not hold p, or the column is beyond the rank. */
static int64_t line_of(const struct block_cyclic *b, bool column, int32_t p, double *scale)
{
    if (b->across.mine != 0 || !holds(&b->down, p) || (column && p >= b->rank))
        return -1;
    const int64_t line = column && b->tau ? b->pivot[p] - 1 : p;
    *scale = (column ? b->scaling.column : b->scaling.row)[line];
    return line;
}

static void load(const struct block_cyclic *b, bool over_columns, int k)
{
    double scale = 0;
    MPI_Bcast(b->whole, b->n * k, MPI_DOUBLE, 0, b->group.comm);
    zero_doubles((int64_t)b->down.count * k, b->y);
    for (int32_t p = 0; p < b->n; p++)
        for (int64_t c = 0, line = line_of(b, over_columns, p, &scale); c < k && line >= 0; c++)
            b->y[c * b->down.count + local_index(&b->down, p)] = b->whole[line * k + c] * scale;
}

static void store(const struct block_cyclic *b, bool over_columns, int k)
{
    double scale = 0;
    zero_doubles((int64_t)b->n * k, b->whole);
    for (int32_t p = 0; p < b->n; p++)
        for (int64_t c = 0, line = line_of(b, over_columns, p, &scale); c < k && line >= 0; c++)
            b->whole[line * k + c] = b->y[c * b->down.count + local_index(&b->down, p)] * scale;
    MPI_Reduce(b->group.rank == 0 ? MPI_IN_PLACE : b->whole, b->whole, b->n * k, MPI_DOUBLE, MPI_SUM, 0, b->group.comm);
}

static void solve_triangle(const struct block_cyclic *b, const char *triangle, const char *op, int k,
                           const int *y_layout)
{
    pdtrsm_("L", triangle, op, "N", &b->rank, &k, &(const double){1}, b->factor, &one, &one, b->layout, b->y, &one,
            &one, y_layout);
}

static void solve_on_grid(const struct block_cyclic *b, bool transposed, int k)
{
    int y_layout[DESCRIPTOR_LENGTH];
    describe(b, k, k, y_layout);
    load(b, transposed, k);
    if (!b->tau) {
        solve_triangle(b, "L", "N", k, y_layout);
        solve_triangle(b, "L", "T", k, y_layout);
    } else if (transposed) {
        solve_triangle(b, "U", "T", k, y_layout);
        apply_reflectors(b, "N", k, y_layout, b->work, b->work_length);
    } else {
        apply_reflectors(b, "T", k, y_layout, b->work, b->work_length);
        solve_triangle(b, "U", "N", k, y_layout);
    }
    store(b, !transposed, k);
}

static void solve(void *state, bool transposed, int k, double *x)
{
    const struct block_cyclic *b = state;
    rhs_gather_collect(&b->gather, k, x);
    if (b->on_grid)
        solve_on_grid(b, transposed, k);
    rhs_gather_distribute(&b->gather, k, x);
}

static void release(void *state)
{
    struct block_cyclic *b = state;
    if (b->on_grid) {
        Cblacs_gridexit(b->grid);
        Cfree_blacs_system_handle(b->system);
    }
    group_release(&b->group);
    rhs_gather_release(&b->gather);
    pool_release(&b->columns);
    pool_release(&b->pool);
}

const struct coarse_strategy coarse_dense_distributed = {false, create, reserve, solve, release};
