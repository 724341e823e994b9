/* As in the square engine, a method improves x in passes, and the residual that is recomputed after each decides. It is
 * b - M x, and for a tall matrix M^T (b - M x). */
#include "api/report.h"
#include "base/comm.h"
#include "krylov/solver.h"
#include "solve/backward.h"
#include "solve/rectangular.h"

#include <float.h>
#include <math.h>

enum { BATCH = 32, MAX_PASSES = 40 };

/* The right-hand sides that are solved together. */
struct batch {
    struct rectangular *system;
    struct context *ctx;
    int k;
    double unit[MAX_COLUMNS]; /* b and x are held in this power of two, so that squares stay in range */
    double aim[MAX_COLUMNS], norm[MAX_COLUMNS];
    bool stuck[MAX_COLUMNS];
    double change; /* of x by the last direct solve, relative, in the column where it is largest */
    struct convergence convergence;
};

static hybrid_status reserve(struct rectangular *system, int k)
{
    if (k <= system->capacity)
        return block_solver_reserve(system->blocks, k);
    struct pool *pool = &system->vectors;
    const int64_t listed = MAX(system->listed_rows.comm_plan.sent, system->listed_columns.comm_plan.sent);
    system->capacity = 0;
    pool_release(pool);
    system->listed = TAKE(pool, listed * k, double);
    system->used = TAKE(pool, (int64_t)system->matrix.local.columns * k, double);
    system->b = TAKE(pool, (int64_t)system->rows.n * k, double);
    system->r = TAKE(pool, (int64_t)system->rows.n * k, double);
    double **over_columns[] = {&system->x, &system->trial, &system->normal_b, &system->normal_r};
    for (int v = 0; v < LENGTH(over_columns); v++)
        *over_columns[v] = TAKE(pool, (int64_t)system->columns.n * k, double);
    scatter_reserve(&system->listed_rows, k);
    scatter_reserve(&system->listed_columns, k);
    scatter_reserve(&system->matrix.halo, k);
    TRY(agree(pool->ctx));
    system->capacity = k;
    return block_solver_reserve(system->blocks, k);
}

/* r = b - M x, and normal_r = M^T r for a tall matrix */
static hybrid_status measure(const struct batch *batch, const double *x, double *norms)
{
    const struct rectangular *system = batch->system;
    const struct csr *m = &system->matrix.local;
    const int k = batch->k;
    scatter_read(&system->matrix.halo, k, x, system->used);
    vector_copy(&system->rows, k, system->b, system->r);
    csr_multiply(m, -1, k, system->used, system->r);
    if (!system->tall)
        return vector_norms(&system->rows, k, system->r, norms);
    zero_doubles((int64_t)m->columns * k, system->used);
    csr_multiply_transposed(m, 1, k, system->r, system->used);
    scatter_write(&system->matrix.halo, MERGE_SUM, k, system->used, system->normal_r);
    return vector_norms(&system->columns, k, system->normal_r, norms);
}

static void load(const struct batch *batch, const struct scatter *scatter, enum merge merge, const double *user,
                 double *owned)
{
    const int64_t length = scatter->comm_plan.sent;
    for (int64_t i = 0; i < length; i++)
        for (int c = 0; c < batch->k; c++)
            batch->system->listed[i * batch->k + c] = user[c * length + i] / batch->unit[c];
    scatter_write(scatter, merge, batch->k, batch->system->listed, owned);
}

static hybrid_status check_same(const struct batch *batch, const double *user)
{
    const struct rectangular *system = batch->system;
    const int64_t length = system->listed_rows.comm_plan.sent;
    scatter_read(&system->listed_rows, batch->k, system->b, system->listed);
    for (int64_t e = 0; e < length * batch->k; e++) {
        const double other = system->listed[e % length * batch->k + e / length], unit = batch->unit[e / length];
        if (fabs(user[e] / unit - other) > 1e-12)
            fail(
                batch->ctx, HYBRID_BAD_INPUT,
                "--shared-rhs same, but the copies of b differ at row id %lld: rank %d has %.15g, and another is %.15g",
                (long long)system->row_ids[e % length], batch->ctx->rank, user[e], other * unit);
    }
    return agree(batch->ctx);
}

