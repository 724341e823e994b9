/* The system that the Schur method solves under constraints. The unconstrained system is cut first, and the constraints
 * are then applied to each piece. Every EXPOSED unknown is on its interface. The calls are collective. */
#ifndef COUPLING_CONSTRAINED_PIECES_H
#define COUPLING_CONSTRAINED_PIECES_H

#include "coupling/constrained_system.h"
#include "partition/cut.h"

struct constrained_pieces {
    struct pool pool;
    const struct system *finer, *outer;
    struct subdomain *unconstrained, *reduced; /* the former with the fixed unknowns cut loose */
    struct constraint_map *maps;
    int32_t *interface_start, *interface_rows; /* of each unconstrained piece, by ascending id */

    struct system *system;
    int32_t *outer_unknown; /* of each of its unknowns; the outer ones that are left over are fixed */
};

/* `outer` is the system of whole->subdomains. Leaves *pieces NULL if the cut or the constraints have changed which
 * unknowns are fixed; otherwise sets it as soon as there is anything to release. */
hybrid_status constrained_pieces_create(const struct constrained_system *whole, const struct cutting *cut,
                                        const struct system *outer, struct constrained_pieces **pieces);

/* The cut has new values. */
hybrid_status constrained_pieces_refresh(struct constrained_pieces *pieces);

/* Accepts NULL. */
void constrained_pieces_release(struct constrained_pieces *pieces);

#endif
