/* Between PETSc's vectors and the library's. */
#include "pc_hybrid.h"

static PetscErrorCode scatter(const struct layout *layout, Vec from, Vec to, InsertMode insert, ScatterMode mode)
{
    PetscFunctionBegin;
    PetscCall(VecScatterBegin(layout->scatter, from, to, insert, mode));
    PetscCall(VecScatterEnd(layout->scatter, from, to, insert, mode));
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode layout_create(Mat matrix, PetscInt length, const PetscInt *ids, struct layout *layout)
{
    Vec copies;
    IS unknowns;

    PetscFunctionBegin;
    layout->length = length;
    if (!ids)
        PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(MatCreateVecs(matrix, &copies, NULL));
    PetscCall(VecCreateSeq(PETSC_COMM_SELF, length, &layout->local));
    PetscCall(VecDuplicate(layout->local, &layout->shares));
    PetscCall(ISCreateGeneral(PETSC_COMM_SELF, length, ids, PETSC_COPY_VALUES, &unknowns));
    PetscCall(VecScatterCreate(copies, unknowns, layout->local, NULL, &layout->scatter));
    PetscCall(ISDestroy(&unknowns));

    PetscCall(VecSet(copies, 0));
    PetscCall(VecSet(layout->local, 1));
    PetscCall(scatter(layout, layout->local, copies, ADD_VALUES, SCATTER_REVERSE));
    PetscCall(scatter(layout, copies, layout->shares, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecReciprocal(layout->shares));
    PetscCall(VecDestroy(&copies));
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode layout_destroy(struct layout *layout)
{
    PetscFunctionBegin;
    PetscCall(VecScatterDestroy(&layout->scatter));
    PetscCall(VecDestroy(&layout->local));
    PetscCall(VecDestroy(&layout->shares));
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode layout_read(const struct layout *layout, Vec from, PetscBool as_shares, double *to)
{
    const PetscScalar *values;

    PetscFunctionBegin;
    if (layout->scatter) {
        PetscCall(scatter(layout, from, layout->local, INSERT_VALUES, SCATTER_FORWARD));
        from = layout->local;
        if (as_shares)
            PetscCall(VecPointwiseMult(from, from, layout->shares));
    }
    PetscCall(VecGetArrayRead(from, &values));
    PetscCall(PetscArraycpy(to, values, layout->length));
    PetscCall(VecRestoreArrayRead(from, &values));
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode layout_write(const struct layout *layout, const double *from, Vec to)
{
    Vec first = layout->scatter ? layout->local : to;
    PetscScalar *values;

    PetscFunctionBegin;
    PetscCall(VecGetArrayWrite(first, &values));
    PetscCall(PetscArraycpy(values, from, layout->length));
    PetscCall(VecRestoreArrayWrite(first, &values));
    if (layout->scatter) {
        PetscCall(VecSet(to, 0)); /* for rows that no local matrix has */
        PetscCall(scatter(layout, first, to, INSERT_VALUES, SCATTER_REVERSE));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}
