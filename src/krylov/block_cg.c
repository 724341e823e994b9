/* Block conjugate gradients, stabilized after Dubrulle (2001). The residuals are kept as U G with U orthonormal, so
 * columns that converge or become dependent do not make the small matrices singular:
 *
 *     Z = M U,  P = Z - P (P^T Q)^-1 Q^T Z,  Q = A P,  a = (P^T Q)^-1 P^T U,  X += P a G,  U -= Q a
 *
 * U loses a column when a step exhausts it. Small matrices are stored row by row, without gaps. */
#include "krylov/fused_ops.h"
#include "krylov/progress.h"
#include "krylov/solver.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>

enum { SMALL = MAX_COLUMNS * MAX_COLUMNS };

struct block_cg {
    const struct krylov_problem *problem;
    const struct space *space;
    int k, width, directions; /* the columns of X, of U, and of P and Q */
    double *u, *z, *p, *q;
    double *partial;
    double g[SMALL], inverse[SMALL]; /* G and (P^T Q)^-1 */
    double least_rho[MAX_COLUMNS];   /* of r . M r */
    struct progress progress;
};

static void swap_blocks(double **a, double **b)
{
    double *kept = *a;
    *a = *b;
    *b = kept;
}

/* c = alpha a b + beta c, where c is rows by columns */
static void product(int64_t rows, int inner, int columns, double alpha, const double *a, const double *b, double beta,
                    double *c)
{
    if (rows > 0 && columns > 0)
        cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, (int)rows, columns, inner, alpha, a, MAX(inner, 1), b,
                    columns, beta, c, columns);
}

/* y = alpha x c + beta y for blocks of `from` and `to` columns */
static void transform(const struct space *space, int from, int to, double alpha, const double *x, const double *c,
                      double beta, double *y)
{
    const int shares = share_count(space, to);
#pragma omp parallel for num_threads(space->ctx->threads) if (shares > 1)
    for (int s = 0; s < shares; s++) {
        const struct row_range rows = share_of(0, space->n, s, shares);
        product(rows.end - rows.first, from, to, alpha, x + rows.first * from, c, beta, y + rows.first * to);
    }
}

/* This rank's part of x^T y. */
static void local_gram(struct block_cg *cg, int x_width, const double *x, int y_width, const double *y, double *gram)
{
    const int shares = share_count(cg->space, y_width), size = x_width * y_width;
    zero_doubles((int64_t)shares * size, cg->partial);
#pragma omp parallel for num_threads(cg->space->ctx->threads) if (shares > 1)
    for (int s = 0; s < shares; s++) {
        const struct row_range rows = share_of(cg->space->first_owned, cg->space->n, s, shares);
        cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, x_width, y_width, (int)(rows.end - rows.first), 1,
                    x + rows.first * x_width, x_width, y + rows.first * y_width, y_width, 1, cg->partial + s * size,
                    y_width);
    }
    add_shares(shares, size, size, cg->partial, gram);
}

/* Replaces a symmetric matrix by its eigenvectors, one a row. False if that fails. */
static bool diagonalize(int n, double *a, double *ascending)
{
    double work[3 * MAX_COLUMNS];
    return all_finite(n * n, a) &&
           LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'V', 'U', n, a, n, ascending, work, LENGTH(work)) == 0;
}

/* U = U T and G = S G, where U T S = U but for what is dropped. */
static void change_basis(struct block_cg *cg, int width, const double *t, const double *s)
{
    double g[SMALL];
    transform(cg->space, cg->width, width, 1, cg->u, t, 0, cg->z);
    swap_blocks(&cg->u, &cg->z);
    product(width, cg->width, cg->k, 1, s, cg->g, 0, g);
    copy_doubles((int64_t)width * cg->k, g, cg->g);
    cg->width = width;
}

/* The shares of a residual's norm, and of its target, that do not matter. Not measured. */
static const double lost_in_norm = 1e-14, lost_in_target = 1e-4;

/* Whether a column of U with this norm adds anything that matters to a residual. */
static bool matters(const struct block_cg *cg, int j, double norm)
{
    for (int c = 0; c < cg->k; c++)
        if (cg->progress.column[c].active &&
            norm * fabs(cg->g[j * cg->k + c]) >
                fmax(lost_in_norm * cg->progress.norm[c], lost_in_target * cg->progress.convergence->target[c]))
            return true;
    return false;
}

