/* Brings to each rank the facets that may touch its own, and finds those near any one of them. */
#ifndef COUPLING_SEARCH_H
#define COUPLING_SEARCH_H

#include "coupling/box_tree.h"
#include "coupling/surface.h"

/* How far a facet looks: a length, plus a fraction of its own size. */
struct reach {
    double length, fraction;
};

struct vicinity {
    struct reach reach;
    struct tiles tiles;
    struct box_tree tree;
    int32_t *numbers;
    const struct tile **found; /* by the last search */
};

static inline double reach_of(struct reach reach, const struct facet *facet)
{
    return reach.length + reach.fraction * facet_size(facet);
}

/* Collective. Gathers the `offered` facets that may come within the sum of both reaches of this rank's `seekers`. A
 * rank may call it after a local failure. */
hybrid_status vicinity_create(struct pool *pool, struct reach reach, const struct tiles *seekers,
                              const struct tiles *offered, struct vicinity *vicinity);

/* Lists in vicinity->found all that may come so near to one seeker, and returns how many. */
int32_t vicinity_search(const struct vicinity *vicinity, const struct facet *seeker);

#endif
