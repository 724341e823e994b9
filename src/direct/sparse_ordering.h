/* The ordering by METIS of a problem for MUMPS. */
#ifndef DIRECT_SPARSE_ORDERING_H
#define DIRECT_SPARSE_ORDERING_H

#include "direct/mumps.h"

/* Collective on the problem's group. Sets `position` on the first member, which gathers the graph of the blocks, or of
 * the unknowns if there are none. Those of a Schur complement come last, in their own order. */
hybrid_status order_for_mumps(const struct mumps_problem *problem);

#endif
