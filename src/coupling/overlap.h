/* The parts of a constrained facet that facets of the other side cover, as quadrature points. */
#ifndef COUPLING_OVERLAP_H
#define COUPLING_OVERLAP_H

#include "coupling/outline.h"
#include "coupling/search.h"

enum { MOST_GAUSS_POINTS = 16 };

struct sample {
    double weight;                         /* length or area, on the constrained facet */
    double place[2], offset[3], normal[3]; /* there; the offset is from its node 0 */
    double phi[MAX_NODES], chi[MAX_NODES]; /* the shape functions of that facet, and of the one that covers it */
};

/* What one facet of the other side covers, seen along the constrained facet's normal. */
struct overlap {
    const struct tile *other;
    struct facet shadow;    /* the other facet, in axes of the constrained one's plane and its normal */
    struct outline outline; /* in that plane; not used for segments */
    double measure, centre[2], distance;
    bool facing;
    struct facet_point here, there; /* on the two facets: where the last search ended */
    int64_t first, end;             /* its samples */
};

/* Starts as {.pool = pool}, and serves one facet after the other. */
struct overlaps {
    struct pool *pool;
    int32_t count;
    struct overlap *overlap;
    struct sample *samples;
    double centre[2]; /* a place well inside the covered part */
    double gap;       /* the greatest distance between the sides at a sample */
    bool twice;       /* some part is covered more than once, at the same distance */

    int64_t capacity, sample_capacity, sample_count;
    struct gauss_point {
        double u, weight;
    } rules[MOST_GAUSS_POINTS + 1][MOST_GAUSS_POINTS]; /* on [0, 1], by their size; made when first needed */
};

/* Local. There are none if next to nothing is covered. It takes the `count` facets that the vicinity has just found. */
hybrid_status overlaps_find(const struct facet *facet, const struct vicinity *vicinity, int32_t count,
                            struct overlaps *overlaps);

#endif
