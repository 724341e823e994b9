/* The arrangement of a whole matrix along a chain of parts: matching, then an ordering, then cuts. All is local. */
#ifndef BANDED_BAND_ORDER_H
#define BANDED_BAND_ORDER_H

#include "ordering/matching.h"
#include "plan/plan.h"

struct chain {
    struct csr matrix; /* with its rows matched and scaled, if they are, and in the given order of the columns */
    bool matched;
    struct matching matching;
    int32_t *order, *position; /* of the columns, and of the rows that were matched to them */
    int32_t bandwidth;
    int32_t parts, *first; /* part p has the positions first[p] .. first[p + 1), at least one */
    bool reordered;        /* what --ordering auto chose: RCM, unless the given order is narrower */
};

/* What --matching says of these rows, each with its diagonal in the column of the same index. */
bool wants_matching(enum matching_choice matching, const struct csr *a);

/* Follows --matching, --ordering and --node-size. The rows of `a` have ascending `ids`. There are fewer than `parts`
 * parts if there are fewer nodes. */
hybrid_status chain_create(struct pool *pool, const struct plan *plan, const struct csr *a, const int64_t *ids,
                           int32_t parts, struct chain *chain);

#endif
