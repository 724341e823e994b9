/* The solves of a block solver. With the scaled A, row blocks solve A u = g for u = A^T t, and column blocks solve
 * A A^T t = A f. The row blocks of M are the column blocks of M^T, and the other way round. */
#include "cimmino/block_solver.h"
#include "cimmino/closure.h"
#include "cimmino/condensed.h"
#include "cimmino/iteration.h"

hybrid_status block_solver_reserve(struct block_solver *solver, int k)
{
    if (k <= solver->capacity)
        return HYBRID_OK;
    const int64_t rows = solver->blocks->rows.n, columns = solver->blocks->layout.space.n;
    solver->capacity = 0;
    pool_release(&solver->vectors);
    solver->g = TAKE(&solver->vectors, rows * k, double);
    solver->t = TAKE(&solver->vectors, rows * k, double);
    solver->u = TAKE(&solver->vectors, columns * k, double);
    solver->w = TAKE(&solver->vectors, columns * k, double);
    scatter_reserve(&solver->rows, k);
    scatter_reserve(&solver->columns, k);
    TRY(agree(solver->pool.ctx));
    TRY(blocks_reserve(solver->blocks, k));
    if (solver->condensed)
        TRY(condensed_reserve(solver->condensed, k));
    solver->capacity = k;
    return HYBRID_OK;
}

/* Sets g, and for column blocks leaves f in w. */
static void load(const struct block_solver *solver, bool by_columns, int k, const double *b)
{
    if (by_columns) {
        scatter_read(&solver->columns, k, b, solver->w);
        vector_scale_rows(solver->blocks->layout.space.n, k, solver->column_scale, solver->w);
        blocks_multiply(solver->blocks, k, solver->w, solver->g);
    } else {
        scatter_read(&solver->rows, k, b, solver->g);
        vector_scale_rows(solver->blocks->rows.n, k, solver->row_scale, solver->g);
    }
}

/* From t for column blocks, and from u for row blocks. */
static void store(const struct block_solver *solver, bool by_columns, int k, double *x)
{
    if (by_columns) {
        vector_scale_rows(solver->blocks->rows.n, k, solver->row_scale, solver->t);
        scatter_write(&solver->rows, MERGE_SUM, k, solver->t, x);
    } else {
        vector_scale_rows(solver->blocks->layout.space.n, k, solver->column_scale, solver->u);
        scatter_write(&solver->columns, MERGE_LAST, k, solver->u, x);
    }
}

/* For the orthogonal blocks of B = [A C], with D = B B^T:  (A A^T)^-1 = D^-1 + D^-1 C S^-1 C^T D^-1. */
void block_solver_apply(const struct block_solver *solver, bool transposed, int k, const double *b, double *x)
{
    const bool by_columns = solver->by_columns != transposed;
    const struct blocks *blocks = solver->blocks;
    load(solver, by_columns, k, b);
    blocks_project(blocks, k, solver->g, solver->u, solver->t);
    if (solver->condensed) {
        vector_copy(&blocks->layout.space, k, solver->u, solver->w);
        condensed_solve(solver->condensed, k, solver->w);
        blocks_multiply(blocks, k, solver->w, solver->g);
        blocks_project(blocks, k, solver->g, solver->w, solver->g);
        vector_add(&blocks->layout.space, k, 1, solver->w, solver->u);
        vector_add(&blocks->rows, k, 1, solver->g, solver->t);
    }
    store(solver, by_columns, k, x);
}

hybrid_status block_solver_iterate(const struct block_solver *solver, struct convergence *convergence, const double *b,
                                   double *x)
{
    const bool by_columns = solver->by_columns != convergence->transposed, projected = solver->square && !by_columns;
    struct iteration *iteration = convergence->transposed ? solver->transposed_iteration : solver->iteration;
    load(solver, by_columns, convergence->k, b);
    TRY(iteration_solve(iteration, convergence, solver->g, solver->w, projected ? solver->u : solver->t));
    if (!projected && !by_columns)
        blocks_multiply_transposed(solver->blocks, convergence->k, solver->t, solver->u);
    store(solver, by_columns, convergence->k, x);
    return HYBRID_OK;
}

void block_solver_release(struct block_solver *solver)
{
    if (!solver)
        return;
    iteration_release(solver->iteration);
    iteration_release(solver->transposed_iteration);
    closure_release(solver->closure);
    condensed_release(solver->condensed);
    blocks_release(solver->blocks);
    pool_release(&solver->vectors);
    pool_release(&solver->pool);
}
