/* Fill-reducing orderings. Local, and safe in threads. */
#ifndef ORDERING_FILL_REDUCING_H
#define ORDERING_FILL_REDUCING_H

#include "matrix/csr.h"

/* Undirected: each edge is listed at both ends, once, and there are no loops. */
struct adjacency {
    int32_t n;
    int32_t *start, *neighbour;
    int32_t *weight; /* of the vertices; NULL for ones */
};

/* The graph of A + A^T on the first n unknowns. The entries' indices start at `base`. */
hybrid_status adjacency_of_entries(struct pool *pool, int32_t n, const struct triplets *entries, int base,
                                   struct adjacency *graph);

/* By METIS. position[v] is when vertex v is eliminated, from 0. */
hybrid_status order_by_dissection(struct context *ctx, const struct adjacency *graph, int32_t *position);

enum { FIRST_SIDE, SECOND_SIDE, IN_SEPARATOR };

/* By METIS. Sets the side of each vertex: no edge joins the two, which weigh about the same. A tiny graph, or one
 * without edges, stays on the first. */
hybrid_status find_separator(struct context *ctx, const struct adjacency *graph, int32_t *side);

/* Eliminates level by level towards the kept vertices, or else towards the middle, so that the factor is a band. Sets
 * the position of the vertices that are not kept, unless `breadth`, the size of the widest level over the mean size of
 * a neighbourhood, comes out above `widest`. The graph has weights. */
hybrid_status order_by_king(struct pool *scratch, const struct adjacency *graph, const bool *kept, double widest,
                            int32_t *position, double *breadth);

#endif
