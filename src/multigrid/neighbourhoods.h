/* Aggregates that are a root and its strong neighbours, with the nodes in between shared out (Vanek, Mandel and Brezina
 * 1996). They may cross ranks. */
#ifndef MULTIGRID_NEIGHBOURHOODS_H
#define MULTIGRID_NEIGHBOURHOODS_H

#include "matrix/dist_csr.h"

struct strength_graph {
    /* Symmetric and connected, with owned columns first. Only `rows`, `local` and `halo` are read. */
    const struct dist_csr *strengths;
    double threshold; /* an edge above it is strong; a node needs a strong edge or loop to be a root */
    bool portable;    /* the aggregates must not depend on the ranks, which makes them larger and less regular */
};

/* Collective. aggregate[i] counts the roots of all ranks in their order, or is -1 for a node that no edge ties to one.
 */
hybrid_status aggregate_neighbourhoods(struct context *ctx, const struct strength_graph *graph, bool *is_root,
                                       int64_t *aggregate);

#endif
