/* Flexible conjugate gradients on k independent columns, with two reductions an iteration:
 *
 *     q = A p,  alpha = p.r / p.q,  x += alpha p,  r -= alpha q,  z = M r,  p = z - (z.q / p.q) p
 *
 * This is the Polak-Ribiere form: each step minimizes the energy along p and the next direction is conjugate to it,
 * even if M varies. The norm of the new residual follows from the sums that give alpha. */
#include "krylov/fused_ops.h"
#include "krylov/lanczos.h"
#include "krylov/progress.h"
#include "krylov/solver.h"

#include <math.h>

struct column {
    double curvature; /* p.q */
    double rho;       /* p.r = r.Mr */
    double length;    /* p.M^-1 p / rho */
    double largest;   /* the largest Rayleigh quotient of M A so far */
};

struct cg {
    const struct krylov_problem *problem;
    int k, observed; /* the column that the condition estimate follows */
    double *x, *r, *z, *p, *q;
    struct stripe alpha, beta;
    struct column column[MAX_COLUMNS];
    struct progress progress;
    struct lanczos lanczos;
};

enum { PQ, PR, RQ, QQ, STEP_SUMS };

VECTORIZED static void step_sums(const void *data, int64_t first, int count, struct stripe *restrict sums)
{
    const struct cg *cg = data;
    const double *p = cg->p + first, *q = cg->q + first, *r = cg->r + first;
#pragma omp simd
    for (int j = 0; j < count; j++) {
        sums[PQ].slot[j] += p[j] * q[j];
        sums[PR].slot[j] += p[j] * r[j];
        sums[RQ].slot[j] += r[j] * q[j];
        sums[QQ].slot[j] += q[j] * q[j];
    }
}

VECTORIZED static void move_residual(const void *data, int64_t first, int count, struct stripe *restrict squares)
{
    const struct cg *cg = data;
    const double *q = cg->q + first;
    double *r = cg->r + first;
#pragma omp simd
    for (int j = 0; j < count; j++) {
        r[j] -= cg->alpha.slot[j] * q[j];
        squares->slot[j] += r[j] * r[j];
    }
}

VECTORIZED static void turn_sums(const void *data, int64_t first, int count, struct stripe *restrict zq)
{
    const struct cg *cg = data;
    const double *z = cg->z + first, *q = cg->q + first;
#pragma omp simd
    for (int j = 0; j < count; j++)
        zq->slot[j] += z[j] * q[j];
}

VECTORIZED static void move_and_turn(const void *data, int64_t first, int count, struct stripe *unused)
{
    (void)unused;
    const struct cg *cg = data;
    const double *z = cg->z + first;
    double *x = cg->x + first, *p = cg->p + first;
#pragma omp simd
    for (int j = 0; j < count; j++) {
        x[j] += cg->alpha.slot[j] * p[j];
        p[j] = z[j] + cg->beta.slot[j] * p[j];
    }
}

/* A Rayleigh quotient of about 20 roundings of the largest. */
static const double null_quotient = 4e-15;

/* False if there is no step to take: in the geometry of M, p is a null vector of A as far as doubles can tell. That
 * is where an incompatible right-hand side leads. */
static bool accept_direction(struct column *column, double curvature, double rho)
{
    if (curvature <= 0 || rho == 0)
        return false;
    column->length = 1 + (column->length > 0 ? fabs(rho / column->rho) * column->length : 0);
    column->curvature = curvature;
    column->rho = rho;
    const double quotient = curvature / fabs(rho) / column->length;
    column->largest = fmax(column->largest, quotient);
    return quotient > null_quotient * column->largest;
}

/* The step lengths, zero for columns that have ended or end here. */
static hybrid_status choose_steps(struct cg *cg, const double *sums, double *alpha)
{
    const int k = cg->k;
    double negative[MAX_COLUMNS] = {0};
    bool suspect = false;
    for (int c = 0; c < k; c++) {
        const struct column_progress *progress = &cg->progress.column[c];
        const double curvature = sums[PQ * k + c], rho = sums[PR * k + c];
        alpha[c] = 0;
        if (!progress->active)
            continue;
        if (accept_direction(&cg->column[c], curvature, rho))
            alpha[c] = rho / curvature;
        else
            progress_stall(&cg->progress, c);
        if (curvature < 0 && !progress_near_rounding(progress)) {
            negative[c] = curvature;
            suspect = true;
        }
    }
    cg->progress.convergence->step_energy = alpha[cg->observed] * sums[PR * k + cg->observed];
    lanczos_add(&cg->lanczos, alpha[cg->observed], sums[PR * k + cg->observed]);
    if (suspect) {
        TRY(check_curvature(cg->problem, k, negative, cg->p, cg->z, cg->q));
        cg->problem->matrix.apply(cg->problem->matrix.state, k, cg->p, cg->q);
    }
    return HYBRID_OK;
}

/* A square that keeps this share of its terms still has ten digits. */
static const double most_cancellation = 1e-6;

