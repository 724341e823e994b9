/* Null spaces, near-null spaces and coordinates, which all reach the library as vectors of low energy. */
#include "pc_hybrid.h"

PetscErrorCode keep_coordinates(PC pc, PetscInt dimension, PetscInt count, PetscReal *coordinates)
{
    struct pc_hybrid *self = pc->data;

    PetscFunctionBegin;
    PetscCall(PetscFree(self->coordinates));
    PetscCall(PetscMalloc1(dimension * count, &self->coordinates));
    PetscCall(PetscArraycpy(self->coordinates, coordinates, dimension * count));
    self->dimension = dimension;
    self->node_count = count;
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Coordinates come for each node, or again for each of its unknowns. Only where a node has an unknown for each axis do
 * they give rigid body modes. */
static PetscErrorCode make_rigid_modes(PC pc)
{
    struct pc_hybrid *self = pc->data;
    const PetscInt dimension = self->dimension;
    PetscInt rows, block;
    PetscScalar *values;
    Vec nodes;

    PetscFunctionBegin;
    PetscCall(MatNullSpaceDestroy(&self->rigid_modes));
    PetscCall(MatGetLocalSize(pc->pmat, &rows, NULL));
    PetscCall(MatGetBlockSize(pc->pmat, &block));
    const PetscInt repeats = self->node_count == rows && block == dimension ? dimension : 1;
    int elastic = (dimension == 2 || dimension == 3) && self->node_count * dimension == rows * repeats;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &elastic, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)pc)));
    if (!elastic)
        PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(VecCreateMPI(PetscObjectComm((PetscObject)pc), rows, PETSC_DETERMINE, &nodes));
    PetscCall(VecSetBlockSize(nodes, dimension));
    PetscCall(VecGetArrayWrite(nodes, &values));
    for (PetscInt u = 0; u < rows; u++)
        values[u] = self->coordinates[u / dimension * repeats * dimension + u % dimension];
    PetscCall(VecRestoreArrayWrite(nodes, &values));
    PetscCall(MatNullSpaceCreateRigidBody(nodes, &self->rigid_modes));
    PetscCall(VecDestroy(&nodes));
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode find_modes(PC pc, MatNullSpace *modes)
{
    struct pc_hybrid *self = pc->data;
    MatNullSpace near[2], null[2];
    PetscInt rows, mode_rows, count = 0;
    const Vec *vectors;

    PetscFunctionBegin;
    if (self->dimension > 0)
        PetscCall(make_rigid_modes(pc));
    PetscCall(PetscFree(self->coordinates));
    self->dimension = 0;
    for (int m = 0; m < 2; m++) {
        PetscCall(MatGetNearNullSpace(m ? pc->mat : pc->pmat, &near[m]));
        PetscCall(MatGetNullSpace(m ? pc->mat : pc->pmat, &null[m]));
    }
    *modes = NULL;
    MatNullSpace candidates[] = {near[0], near[1], self->rigid_modes, null[0], null[1]};
    PetscCall(MatGetSize(pc->pmat, &rows, NULL));
    for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(candidates) && !*modes; c++) {
        if (candidates[c])
            PetscCall(MatNullSpaceGetVecs(candidates[c], NULL, &count, &vectors));
        if (!candidates[c] || count == 0) /* the library tries the constant by itself */
            continue;
        PetscCall(VecGetSize(vectors[0], &mode_rows));
        *modes = mode_rows == rows ? candidates[c] : NULL;
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode pass_modes(PC pc, MatNullSpace modes)
{
    struct pc_hybrid *self = pc->data;
    const size_t length = (size_t)self->layout.length;
    PetscBool constant;
    PetscInt count;
    const Vec *vectors;
    double *values;

    PetscFunctionBegin;
    PetscCall(MatNullSpaceGetVecs(modes, &constant, &count, &vectors));
    const int32_t total = (int32_t)count + (constant ? 1 : 0);
    PetscCall(PetscMalloc1((size_t)total * length + 1, &values));
    ask_for_huge_pages(values, (size_t)total * length * sizeof *values);
    for (PetscInt v = 0; v < count; v++)
        PetscCall(layout_read(&self->layout, vectors[v], PETSC_FALSE, values + (size_t)v * length));
    for (size_t e = (size_t)count * length; e < (size_t)total * length; e++)
        values[e] = 1;
    hybrid_set_near_null_space(self->solver, 0, total, values);
    PetscCall(PetscFree(values));
    PetscFunctionReturn(PETSC_SUCCESS);
}
