/* The row blocks A_i of a matrix on the ranks that work on them, and the projections on their row spaces. With
 * D_i = A_i A_i^T, a projection solves
 *
 *     [alpha I  A_i^T] [u]   [0]
 *     [A_i      0    ] [v] = [z],    so that u = A_i^+ z and v = -alpha D_i^-1 z.
 *
 * Vectors over the rows lie in `rows`; those over the columns in layout.space, with a copy wherever a block needs one.
 * Functions are collective unless they say otherwise. */
#ifndef CIMMINO_BLOCKS_H
#define CIMMINO_BLOCKS_H

#include "cimmino/cut.h"
#include "direct/sparse_factor.h"
#include "subdomain/layout.h"

/* A rank that only helps with a block's factors has one without rows and columns. */
struct block {
    int32_t number;
    int32_t first, rows, columns;
    int32_t *unknown; /* in the layout, of each column that the block touches */
    double alpha;
    struct sparse_factor *factor;
};

struct blocks {
    struct pool pool, vectors;
    int32_t count, total; /* here and on all ranks */
    struct block *block;
    struct group team; /* that shares this rank's factors */
    struct space rows;
    struct member *members; /* one for each row */
    struct layout layout;   /* its ids are the numbers of the columns */
    struct csr a;
    int32_t largest; /* the most rows and columns, together, of a block */
    int columns;
    double *work; /* [u; v] of one block */
};

/* Moves the rows to their blocks. Sets *blocks as soon as there is anything to release. */
hybrid_status blocks_create(struct context *ctx, const struct dist_csr *a, const struct block_cut *cut,
                            struct blocks **blocks);

/* Accepts NULL. */
void blocks_release(struct blocks *blocks);

/* y = A x, which is local, and x = A^T y */
void blocks_multiply(const struct blocks *blocks, int k, const double *x, double *y);
void blocks_multiply_transposed(const struct blocks *blocks, int k, const double *y, double *x);

/* The rest is in projection.c. */

/* Dependent rows in a block give it a generalized inverse, or with `independent` HYBRID_SINGULAR. */
hybrid_status blocks_factorize(struct blocks *blocks, bool independent);

/* Room for k columns, unless there is room already. */
hybrid_status blocks_reserve(struct blocks *blocks, int k);

/* u = sum of A_i^+ z_i, and t_i = D_i^-1 z_i. Either may be NULL, and t may be z. A local failure is recorded in the
 * context, and the exchange is still completed. */
void blocks_project(const struct blocks *blocks, int k, const double *z, double *u, double *t);

#endif
