/* The integrals over the covered part of one constrained facet. */
#ifndef COUPLING_MORTAR_H
#define COUPLING_MORTAR_H

#include "coupling/overlap.h"
#include "plan/options.h"

/* The fluxes q_j that polynomial fields send through a surface with the normal n. Linear fields give n_i, which is
 * j = i. Quadratic ones add n_i (x - x0)_d, which is j = 3 + 3 d + i, with x0 at the facet's node 0. */
enum { LINEAR_FIELD_FLUXES = 3, FLUXES = 12 };

/* Against the shape functions phi_c of one facet. The constrained facet has a test function mu_a for each node. */
struct integrals {
    double test[MAX_NODES][MAX_NODES]; /* [a][c] = integral of mu_a phi_c */
    double flux[FLUXES][MAX_NODES];    /* [j][c] = integral of q_j phi_c; on a linear facet, for linear fields only */
};

/* Starts as {.overlaps.pool = pool}, and serves one facet after the other. */
struct mortar {
    struct overlaps overlaps;
    double area[MAX_NODES];   /* each node's share of the covered part; positive */
    struct integrals own;     /* with the lumped projection, `test` has the sum of each row on its diagonal */
    struct integrals *others; /* for each overlap */
    int64_t capacity;
};

/* Local. It has no overlaps if next to nothing is covered. It takes the `count` facets that the vicinity has just
 * found. */
hybrid_status mortar_integrate(const struct facet *facet, const struct vicinity *vicinity, int32_t count,
                               enum projection_choice projection, struct mortar *mortar);

#endif
