#include "cimmino/closure.h"

#include "base/comm.h"
#include "cimmino/iteration.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>

enum { GROUP = 32, MOST_ITERATIONS = 1000, LARGEST_ORDER = 46340 };

/* An error in Z costs iterations of the solve, and no accuracy. */
static const double tolerance = 1e-8;

struct closure {
    struct pool pool, vectors;
    struct blocks *blocks;
    int32_t first, order;
    double *z;        /* this rank's rows */
    double *cholesky; /* of S = W W^T, on every rank */
    int columns;
    double *g, *over_rows, *over_columns;
};

hybrid_status closure_reserve(struct closure *closure, int k)
{
    if (k <= closure->columns)
        return HYBRID_OK;
    pool_release(&closure->vectors);
    closure->g = TAKE(&closure->vectors, (int64_t)closure->order * k, double);
    closure->over_rows = TAKE(&closure->vectors, (int64_t)closure->blocks->rows.n * k, double);
    closure->over_columns = TAKE(&closure->vectors, (int64_t)closure->blocks->layout.space.n * k, double);
    closure->columns = closure->pool.ctx->status == HYBRID_OK ? k : 0;
    return closure->pool.ctx->status;
}

/* g = Y x - Z^T z */
static void multiply(const struct closure *closure, int k, const double *x, const double *z)
{
    const struct layout *layout = &closure->blocks->layout;
    zero_doubles((int64_t)closure->order * k, closure->g);
    for (int64_t u = layout->space.first_owned; u < layout->space.n && x; u++)
        if (layout->ids[u] >= closure->first)
            copy_doubles(k, x + u * k, closure->g + (layout->ids[u] - closure->first) * k);
    cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, closure->order, k, closure->blocks->rows.n, -1, closure->z,
                closure->order, z, k, 1, closure->g, k);
    comm_reduce(closure->pool.ctx, closure->g, closure->order * k, MPI_DOUBLE, MPI_SUM);
}

/* over_columns = W^T g, given over_rows = -Z g */
static void finish_transposed(const struct closure *closure, int k)
{
    const struct layout *layout = &closure->blocks->layout;
    blocks_multiply_transposed(closure->blocks, k, closure->over_rows, closure->over_columns);
    for (int64_t u = 0; u < layout->space.n; u++)
        for (int c = 0; c < k && layout->ids[u] >= closure->first; c++)
            closure->over_columns[u * k + c] += closure->g[(layout->ids[u] - closure->first) * k + c];
}

/* g = S^-1 (Y x - Z^T z), and over_rows = -Z g */
static void solve(const struct closure *closure, int k, const double *x, const double *z)
{
    const int order = closure->order;
    multiply(closure, k, x, z);
    cblas_dtrsm(CblasRowMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, order, k, 1, closure->cholesky, order,
                closure->g, k);
    cblas_dtrsm(CblasRowMajor, CblasLeft, CblasLower, CblasTrans, CblasNonUnit, order, k, 1, closure->cholesky, order,
                closure->g, k);
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, closure->blocks->rows.n, k, order, -1, closure->z, order,
                closure->g, k, 0, closure->over_rows, k);
}

void closure_precondition(const struct closure *closure, int k, const double *z, double *t)
{
    solve(closure, k, NULL, z);
    vector_add(&closure->blocks->rows, k, 1, closure->over_rows, t);
}

void closure_project(const struct closure *closure, int k, const double *x, const double *z, double *y)
{
    solve(closure, k, x, z);
    finish_transposed(closure, k);
    vector_add(&closure->blocks->layout.space, k, 1, closure->over_columns, y);
}

/* g = the k columns of I from `done` on */
static void pick_columns(const struct closure *closure, int32_t done, int k)
{
    zero_doubles((int64_t)closure->order * k, closure->g);
    for (int c = 0; c < k; c++)
        closure->g[((int64_t)done + c) * k + c] = 1;
}

