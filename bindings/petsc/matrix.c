/* A PETSc matrix becomes one subdomain on each rank: its rows, or the local matrix of a MATIS. */
#include "pc_hybrid.h"

#include <sys/mman.h>

enum { LARGEST_NODE = 32 }; /* that --node-size takes */

struct rows {
    PetscInt n;
    PetscBool neumann, triangle;
    int32_t *starts;
    int64_t *ids, *columns;
    double *values;
    uint64_t hash;
};

/* One step of FNV-1a, on a whole number in place of a byte. */
static uint64_t mix(uint64_t hash, int64_t number)
{
    return (hash ^ (uint64_t)number) * UINT64_C(0x100000001b3);
}

static PetscErrorCode is_triangle(Mat matrix, PetscBool *triangle)
{
    return PetscObjectBaseTypeCompareAny((PetscObject)matrix, triangle, MATSEQSBAIJ, MATMPISBAIJ, "");
}

/* Sets *readable to a matrix whose rows can be read: a new reference to this one, or a converted copy. */
static PetscErrorCode make_readable(Mat matrix, Mat *readable)
{
    PetscBool sparse, convertible, has_rows;
    MatType type;

    PetscFunctionBegin;
    PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)matrix, &sparse, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ,
                                            MATSEQSBAIJ, MATMPISBAIJ, ""));
    if (sparse) {
        PetscCall(PetscObjectReference((PetscObject)matrix));
        *readable = matrix;
        PetscFunctionReturn(PETSC_SUCCESS);
    }
    PetscCall(PetscObjectTypeCompareAny((PetscObject)matrix, &convertible, MATNEST, MATIS, MATTRANSPOSEVIRTUAL,
                                        MATSEQSELL, MATMPISELL, ""));
    PetscCall(MatHasOperation(matrix, MATOP_GET_ROW, &has_rows));
    PetscCall(MatGetType(matrix, &type));
    PetscCheck(convertible || has_rows, PetscObjectComm((PetscObject)matrix), PETSC_ERR_SUP,
               "The preconditioner hybrid needs the entries of the matrix, which the type %s does not give. Pass an "
               "assembled matrix, such as a MATAIJ, as the last argument of KSPSetOperators",
               type);
    PetscCall(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, readable));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets *map to the unknowns of a MATIS's local matrix, if on every rank these are distinct and the same for rows and
 * columns. Otherwise sets it to NULL. */
static PetscErrorCode find_neumann_map(Mat matrix, ISLocalToGlobalMapping *map)
{
    ISLocalToGlobalMapping column_map;
    const PetscInt *ids, *column_ids;
    PetscInt n, column_count;
    PetscBool unassembled, same = PETSC_FALSE, repeated;

    PetscFunctionBegin;
    *map = NULL;
    PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATIS, &unassembled));
    if (!unassembled)
        PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(MatISGetLocalToGlobalMapping(matrix, map, &column_map));
    PetscCall(ISLocalToGlobalMappingGetSize(*map, &n));
    PetscCall(ISLocalToGlobalMappingGetSize(column_map, &column_count));
    PetscCall(ISLocalToGlobalMappingGetIndices(*map, &ids));
    PetscCall(ISLocalToGlobalMappingGetIndices(column_map, &column_ids));
    if (n == column_count)
        PetscCall(PetscArraycmp(ids, column_ids, n, &same));
    PetscCall(PetscCheckDupsInt(n, ids, &repeated));
    PetscCall(ISLocalToGlobalMappingRestoreIndices(column_map, &column_ids));
    PetscCall(ISLocalToGlobalMappingRestoreIndices(*map, &ids));
    int suits = same && !repeated;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &suits, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)matrix)));
    *map = suits ? *map : NULL;
    PetscFunctionReturn(PETSC_SUCCESS);
}

void ask_for_huge_pages(void *array, size_t bytes)
{
    const size_t huge_page = 2 << 20, skipped = -(uintptr_t)array % huge_page;
    if (bytes > skipped + huge_page)
        (void)madvise((char *)array + skipped, (bytes - skipped) / huge_page * huge_page, MADV_HUGEPAGE);
}

