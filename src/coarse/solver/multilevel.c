/* An approximate coarse solve: conjugate gradients on E, preconditioned by block Jacobi on aggregates of subdomains
 * plus an exact solve on the third level. Its messages go only to neighbours, and along trees. On many ranks, the same
 * preconditioner stands in for that exact solve, with each rank as one aggregate, and only a fourth level is
 * factorized. */
#include "base/comm.h"
#include "base/random.h"
#include "coarse/solver/strategy.h"
#include "coarse/solver/third_level.h"
#include "matrix/streams.h"

#include <math.h>

/* A digit usually takes 5 to 10 steps. What is left after the most is for the outer iteration. */
static int tolerable_steps_a_digit = 30;
enum { MOST_STEPS = 200 };

/* Chebyshev's iteration covers the eigenvalues down from a margin above the power method's estimate of the largest. */
enum { POWER_STEPS = 12, CHEBYSHEV_STEPS = 10, USUAL_CONDITION = 40 };
static const double margin = 1.3;

/* The relative error that single precision may cause in the last factors, which only precondition. */
static const double last_tolerance = 0.03;

struct multilevel {
    struct pool pool;
    bool nested; /* it serves the third level, and a solve only applies the preconditioner */
    struct block_product product;
    struct third_level level;
    struct coarse_solver *last; /* NULL if the third level is empty */
    struct space space;
    double tolerance;     /* the error that a solve may leave */
    double solves, steps; /* so far */
    double top;           /* of the spectrum of M E; 0 until a linear solve needs it */
    double *r, *z, *p, *coefficients, *work;
};

static int64_t block_size(const struct multilevel *m, int k)
{
    return round_up_to(m->level.largest, FLOAT_GRANULE) * padded_width(k);
}

static int64_t thread_work(const struct multilevel *m, int k)
{
    return block_size(m, k) + dense_work_size(m->level.largest, padded_width(k));
}

/* z_A = E_AA^-1 r_A, and the coefficients Z_A^T r_A */
VECTORIZED static void relax_and_restrict(const struct multilevel *m, const struct aggregate *a, int64_t k,
                                          double *block)
{
    const int64_t width = padded_width((int)k), n = a->size;
    double *restrict column = block + block_size(m, (int)k);
    zero_doubles(n * width, block);
    for (int64_t c = 0; c < k; c++) {
        for (int64_t i = 0; i < n; i++)
            block[i * width + c] = column[i] = m->r[a->rows[i] * k + c];
        for (int64_t v = 0; v < a->count; v++)
            m->coefficients[(a->first + v) * k + c] = stream_dot(n, a->vectors + v * n, column, 1);
    }
    dense_factor_solve(&a->factor, NULL, (int)width, block, block, column);
    for (int64_t c = 0; c < k; c++)
        for (int64_t i = 0; i < n; i++)
            m->z[a->rows[i] * k + c] = block[i * width + c];
}

/* z_A += Z_A coefficients */
VECTORIZED static void prolong(const struct multilevel *m, const struct aggregate *a, int64_t k,
                               double *restrict column)
{
    const int64_t n = a->size;
    for (int64_t c = 0; c < k; c++) {
        zero_doubles(n, column);
        for (int64_t v = 0; v < a->count; v++)
            stream_add(n, m->coefficients[(a->first + v) * k + c], a->vectors + v * n, column, 1);
        for (int64_t i = 0; i < n; i++)
            m->z[a->rows[i] * k + c] += column[i];
    }
}

static void on_aggregates(const struct multilevel *m, int k,
                          void (*visit)(const struct multilevel *, const struct aggregate *, int64_t, double *))
{
    const int threads = m->pool.ctx->threads;
#pragma omp parallel for num_threads(threads) if (threads > 1)
    for (int t = 0; t < threads; t++) {
        const struct row_range share = share_of(0, m->level.count, t, threads);
        for (int64_t a = share.first; a < share.end; a++)
            if (m->level.aggregates[a].size > 0)
                visit(m, &m->level.aggregates[a], k, m->work + t * thread_work(m, k));
    }
}

/* z = M r = diag(E_AA)^-1 r + Z (Z^T E Z)^-1 Z^T r */
static void apply_levels(const struct multilevel *m, int k)
{
    on_aggregates(m, k, relax_and_restrict);
    if (!m->last)
        return;
    phase_begin(m->pool.ctx, m->nested ? "fourth level" : "third level");
    coarse_solver_solve(m->last, k, m->coefficients);
    phase_end(m->pool.ctx);
    on_aggregates(m, k, prolong);
}

