/* The operations of the PC, and the function by which PETSc loads the plug-in. */
#include "pc_hybrid.h"

#include <petsc/private/kspimpl.h>
#include <stdbool.h>

/* PETSc's reason is only a number, so the message goes to standard error, unless the user wants a PETSc error. */
static PetscErrorCode note_status(PC pc, hybrid_status status, PCFailedReason otherwise)
{
    struct pc_hybrid *self = pc->data;
    MPI_Comm comm = PetscObjectComm((PetscObject)pc);

    PetscFunctionBegin;
    PetscCall(PetscStrncpy(self->message, hybrid_message(self->solver), sizeof self->message));
    pc->failedreason = status == HYBRID_OK          ? PC_NOERROR
                       : status == HYBRID_SINGULAR  ? PC_FACTOR_NUMERIC_ZEROPIVOT
                       : status == HYBRID_NO_MEMORY ? PC_FACTOR_OUTMEMORY
                                                    : otherwise;
    if (status == HYBRID_OK)
        PetscFunctionReturn(PETSC_SUCCESS);
    PetscCheck(!pc->erroriffailure, comm, PETSC_ERR_NOT_CONVERGED, "libhybrid: %s", self->message);
    PetscCall(PetscFPrintf(comm, PETSC_STDERR, "libhybrid: %s\n", self->message));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode set_up(PC pc)
{
    struct pc_hybrid *self = pc->data;

    PetscFunctionBegin;
    PetscCall(pass_matrix(pc));
    const hybrid_status status = hybrid_setup(self->solver);
    self->is_set_up = (PetscBool)(status == HYBRID_OK);
    PetscCall(note_status(pc, status, PC_FACTOR_OTHER));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve that failed says nothing about the next matrix or right-hand side, but PETSc would remember it. */
static PetscErrorCode forget_failed_solve(PC pc, KSP ksp, Vec b, Vec x)
{
    (void)b, (void)x;
    PetscCall(PCSetUp(pc)); /* which PETSc may leave to the first application */
    if (!((struct pc_hybrid *)pc->data)->is_set_up)
        return PETSC_SUCCESS;
    pc->failedreason = PC_NOERROR;
    if (ksp->pc == pc && ksp->reason == KSP_DIVERGED_PC_FAILED)
        ksp->reason = KSP_CONVERGED_ITERATING;
    return PETSC_SUCCESS;
}

/* PCApplyTranspose reverses whatever the user has set. */
static void reverse_transposition(hybrid_solver *solver)
{
    const bool transposed = strcmp(hybrid_get_text(solver, "options.transposed"), "yes") == 0;
    hybrid_set_options(solver, transposed ? "--transposed no" : "--transposed yes");
}

/* After a failure z is infinite, which is how a Krylov solver of PETSc learns of it. */
static PetscErrorCode run(PC pc, PetscBool transposed, PetscInt count, const double *r, double *z)
{
    struct pc_hybrid *self = pc->data;

    PetscFunctionBegin;
    if (self->is_set_up) {
        if (transposed)
            reverse_transposition(self->solver);
        const hybrid_status status =
            (self->solves ? hybrid_solve : hybrid_precondition)(self->solver, (int32_t)count, r, z);
        const PetscErrorCode error = note_status(pc, status, PC_SUBPC_ERROR);
        if (transposed)
            reverse_transposition(self->solver);
        PetscCall(error);
    }
    for (int64_t e = 0; e < (int64_t)count * self->layout.length && pc->failedreason != PC_NOERROR; e++)
        z[e] = INFINITY;
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode apply_to_vector(PC pc, PetscBool transposed, Vec x, Vec y)
{
    const struct layout *layout = &((struct pc_hybrid *)pc->data)->layout;
    const double *in;
    double *r, *z;

    PetscFunctionBegin;
    if (layout->scatter) {
        PetscCall(PetscCalloc2(layout->length, &r, layout->length, &z));
        PetscCall(layout_read(layout, x, PETSC_TRUE, r));
        PetscCall(run(pc, transposed, 1, r, z));
        PetscCall(layout_write(layout, z, y));
        PetscCall(PetscFree2(r, z));
    } else {
        PetscCall(VecGetArrayRead(x, &in));
        PetscCall(VecGetArray(y, &z));
        PetscCall(run(pc, transposed, 1, in, z));
        PetscCall(VecRestoreArray(y, &z));
        PetscCall(VecRestoreArrayRead(x, &in));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode apply(PC pc, Vec x, Vec y)
{
    return apply_to_vector(pc, PETSC_FALSE, x, y);
}

static PetscErrorCode apply_transposed(PC pc, Vec x, Vec y)
{
    return apply_to_vector(pc, PETSC_TRUE, x, y);
}

static PetscErrorCode apply_to_columns(PC pc, Mat x, Mat y)
{
    const struct layout *layout = &((struct pc_hybrid *)pc->data)->layout;
    const size_t length = (size_t)layout->length;
    PetscInt count;
    double *r, *z;
    Vec column;

    PetscFunctionBegin;
    PetscCall(MatGetSize(x, NULL, &count));
    PetscCall(PetscCalloc2((size_t)count * length + 1, &r, (size_t)count * length + 1, &z));
    for (PetscInt c = 0; c < count; c++) {
        PetscCall(MatDenseGetColumnVecRead(x, c, &column));
        PetscCall(layout_read(layout, column, PETSC_TRUE, r + (size_t)c * length));
        PetscCall(MatDenseRestoreColumnVecRead(x, c, &column));
    }
    if (count > 0)
        PetscCall(run(pc, PETSC_FALSE, count, r, z));
    for (PetscInt c = 0; c < count; c++) {
        PetscCall(MatDenseGetColumnVecWrite(y, c, &column));
        PetscCall(layout_write(layout, z + (size_t)c * length, column));
        PetscCall(MatDenseRestoreColumnVecWrite(y, c, &column));
    }
    PetscCall(PetscFree2(r, z));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode view(PC pc, PetscViewer viewer)
{
    static const char *const texts[] = {"options.method", "reason", "options.coarse", "options.node-size"};
    static const char *const numbers[] = {"unknowns", "subdomains", "levels",        "coarse_size",
                                          "setups",   "reused",     "setup_seconds", "iterations"};
    const struct pc_hybrid *self = pc->data;
    PetscBool ascii;

    PetscFunctionBegin;
    PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
    if (!ascii)
        PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(PetscViewerASCIIPrintf(viewer, "  libhybrid %s, as a %s\n", HYBRID_VERSION,
                                     self->solves ? "solver" : "preconditioner"));
    if (self->message[0])
        PetscCall(PetscViewerASCIIPrintf(viewer, "  failed: %s\n", self->message));
    if (!self->is_set_up)
        PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(PetscViewerASCIIPrintf(viewer, "  input: %s, %s vectors of low energy\n",
                                     self->layout.scatter ? "Neumann matrices" : "assembled rows",
                                     self->modes_id ? "with" : "without"));
    for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(texts); t++) {
        const char *text = hybrid_get_text(self->solver, texts[t]), *dot = strchr(texts[t], '.');
        if (text && strcmp(text, "auto") != 0) /* or the method has no use for it */
            PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: %s\n", dot ? dot + 1 : texts[t], text));
    }
    for (size_t n = 0; n < PETSC_STATIC_ARRAY_LENGTH(numbers); n++) {
        double value = 0;
        if (hybrid_get_stat(self->solver, numbers[n], &value) == HYBRID_OK)
            PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: %.*f\n", numbers[n], value == floor(value) ? 0 : 3, value));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode reset(PC pc)
{
    struct pc_hybrid *self = pc->data;

    PetscFunctionBegin;
    hybrid_reset(self->solver);
    self->is_set_up = PETSC_FALSE;
    self->dimension = 0;
    PetscCall(layout_destroy(&self->layout));
    PetscCall(MatNullSpaceDestroy(&self->rigid_modes));
    PetscCall(PetscFree(self->coordinates));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode destroy(PC pc)
{
    PetscFunctionBegin;
    PetscCall(reset(pc));
    hybrid_destroy(&((struct pc_hybrid *)pc->data)->solver);
    PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", NULL));
    PetscCall(PetscFree(pc->data));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode create(PC pc)
{
    MPI_Comm comm = PetscObjectComm((PetscObject)pc);
    hybrid_solver *solver;
    struct pc_hybrid *self;

    PetscFunctionBegin;
    const hybrid_status status = hybrid_create(comm, &solver);
    PetscCheck(status == HYBRID_OK, comm, PETSC_ERR_LIB, "libhybrid: %s", hybrid_message(NULL));
    PetscCall(PetscNew(&self));
    self->solver = solver;
    pc->data = self;
    pc->ops->setfromoptions = read_options;
    pc->ops->setup = set_up;
    pc->ops->presolve = forget_failed_solve;
    pc->ops->apply = apply;
    pc->ops->applytranspose = apply_transposed;
    pc->ops->matapply = apply_to_columns;
    pc->ops->view = view;
    pc->ops->reset = reset;
    pc->ops->destroy = destroy;
    PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", keep_coordinates));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc derives this name from that of the file. */
HYBRID_API PetscErrorCode PetscDLLibraryRegister_hybridpetsc(void)
{
    return PCRegister("hybrid", create);
}
