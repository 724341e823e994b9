/* What the multilevel solver makes of each aggregate A: a factor of the block E_AA, and the lowest eigenvectors Z_A of
 * N_A z = lambda E_AA z for its Neumann matrix N_A. Since the N_A sum to at most E, block Jacobi removes all error but
 * that in the span of Z = diag(Z_A), at a rate that the threshold sets, whatever the coefficients. */
#ifndef COARSE_SOLVER_THIRD_LEVEL_H
#define COARSE_SOLVER_THIRD_LEVEL_H

#include "coarse/aggregates.h"
#include "coarse/solver/block_product.h"

struct aggregate {
    int32_t size, *rows;  /* among the owned rows of E */
    int32_t count, first; /* its vectors, and the first of them among this rank's */
    double *vectors;      /* one after the other */
    struct dense_factor factor;
};

struct third_level {
    int32_t count, largest, owned; /* aggregates, the most rows of one, and their vectors; all on this rank */
    struct aggregate *aggregates;
};

/* Collective, as is the next. */
hybrid_status third_level_create(struct pool *pool, struct pool *scratch, const struct coarse_matrix *matrix,
                                 const struct block_product *product, struct third_level *level);

/* Z^T E Z (last_matrix.c). Only its size is set if that is 0. */
hybrid_status third_level_matrix(struct pool *scratch, const struct coarse_matrix *matrix,
                                 struct block_product *product, const struct third_level *level,
                                 struct coarse_matrix *last);

#endif
