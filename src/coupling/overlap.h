/* Integrals over the parts of a constrained facet that facets of the other side cover. */
#ifndef COUPLING_OVERLAP_H
#define COUPLING_OVERLAP_H

#include "coupling/search.h"
#include "plan/options.h"

/* Cutting a quadrilateral by another leaves 8 corners; rounding may add more. */
enum { MAX_POLYGON = 20 };

struct polygon {
    int count;
    double x[MAX_POLYGON][3];
};

/* What one facet of the other side covers, seen along the constrained facet's normal. */
struct overlap {
    const struct tile *other;
    struct facet shadow; /* the other facet, flat in the constrained one's plane */
    struct polygon polygon;
    double measure, centre[3], distance;
    bool facing;
    double weight[MAX_CORNERS][MAX_CORNERS]; /* [a][b] = integral of mu_a chi_b */
};

/* Test functions mu_a, one for each corner, against the shape functions phi_c of the facet itself and chi_b of those
 * that cover it. */
struct mortar {
    struct pool *pool;
    int32_t count;
    int64_t capacity;
    struct overlap *overlaps;
    double mass[MAX_CORNERS][MAX_CORNERS]; /* [a][c] = integral of mu_a phi_c, or its row sum on the diagonal */
    bool twice;                            /* some part is covered more than once, at the same distance */
};

/* Local. Fills the mortar, which starts as {.pool = pool}, from the `count` facets that the vicinity has just found.
 * It has no overlaps if next to nothing is covered. */
hybrid_status mortar_integrate(const struct facet *facet, const struct vicinity *vicinity, int32_t count,
                               enum projection_choice projection, struct mortar *mortar);

#endif