/* The same, and r.z for each column. False after a failure on any rank. */
static bool precondition(const struct multilevel *m, int k, double *energies)
{
    apply_levels(m, k);
    vector_local_dots(&m->space, k, m->r, m->z, energies);
    return vector_reduce(m->space.ctx, k, energies) == HYBRID_OK;
}

/* Moves the columns whose `energies` are positive along p, and sets the `gains` in the energy of x. */
static void step(const struct multilevel *m, int k, const double *energies, const double *ones, double *x,
                 double *gains)
{
    double lengths[MAX_COLUMNS + 1], back[MAX_COLUMNS];
    block_product_apply(&m->product, k, m->p, m->z);
    vector_local_dots(&m->space, k, m->p, m->z, lengths);
    vector_reduce(m->space.ctx, k, lengths);
    for (int c = 0; c < k; c++) {
        lengths[c] = lengths[c] > 0 ? energies[c] / lengths[c] : 0;
        back[c] = -lengths[c];
        gains[c] = lengths[c] * energies[c];
    }
    vector_combine(&m->space, k, lengths, m->p, ones, x);
    vector_combine(&m->space, k, back, m->z, ones, m->r);
}

/* The steps are orthogonal in energy, so their gains sum to the energy of x, and the error is that of the steps to
 * come. A column ends when its last step was small, which needs no further residual to be preconditioned. */
static void iterate(struct multilevel *m, int k, double *x)
{
    double energies[MAX_COLUMNS + 1], turns[MAX_COLUMNS], ones[MAX_COLUMNS], gains[MAX_COLUMNS];
    double before[MAX_COLUMNS], gained[MAX_COLUMNS] = {0};
    vector_zero(&m->space, k, x);
    vector_zero(&m->space, k, m->p);
    for (int c = 0; c < k; c++)
        before[c] = ones[c] = 1;
    for (int s = 0, active = k; s < MOST_STEPS && active > 0 && precondition(m, k, energies); s++) {
        for (int c = 0; c < k; c++) {
            energies[c] = before[c] > 0 && energies[c] > 0 ? energies[c] : 0;
            turns[c] = s > 0 && before[c] > 0 ? energies[c] / before[c] : 0;
        }
        vector_combine(&m->space, k, ones, m->z, turns, m->p);
        step(m, k, energies, ones, x, gains);
        m->steps++;
        active = 0;
        for (int c = 0; c < k; c++) {
            gained[c] += gains[c];
            before[c] = gains[c] > m->tolerance * m->tolerance * gained[c] ? energies[c] : 0;
            active += before[c] > 0;
        }
    }
    statistic_set(m->space.ctx, "coarse_iterations", m->steps / ++m->solves);
}

static void solve(void *state, bool transposed, int k, double *x)
{
    (void)transposed; /* E is symmetric */
    struct multilevel *m = state;
    vector_copy(&m->space, k, x, m->r);
    if (m->nested) {
        apply_levels(m, k);
        vector_copy(&m->space, k, m->z, x);
    } else {
        iterate(m, k, x);
    }
}

int multilevel_levels(const void *state)
{
    const struct multilevel *m = state;
    return 1 + (m->last ? coarse_solver_levels(m->last) : 0);
}

bool multilevel_struggles(const void *state)
{
    const struct multilevel *m = state;
    return m->steps > m->solves * fmin(-log10(m->tolerance) * tolerable_steps_a_digit, MOST_STEPS - 1);
}

int multilevel_tolerate(int steps_a_digit)
{
    const int before = tolerable_steps_a_digit;
    tolerable_steps_a_digit = steps_a_digit;
    return before;
}

static double largest_eigenvalue(const struct multilevel *m)
{
    double before[2] = {0}, after[2] = {0};
    for (int32_t i = 0; i < m->space.n; i++)
        m->z[i] = random_signed((uint64_t)(m->product.ranges.first + i));
    for (int s = 0; s < POWER_STEPS; s++) {
        block_product_apply(&m->product, 1, m->z, m->r);
        vector_local_dots(&m->space, 1, m->z, m->r, before);
        precondition(m, 1, after);
    }
    vector_reduce(m->space.ctx, 1, before);
    return before[0] > 0 ? fmax(after[0] / before[0], 1) : 1;
}

