/* Systems whose rows and columns have separate ids: least squares if tall, and least norm if wide. rectangular.c sets
 * them up, and rectangular_solve.c solves them. */
#ifndef SOLVE_RECTANGULAR_H
#define SOLVE_RECTANGULAR_H

#include "api/handle.h"
#include "cimmino/block_solver.h"

struct column_list {
    struct pool pool;
    int32_t count;
    int64_t *ids;
};

struct rectangular {
    struct pool pool, vectors;
    hybrid_solver *solver;
    struct dist_csr matrix;
    struct space rows, columns; /* of vectors at their owners */
    bool tall;
    double norm; /* of the matrix, or of its transpose if it is tall */

    /* The way from b and from x to the owners. */
    struct scatter listed_rows, listed_columns;
    int64_t *row_ids; /* of b */

    struct block_solver *blocks;
    bool may_recover; /* --method auto has something else to try */

    int capacity;
    double *listed, *used, *b, *r, *x, *trial, *normal_b, *normal_r;
};

extern const struct front rectangular_front;

/* Collective. As hybrid_solve; the state is a struct rectangular. */
hybrid_status rectangular_solve(void *state, int32_t rhs_count, const double *b, double *x);

/* Collective. Sets up what --method auto tries after its first choice has not converged. */
hybrid_status rectangular_recover(struct rectangular *system);

#endif
