/* The solves of a rectangular system: its rules for the refinement. The residual is b - M x, and for a tall matrix
 * M^T (b - M x). */
#include "base/comm.h"
#include "solve/rectangular.h"
#include "solve/refine.h"

#include <float.h>
#include <math.h>

enum { BATCH = 32 };

/* A relative residual that no other method would better; not measured. */
#define NEAR_ROUNDING 1e-13

/* How far copies of b, scaled to a largest entry near 1, may differ by rounding; not measured. */
static const double same_within = 1e-12;

static hybrid_status reserve(struct rectangular *system, int k)
{
    if (k <= system->capacity)
        return HYBRID_OK;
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
    return HYBRID_OK;
}

/* r = b - M x, and normal_r = M^T r for a tall matrix */
static hybrid_status measure(const struct batch *batch, double *x, double *norms)
{
    const struct rectangular *system = batch->owner;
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
    const struct rectangular *system = batch->owner;
    const int64_t length = scatter->comm_plan.sent;
    for (int64_t i = 0; i < length; i++)
        for (int c = 0; c < batch->k; c++)
            system->listed[i * batch->k + c] = user[c * length + i] / batch->unit[c];
    scatter_write(scatter, merge, batch->k, system->listed, owned);
}

static hybrid_status check_same(const struct batch *batch, const double *user)
{
    const struct rectangular *system = batch->owner;
    const int64_t length = system->listed_rows.comm_plan.sent;
    scatter_read(&system->listed_rows, batch->k, system->b, system->listed);
    for (int64_t e = 0; e < length * batch->k; e++) {
        const double other = system->listed[e % length * batch->k + e / length], unit = batch->unit[e / length];
        if (fabs(user[e] / unit - other) > same_within)
            fail(
                batch->space->ctx, HYBRID_BAD_INPUT,
                "--shared-rhs same, but the copies of b differ at row id %lld: rank %d has %.15g, and another is %.15g",
                (long long)system->row_ids[e % length], batch->space->ctx->rank, user[e], other * unit);
    }
    return agree(batch->space->ctx);
}

/* Starts from x = 0, whose residual is the reference. */
static hybrid_status load_right_hand_sides(struct batch *batch, const double *user)
{
    struct rectangular *system = batch->owner;
    const int64_t length = system->listed_rows.comm_plan.sent;
    const bool same = batch->options->shared_rhs == SHARED_RHS_SAME;
    for (int c = 0; c < batch->k; c++)
        for (int64_t i = 0; i < length; i++)
            batch->unit[c] = MAX(batch->unit[c], fabs(user[c * length + i]));
    comm_reduce(batch->space->ctx, batch->unit, batch->k, MPI_DOUBLE, MPI_MAX);
    for (int c = 0; c < batch->k; c++)
        batch->unit[c] = ldexp(1, ilogb(fmax(batch->unit[c], DBL_MIN)));
    load(batch, &system->listed_rows, same ? MERGE_LAST : MERGE_SUM, user, system->b);
    if (same)
        TRY(check_same(batch, user));
    vector_zero(&system->columns, batch->k, batch->x);
    TRY(measure(batch, batch->x, batch->norm));
    if (system->tall)
        vector_copy(&system->columns, batch->k, system->normal_r, system->normal_b);
    for (int c = 0; c < batch->k; c++) {
        if (!isfinite(batch->norm[c]))
            return fail(batch->space->ctx, HYBRID_BAD_INPUT,
                        "the norm of the matrix times b overflows: scale the matrix");
        batch->convergence.reference[c] = batch->norm[c] > 0 ? batch->norm[c] : 1;
        batch->aim[c] = batch->options->tol * batch->norm[c];
    }
    return HYBRID_OK;
}

static void load_guess(struct batch *batch, const double *x)
{
    const struct rectangular *system = batch->owner;
    load(batch, &system->listed_columns, MERGE_LAST, x, batch->trial);
}

/* trial = x + the correction */
static hybrid_status solve_directly(struct batch *batch)
{
    struct rectangular *system = batch->owner;
    double correction[MAX_COLUMNS], corrected[MAX_COLUMNS];
    block_solver_apply(system->blocks, false, batch->k, system->r, batch->trial);
    batch->convergence.iterations++;
    TRY(vector_norms(&system->columns, batch->k, batch->trial, correction));
    vector_add(&system->columns, batch->k, 1, batch->x, batch->trial);
    TRY(vector_norms(&system->columns, batch->k, batch->trial, corrected));
    for (int c = 0; c < batch->k; c++)
        system->change = corrected[c] > 0 ? fmax(system->change, correction[c] / corrected[c]) : system->change;
    return HYBRID_OK;
}

