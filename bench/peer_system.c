#include "peer_system.h"

#include "base/comm.h"
#include "stored.h"

#include <petscao.h>

/* The rows of one call of hybrid_add_rows. */
struct caught_rows {
    struct caught_rows *next;
    PetscInt count, *start, *column;
    double *value;
};

static struct {
    struct pool pool;
    struct caught_rows *first, **end;
    int64_t rows;
    bool triangle;
    PetscInt node_size;
    double *coordinates; /* of each unknown's node along that unknown's axis; NULL if unknown */
} caught;

/* The linker sends the commands' calls of hybrid_add_rows here. */
hybrid_status __wrap_hybrid_add_rows(hybrid_solver *solver, int32_t n, const int64_t *row_ids,
                                     const int32_t *row_starts, const int64_t *column_ids, const double *values,
                                     int flags)
{
    (void)solver, (void)row_ids;
    const int32_t base = flags & HYBRID_ONE_BASED ? 1 : 0, entries = n > 0 ? row_starts[n] - base : 0;
    struct caught_rows *rows = TAKE(&caught.pool, 1, struct caught_rows);
    TRY(caught.pool.ctx->status);
    *rows = (struct caught_rows){NULL, n, ZEROS(&caught.pool, n + 1, PetscInt), TAKE(&caught.pool, entries, PetscInt),
                                 COPY(&caught.pool, values, entries, double)};
    TRY(caught.pool.ctx->status);
    for (int32_t i = 1; i <= n; i++)
        rows->start[i] = row_starts[i] - base;
    for (int32_t e = 0; e < entries; e++)
        rows->column[e] = (PetscInt)column_ids[e];
    *caught.end = rows;
    caught.end = &rows->next;
    caught.rows += n;
    caught.triangle |= (flags & HYBRID_TRIANGLE) != 0;
    return HYBRID_OK;
}

static hybrid_status load_stored(struct job *job)
{
    struct stored_share share;
    TRY(stored_load(job->pool, &caught.pool, job->operand, STORED_ROWS, &share));
    job->problem.rhs_count = 1;
    job->problem.b_length = job->problem.x_length = share.n;
    job->problem.b = share.b;
    job->problem.ids = share.ids;
    caught.node_size = share.node_size;
    caught.coordinates = share.coordinates;
    return __wrap_hybrid_add_rows(job->solver, share.n, share.ids, share.start, share.column_ids, share.value, 0);
}

const struct command stored_command = {
    .name = "stored", .operand = "FOLDER", .summary = "a system of the benchmark", .load = load_stored};

static hybrid_status renumber_columns(struct context *ctx, const struct problem *problem)
{
    const PetscInt n = (PetscInt)problem->x_length;
    PetscInt *ids = TAKE(&caught.pool, n, PetscInt), least = PETSC_MAX_INT;
    TRY(agree(ctx));
    for (PetscInt i = 0; i < n; i++)
        least = MIN(least, (PetscInt)problem->ids[i]);
    least = (PetscInt)comm_min(ctx, least);
    for (PetscInt i = 0; i < n; i++)
        ids[i] = (PetscInt)problem->ids[i] - least;
    AO numbering = NULL;
    AOCreateBasic(ctx->comm, n, ids, NULL, &numbering);
    for (struct caught_rows *rows = caught.first; rows; rows = rows->next) {
        for (PetscInt e = 0; e < rows->start[rows->count]; e++)
            rows->column[e] -= least;
        AOApplicationToPetsc(numbering, rows->start[rows->count], rows->column);
    }
    AODestroy(&numbering);
    return HYBRID_OK;
}

static hybrid_status fill_matrix(struct context *ctx, PetscInt columns, PetscInt block_size, Mat *matrix)
{
    const PetscInt n = (PetscInt)caught.rows, first = (PetscInt)comm_prefix(ctx, columns);
    PetscInt *inside = ZEROS(&caught.pool, n, PetscInt), *outside = ZEROS(&caught.pool, n, PetscInt), row = 0;
    TRY(agree(ctx));
    const PetscInt others = (PetscInt)comm_total(ctx, columns) - columns;
    for (const struct caught_rows *rows = caught.first; rows; rows = rows->next)
        for (PetscInt i = 0; i < rows->count; i++, row++) {
            for (PetscInt e = rows->start[i]; e < rows->start[i + 1]; e++)
                (rows->column[e] >= first && rows->column[e] < first + columns ? inside : outside)[row]++;
            inside[row] = MIN(inside[row], columns); /* entries may be repeated */
            outside[row] = MIN(outside[row], others);
        }
    MatCreate(ctx->comm, matrix);
    MatSetSizes(*matrix, n, columns, PETSC_DETERMINE, PETSC_DETERMINE);
    MatSetBlockSize(*matrix, block_size);
    MatSetType(*matrix, MATAIJ);
    MatSeqAIJSetPreallocation(*matrix, 0, inside);
    MatMPIAIJSetPreallocation(*matrix, 0, inside, 0, outside);
    row = (PetscInt)comm_prefix(ctx, n);
    for (const struct caught_rows *rows = caught.first; rows; rows = rows->next)
        for (PetscInt i = 0; i < rows->count; i++, row++)
            MatSetValues(*matrix, 1, &row, rows->start[i + 1] - rows->start[i], rows->column + rows->start[i],
                         rows->value + rows->start[i], ADD_VALUES);
    MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY);
    MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY);
    return HYBRID_OK;
}