static PetscErrorCode allocate_rows(Mat matrix, struct rows *rows)
{
    MatInfo info;

    PetscFunctionBegin;
    PetscCall(MatGetInfo(matrix, MAT_LOCAL, &info));
    PetscCheck(info.nz_used <= INT32_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP,
               "The preconditioner hybrid takes at most %d entries on a rank: use more ranks", INT32_MAX);
    PetscCall(MatGetLocalSize(matrix, &rows->n, NULL));
    PetscCall(PetscMalloc4(rows->n + 1, &rows->starts, rows->n, &rows->ids, (size_t)info.nz_used, &rows->columns,
                           (size_t)info.nz_used, &rows->values));
    ask_for_huge_pages(rows->columns, (size_t)info.nz_used * sizeof *rows->columns);
    ask_for_huge_pages(rows->values, (size_t)info.nz_used * sizeof *rows->values);
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonal blocks of an SBAIJ matrix are stored whole, so their lower halves are left out. */
static PetscErrorCode copy_row_by_row(Mat matrix, PetscInt first, struct rows *rows)
{
    PetscInt count;
    const PetscInt *columns;
    const PetscScalar *values;
    int32_t at = 0;

    PetscFunctionBegin;
    PetscCall(MatGetRowUpperTriangular(matrix));
    for (PetscInt i = 0; i < rows->n; rows->starts[++i] = at) {
        PetscCall(MatGetRow(matrix, first + i, &count, &columns, &values));
        for (PetscInt e = 0; e < count; e++)
            if (!rows->triangle || columns[e] >= first + i) {
                rows->hash = mix(rows->hash, columns[e]);
                rows->columns[at] = columns[e];
                rows->values[at++] = values[e];
            }
        PetscCall(MatRestoreRow(matrix, first + i, &count, &columns, &values));
    }
    PetscCall(MatRestoreRowUpperTriangular(matrix));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own arrays of a MATSEQAIJ. */
struct compressed {
    const PetscInt *starts, *columns;
    const PetscScalar *values;
};

static PetscErrorCode borrow_arrays(Mat matrix, struct compressed *arrays)
{
    PetscInt n;
    PetscBool done;

    PetscFunctionBegin;
    PetscCall(MatGetRowIJ(matrix, 0, PETSC_FALSE, PETSC_FALSE, &n, &arrays->starts, &arrays->columns, &done));
    PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_PLIB, "A MATSEQAIJ did not give its rows");
    PetscCall(MatSeqAIJGetArrayRead(matrix, &arrays->values));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode return_arrays(Mat matrix, struct compressed *arrays)
{
    PetscInt n;
    PetscBool done;

    PetscFunctionBegin;
    PetscCall(MatSeqAIJRestoreArrayRead(matrix, &arrays->values));
    PetscCall(MatRestoreRowIJ(matrix, 0, PETSC_FALSE, PETSC_FALSE, &n, &arrays->starts, &arrays->columns, &done));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the entries [from, to) at `at`, and returns the new end. Column j has the id ids[j], or else first + j. */
static int32_t append(const struct compressed *block, PetscInt from, PetscInt to, const PetscInt *ids, PetscInt first,
                      int32_t at, struct rows *rows)
{
    uint64_t hash = rows->hash;
    for (PetscInt e = from; e < to; e++, at++) {
        const int64_t id = ids ? ids[block->columns[e]] : first + block->columns[e];
        hash = mix(hash, id);
        rows->columns[at] = id;
        rows->values[at] = block->values[e];
    }
    rows->hash = hash;
    return at;
}

/* An AIJ matrix keeps the rank's own columns and the others in two blocks. Merging them here is twice as fast as
 * MatGetRow. */
static PetscErrorCode copy_blocks(Mat matrix, PetscBool parallel, PetscInt first, struct rows *rows)
{
    Mat own_block = matrix, other_block = NULL;
    struct compressed own, other = {0};
    const PetscInt *ids = NULL;
    int32_t at = 0;

    PetscFunctionBegin;
    if (parallel) {
        PetscCall(MatMPIAIJGetSeqAIJ(matrix, &own_block, &other_block, &ids));
        PetscCall(borrow_arrays(other_block, &other));
    }
    PetscCall(borrow_arrays(own_block, &own));
    for (PetscInt i = 0; i < rows->n; rows->starts[++i] = at) {
        const PetscInt begin = parallel ? other.starts[i] : 0, end = parallel ? other.starts[i + 1] : 0;
        PetscInt beyond = begin;
        while (beyond < end && ids[other.columns[beyond]] < first)
            beyond++;
        at = append(&other, begin, beyond, ids, 0, at, rows);
        at = append(&own, own.starts[i], own.starts[i + 1], NULL, first, at, rows);
        at = append(&other, beyond, end, ids, 0, at, rows);
    }
    PetscCall(return_arrays(own_block, &own));
    if (parallel)
        PetscCall(return_arrays(other_block, &other));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode read_rows(Mat matrix, struct rows *rows)
{
    PetscInt first;
    PetscBool assembled, sequential, parallel;

    PetscFunctionBegin;
    PetscCall(MatAssembled(matrix, &assembled));
    PetscCheck(assembled, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
               "The preconditioner hybrid needs an assembled matrix: call MatAssemblyBegin and MatAssemblyEnd");
    PetscCall(is_triangle(matrix, &rows->triangle));
    PetscCall(allocate_rows(matrix, rows));
    PetscCall(MatGetOwnershipRange(matrix, &first, NULL));
    PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATSEQAIJ, &sequential));
    PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATMPIAIJ, &parallel));
    rows->starts[0] = 0;
    PetscCall(sequential || parallel ? copy_blocks(matrix, parallel, first, rows)
                                     : copy_row_by_row(matrix, first, rows));
    for (PetscInt i = 0; i < rows->n; i++) {
        rows->ids[i] = first + i;
        rows->hash = mix(rows->hash, rows->starts[i + 1]);
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode read_matrix(Mat matrix, struct rows *rows)
{
    ISLocalToGlobalMapping map;
    const PetscInt *ids;
    Mat source = matrix, readable;

    PetscFunctionBegin;
    PetscCall(find_neumann_map(matrix, &map));
    if (map)
        PetscCall(MatISGetLocalMat(matrix, &source));
    PetscCall(make_readable(source, &readable));
    PetscCall(read_rows(readable, rows));
    PetscCall(MatDestroy(&readable));
    if (map) {
        rows->neumann = PETSC_TRUE;
        PetscCall(MatISRestoreLocalMat(matrix, &source));
        PetscCall(ISLocalToGlobalMappingGetIndices(map, &ids));
        for (PetscInt i = 0; i < rows->n; i++)
            rows->ids[i] = ids[i];
        PetscCall(ISLocalToGlobalMappingRestoreIndices(map, &ids));
    }
    for (PetscInt i = 0; i < rows->n; i++)
        rows->hash = mix(rows->hash, rows->ids[i]);
    rows->hash = mix(mix(rows->hash, rows->neumann), rows->triangle);
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode add_neumann_matrix(PC pc, const struct rows *rows, int flags)
{
    struct pc_hybrid *self = pc->data;
    int32_t *columns;
    PetscInt *ids;

    PetscFunctionBegin;
    PetscCall(PetscMalloc2(rows->starts[rows->n], &columns, rows->n + 1, &ids));
    for (int32_t e = 0; e < rows->starts[rows->n]; e++)
        columns[e] = (int32_t)rows->columns[e];
    for (PetscInt i = 0; i < rows->n; i++)
        ids[i] = (PetscInt)rows->ids[i];
    hybrid_add_subdomain(self->solver, (int32_t)rows->n, rows->ids, rows->starts, columns, rows->values, flags);
    PetscCall(layout_create(pc->pmat, rows->n, ids, &self->layout));
    PetscCall(PetscFree2(columns, ids));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode start_anew(PC pc, const struct rows *rows, PetscInt block)
{
    struct pc_hybrid *self = pc->data;
    const int flags = rows->triangle ? HYBRID_TRIANGLE : 0;
    char option[sizeof "--node-size 32"];

    PetscFunctionBegin;
    hybrid_reset(self->solver);
    PetscCall(PetscSNPrintf(option, sizeof option, "--node-size %d", block <= LARGEST_NODE ? (int)block : 1));
    if (!self->has_node_size)
        hybrid_set_options(self->solver, option);
    PetscCall(layout_destroy(&self->layout));
    if (rows->neumann) {
        PetscCall(add_neumann_matrix(pc, rows, flags));
    } else {
        hybrid_add_rows(self->solver, (int32_t)rows->n, rows->ids, rows->starts, rows->columns, rows->values, flags);
        PetscCall(layout_create(pc->pmat, rows->n, NULL, &self->layout));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode pass_matrix(PC pc)
{
    struct pc_hybrid *self = pc->data;
    MPI_Comm comm = PetscObjectComm((PetscObject)pc);
    PetscInt height, width, block;
    PetscObjectId modes_id = 0;
    MatNullSpace modes;

    PetscFunctionBegin;
    PetscCall(MatGetLocalSize(pc->pmat, &height, &width));
    PetscCheck(height == width, PETSC_COMM_SELF, PETSC_ERR_SUP,
               "The preconditioner hybrid needs a square matrix, with as many rows as columns on each rank");
    PetscCall(MatGetBlockSize(pc->pmat, &block));
    struct rows rows = {.hash = mix(mix(1, height), block)};
    PetscCall(read_matrix(pc->pmat, &rows));
    PetscCall(find_modes(pc, &modes));
    if (modes)
        PetscCall(PetscObjectGetId((PetscObject)modes, &modes_id));
    int same = self->is_set_up && rows.hash == self->pattern && (modes || self->modes_id == 0);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &same, 1, MPI_INT, MPI_LAND, comm));
    if (same)
        hybrid_update_values(self->solver, 0, rows.values);
    else
        PetscCall(start_anew(pc, &rows, block));
    PetscCall(PetscFree4(rows.starts, rows.ids, rows.columns, rows.values));
    if (modes && (!same || modes_id != self->modes_id))
        PetscCall(pass_modes(pc, modes));
    self->pattern = rows.hash;
    self->modes_id = modes_id;
    PetscFunctionReturn(PETSC_SUCCESS);
}
