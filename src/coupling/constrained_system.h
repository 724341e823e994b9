/* All subdomains of a system under the user's constraints. The calls are collective. */
#ifndef COUPLING_CONSTRAINED_SYSTEM_H
#define COUPLING_CONSTRAINED_SYSTEM_H

#include "coupling/apply_constraints.h"
#include "coupling/constraints.h"
#include "subdomain/system.h"

/* Starts zeroed. */
struct constrained_system {
    /* What outlives the constraints. */
    struct pool pool;
    struct system *given; /* the subdomains as they are, with no constraints */
    struct registry registry;
    bool general;  /* the matrix is not to be taken for symmetric, even if it is */
    double *boost; /* for each unknown of `given`: see struct constraint_map */

    /* What each constrained_system_apply makes anew. */
    struct pool reduced_pool;
    int64_t constrained;   /* unknowns, on all ranks */
    const uint8_t *traits; /* of each unknown of `given` */
    struct row_index rows; /* of those that are constrained; the maps have the latest offsets */
    struct constraint_map *maps;
    struct subdomain *subdomains; /* reduced: P^T K_i P */
};

/* The subdomains are borrowed. It must be released after a failure too. */
hybrid_status constrained_system_create(struct context *ctx, int32_t count, const struct subdomain *subdomains,
                                        bool general, struct constrained_system *system);

/* The given subdomains have new values. Sets `reapply` if they fix other unknowns or have another pattern, which
 * calls for constrained_system_apply; otherwise refresh_reduced will do. */
hybrid_status constrained_system_examine(struct constrained_system *system, bool *reapply);

/* `resolved` are the rows that build_constraints has just made with the system's registry. If they differ from the
 * present ones in their offsets at most, this takes those and sets `taken`. The reduced matrices then stay. */
hybrid_status constrained_system_shift(struct constrained_system *system, const struct row_list *resolved, bool *taken);

/* Makes the reduced subdomains anew, for such rows. */
hybrid_status constrained_system_apply(struct constrained_system *system, const struct row_list *resolved);

void constrained_system_release(struct constrained_system *system);

#endif
