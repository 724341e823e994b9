/* Recognises the matrix of a structured grid that is numbered line by line, which is best cut into boxes. Local.
 * That needs no graph, and takes no time beside METIS (bench/run components). */
#ifndef PARTITION_GRID_H
#define PARTITION_GRID_H

#include "matrix/csr.h"

/* Unknown i belongs to node (i + shift) / block, whose place is x + extent[0] (y + extent[1] z) = node + origin. The
 * first and last planes may be incomplete, as they are in a rank's share of the rows. */
struct grid {
    int32_t block, shift;
    int64_t origin, extent[3];
};

/* Looks at a sample of the first n rows and columns. False if they are no such grid, or without memory. */
bool find_grid(struct pool *scratch, const struct csr *a, int32_t n, struct grid *grid);

/* Cuts the n unknowns into boxes of about `side` cells a side, numbered line by line, and returns their number. */
int32_t grid_boxes(const struct grid *grid, int32_t n, int32_t side, int32_t *part);

#endif
