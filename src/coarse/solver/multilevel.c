/* An approximate coarse solve: conjugate gradients on E, preconditioned by block Jacobi on aggregates of subdomains
 * plus an exact solve on the third level. Its messages go only to neighbours, and along trees. */
#include "base/random.h"
#include "coarse/solver/strategy.h"
#include "coarse/solver/third_level.h"

#include <math.h>

/* Ten times the usual number. What is left then is for the outer iteration. */
enum { MOST_STEPS = 150 };

/* Chebyshev's iteration covers the eigenvalues down from a margin above the power method's estimate of the largest. */
enum { POWER_STEPS = 12, CHEBYSHEV_STEPS = 10, USUAL_CONDITION = 40 };
static const double margin = 1.3;

struct multilevel {
    struct pool pool;
    struct block_product product;
    struct third_level level;
    struct coarse_solver *last; /* NULL if the third level is empty */
    struct space space;
    double reduction;     /* of the residual in a solve, in the norm of the preconditioner */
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

/* x_A = E_AA^-1 r_A */
static void relax(const struct multilevel *m, const struct aggregate *a, int64_t k, const double *r, double *x,
                  double *block)
{
    const int64_t width = padded_width((int)k);
    for (int64_t i = 0; i < a->size; i++)
        for (int64_t c = 0; c < width; c++)
            block[i * width + c] = c < k ? r[a->rows[i] * k + c] : 0;
    dense_factor_solve(&a->factor, NULL, (int)width, block, block, block + block_size(m, (int)k));
    for (int64_t i = 0; i < a->size; i++)
        for (int64_t c = 0; c < k; c++)
            x[a->rows[i] * k + c] = block[i * width + c];
}

static void smooth(const struct multilevel *m, int k, const double *r, double *x)
{
    const int threads = m->pool.ctx->threads;
#pragma omp parallel for num_threads(threads) if (threads > 1)
    for (int t = 0; t < threads; t++) {
        const struct row_range share = share_of(0, m->level.count, t, threads);
        for (int64_t a = share.first; a < share.end; a++)
            relax(m, &m->level.aggregates[a], k, r, x, m->work + t * thread_work(m, k));
    }
}

/* x += Z (Z^T E Z)^-1 Z^T m->r */
static void correct(const struct multilevel *m, int64_t k, double *x)
{
    const struct aggregate *first = m->level.aggregates, *end = first + m->level.count;
    for (const struct aggregate *a = first; a < end; a++)
        for (int64_t v = 0; v < a->count; v++)
            for (int64_t c = 0; c < k; c++) {
                double sum = 0;
                for (int64_t i = 0; i < a->size; i++)
                    sum += a->vectors[v * a->size + i] * m->r[a->rows[i] * k + c];
                m->coefficients[(a->first + v) * k + c] = sum;
            }
    coarse_solver_solve(m->last, (int)k, m->coefficients);
    for (const struct aggregate *a = first; a < end; a++)
        for (int64_t v = 0; v < a->count; v++)
            for (int64_t c = 0; c < k; c++) {
                const double coefficient = m->coefficients[(a->first + v) * k + c];
                for (int64_t i = 0; i < a->size; i++)
                    x[a->rows[i] * k + c] += coefficient * a->vectors[v * a->size + i];
            }
}

/* z = M r, and r.z for each column. False after a failure on any rank. */
static bool precondition(const struct multilevel *m, int k, double *energies)
{
    smooth(m, k, m->r, m->z);
    if (m->last)
        correct(m, k, m->z);
    vector_local_dots(&m->space, k, m->r, m->z, energies);
    return vector_reduce(m->space.ctx, k, energies) == HYBRID_OK;
}

/* Moves the columns whose `energies` are positive along p. */
static void step(const struct multilevel *m, int k, const double *energies, const double *ones, double *x)
{
    double lengths[MAX_COLUMNS + 1], back[MAX_COLUMNS];
    block_product_apply(&m->product, k, m->p, m->z);
    vector_local_dots(&m->space, k, m->p, m->z, lengths);
    vector_reduce(m->space.ctx, k, lengths);
    for (int c = 0; c < k; c++) {
        lengths[c] = lengths[c] > 0 ? energies[c] / lengths[c] : 0;
        back[c] = -lengths[c];
    }
    vector_combine(&m->space, k, lengths, m->p, ones, x);
    vector_combine(&m->space, k, back, m->z, ones, m->r);
}

static void solve(void *state, int k, double *x)
{
    struct multilevel *m = state;
    double energies[MAX_COLUMNS + 1], before[MAX_COLUMNS], targets[MAX_COLUMNS], turns[MAX_COLUMNS], ones[MAX_COLUMNS];
    vector_copy(&m->space, k, x, m->r);
    vector_zero(&m->space, k, x);
    vector_zero(&m->space, k, m->p);
    for (int s = 0; s < MOST_STEPS && precondition(m, k, energies); s++) {
        bool active = false;
        for (int c = 0; c < k; c++) {
            targets[c] = s == 0 ? m->reduction * m->reduction * fabs(energies[c]) : targets[c];
            energies[c] = energies[c] > targets[c] ? energies[c] : 0;
            turns[c] = s > 0 && before[c] > 0 ? energies[c] / before[c] : 0;
            before[c] = energies[c];
            ones[c] = 1;
            active |= energies[c] > 0;
        }
        if (!active)
            break;
        vector_combine(&m->space, k, ones, m->z, turns, m->p);
        step(m, k, energies, ones, x);
        m->steps++;
    }
    statistic_set(m->space.ctx, "coarse_iterations", m->steps / ++m->solves);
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

static hybrid_status build(struct pool *scratch, const struct coarse_matrix *matrix, struct multilevel *m)
{
    struct context *ctx = scratch->ctx;
    struct coarse_matrix last;
    m->space = (struct space){ctx, matrix->owned, 0};
    m->reduction = matrix->tolerance;
    phase_begin(ctx, "aggregates");
    TRY(block_product_create(&m->pool, matrix, &m->product));
    TRY(third_level_create(&m->pool, scratch, matrix, &m->product, &m->level));
    phase_end(ctx);
    phase_begin(ctx, "last matrix");
    TRY(third_level_matrix(scratch, matrix, &m->product, &m->level, &last));
    phase_end(ctx);
    log_line(ctx, LOG_PROGRESS, "level 3 has %d rows", last.size);
    statistic_set(ctx, "third_level_size", last.size);
    if (last.size == 0)
        return HYBRID_OK;
    const struct coarse_facts facts = coarse_matrix_facts(ctx, &last);
    const struct coarse_solver_plan plan = plan_last_level(&facts);
    return coarse_solver_create(ctx, &last, &plan, &m->last);
}

static hybrid_status create(struct context *ctx, const struct coarse_matrix *matrix,
                            const struct coarse_solver_plan *plan, void **state)
{
    (void)plan;
    if (!matrix->aggregates)
        return fail(
            ctx, HYBRID_BAD_INPUT,
            "it needs --method schur or schwarz and a symmetric positive definite matrix: take sparse-centralized");
    struct multilevel *m = *state = NEW_OBJECT(ctx, struct multilevel);
    TRY(agree(ctx));
    struct pool scratch = {.ctx = ctx};
    const hybrid_status status = build(&scratch, matrix, m);
    pool_release(&scratch);
    return status;
}

static void release(void *state)
{
    struct multilevel *m = state;
    coarse_solver_release(m->last);
    pool_release(&m->pool);
}

const struct coarse_strategy coarse_multilevel = {false, create, reserve, solve, release, NULL};
