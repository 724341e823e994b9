#include "cimmino/iteration.h"

#include "base/random.h"
#include "cimmino/closure.h"
#include "krylov/krylov.h"
#include "krylov/solver.h"
#include "matrix/vector_store.h"

#include <math.h>

struct iteration {
    struct pool pool;
    struct iteration_problem problem;
    const struct space *space; /* of CG */
    struct krylov *krylov;
    struct vector_store vectors;
    double *b, *x, *trial;
    double *over_rows, *over_columns;

    /* Of the present solve. */
    struct convergence *convergence, inner;
    const double *g, *f;
    double *best, least[MAX_COLUMNS];
    int judged;
};

/* y = sum of A_i^+ z_i. With a closure, its rows have the right-hand side that x and z imply. */
static void project(const struct iteration *it, int k, const double *x, const double *z, double *y)
{
    blocks_project(it->problem.blocks, k, z, y, NULL);
    if (it->problem.closure)
        closure_project(it->problem.closure, k, x, z, y);
}

static void apply_projections(void *state, int k, const double *x, double *y)
{
    const struct iteration *it = state;
    blocks_multiply(it->problem.blocks, k, x, it->over_rows);
    project(it, k, x, it->over_rows, y);
}

static void clear_added(const struct iteration *it, int k, double *x)
{
    const struct layout *layout = &it->problem.blocks->layout;
    for (int64_t u = 0; it->problem.closure && u < layout->space.n; u++)
        if (layout->ids[u] >= it->problem.columns)
            zero_doubles(k, x + u * k);
}

static void apply_normal(void *state, int k, const double *t, double *y)
{
    const struct iteration *it = state;
    blocks_multiply_transposed(it->problem.blocks, k, t, it->over_columns);
    clear_added(it, k, it->over_columns);
    blocks_multiply(it->problem.blocks, k, it->over_columns, y);
}

static void precondition(void *state, int k, const double *z, double *t)
{
    const struct iteration *it = state;
    blocks_project(it->problem.blocks, k, z, NULL, t);
    if (it->problem.closure)
        closure_precondition(it->problem.closure, k, z, t);
}

/* The norms of the residuals of `trial`. */
static hybrid_status measure(const struct iteration *it, double *norms)
{
    const struct blocks *blocks = it->problem.blocks;
    const int k = it->convergence->k;
    const bool transposed = it->problem.form == FORM_TRANSPOSED;
    const struct space *space = transposed ? &blocks->layout.space : &blocks->rows;
    double *r = transposed ? it->over_columns : it->over_rows;
    if (transposed)
        blocks_multiply_transposed(blocks, k, it->trial, r);
    else if (it->problem.form == FORM_NORMAL)
        apply_normal((void *)it, k, it->trial, r);
    else
        blocks_multiply(blocks, k, it->trial, r);
    vector_add(space, k, -1, transposed ? it->f : it->g, r);
    if (it->problem.weight)
        vector_scale_rows(space->n, k, it->problem.weight, r);
    return vector_norms(space, k, r, norms);
}

/* CG's own residual is not the user's. This measures that one, keeps the best iterates, and tells when to stop. */
static bool judge(void *state, int width, const double *x)
{
    struct iteration *it = state;
    struct context *ctx = it->pool.ctx;
    const int k = it->convergence->k;
    for (int64_t i = 0; i < it->space->n; i++)
        for (int c = 0; c < k; c++)
            it->trial[i * k + c] = x[i * width + c];
    if (it->problem.form == FORM_PROJECTED)
        clear_added(it, k, it->trial);
    double norms[MAX_COLUMNS];
    bool better[MAX_COLUMNS];
    if (measure(it, norms) != HYBRID_OK)
        return true;
    for (int c = 0; c < k; c++) {
        better[c] = norms[c] < it->least[c];
        it->least[c] = better[c] ? norms[c] : it->least[c];
    }
    copy_columns(it->space, k, better, it->trial, it->best);
    it->convergence->iterations += it->inner.iterations - it->judged;
    it->judged = it->inner.iterations;
    return convergence_record(ctx, it->convergence, it->least);
}