/* |r - alpha q|^2 = r.r - 2 alpha r.q + alpha^2 q.q. False where cancellation leaves too few digits. */
static bool predict_norms(int k, const double *squares, const double *sums, const double *alpha, double *norms)
{
    for (int c = 0; c < k; c++) {
        const double square = squares[c] + alpha[c] * (alpha[c] * sums[QQ * k + c] - 2 * sums[RQ * k + c]);
        if (square < most_cancellation * squares[c])
            return false;
        norms[c] = sqrt(square);
    }
    return true;
}

/* r -= alpha q. `squares` holds r.r before, and this rank's part of it afterwards. */
static hybrid_status step(struct cg *cg, const double *sums, const double *alpha, double *squares, double *norms)
{
    const struct space *space = &cg->problem->space;
    const bool predicted = predict_norms(cg->k, squares, sums, alpha, norms);
    stripe_fill(cg->k, alpha, &cg->alpha);
    fused_run(space, cg->k, move_residual, cg, 1, squares);
    return predicted ? HYBRID_OK : vector_norms(space, cg->k, cg->r, norms);
}

/* x += alpha p, and the next direction. Completes the sum of `squares`. */
static hybrid_status turn(struct cg *cg, double *squares)
{
    const struct space *space = &cg->problem->space;
    const int k = cg->k;
    double sums[2 * MAX_COLUMNS + 1], beta[MAX_COLUMNS];
    krylov_precondition(cg->problem, k, cg->r, cg->z);
    fused_run(space, k, turn_sums, cg, 1, sums);
    copy_doubles(k, squares, sums + k);
    TRY(vector_reduce(space->ctx, 2 * k, sums));
    copy_doubles(k, sums + k, squares);
    for (int c = 0; c < k; c++)
        beta[c] = cg->progress.column[c].active ? -sums[c] / cg->column[c].curvature : 0;
    stripe_fill(k, beta, &cg->beta);
    fused_run(space, k, move_and_turn, cg, 0, NULL);
    return HYBRID_OK;
}

static hybrid_status iterate(struct cg *cg)
{
    const struct krylov_problem *problem = cg->problem;
    const int k = cg->k;
    double sums[STEP_SUMS * MAX_COLUMNS + 1], squares[MAX_COLUMNS], alpha[MAX_COLUMNS], norms[MAX_COLUMNS];
    for (int c = 0; c < k; c++) {
        squares[c] = cg->progress.norm[c] * cg->progress.norm[c];
        cg->column[c] = (struct column){0};
    }
    krylov_precondition(problem, k, cg->r, cg->p);
    for (;;) {
        problem->matrix.apply(problem->matrix.state, k, cg->p, cg->q);
        fused_run(&problem->space, k, step_sums, cg, STEP_SUMS, sums);
        TRY(vector_reduce(problem->space.ctx, STEP_SUMS * k, sums));
        if (!all_finite(STEP_SUMS * k, sums)) {
            cg->progress.convergence->outcome = OUTCOME_STAGNATED;
            return HYBRID_OK;
        }
        TRY(choose_steps(cg, sums, alpha));
        if (progress_exhausted(&cg->progress))
            return HYBRID_OK;
        TRY(step(cg, sums, alpha, squares, norms));
        if (progress_step(&cg->progress, cg->x, norms))
            break;
        TRY(turn(cg, squares));
        if (problem->monitor && problem->monitor(problem->matrix.state, k, cg->x))
            return HYBRID_OK;
    }
    add_columns(&problem->space, k, alpha, cg->p, cg->x);
    return HYBRID_OK;
}

static hybrid_status solve(void *state, struct convergence *convergence, const double *b, double *x)
{
    struct cg *cg = state;
    cg->k = convergence->k;
    cg->x = x;
    cg->progress.convergence = convergence;
    lanczos_reset(&cg->lanczos);
    TRY(krylov_start(cg->problem, cg->k, b, x, cg->r, cg->progress.norm));
    if (!progress_begin(&cg->progress)) {
        for (cg->observed = 0; !cg->progress.column[cg->observed].active;)
            cg->observed++;
        TRY(iterate(cg));
        progress_end(&cg->progress, x);
    }
    convergence->condition = fmax(convergence->condition, lanczos_condition(&cg->lanczos));
    return HYBRID_OK;
}

struct lanczos *cg_lanczos(void *state)
{
    return &((struct cg *)state)->lanczos;
}

static void *prepare(struct krylov *krylov, int k)
{
    const int64_t size = (int64_t)krylov->problem.space.n * k;
    struct cg *cg = TAKE(&krylov->work, 1, struct cg);
    if (!cg)
        return NULL;
    cg->problem = &krylov->problem;
    cg->r = TAKE(&krylov->work, size, double);
    cg->z = TAKE(&krylov->work, size, double);
    cg->p = TAKE(&krylov->work, size, double);
    cg->q = TAKE(&krylov->work, size, double);
    cg->progress.space = &krylov->problem.space;
    cg->progress.fallback = TAKE(&krylov->work, size, double);
    return cg;
}

const struct krylov_solver cg_solver = {prepare, solve};
