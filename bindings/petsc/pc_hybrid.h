/* The PETSc preconditioner "hybrid". All functions are collective.
 *
 * The library's local calls go unchecked here: the next collective one reports their failure on every rank. */
#ifndef PETSC_PC_HYBRID_H
#define PETSC_PC_HYBRID_H

#include <hybrid.h>
#include <petsc/private/pcimpl.h>

#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif
#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *option_items;
#else
typedef PetscOptionItems option_items;
#endif

/* How a PETSc vector becomes the library's. Without a scatter, the two hold the same rows. */
struct layout {
    PetscInt length;
    VecScatter scatter; /* to the unknowns of a MATIS's local matrix */
    Vec local, shares;  /* the latter is 1 over the number of copies */
};

struct pc_hybrid {
    hybrid_solver *solver;
    PetscBool solves; /* -pc_hybrid_solve */
    PetscBool has_node_size;

    PetscBool is_set_up;
    uint64_t pattern; /* a hash of it */
    struct layout layout;

    MatNullSpace rigid_modes; /* from the coordinates */
    PetscObjectId modes_id;   /* of the vectors that the library has; 0 for none */
    PetscInt dimension, node_count;
    PetscReal *coordinates; /* until the set-up has used them */

    char message[PETSC_MAX_PATH_LEN]; /* of the last failure */
};

/* options.c */
PetscErrorCode read_options(PC pc, option_items PetscOptionsObject);

/* matrix.c: gives the library the new values of the PC's matrix, or all of it if the pattern is new on any rank. */
PetscErrorCode pass_matrix(PC pc);

/* Local. For a fresh array, where the first touch of small pages would cost more than filling it. */
void ask_for_huge_pages(void *array, size_t bytes);

/* hints.c */
PetscErrorCode keep_coordinates(PC pc, PetscInt dimension, PetscInt count, PetscReal *coordinates);

/* Sets *modes to the vectors of low energy that the user has supplied in any form, or to NULL. They are borrowed. */
PetscErrorCode find_modes(PC pc, MatNullSpace *modes);
PetscErrorCode pass_modes(PC pc, MatNullSpace modes);

/* vectors.c. `ids` are the unknowns of a MATIS's local matrix; NULL for rows. */
PetscErrorCode layout_create(Mat matrix, PetscInt length, const PetscInt *ids, struct layout *layout);
PetscErrorCode layout_destroy(struct layout *layout);

/* Every copy of an unknown gets its value, or with `as_shares` an equal part of it. */
PetscErrorCode layout_read(const struct layout *layout, Vec from, PetscBool as_shares, double *to);
PetscErrorCode layout_write(const struct layout *layout, const double *from, Vec to);

#endif