static hybrid_status solve_group(struct closure *closure, struct iteration *iteration, int32_t done, int k, double *t)
{
    const struct blocks *blocks = closure->blocks;
    struct convergence convergence = {.k = k, .max_iterations = MOST_ITERATIONS};
    pick_columns(closure, done, k);
    vector_zero(&blocks->rows, k, closure->over_rows);
    finish_transposed(closure, k);
    blocks_multiply(blocks, k, closure->over_columns, closure->over_rows);
    TRY(vector_norms(&blocks->rows, k, closure->over_rows, convergence.reference));
    for (int c = 0; c < k; c++)
        convergence.target[c] = tolerance * convergence.reference[c];
    TRY(iteration_solve(iteration, &convergence, closure->over_rows, NULL, t));
    for (int64_t i = 0; i < blocks->rows.n; i++)
        copy_doubles(k, t + i * k, closure->z + i * closure->order + done);
    return HYBRID_OK;
}

static hybrid_status find_multipliers(struct closure *closure, const struct krylov_plan *plan)
{
    struct context *ctx = closure->pool.ctx;
    struct pool scratch = {.ctx = ctx};
    struct iteration *iteration = NULL;
    double *t = TAKE(&scratch, (int64_t)closure->blocks->rows.n * GROUP, double);
    iteration_create((struct iteration_problem){.blocks = closure->blocks, .form = FORM_NORMAL}, plan, &iteration);
    for (int32_t done = 0; done < closure->order && ctx->status == HYBRID_OK; done += GROUP)
        solve_group(closure, iteration, done, MIN(GROUP, closure->order - done), t);
    iteration_release(iteration);
    pool_release(&scratch);
    return ctx->status;
}

static void form_gram(const struct closure *closure)
{
    const int64_t order = closure->order;
    for (int32_t done = 0; done < order; done += GROUP) {
        const int k = MIN(GROUP, closure->order - done);
        pick_columns(closure, done, k);
        for (int64_t i = 0; i < closure->blocks->rows.n; i++)
            for (int c = 0; c < k; c++)
                closure->over_rows[i * k + c] = -closure->z[i * order + done + c];
        finish_transposed(closure, k);
        blocks_multiply(closure->blocks, k, closure->over_columns, closure->over_rows);
        multiply(closure, k, closure->over_columns, closure->over_rows);
        for (int64_t i = 0; i < order; i++)
            copy_doubles(k, closure->g + i * k, closure->cholesky + i * order + done);
    }
}

/* A few roundings of a diagonal entry near 1. */
static const double first_shift = 1e-15;

/* Any definite matrix in place of S gives the same solution, so one that rounding has left indefinite is shifted. */
static hybrid_status factorize_gram(const struct closure *closure)
{
    const int order = closure->order;
    for (int attempt = 0; attempt < 6; attempt++) {
        form_gram(closure);
        for (int64_t i = 0; i < order; i++)
            closure->cholesky[i * order + i] += first_shift * pow(1000, attempt);
        const bool failed = LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'U', order, closure->cholesky, order) != 0;
        if (!comm_any(closure->pool.ctx, failed))
            return HYBRID_OK;
    }
    return fail(closure->pool.ctx, HYBRID_SINGULAR, "the matrix is singular to working precision: S is not definite");
}

hybrid_status closure_create(struct blocks *blocks, int32_t first, int32_t added, const struct krylov_plan *plan,
                             struct closure **closure)
{
    struct context *ctx = blocks->pool.ctx;
    const struct group everyone = {ctx->comm, ctx->rank, ctx->size};
    if (added > LARGEST_ORDER)
        fail(ctx, HYBRID_BAD_INPUT, "LAPACK can index an order of %d", LARGEST_ORDER);
    else
        group_check_memory(ctx, everyone, 8.0 * added * ((double)blocks->rows.n + added), "it and its closure");
    TRY(fail_within(ctx, "the matrix S of order %d is too large (use a coarser grid or fewer --subdomains)", added));
    struct closure *made = *closure = NEW_OBJECT(ctx, struct closure);
    TRY(agree(ctx));
    made->vectors.ctx = ctx;
    made->blocks = blocks;
    made->first = first;
    made->order = added;
    made->z = TAKE(&made->pool, (int64_t)blocks->rows.n * added, double);
    made->cholesky = TAKE(&made->pool, (int64_t)added * added, double);
    closure_reserve(made, GROUP);
    TRY(agree(ctx));
    TRY(blocks_reserve(blocks, GROUP));
    TRY(find_multipliers(made, plan));
    return factorize_gram(made);
}

void closure_release(struct closure *closure)
{
    if (!closure)
        return;
    pool_release(&closure->vectors);
    pool_release(&closure->pool);
}
