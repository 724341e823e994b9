/* Systems whose rows and columns have separate ids: least squares if tall, and least norm if wide. rectangular.c sets
 * them up, and rectangular_solve.c solves them. */
#ifndef SOLVE_RECTANGULAR_H
#define SOLVE_RECTANGULAR_H

#include "cimmino/block_solver.h"
#include "solve/formulation.h"
#include "solve/ladder.h"

struct rectangular {
    struct pool pool, vectors;
    const struct task *task;
    struct dist_csr matrix;
    struct space rows, columns; /* of vectors at their owners */
    bool tall;
    double norm; /* of the matrix, or of its transpose if it is tall */

    /* The way from b and from x to the owners. */
    struct scatter listed_rows, listed_columns;
    int64_t *row_ids; /* of b */

    struct block_solver *blocks;
    struct ladder ladder;
    double change, last_change; /* of x by a direct solve, relative, in the column where it is largest */

    int capacity;
    double *listed, *used, *b, *r, *x, *trial, *normal_b, *normal_r;
};

extern const struct formulation rectangular_formulation;

/* Collective. As hybrid_solve; the state is a struct rectangular. */
hybrid_status rectangular_solve(void *state, int32_t rhs_count, const double *b, double *x);

#endif
