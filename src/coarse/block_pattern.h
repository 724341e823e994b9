/* The pattern of one rank's contribution to the coarse matrix. A block is the coarse vectors of one subdomain, and each
 * part couples all the blocks around it: its own and its neighbours'. */
#ifndef COARSE_BLOCK_PATTERN_H
#define COARSE_BLOCK_PATTERN_H

#include "matrix/csr.h"

struct block_pattern {
    int32_t count;
    int32_t *start;                 /* each block's first row in `matrix` */
    int32_t *around_start, *around; /* the blocks around each part, ascending */

    /* Set by block_pattern_fill: the blocks in each block row, ascending, and the matrix with zero values. */
    int32_t *row_start, *row_blocks;
    struct csr matrix;
};

/* Local. */
hybrid_status block_pattern_fill(struct pool *pool, int32_t parts, bool symmetric, struct block_pattern *pattern);

/* Adds a part's dense matrix over the blocks around it, for the block rows that are `share` modulo `shares`. */
void block_pattern_add(const struct block_pattern *pattern, int32_t part, const double *dense, int64_t stride,
                       int share, int shares);

#endif
