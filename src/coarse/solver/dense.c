/* Rank 0 sums the coarse matrix and factorizes it with LAPACK: by Cholesky if it is semidefinite, otherwise by QR. Both
 * pivot, and so reveal the rank. */
#include "base/machine.h"
#include "coarse/solver/strategy.h"
#include "direct/rhs_gather.h"
#include "direct/scaling.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>

enum { LARGEST_SIZE = 46340, WORK_PER_COLUMN = 66, WORK_FOR_REFLECTORS = 65 * 64 };

struct dense {
    struct pool pool, columns;
    struct rhs_gather gather;
    /* On rank 0: */
    struct scaling scaling;
    int32_t n, rank;
    double *factor, *tau; /* by columns; tau is NULL for Cholesky */
    lapack_int *pivot;    /* from 1 */
    double *y, *work;
};

static lapack_int work_length(int32_t columns)
{
    return WORK_PER_COLUMN * (columns + 1) + WORK_FOR_REFLECTORS;
}

static void fill(const struct dense *d, const struct triplets *entries)
{
    const int64_t n = d->n;
    for (int64_t e = 0; e < entries->count; e++) {
        const int32_t i = entries->row[e], j = entries->column[e];
        const double value = entries->value[e] * d->scaling.row[i] * d->scaling.column[j];
        d->factor[j * n + i] += value;
        if (d->scaling.kind != MATRIX_GENERAL && i != j)
            d->factor[i * n + j] += value;
    }
}

/* Local. */
static hybrid_status factorize(struct pool *scratch, struct dense *d, enum matrix_kind kind,
                               const struct triplets *entries)
{
    struct context *ctx = scratch->ctx;
    const int32_t n = d->n;
    TRY(group_check_memory(ctx, group_of_one(), 8.0 * n * n, "the dense coarse matrix"));
    d->pivot = ZEROS(&d->pool, n, lapack_int);
    d->tau = kind == MATRIX_SPD ? NULL : TAKE(&d->pool, n, double);
    scaling_create(&d->pool, kind, n, &d->scaling);
    d->factor = ZEROS(&d->pool, (int64_t)n * n, double);
    double *work = TAKE(scratch, work_length(n), double);
    TRY(ctx->status);
    TRY(scaling_compute(ctx, group_of_one(), entries, 0, &d->scaling));
    fill(d, entries);
    const int threads = blas_set_threads(n > 1000 ? ctx->threads : 1);
    if (kind == MATRIX_SPD) {
        LAPACKE_dpstrf_work(LAPACK_COL_MAJOR, 'L', n, d->factor, n, d->pivot, &d->rank, COARSE_NULL_PIVOT, work);
    } else {
        LAPACKE_dgeqp3_work(LAPACK_COL_MAJOR, n, n, d->factor, n, d->pivot, d->tau, work, work_length(n));
        while (d->rank < n && fabs(d->factor[(int64_t)d->rank * (n + 1)]) > COARSE_NULL_PIVOT)
            d->rank++;
    }
    blas_set_threads(threads);
    return HYBRID_OK;
}

static hybrid_status create(struct context *ctx, const struct coarse_matrix *matrix,
                            const struct coarse_solver_plan *plan, void **state)
{
    (void)plan;
    if (matrix->size > LARGEST_SIZE)
        return fail(ctx, HYBRID_BAD_INPUT, "%d rows are past the %d that LAPACK can index: take a sparse coarse solver",
                    matrix->size, LARGEST_SIZE);
    struct dense *d = *state = NEW_OBJECT(ctx, struct dense);
    TRY(agree(ctx));
    d->columns.ctx = ctx;
    d->n = ctx->rank == 0 ? matrix->size : 0;
    TRY(rhs_gather_create(&d->pool, matrix->size, matrix->owned, 1, &d->gather));
    struct pool scratch = {.ctx = ctx};
    struct triplets entries = {0};
    struct comm_plan comm_plan;
    coarse_matrix_entries(&scratch, matrix, &entries);
    if (send_entries(&scratch, 0, &entries, &comm_plan) == HYBRID_OK && ctx->rank == 0)
        factorize(&scratch, d, matrix->kind, &entries);
    pool_release(&scratch);
    return agree(ctx);
}

