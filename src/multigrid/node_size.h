/* Finds how many consecutive unknowns form a node, from a sample of the rows. */
#ifndef MULTIGRID_NODE_SIZE_H
#define MULTIGRID_NODE_SIZE_H

#include "matrix/dist_csr.h"

/* Collective. The size, up to 6, whose blocks are fullest, or 1 if none is more than half full. It divides the number
 * of all rows, but perhaps not that of each rank. Unless the caller has a near-null space of its own, the constant in
 * each unknown of a node must be near null too: a discontinuous scalar field has full blocks, and is no vector. */
hybrid_status find_node_size(struct context *ctx, const struct dist_csr *a, bool has_modes, int *node_size);

#endif
