/* What is known about each unknown of a system, kept on the directory rank of its id. */
#ifndef COUPLING_REGISTRY_H
#define COUPLING_REGISTRY_H

#include "base/comm_plan.h"
#include "base/id_map.h"

enum trait {
    HELD = 1,        /* by some subdomain */
    FIXED = 2,       /* its row of the matrix imposes its value */
    CONSTRAINED = 4, /* it has a row of constraints */
    MASTER = 8,      /* of a resolved row */
    OPPOSITE = 16,   /* on the masters' side of the coupling that is being built */
    EXPOSED = 32     /* a constraint or a surface has named it, now or earlier */
};

struct registry {
    struct context *ctx;
    struct id_map ids;
    uint8_t *traits;
    struct comm_plan comm_plan; /* of the unknowns that this rank holds */
    int32_t *number;            /* in `ids`, of each that arrived */
};

/* Collective. Registers the n unknowns that this rank holds. */
hybrid_status registry_create(struct pool *pool, int32_t n, const int64_t *ids, struct registry *registry);

/* Collective. Adds traits to any ids, and returns those that each had before: none if it is not HELD. NULL after a
 * failure, which may be an earlier local one. */
uint8_t *registry_mark(struct pool *pool, struct registry *registry, int32_t count, const int64_t *ids, int traits);

/* Collective. The traits of the unknowns that this rank has registered; NULL after a failure. */
uint8_t *registry_read(struct pool *pool, struct registry *registry);

/* Local. Takes these traits from all unknowns. */
void registry_clear(struct registry *registry, int traits);

/* Local. The traits of an id whose directory rank this is; NULL if it is not HELD. */
uint8_t *registry_find(const struct registry *registry, int64_t id);

#endif
