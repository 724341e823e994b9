/* Aggregates for one unknown a node, by repeated pairing (Notay 2010; Napov and Notay 2012). */
#ifndef MULTIGRID_PAIRS_H
#define MULTIGRID_PAIRS_H

#include "multigrid/transfer.h"

/* Collective. The aggregates come from `pool`. Their matrix P^T A P is a by-product, and comes from `coarse_pool`. */
hybrid_status aggregate_pairs(struct pool *pool, struct pool *coarse_pool, const struct node_matrix *a,
                              struct aggregates *aggregates, struct node_matrix *coarse);

#endif