/* Drops those of the first `doubtful` columns of U that do not matter, and scales the others to unit length. */
static hybrid_status drop_exhausted(struct block_cg *cg, int doubtful)
{
    double norms[MAX_COLUMNS], t[SMALL] = {0}, s[SMALL] = {0};
    int kept[MAX_COLUMNS], width = 0;
    TRY(vector_norms(cg->space, cg->width, cg->u, norms));
    for (int j = 0; j < cg->width; j++)
        if (j >= doubtful || matters(cg, j, norms[j]))
            kept[width++] = j;
    for (int i = 0; i < width; i++) {
        t[kept[i] * width + i] = 1 / norms[kept[i]];
        s[i * cg->width + kept[i]] = norms[kept[i]];
    }
    change_basis(cg, width, t, s);
    return HYBRID_OK;
}

/* An eigenvalue of U^T U above this share of the largest still has seven digits. */
static const double clear_eigenvalue = 1e-9;

/* Makes U orthonormal through the eigenvectors of U^T U. Where that is ill conditioned, they only separate the
 * doubtful directions, and another round follows. A width of 0 says that nothing is left, or nothing finite. */
static hybrid_status orthonormalize(struct block_cg *cg)
{
    for (int round = 0; round < 4 && cg->width > 0; round++) {
        const int n = cg->width;
        double v[SMALL + 1], t[SMALL], values[MAX_COLUMNS];
        local_gram(cg, n, cg->u, n, cg->u, v);
        TRY(vector_reduce(cg->space->ctx, n * n, v));
        if (!diagonalize(n, v, values)) {
            cg->width = 0;
            break;
        }
        int doubtful = 0;
        for (int j = 0; j < n; j++) {
            const bool clear = values[j] > clear_eigenvalue * fmax(values[n - 1], 1);
            const double length = clear ? sqrt(values[j]) : 1;
            doubtful += !clear;
            for (int i = 0; i < n; i++) {
                t[i * n + j] = v[j * n + i] / length;
                v[j * n + i] *= length;
            }
        }
        change_basis(cg, n, t, v);
        if (doubtful == 0)
            break;
        TRY(drop_exhausted(cg, doubtful));
    }
    return HYBRID_OK;
}

/* P and Q for the next step. */
static hybrid_status turn(struct block_cg *cg)
{
    krylov_precondition(cg->problem, cg->width, cg->u, cg->z);
    if (cg->directions > 0) {
        double qz[SMALL + 1], beta[SMALL];
        local_gram(cg, cg->directions, cg->q, cg->width, cg->z, qz);
        TRY(vector_reduce(cg->space->ctx, cg->directions * cg->width, qz));
        product(cg->directions, cg->directions, cg->width, 1, cg->inverse, qz, 0, beta);
        transform(cg->space, cg->directions, cg->width, -1, cg->p, beta, 1, cg->z);
    }
    swap_blocks(&cg->p, &cg->z);
    cg->directions = cg->width;
    cg->problem->matrix.apply(cg->problem->matrix.state, cg->directions, cg->p, cg->q);
    return HYBRID_OK;
}

/* Fails if the combination v of the directions has a curvature that is more negative than rounding explains. */
static hybrid_status check_combination(struct block_cg *cg, const double *v, double curvature)
{
    for (int c = 0; c < cg->k; c++)
        if (cg->progress.column[c].active && progress_near_rounding(&cg->progress.column[c]))
            return HYBRID_OK;
    transform(cg->space, cg->directions, 1, 1, cg->p, v, 0, cg->z);
    TRY(check_curvature(cg->problem, 1, &curvature, cg->z, cg->z, cg->q));
    cg->problem->matrix.apply(cg->problem->matrix.state, cg->directions, cg->p, cg->q);
    return HYBRID_OK;
}

/* Eigenvalues of the scaled P^T Q between these, some 500 and 50 roundings, count as zero. */
static const double clearly_negative = -1e-13, clearly_positive = 1e-14;

/* Inverts P^T Q on the directions of clearly positive curvature, and counts those. */
static hybrid_status invert(struct block_cg *cg, double *pq, int *rank)
{
    const int n = cg->directions;
    double scale[MAX_COLUMNS], values[MAX_COLUMNS];
    for (int i = 0; i < n; i++)
        scale[i] = pq[i * n + i] != 0 ? 1 / sqrt(fabs(pq[i * n + i])) : 0;
    for (int e = 0; e < n * n; e++)
        pq[e] *= scale[e / n] * scale[e % n];
    *rank = 0;
    if (!diagonalize(n, pq, values))
        return HYBRID_OK;
    for (int e = 0; e < n * n; e++)
        pq[e] *= scale[e % n];
    if (values[0] < clearly_negative)
        TRY(check_combination(cg, pq, values[0]));
    zero_doubles((int64_t)n * n, cg->inverse);
    for (int j = 0; j < n; j++)
        if (values[j] > clearly_positive) {
            cblas_dger(CblasRowMajor, n, n, 1 / values[j], pq + j * n, 1, pq + j * n, 1, cg->inverse, n);
            ++*rank;
        }
    return HYBRID_OK;
}