/* A = T + T^T - diag(T) */
static void mirror_triangle(Mat matrix)
{
    Mat transposed = NULL;
    Vec diagonal = NULL;
    MatCreateVecs(matrix, &diagonal, NULL);
    MatGetDiagonal(matrix, diagonal);
    MatTranspose(matrix, MAT_INITIAL_MATRIX, &transposed);
    MatAXPY(matrix, 1, transposed, DIFFERENT_NONZERO_PATTERN);
    MatSetOption(matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE);
    MatDiagonalSet(matrix, diagonal, INSERT_VALUES);
    MatDestroy(&transposed);
    VecDestroy(&diagonal);
}

static void locate_grid_nodes(const struct problem *problem)
{
    const struct picture *picture = problem->picture;
    caught.node_size = picture->components;
    caught.coordinates = TAKE(&caught.pool, problem->x_length, double);
    for (int64_t i = 0; caught.coordinates && i < problem->x_length; i++) {
        const int axis = (int)(problem->ids[i] % picture->components);
        int64_t node = problem->ids[i] / picture->components;
        for (int d = 0; d < axis; d++)
            node /= picture->last[d] - picture->first[d] + 1;
        node = picture->first[axis] + node % (picture->last[axis] - picture->first[axis] + 1);
        caught.coordinates[i] = (double)node * picture->spacing[axis];
    }
}

static void attach_rigid_body_modes(int64_t length, Mat matrix)
{
    Vec coordinates = NULL;
    double *position = NULL;
    MatCreateVecs(matrix, &coordinates, NULL);
    VecGetArray(coordinates, &position);
    copy_doubles(length, caught.coordinates, position);
    VecRestoreArray(coordinates, &position);
    MatNullSpace modes = NULL;
    MatNullSpaceCreateRigidBody(coordinates, &modes);
    MatSetNearNullSpace(matrix, modes);
    MatNullSpaceDestroy(&modes);
    VecDestroy(&coordinates);
}

static hybrid_status load_matrix(struct job *job, bool rigid_body_modes, Mat *matrix)
{
    const struct problem *problem = &job->problem;
    job->command->load(job);
    if (caught.rows != problem->b_length || problem->rhs_count != 1)
        fail(job->ctx, HYBRID_BAD_INPUT, "a system of assembled rows with one right-hand side is needed");
    if (problem->picture && job->ctx->status == HYBRID_OK)
        locate_grid_nodes(problem);
    if (rigid_body_modes && !caught.coordinates)
        fail(job->ctx, HYBRID_BAD_INPUT, "-rigid_body_modes needs a system with coordinates");
    TRY(agree(job->ctx));
    TRY(renumber_columns(job->ctx, problem));
    TRY(fill_matrix(job->ctx, (PetscInt)problem->x_length, caught.node_size, matrix));
    if (comm_any(job->ctx, caught.triangle))
        mirror_triangle(*matrix);
    if (rigid_body_modes)
        attach_rigid_body_modes(problem->x_length, *matrix);
    return HYBRID_OK;
}

hybrid_status peer_load(struct job *job, bool rigid_body_modes, Mat *matrix, Vec *b)
{
    caught.pool.ctx = job->ctx;
    caught.end = &caught.first;
    caught.node_size = 1;
    const hybrid_status status = load_matrix(job, rigid_body_modes, matrix);
    pool_release(&caught.pool);
    TRY(status);
    double *values = NULL;
    MatCreateVecs(*matrix, NULL, b);
    VecGetArray(*b, &values);
    copy_doubles(job->problem.b_length, job->problem.b, values);
    VecRestoreArray(*b, &values);
    return HYBRID_OK;
}
