/* Products with the coarse matrix, which stays a sum of the ranks' contributions. Vectors have the owned rows. */
#ifndef COARSE_SOLVER_BLOCK_PRODUCT_H
#define COARSE_SOLVER_BLOCK_PRODUCT_H

#include "coarse/solver/solver.h"
#include "matrix/scatter.h"

/* The rows of a block have the same columns up to the diagonal, so only those of its last row are kept. */
struct block_product {
    struct context *ctx;
    struct ranges ranges;
    struct scatter local; /* the rows of this rank's contribution */
    int32_t rows, blocks, longest;
    int32_t *block_start, *column_start, *column;
    int32_t *row_start;
    double *value;
    int32_t *run_start; /* each thread's blocks */
    double *x, *work;
};

/* Collective. Copies a symmetric matrix in blocks. */
hybrid_status block_product_create(struct pool *pool, const struct coarse_matrix *matrix,
                                   struct block_product *product);

/* Local. Room for k columns. */
hybrid_status block_product_reserve(struct pool *pool, struct block_product *product, int k);

/* Collective. y = E x */
void block_product_apply(const struct block_product *product, int k, const double *x, double *y);

#endif
