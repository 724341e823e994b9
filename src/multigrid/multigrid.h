/* Aggregation multigrid for a symmetric matrix that is positive definite or semidefinite. It reads no options, so any
 * solver can hold one. Functions are collective unless they say otherwise. Vectors have the matrix's rows, and blocks
 * of k vectors are stored row by row. */
#ifndef MULTIGRID_MULTIGRID_H
#define MULTIGRID_MULTIGRID_H

#include "matrix/dist_csr.h"

enum { MAX_NODE_SIZE = 32 };

/* Nothing in it is referred to after the call that takes it. */
struct multigrid_problem {
    /* Both triangles, with COLUMNS_OWNED_FIRST. It need not be connected. A row of zeros gets a zero correction. */
    const struct dist_csr *matrix;
    /* NULL, or a mark for each local column. A marked row and column count as zeros. */
    const bool *fixed;
    /* Consecutive rows that form a node; 0 means 1. It divides every rank's number of rows. */
    int node_size;
    /* The near-null space, row by row. With none, it is the constant in each unknown of a node. */
    int mode_count;
    const double *modes;
    /* Makes the cycle a fixed linear operator, symmetric and definite. Otherwise it takes fewer iterations, and needs a
     * flexible Krylov solver. */
    bool linear;
};

struct multigrid_statistics {
    int levels;
    int64_t coarsest_size;
    double complexity; /* the entries of all levels' matrices, over those of the finest */
    double work;       /* of one cycle, in products with the finest matrix */
    double bytes;      /* of matrices, smoothers and prolongations, on all ranks */
};

struct multigrid;

/* Sets *multigrid as soon as there is anything to release, and leaves room for one column. HYBRID_SINGULAR if the
 * matrix proves indefinite, and FAILURE_COARSENING_STALLED if a large level does not shrink. */
hybrid_status multigrid_create(struct context *ctx, const struct multigrid_problem *problem,
                               struct multigrid **multigrid);

/* The same rows, node size and number of modes, with new values. The aggregates stay. */
hybrid_status multigrid_update(struct multigrid *multigrid, const struct multigrid_problem *problem);

/* The same, but the coarse levels stay as they are: only the product and the finest smoother change. */
hybrid_status multigrid_update_finest(struct multigrid *multigrid, const struct multigrid_problem *problem);

/* Room for k columns, unless there is room already. It outlasts updates. */
hybrid_status multigrid_reserve(struct multigrid *multigrid, int k);

/* The `apply` of two linear_operators whose state is the multigrid: x = one cycle on A x = b from zero, and y = A x.
 * They allocate nothing. */
void multigrid_apply(void *multigrid, int k, const double *b, double *x);
void multigrid_multiply(void *multigrid, int k, const double *x, double *y);

/* Local. Changes the problem's `linear` for the cycles to come. */
void multigrid_set_linear(struct multigrid *multigrid, bool linear);

/* Local. The same on every rank. */
struct multigrid_statistics multigrid_statistics(const struct multigrid *multigrid);

/* Accepts NULL. */
void multigrid_release(struct multigrid *multigrid);

#endif
