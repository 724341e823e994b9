/* Block Cimmino and its augmented forms on a matrix M of any shape, after Leleux (2021). They cut the rows of A, which
 * is M, or M^T where the blocks are columns. M x = b gets its solution of least norm if M is wide, and that of least
 * squares if it is tall. Vectors are at their owners (scatter.h), and all functions are collective. */
#ifndef CIMMINO_BLOCK_SOLVER_H
#define CIMMINO_BLOCK_SOLVER_H

#include "cimmino/blocks.h"
#include "cimmino/scale.h"
#include "krylov/convergence.h"
#include "plan/plan.h"

struct block_request {
    const struct dist_csr *matrix;

    const struct dist_csr *prolongation; /* for --coarse user */
    const double *given;                 /* for --subdomains given: the block of each row of A, at its owner */
    int32_t given_count;
};

struct block_solver {
    struct pool pool, vectors;
    struct plan *plan;
    bool by_columns, square;
    int32_t first, added; /* the columns of A and of C */
    struct blocks *blocks;
    struct condensed *condensed;            /* of exactly orthogonal blocks */
    struct closure *closure;                /* of nearly orthogonal ones */
    struct iteration *iteration;            /* NULL where one solve is direct */
    struct iteration *transposed_iteration; /* for M^T, if M is square too */

    /* Between the owners and the blocks. */
    struct scatter rows, columns;
    double *row_scale, *column_scale;
    int capacity;
    double *g, *t, *u, *w;
};

/* Has the planner complete the plan, which is borrowed, and sets the statistics of the set-up. Sets *solver as soon as
 * there is anything to release. */
hybrid_status block_solver_create(struct context *ctx, const struct block_request *request, struct plan *plan,
                                  struct block_solver **solver);

/* The rest is in block_solve.c. Only a square M can be transposed. */

/* Room for k columns, unless there is room already. */
hybrid_status block_solver_reserve(struct block_solver *solver, int k);

/* Where there is no iteration: the solution, but for rounding. A local failure is recorded in the context. */
void block_solver_apply(const struct block_solver *solver, bool transposed, int k, const double *b, double *x);

/* Where there is one: iterates until |b - M x|, or |M^T (b - M x)| for a tall M, is at the target. */
hybrid_status block_solver_iterate(const struct block_solver *solver, struct convergence *convergence, const double *b,
                                   double *x);

/* Accepts NULL. */
void block_solver_release(struct block_solver *solver);

#endif