hybrid_status iteration_create(struct iteration_problem problem, const struct krylov_plan *plan,
                               struct iteration **iteration)
{
    struct context *ctx = problem.blocks->pool.ctx;
    struct iteration *it = *iteration = NEW_OBJECT(ctx, struct iteration);
    TRY(agree(ctx));
    const bool projected = problem.form == FORM_PROJECTED;
    it->problem = problem;
    it->space = projected ? &problem.blocks->layout.space : &problem.blocks->rows;
    const struct krylov_problem for_cg = {.space = *it->space,
                                          .matrix = {projected ? apply_projections : apply_normal, it},
                                          .preconditioner = {projected ? NULL : precondition, it},
                                          .monitor = judge};
    return krylov_create(&for_cg, plan, &it->krylov);
}

static hybrid_status reserve(struct iteration *it, int width)
{
    struct blocks *blocks = it->problem.blocks;
    const int32_t n = it->space->n;
    if (it->problem.closure)
        closure_reserve(it->problem.closure, width);
    TRY(RESERVE_VECTORS(it->pool.ctx, &it->vectors, width, {&it->b, n}, {&it->x, n}, {&it->trial, n},
                        {&it->over_rows, blocks->rows.n}, {&it->over_columns, blocks->layout.space.n}));
    return blocks_reserve(blocks, width);
}

static inline double filler(int64_t number, int c)
{
    return random_signed(hash64((uint64_t)number) + (uint64_t)c);
}

/* The normal equations get fillers in the range of A, so that they stay consistent if its rows are dependent. */
static void make_right_hand_sides(struct iteration *it, int width)
{
    const struct blocks *blocks = it->problem.blocks;
    const int k = it->convergence->k;
    const bool projected = it->problem.form == FORM_PROJECTED;
    double *z = projected ? it->over_rows : it->b;
    if (!projected && width > k) {
        for (int64_t e = 0; e < (int64_t)blocks->layout.space.n * width; e++)
            it->over_columns[e] = filler(blocks->layout.ids[e / width], (int)(e % width));
        blocks_multiply(blocks, width, it->over_columns, z);
    }
    for (int64_t i = 0; i < blocks->rows.n; i++) {
        for (int c = 0; c < k; c++)
            z[i * width + c] = isinf(it->convergence->target[c]) ? 0 : it->g[i * k + c];
        for (int c = k; c < width && projected; c++)
            z[i * width + c] = filler(blocks->members[i].row, c);
    }
    if (projected)
        project(it, width, NULL, z, it->b);
}

static hybrid_status iterate(struct iteration *it, int width)
{
    struct context *ctx = it->pool.ctx;
    vector_zero(it->space, width, it->x);
    if (judge(it, width, it->x))
        return ctx->status;
    make_right_hand_sides(it, width);
    /* The matrix is semidefinite by construction, so negative curvature is rounding: the end of progress. */
    if (krylov_solve(it->krylov, &it->inner, it->b, it->x) == HYBRID_SINGULAR)
        forget_failure(ctx);
    TRY(ctx->status);
    if (!judge(it, width, it->x))
        it->convergence->outcome = OUTCOME_STAGNATED;
    it->convergence->condition = fmax(it->convergence->condition, it->inner.condition);
    return ctx->status;
}

hybrid_status iteration_solve(struct iteration *it, struct convergence *convergence, const double *g, const double *f,
                              double *solution)
{
    const int width = MAX(convergence->k, it->problem.width);
    TRY(reserve(it, width));
    it->inner = (struct convergence){
        .k = width, .max_iterations = convergence->max_iterations - convergence->iterations, .silent = true};
    for (int c = 0; c < width; c++) {
        it->inner.reference[c] = 1;
        it->least[c] = INFINITY;
    }
    it->convergence = convergence;
    it->g = g;
    it->f = f;
    it->best = solution;
    it->judged = 0;
    vector_zero(it->space, convergence->k, solution);
    return iterate(it, width);
}

void iteration_release(struct iteration *it)
{
    if (!it)
        return;
    krylov_release(it->krylov);
    pool_release(&it->vectors.pool);
    pool_release(&it->pool);
}
