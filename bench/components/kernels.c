/* The first level's work: factorize many small dense matrices, then solve with each in turn, as iterations do. */
#include "component.h"
#include "direct/dense_factor.h"

#include <cblas.h>
#include <lapacke.h>

enum { ORDER = 150, MATRICES = 1000, SWEEPS = 15 };

struct task {
    double *a, x[ORDER];
};

static void *prepare(struct pool *pool)
{
    struct task *task = ZEROS(pool, 1, struct task);
    if (task)
        task->a = box_dense(pool, (struct box){{5, 5, 6}, 1, 0.1});
    return task;
}

static void load(double *x)
{
    for (int i = 0; i < ORDER; i++)
        x[i] = i;
}

static hybrid_status with_kernels(void *data, struct pool *pool)
{
    struct task *task = data;
    struct pool scratch = {.ctx = pool->ctx};
    struct dense_factor *factors = ZEROS(pool, MATRICES, struct dense_factor);
    double *work = TAKE(pool, dense_work_size(ORDER, 1), double);
    for (int m = 0; m < MATRICES && pool->ctx->status == HYBRID_OK; m++) {
        if (dense_factor_compute(pool, &scratch, ORDER, task->a, DENSE_CHOLESKY, &factors[m]) != HYBRID_OK)
            fail(pool->ctx, HYBRID_FAILED, "the kernels could not factorize");
        pool_rewind(&scratch);
    }
    pool_release(&scratch);
    TRY(pool->ctx->status);
    for (int turn = 0; turn < SWEEPS * MATRICES; turn++) {
        load(task->x);
        dense_factor_solve(&factors[turn % MATRICES], NULL, 1, task->x, task->x, work);
    }
    return HYBRID_OK;
}

static hybrid_status with_blas(void *data, struct pool *pool)
{
    struct task *task = data;
    double(*factors)[ORDER * ORDER] = pool_take(pool, MATRICES, sizeof *factors);
    TRY(pool->ctx->status);
    for (int m = 0; m < MATRICES; m++) {
        LAPACKE_dlacpy_work(LAPACK_COL_MAJOR, 'L', ORDER, ORDER, task->a, (int)dense_stride(ORDER), factors[m], ORDER);
        if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', ORDER, factors[m], ORDER) != 0)
            return fail(pool->ctx, HYBRID_FAILED, "dpotrf could not factorize");
    }
    for (int turn = 0; turn < SWEEPS * MATRICES; turn++) {
        const double *l = factors[turn % MATRICES];
        load(task->x);
        cblas_dtrsv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, ORDER, l, ORDER, task->x, 1);
        cblas_dtrsv(CblasColMajor, CblasLower, CblasTrans, CblasNonUnit, ORDER, l, ORDER, task->x, 1);
    }
    return HYBRID_OK;
}

static double norm_of_solution(const void *data)
{
    return cblas_dnrm2(ORDER, ((const struct task *)data)->x, 1);
}

const struct component kernels_component = {"kernels", prepare, with_kernels, with_blas, norm_of_solution, 1e-12};
