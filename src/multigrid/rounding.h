/* Tells the null vectors of a floating body from vectors of low energy.
 *
 * A coarse entry is a sum in which nearly everything cancels, so its rounding is set by the finest diagonal D and not
 * by its own size. Each coarse unknown therefore has a magnitude, about its entry of P^T D P. A vector whose energy is
 * below NULL_ENERGY times its square in that measure gets no correction, since the inverse would only magnify rounding.
 */
#ifndef MULTIGRID_ROUNDING_H
#define MULTIGRID_ROUNDING_H

#include "multigrid/transfer.h"

/* The diagonal enters a coarse matrix with this relative excess, of some twenty roundings. The energy of a null vector
 * is then positive. */
#define COARSE_SHIFT 4e-15

#define NULL_ENERGY (20 * COARSE_SHIFT)

static inline double magnitude_of(const struct node_matrix *a, int64_t unknown)
{
    return a->magnitude ? a->magnitude[unknown] : a->diagonal[unknown * a->size + unknown % a->size];
}

/* Collective. Gives a coarse matrix its magnitudes, and zeroes the diagonal entries that are only rounding. */
hybrid_status weigh_rounding(struct pool *pool, const struct transfer *transfer, struct node_matrix *coarse);

#endif