/* Chebyshev's iteration is that of conjugate gradients with fixed coefficients. */
void multilevel_solve_linearly(void *state, int k, double *x)
{
    struct multilevel *m = state;
    if (m->top == 0)
        m->top = margin * largest_eigenvalue(m);
    const double bottom = m->top / USUAL_CONDITION, centre = (m->top + bottom) / 2, radius = centre - bottom;
    double length = 1, unused[MAX_COLUMNS + 1];
    vector_copy(&m->space, k, x, m->r);
    vector_zero(&m->space, k, x);
    vector_zero(&m->space, k, m->p);
    for (int s = 0; s < CHEBYSHEV_STEPS && precondition(m, k, unused); s++) {
        const double turn = s == 0 ? 0 : pow(radius * length, 2) / (s == 1 ? 2 : 4);
        length = 1 / (centre - turn / length);
        for (int64_t e = 0; e < (int64_t)m->space.n * k; e++)
            m->p[e] = m->z[e] + turn * m->p[e];
        block_product_apply(&m->product, k, m->p, m->z);
        vector_add(&m->space, k, length, m->p, x);
        vector_add(&m->space, k, -length, m->z, m->r);
    }
}

static hybrid_status reserve(void *state, int k)
{
    struct multilevel *m = state;
    m->r = TAKE(&m->pool, (int64_t)m->space.n * k, double);
    m->z = TAKE(&m->pool, (int64_t)m->space.n * k, double);
    m->p = TAKE(&m->pool, (int64_t)m->space.n * k, double);
    m->coefficients = TAKE(&m->pool, (int64_t)m->level.owned * k, double);
    m->work = TAKE(&m->pool, thread_work(m, k) * m->pool.ctx->threads, double);
    block_product_reserve(&m->pool, &m->product, k);
    TRY(agree(m->pool.ctx));
    return m->last ? coarse_solver_reserve(m->last, k) : HYBRID_OK;
}

static hybrid_status create_last(struct pool *scratch, struct coarse_matrix last, struct multilevel *m)
{
    struct context *ctx = scratch->ctx;
    const struct coarse_facts facts = coarse_matrix_facts(ctx, &last);
    const double count = comm_sum(ctx, m->level.count);
    const struct coarse_solver_plan plan = plan_last_level(&facts, count, comm_max(ctx, last.local.rows));
    struct aggregates aggregates;
    if (plan.solver == COARSE_SOLVER_MULTILEVEL) {
        aggregates_of_rank(scratch, &last.local, coarse_matrix_first_owned(&last), last.owned, &aggregates);
        last.aggregates = &aggregates;
    }
    last.tolerance = last_tolerance;
    return coarse_solver_create(ctx, &last, &plan, &m->last);
}

static hybrid_status build(struct pool *scratch, const struct coarse_matrix *matrix, struct multilevel *m)
{
    struct context *ctx = scratch->ctx;
    struct coarse_matrix last;
    m->space = (struct space){ctx, matrix->owned, 0};
    m->tolerance = matrix->tolerance;
    phase_begin(ctx, "aggregates");
    TRY(block_product_create(&m->pool, matrix, &m->product));
    TRY(third_level_create(&m->pool, scratch, matrix, &m->product, &m->level));
    phase_end(ctx);
    phase_begin(ctx, "last matrix");
    TRY(third_level_matrix(scratch, matrix, &m->product, &m->level, &last));
    phase_end(ctx);
    log_line(ctx, LOG_PROGRESS, "level %d has %d rows", 3 + m->nested, last.size);
    statistic_set(ctx, m->nested ? "fourth_level_size" : "third_level_size", last.size);
    return last.size > 0 ? create_last(scratch, last, m) : HYBRID_OK;
}

static hybrid_status create(struct context *ctx, const struct coarse_matrix *matrix,
                            const struct coarse_solver_plan *plan, void **state)
{
    if (!matrix->aggregates)
        return fail(
            ctx, HYBRID_BAD_INPUT,
            "it needs --method schur or schwarz and a symmetric positive definite matrix: take sparse-centralized");
    struct multilevel *m = *state = NEW_OBJECT(ctx, struct multilevel);
    TRY(agree(ctx));
    m->nested = plan->nested;
    struct pool scratch = {.ctx = ctx};
    const hybrid_status status = build(&scratch, matrix, m);
    pool_release(&scratch);
    return plan->levels_were_auto ? explain_singular(ctx, FAILURE_THIRD_LEVEL) : status;
}

static void release(void *state)
{
    struct multilevel *m = state;
    coarse_solver_release(m->last);
    pool_release(&m->pool);
}

const struct coarse_strategy coarse_multilevel = {false, create, reserve, solve, release};