/* r . M r rises by at most the condition number, so a rise by the inverse of this means a singular system. */
static const double least_rho_ratio = 1e-14;

/* Takes ended columns out of G. A column ends here if r . M r has risen as only an incompatible system makes it. */
static void retire_columns(struct block_cg *cg, const double *pu)
{
    const int k = cg->k;
    double image[SMALL];
    product(cg->width, cg->width, k, 1, pu, cg->g, 0, image);
    for (int c = 0; c < k; c++) {
        const double rho = fabs(cblas_ddot(cg->width, cg->g + c, k, image + c, k));
        cg->least_rho[c] = fmin(cg->least_rho[c], rho);
        if (least_rho_ratio * rho > cg->least_rho[c])
            progress_stall(&cg->progress, c);
        for (int j = 0; j < cg->width && !cg->progress.column[c].active; j++)
            cg->g[j * k + c] = 0;
    }
}

/* One iteration. Sets *last, with the outcome, if it is. */
static hybrid_status step(struct block_cg *cg, double *x, bool *last)
{
    const int n = cg->width, k = cg->k;
    double sums[2 * SMALL + 1], *pu = sums + n * n, alpha[SMALL], move[SMALL], norms[MAX_COLUMNS];
    int rank = 0;
    local_gram(cg, n, cg->p, n, cg->q, sums);
    local_gram(cg, n, cg->p, n, cg->u, pu);
    TRY(vector_reduce(cg->space->ctx, 2 * n * n, sums));
    if (all_finite(2 * n * n, sums)) {
        TRY(invert(cg, sums, &rank));
        retire_columns(cg, pu);
    }
    if (rank == 0 || progress_exhausted(&cg->progress)) {
        cg->width = 0;
        return HYBRID_OK;
    }
    product(n, n, n, 1, cg->inverse, pu, 0, alpha);
    product(n, n, k, 1, alpha, cg->g, 0, move);
    transform(cg->space, n, n, -1, cg->q, alpha, 1, cg->u);
    TRY(orthonormalize(cg));
    for (int c = 0; c < k; c++)
        norms[c] = cblas_dnrm2(cg->width, cg->g + c, k);
    *last = progress_step(&cg->progress, x, norms);
    transform(cg->space, n, k, 1, cg->p, move, 1, x);
    return HYBRID_OK;
}

/* U holds the residuals; scales those of the active columns to unit length, and clears the others. */
static hybrid_status begin(struct block_cg *cg)
{
    const int k = cg->k;
    double scale[MAX_COLUMNS] = {0}, zeros[MAX_COLUMNS] = {0};
    cg->width = k;
    cg->directions = 0;
    zero_doubles((int64_t)k * k, cg->g);
    for (int c = 0; c < k; c++) {
        cg->least_rho[c] = INFINITY;
        if (cg->progress.column[c].active) {
            cg->g[c * k + c] = cg->progress.norm[c];
            scale[c] = 1 / cg->progress.norm[c];
        }
    }
    vector_combine(cg->space, k, scale, cg->u, zeros, cg->u);
    return orthonormalize(cg);
}

static hybrid_status solve(void *state, struct convergence *convergence, const double *b, double *x)
{
    struct block_cg *cg = state;
    cg->k = convergence->k;
    cg->progress.convergence = convergence;
    TRY(krylov_start(cg->problem, cg->k, b, x, cg->u, cg->progress.norm));
    if (progress_begin(&cg->progress))
        return HYBRID_OK;
    TRY(begin(cg));
    bool last = false;
    while (!last && cg->width > 0) {
        TRY(turn(cg));
        TRY(step(cg, x, &last));
        if (!last && cg->problem->monitor && cg->problem->monitor(cg->problem->matrix.state, cg->k, x))
            return HYBRID_OK;
    }
    if (!last)
        convergence->outcome = OUTCOME_STAGNATED;
    progress_end(&cg->progress, x);
    return HYBRID_OK;
}

static void *prepare(struct krylov *krylov, int k)
{
    const int64_t size = (int64_t)krylov->problem.space.n * k;
    struct block_cg *cg = TAKE(&krylov->work, 1, struct block_cg);
    if (!cg)
        return NULL;
    cg->problem = &krylov->problem;
    cg->progress.space = cg->space = &krylov->problem.space;
    cg->u = TAKE(&krylov->work, size, double);
    cg->z = TAKE(&krylov->work, size, double);
    cg->p = TAKE(&krylov->work, size, double);
    cg->q = TAKE(&krylov->work, size, double);
    cg->progress.fallback = TAKE(&krylov->work, size, double);
    cg->partial = TAKE(&krylov->work, (int64_t)MAX_SHARES * k * k, double);
    return cg;
}

const struct krylov_solver block_cg_solver = {prepare, solve};