/* Starts from x = 0, whose residual is the reference. */
static hybrid_status load_right_hand_sides(struct batch *batch, const double *user)
{
    struct rectangular *system = batch->system;
    const int64_t length = system->listed_rows.comm_plan.sent;
    const bool same = is(batch->ctx->settings.shared_rhs, "same");
    for (int c = 0; c < batch->k; c++)
        for (int64_t i = 0; i < length; i++)
            batch->unit[c] = MAX(batch->unit[c], fabs(user[c * length + i]));
    comm_reduce(batch->ctx, batch->unit, batch->k, MPI_DOUBLE, MPI_MAX);
    for (int c = 0; c < batch->k; c++)
        batch->unit[c] = ldexp(1, ilogb(fmax(batch->unit[c], DBL_MIN)));
    load(batch, &system->listed_rows, same ? MERGE_LAST : MERGE_SUM, user, system->b);
    if (same)
        TRY(check_same(batch, user));
    vector_zero(&system->columns, batch->k, system->x);
    TRY(measure(batch, system->x, batch->norm));
    if (system->tall)
        vector_copy(&system->columns, batch->k, system->normal_r, system->normal_b);
    for (int c = 0; c < batch->k; c++) {
        if (!isfinite(batch->norm[c]))
            return fail(batch->ctx, HYBRID_BAD_INPUT, "the norm of the matrix times b overflows: scale the matrix");
        batch->convergence.reference[c] = batch->norm[c] > 0 ? batch->norm[c] : 1;
        batch->aim[c] = batch->ctx->settings.tol * batch->norm[c];
    }
    return HYBRID_OK;
}

/* x = trial in the columns whose residual is then at most `bound`; r follows. */
static hybrid_status take_trial(struct batch *batch, const double *bound)
{
    const struct rectangular *system = batch->system;
    double norms[MAX_COLUMNS];
    bool taken[MAX_COLUMNS], all = true;
    TRY(measure(batch, system->trial, norms));
    for (int c = 0; c < batch->k; c++)
        all &= taken[c] = norms[c] <= bound[c];
    copy_columns(&system->columns, batch->k, taken, system->trial, system->x);
    copy_doubles(batch->k, norms, batch->norm);
    return all ? HYBRID_OK : measure(batch, system->x, batch->norm);
}

static bool is_open(const struct batch *batch, int c)
{
    return batch->norm[c] > batch->aim[c] && !batch->stuck[c];
}

/* trial = x + the correction */
static hybrid_status solve_directly(struct batch *batch)
{
    const struct rectangular *system = batch->system;
    double correction[MAX_COLUMNS], corrected[MAX_COLUMNS];
    block_solver_apply(system->blocks, batch->k, system->r, system->trial);
    batch->convergence.iterations++;
    TRY(vector_norms(&system->columns, batch->k, system->trial, correction));
    vector_add(&system->columns, batch->k, 1, system->x, system->trial);
    TRY(vector_norms(&system->columns, batch->k, system->trial, corrected));
    for (int c = 0; c < batch->k; c++)
        batch->change = corrected[c] > 0 ? fmax(batch->change, correction[c] / corrected[c]) : batch->change;
    return HYBRID_OK;
}

/* A pass that ends by itself without halving a residual leaves that column stuck, unless it is the first. */
static hybrid_status run_pass(struct batch *batch, bool first)
{
    struct rectangular *system = batch->system;
    struct convergence *convergence = &batch->convergence;
    double before[MAX_COLUMNS], bound[MAX_COLUMNS];
    for (int c = 0; c < batch->k; c++) {
        before[c] = batch->norm[c];
        bound[c] = fmax(before[c], batch->aim[c]);
        convergence->target[c] = is_open(batch, c) ? fmin(batch->aim[c], (first ? 1 : 0.25) * before[c]) : INFINITY;
    }
    batch->change = 0;
    if (system->blocks->iteration) {
        TRY(block_solver_iterate(system->blocks, convergence, system->r, system->trial));
        vector_add(&system->columns, batch->k, 1, system->x, system->trial);
    } else {
        TRY(solve_directly(batch));
    }
    TRY(take_trial(batch, bound));
    for (int c = 0; c < batch->k && convergence->iterations < convergence->max_iterations; c++)
        batch->stuck[c] |= is_open(batch, c) && !(first ? batch->norm[c] < before[c] : batch->norm[c] <= before[c] / 2);
    if (!system->blocks->iteration)
        convergence_record(batch->ctx, convergence, batch->norm);
    return HYBRID_OK;
}

static bool any_open(const struct batch *batch)
{
    for (int c = 0; c < batch->k; c++)
        if (is_open(batch, c))
            return true;
    return false;
}

static double worst_residual(const struct batch *batch)
{
    double worst = 0;
    for (int c = 0; c < batch->k; c++)
        worst = fmax(worst, batch->norm[c] / batch->convergence.reference[c]);
    return worst;
}

/* A direct solve has the error of the normal equations, which its residual does not show. So its passes go on until
 * they change x by less than the tolerance, or cease to gain: the error is then about that of QR (Bjorck, 1987). */
