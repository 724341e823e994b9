/* Fill-reducing orderings by METIS's nested dissection. Local, and safe in threads. */
#ifndef DIRECT_ORDERING_H
#define DIRECT_ORDERING_H

#include "base/csr.h"

/* Undirected: each edge is listed at both ends, once, and there are no loops. */
struct adjacency {
    int32_t n;
    int32_t *start, *neighbour;
    int32_t *weight; /* of the vertices; NULL for ones */
};

/* The graph of A + A^T on the first n unknowns. The entries' indices start at `base`. */
hybrid_status adjacency_of_entries(struct pool *pool, int32_t n, const struct triplets *entries, int base,
                                   struct adjacency *graph);

/* position[v] is when vertex v is eliminated, from 0. */
hybrid_status order_by_dissection(struct context *ctx, const struct adjacency *graph, int32_t *position);

#endif
