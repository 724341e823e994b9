/* With g = A^-1 r on each part, its unknowns are x = g - W u - V v', where u is x on the bottom tip of the part before
 * and v' is x on the top tip of the next. The rows on the tips form the reduced system.
 *
 * Each part solves for u and for v, its own top tip. From the part before it gets u = h - G v, and then
 *
 *     (I - W_t G) v = g_t - W_t h - V_t v'.
 *
 * The truncated form drops the far tips V_t and W_b, so that h = g_b and G = V_b of the part before, and no part waits
 * for another's solve. The exact form eliminates along the chain and substitutes back. */
#ifndef BANDED_SPIKE_CHAIN_H
#define BANDED_SPIKE_CHAIN_H

#include "banded/spike_part.h"

/* The values on tips that neighbours exchange. A part's U is the H of the one before, and its NEXT is the next one's V.
 */
enum tip_values { TIP_U, TIP_NEXT, TIP_V, TIP_H, TIP_VALUES };

struct stage {
    struct spike_part part;
    struct block w_top, w_bottom; /* W_t, and W_b if exact */
    struct block before;          /* G */
    struct block ahead;           /* (I - W_t G)^-1 V_t, if exact */
    double *reduced;              /* LU factors of I - W_t G */
    int *pivots;
    struct block lifted; /* G times `ahead`, during the set-up */

    struct block tip[TIP_VALUES]; /* in the set-up, G is passed on in the place of h */
    double *g, *room;             /* `room` holds the tips in a solve */
};

struct spike_chain {
    const struct band *band;
    bool exact;
    struct stage *stages; /* one for each of this rank's parts */
    double *work;
};

/* Collective. Factorizes the reduced system of the factorized parts. A singular one is a local failure. */
void spike_chain_reduce(struct pool *numeric, struct pool *scratch, struct spike_chain *chain);

/* Local. Room for k columns. */
void spike_chain_reserve(struct pool *pool, struct spike_chain *chain, int k);

/* Collective. The `apply` of a linear_operator: z = M r, or M^T r while the band is transposed. */
void spike_chain_solve(void *chain, int k, const double *r, double *z);

#endif