/* The block solver may be new since the last pass. */
static hybrid_status correct(struct batch *batch)
{
    struct rectangular *system = batch->owner;
    TRY(block_solver_reserve(system->blocks, batch->k));
    system->last_change = system->change;
    system->change = 0;
    if (!system->blocks->iteration)
        return solve_directly(batch);
    TRY(block_solver_iterate(system->blocks, &batch->convergence, system->r, batch->trial));
    vector_add(&system->columns, batch->k, 1, batch->x, batch->trial);
    return HYBRID_OK;
}

static bool is_limited(const struct batch *batch)
{
    return batch->convergence.iterations >= batch->convergence.max_iterations;
}

/* A pass that ends by itself without halving a residual leaves that column stuck, unless it is the first. */
static bool judge(struct batch *batch, int c, bool first, double norm)
{
    if (batch_is_open(batch, c) && !is_limited(batch))
        batch->stuck[c] = !(first ? norm < batch->norm[c] : norm <= batch->norm[c] / 2);
    return norm <= fmax(batch->norm[c], batch->aim[c]);
}

/* A direct solve has the error of the normal equations, which its residual does not show. So its passes go on until
 * they change x by less than the tolerance, or cease to gain: the error is then about that of QR (Bjorck, 1987). */
static void end_pass(struct batch *batch, bool first)
{
    const struct rectangular *system = batch->owner;
    if (!system->blocks->iteration)
        convergence_record(batch->space->ctx, &batch->convergence, batch->norm);
    batch->unsettled = system->change > batch->options->tol && (first || system->change < system->last_change / 2);
}

/* An iteration on trial leaves half of the iterations to the next plan. */
static int budget(const struct batch *batch)
{
    const struct rectangular *system = batch->owner;
    const int most = batch->options->max_iterations;
    return system->ladder.plan->rationale.on_trial && system->blocks->iteration ? most - most / 2 : 0;
}

/* For the backward error of least squares, A x = b is M^T y = M^T b with y = M x. */
static void finish(const struct batch *batch, double *x, struct backward_errors *backward)
{
    const struct rectangular *s = batch->owner;
    const int k = batch->k;
    scatter_read(&s->listed_columns, k, batch->x, s->listed);
    for (int64_t i = 0, length = s->listed_columns.comm_plan.sent; i < length; i++)
        for (int c = 0; c < k; c++)
            x[c * length + i] = s->listed[i * k + c] * batch->unit[c];
    if (s->tall) {
        vector_add(&s->rows, k, -1, s->b, s->r);
        backward_errors_add(backward, s->norm, k, &s->columns, s->normal_r, s->normal_b, &s->rows, s->r);
    } else {
        backward_errors_add(backward, s->norm, k, &s->rows, s->r, s->b, &s->columns, batch->x);
    }
}

static const struct refinement_rules rules = {
    load_right_hand_sides, load_guess,      correct, measure, judge, end_pass, is_limited, budget,
    NEAR_ROUNDING,         .finish = finish};

hybrid_status rectangular_solve(void *state, int32_t rhs_count, const double *b, double *x)
{
    struct rectangular *system = state;
    const struct task *task = system->task;
    const int k = MIN(rhs_count, BATCH);
    if (task->options->solve.transposed == TRANSPOSED_YES)
        return fail(task->ctx, HYBRID_BAD_INPUT, "--transposed needs a square system: add the transposed rows instead");
    TRY(reserve(system, k));
    struct batch blank = {system, &task->options->solve, &system->columns, k, system->x, .trial = system->trial};
    blank.convergence.monitor = task->monitor;
    const struct refinement refinement = {&rules,
                                          &system->ladder,
                                          task->result,
                                          blank,
                                          system->listed_rows.comm_plan.sent,
                                          system->listed_columns.comm_plan.sent};
    struct tally tally;
    TRY(refine(&refinement, rhs_count, b, x, &tally));
    return check_converged(task->ctx, blank.options, &tally);
}