static hybrid_status run_passes(struct batch *batch, int limit)
{
    bool unsettled = false;
    double change = INFINITY;
    batch->convergence.max_iterations = limit;
    memset(batch->stuck, 0, sizeof batch->stuck);
    for (int pass = 0; pass < MAX_PASSES && batch->convergence.iterations < limit && (unsettled || any_open(batch));
         pass++) {
        TRY(run_pass(batch, pass == 0));
        unsettled = batch->change > batch->ctx->settings.tol && batch->change < change / 2;
        change = batch->change;
    }
    return HYBRID_OK;
}

static hybrid_status run_methods(struct batch *batch)
{
    struct rectangular *system = batch->system;
    const struct settings *settings = &batch->ctx->settings;
    const double near_rounding = 1e-13;
    const int most = settings->max_iterations;
    TRY(run_passes(batch, system->may_recover && system->blocks->iteration ? most - most / 2 : most));
    if (system->may_recover && worst_residual(batch) > fmax(settings->tol, near_rounding) &&
        batch->convergence.iterations < most) {
        TRY(rectangular_recover(system));
        TRY(block_solver_reserve(system->blocks, batch->k));
    } else if (!any_open(batch)) {
        return HYBRID_OK;
    }
    return run_passes(batch, most);
}

/* For least squares, A x = b is M^T y = M^T b with y = M x. */
static void add_backward_errors(const struct batch *batch, struct backward_errors *worst)
{
    const struct rectangular *s = batch->system;
    if (s->tall) {
        vector_add(&s->rows, batch->k, -1, s->b, s->r);
        backward_errors_add(worst, s->norm, batch->k, &s->columns, s->normal_r, s->normal_b, &s->rows, s->r);
    } else {
        backward_errors_add(worst, s->norm, batch->k, &s->rows, s->r, s->b, &s->columns, s->x);
    }
}

static hybrid_status solve_batch(struct batch *batch, const double *b, double *x)
{
    struct rectangular *system = batch->system;
    const int k = batch->k;
    TRY(load_right_hand_sides(batch, b));
    if (is(batch->ctx->settings.initial_guess, "given")) {
        double bound[MAX_COLUMNS];
        for (int c = 0; c < k; c++)
            bound[c] = batch->norm[c] > 0 ? DBL_MAX : -1;
        load(batch, &system->listed_columns, MERGE_LAST, x, system->trial);
        TRY(take_trial(batch, bound));
    }
    if (batch->convergence.history)
        batch->convergence.history[0] = worst_residual(batch);
    TRY(run_methods(batch));
    if (batch->convergence.iterations < batch->convergence.history_capacity)
        batch->convergence.history[batch->convergence.iterations] = worst_residual(batch);
    scatter_read(&system->listed_columns, k, system->x, system->listed);
    for (int64_t i = 0, length = system->listed_columns.comm_plan.sent; i < length; i++)
        for (int c = 0; c < k; c++)
            x[c * length + i] = system->listed[i * k + c] * batch->unit[c];
    return HYBRID_OK;
}

hybrid_status rectangular_solve(void *state, int32_t rhs_count, const double *b, double *x)
{
    struct rectangular *system = state;
    struct context *ctx = &system->solver->ctx;
    struct result *result = &system->solver->result;
    const int64_t b_length = system->listed_rows.comm_plan.sent, x_length = system->listed_columns.comm_plan.sent;
    struct backward_errors backward = {0};
    enum outcome outcome = OUTCOME_CONVERGED;
    int iterations = 0;
    double residual = 0, condition = 1;
    TRY(reserve(system, MIN(rhs_count, BATCH)));
    for (int64_t first = 0; first < rhs_count; first += BATCH) {
        struct batch batch = {system, ctx, .k = (int)MIN(rhs_count - first, BATCH)};
        batch.convergence.k = batch.k;
        batch.convergence.history = first == 0 ? result->history : NULL;
        batch.convergence.history_capacity = first == 0 ? result->history_capacity : 0;
        TRY(solve_batch(&batch, b_length ? b + first * b_length : b, x_length ? x + first * x_length : x));
        add_backward_errors(&batch, &backward);
        if (first == 0)
            result->history_length = MIN(batch.convergence.iterations + 1, result->history_capacity);
        if (worst_residual(&batch) > ctx->settings.tol && outcome != OUTCOME_ITERATION_LIMIT)
            outcome = batch.convergence.iterations >= batch.convergence.max_iterations ? OUTCOME_ITERATION_LIMIT
                                                                                       : OUTCOME_STAGNATED;
        iterations = MAX(iterations, batch.convergence.iterations);
        residual = fmax(residual, worst_residual(&batch));
        condition = fmax(condition, batch.convergence.condition);
    }
    statistic_set(ctx, "condition", condition);
    return report_outcome(system->solver, outcome, iterations, residual);
}