static hybrid_status reserve(void *state, int k)
{
    struct dense *d = state;
    pool_release(&d->columns);
    d->y = TAKE(&d->columns, (int64_t)d->n * k, double);
    d->work = TAKE(&d->columns, d->tau ? work_length(k) : 0, double);
    return rhs_gather_reserve(&d->gather, k);
}

/* y = op(T)^-1 y on the leading `rank` rows */
static void solve_triangle(const struct dense *d, enum CBLAS_UPLO triangle, enum CBLAS_TRANSPOSE op, int k)
{
    if (k == 1)
        cblas_dtrsv(CblasColMajor, triangle, op, CblasNonUnit, d->rank, d->factor, d->n, d->y, 1);
    else
        cblas_dtrsm(CblasColMajor, CblasLeft, triangle, op, CblasNonUnit, d->rank, k, 1, d->factor, d->n, d->y, d->n);
}

static void solve_whole(const struct dense *d, int k, double *x)
{
    const int64_t n = d->n;
    for (int64_t p = 0; p < n; p++) {
        const int64_t i = d->tau ? p : d->pivot[p] - 1;
        for (int c = 0; c < k; c++)
            d->y[c * n + p] = x[i * k + c] * d->scaling.row[i];
    }
    if (d->tau) {
        LAPACKE_dormqr_work(LAPACK_COL_MAJOR, 'L', 'T', d->n, k, d->rank, d->factor, d->n, d->tau, d->y, d->n, d->work,
                            k == 1 ? 1 : work_length(k));
        solve_triangle(d, CblasUpper, CblasNoTrans, k);
    } else {
        solve_triangle(d, CblasLower, CblasNoTrans, k);
        solve_triangle(d, CblasLower, CblasTrans, k);
    }
    for (int64_t p = 0; p < n; p++) {
        const int64_t j = d->pivot[p] - 1;
        for (int c = 0; c < k; c++)
            x[j * k + c] = p < d->rank ? d->y[c * n + p] * d->scaling.column[j] : 0;
    }
}

/* The steps of solve_whole with a QR factorization, transposed and in the opposite order. */
static void solve_whole_transposed(const struct dense *d, int k, double *x)
{
    const int64_t n = d->n;
    for (int64_t p = 0; p < n; p++) {
        const int64_t j = d->pivot[p] - 1;
        for (int c = 0; c < k; c++)
            d->y[c * n + p] = p < d->rank ? x[j * k + c] * d->scaling.column[j] : 0;
    }
    solve_triangle(d, CblasUpper, CblasTrans, k);
    LAPACKE_dormqr_work(LAPACK_COL_MAJOR, 'L', 'N', d->n, k, d->rank, d->factor, d->n, d->tau, d->y, d->n, d->work,
                        k == 1 ? 1 : work_length(k));
    for (int64_t i = 0; i < n; i++)
        for (int c = 0; c < k; c++)
            x[i * k + c] = d->y[c * n + i] * d->scaling.row[i];
}

static void solve(void *state, bool transposed, int k, double *x)
{
    const struct dense *d = state;
    double *whole = rhs_gather_collect(&d->gather, k, x);
    if (d->n > 0)
        (transposed ? solve_whole_transposed : solve_whole)(d, k, whole);
    rhs_gather_distribute(&d->gather, k, x);
}

static void release(void *state)
{
    struct dense *d = state;
    rhs_gather_release(&d->gather);
    pool_release(&d->columns);
    pool_release(&d->pool);
}

const struct coarse_strategy coarse_dense = {false, create, reserve, solve, release};
