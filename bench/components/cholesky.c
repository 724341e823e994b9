/* The coarse solver's work: order and factorize a sparse matrix of small blocks, then solve once an iteration. */
#include "component.h"
#include "direct/sparse_factor.h"
#include "direct/supernodal.h"

#include <cblas.h>

enum { SOLVES = 15 };
static const struct box BOX = {{18, 18, 18}, 3, 0.01};

struct task {
    struct csr a;
    struct adjacency blocks;
    double *x;
};

static void *prepare(struct pool *pool)
{
    struct task *task = ZEROS(pool, 1, struct task);
    if (task && box_matrix(pool, BOX, &task->a) == HYBRID_OK && box_graph(pool, BOX, &task->blocks) == HYBRID_OK)
        task->x = TAKE(pool, task->a.rows, double);
    return task;
}

static hybrid_status factorize_and_solve(struct task *task, struct pool *scratch, struct supernodal **factor)
{
    const bool *kept = ZEROS(scratch, task->blocks.n, bool);
    TRY(scratch->ctx->status);
    TRY(supernodal_create(scratch->ctx, &task->blocks, kept, 1, factor));
    struct supernodal *f = *factor;
    TRY(supernodal_clear(f, false));
    TRY(supernodal_reserve(f, 1));
    double *unit_scale = task->x;
    for (int32_t i = 0; i < f->rows; i++)
        unit_scale[i] = 1;
    supernodal_add_matrix(f, &task->a, unit_scale);
    supernodal_factorize(f, 0, 0);
    for (int solve = 0; solve < SOLVES; solve++) {
        supernodal_clear_vector(f, 1);
        for (int32_t i = 0; i < f->rows; i++)
            real_put(false, f->x, f->slot[i], i);
        supernodal_forward(f, 1);
        supernodal_backward(f, 1);
        for (int32_t i = 0; i < f->rows; i++)
            task->x[i] = real_get(false, f->x, f->slot[i]);
    }
    return HYBRID_OK;
}

static hybrid_status with_tiles(void *task, struct pool *scratch)
{
    struct supernodal *factor = NULL;
    factorize_and_solve(task, scratch, &factor);
    supernodal_release(factor);
    return scratch->ctx->status;
}

static hybrid_status with_mumps(void *data, struct pool *scratch)
{
    struct task *task = data;
    struct sparse_factor *factor = NULL;
    if (sparse_factor_create(scratch->ctx, &task->a, (struct factor_request){.kind = MATRIX_SPD}, &factor) == HYBRID_OK)
        sparse_factor_compute(factor, task->a.value, NULL, 0);
    for (int solve = 0; solve < SOLVES && scratch->ctx->status == HYBRID_OK; solve++) {
        for (int32_t i = 0; i < task->a.rows; i++)
            task->x[i] = i;
        sparse_factor_solve(factor, 1, task->x);
    }
    sparse_factor_release(factor);
    return scratch->ctx->status;
}

static double norm_of_solution(const void *data)
{
    const struct task *task = data;
    return cblas_dnrm2(task->a.rows, task->x, 1);
}

const struct component cholesky_component = {"cholesky", prepare, with_tiles, with_mumps, norm_of_solution, 1e-10};
