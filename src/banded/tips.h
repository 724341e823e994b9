/* The coupling blocks of SPIKE. Between parts p and p + 1 it keeps the entries that join the bottom tip of p to the top
 * tip of p + 1; the tips are sets of at most k rows, anywhere in their parts. All is local. */
#ifndef BANDED_TIPS_H
#define BANDED_TIPS_H

#include "banded/band_order.h"

enum tip { TOP, BOTTOM };

struct tips {
    int32_t *slot[2]; /* for each position: its place in its part's tip, or -1 */
    int32_t *size;    /* [2 * p + tip] */
    double captured;  /* the share of the weight between parts that is kept */
};

/* The ends of the parts if `corner`, and otherwise the rows that DeMin keeps. */
hybrid_status choose_tips(struct pool *pool, const struct chain *chain, bool corner, int32_t k, struct tips *tips);

/* DeMin, a heuristic for the heaviest block of k rows and k columns: deletes the lightest line of a side that has too
 * many, until none has. The weights are not negative. kept[] covers the rows and then the columns. */
hybrid_status demin(struct pool *pool, const struct csr *weights, int32_t k, bool *kept);

#endif
