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
    double *boost; /* for each unknown of `given`: see struct constraint_map */

    struct pool reduced;
    int64_t constrained;   /* unknowns, on all ranks */
    const uint8_t *traits; /* of each unknown of `given` */
    struct row_index rows; /* of those that are constrained */
    struct constraint_map *maps;
    struct subdomain *subdomains;
};

/* The subdomains are borrowed. It must be released after a failure too. */
hybrid_status constrained_system_create(struct context *ctx, int32_t count, const struct subdomain *subdomains,
                                        struct constrained_system *system);

/* The given subdomains have new values. `reapply` tells whether they call for constrained_system_apply, because they
 * fix other unknowns; if not, refresh_constrained will do. */
hybrid_status constrained_system_examine(struct constrained_system *system, bool *reapply);

/* Builds the constraints and makes the reduced subdomains anew. */
hybrid_status constrained_system_apply(struct constrained_system *system, const struct constraint_list *list);

void constrained_system_release(struct constrained_system *system);

#endif
