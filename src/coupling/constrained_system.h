/* All subdomains of a system under the user's constraints. The calls are collective. */
#ifndef COUPLING_CONSTRAINED_SYSTEM_H
#define COUPLING_CONSTRAINED_SYSTEM_H

#include "coupling/constraints.h"
#include "coupling/apply_constraints.h"
#include "subdomain/system.h"

/* Starts zeroed. */
struct folded_system {
    /* What outlives the constraints. */
    struct pool pool;
    struct system *given; /* the subdomains as they are, with no constraints */
    struct registry registry;
    double *boost; /* for each unknown of `given`: see struct folding */

    struct pool folded;
    int64_t constrained;   /* unknowns, on all ranks */
    const uint8_t *traits; /* of each unknown of `given` */
    struct row_index rows; /* of those that are constrained */
    struct folding *foldings;
    struct subdomain *subdomains;
};

/* The subdomains are borrowed. It must be released after a failure too. */
hybrid_status folded_system_create(struct context *ctx, int32_t count, const struct subdomain *subdomains,
                                   struct folded_system *system);

/* The given subdomains have new values. `refold` tells whether they call for folded_system_fold, because they fix
 * other unknowns; if not, refresh_folded will do. */
hybrid_status folded_system_examine(struct folded_system *system, bool *refold);

/* Builds the constraints and makes the folded subdomains anew. */
hybrid_status folded_system_fold(struct folded_system *system, const struct constraint_list *list);

void folded_system_release(struct folded_system *system);

#endif
