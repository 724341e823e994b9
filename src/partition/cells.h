/* A rough picture of a system's graph: its Voronoi cells around random unknowns, and the edges between them. */
#ifndef PARTITION_CELLS_H
#define PARTITION_CELLS_H

#include "subdomain/system.h"

struct cell_graph {
    int32_t cells;
    struct csr edges;  /* on rank 0: how many edges join two cells, estimated from a sample; both triangles */
    double degree;     /* the mean number of edges at an unknown that has any */
    double unknowns;   /* in cells */
    double dense_rows; /* which belong to no cell, since they would draw all others into theirs */
};

/* Collective. There are about `wanted` cells. Pieces of the graph that are too small to get one are left out. */
hybrid_status cell_graph_create(struct pool *pool, const struct system *system, int32_t wanted,
                                struct cell_graph *graph);

#endif
