/* A sparse matrix laid out for fast products: rows of about equal length go through them four at a time, which leaves
 * few branches. An entry may be the 3 by 3 block between two nodes of a solid. */
#ifndef MATRIX_SLICED_H
#define MATRIX_SLICED_H

#include "base/pool.h"

enum { SLICE_ROWS = 4, SOLID_NODE = 3 };

/* Slice s holds the rows row[4 s .. 4 s + 4). Its entries start[s] .. start[s + 1] take turns among them, and zeros
 * fill up the shorter rows and the last slice. Rows and columns count nodes, and a block is stored row by row. */
struct sliced {
    int32_t rows, slices;
    int node;       /* 1 or SOLID_NODE */
    bool symmetric; /* the matrix is T + T^T for the stored T */
    int32_t *row, *start, *column;
    double *value;
};

static inline int32_t sliced_entries(const struct sliced *a)
{
    return a->start[a->slices];
}

/* With nodes, one zero follows the last block. */
static inline int64_t sliced_values(const struct sliced *a)
{
    return (int64_t)sliced_entries(a) * a->node * a->node + (a->node > 1);
}

/* Local. The layout, with zero columns and no values, for rows of these lengths. On return lengths[i] is the place of
 * row i's first entry; its others follow at steps of SLICE_ROWS. */
hybrid_status sliced_layout(struct pool *pool, struct pool *scratch, int node, int32_t rows, int32_t *lengths,
                            struct sliced *a);

void sliced_halve_diagonal(const struct sliced *a);

/* dense[i * stride + j] += a_ij */
void sliced_add_to_dense(const struct sliced *a, int64_t stride, double *dense);

#endif
