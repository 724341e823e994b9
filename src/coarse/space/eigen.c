/* The solver works on A p = nu H p, whose eigenvalues nu = lambda / (lambda + shift) lie below 1. A null vector of A is
 * a fixed point of the filter however inexact the factor of H, so single precision costs no accuracy there. */
#include "coarse/space/eigen.h"

#include "base/random.h"
#include "coarse/space/ritz.h"
#include "matrix/vector.h"

#include <math.h>

enum { TINY_PENCIL = 24, SMALL_PENCIL = 240, GUARD_VECTORS = 2, FIRST_DEGREE = 3, LATER_DEGREE = 4, MAX_ROUNDS = 40 };

struct block {
    const struct pencil *pencil;
    struct pool *scratch;
    int32_t n;
    int width, count; /* columns, and Ritz pairs among them */
    uint64_t draws;
    double *x, *ax, *hx, *spare, *work;
    double *nu, *gram_a, *gram_h, *rotation;
};

static double nu_of(const struct pencil *pencil, double lambda)
{
    return isinf(lambda) ? INFINITY : lambda / (lambda + pencil->shift);
}

static double lambda_of(const struct pencil *pencil, double nu)
{
    return nu < 1 ? pencil->shift * nu / (1 - nu) : INFINITY;
}

/* Keeps the Ritz vectors. */
static hybrid_status resize(struct block *block, int width)
{
    const struct block old = *block;
    const int64_t size = (int64_t)block->n * width, small = (int64_t)width * width;
    block->width = width;
    block->x = TAKE(block->scratch, 4 * size + dense_work_size(block->n, width) + 3 * small + width + 1, double);
    TRY(block->scratch->ctx->status);
    block->ax = block->x + size;
    block->hx = block->ax + size;
    block->spare = block->hx + size;
    block->work = block->spare + size;
    block->gram_a = block->work + dense_work_size(block->n, width);
    block->gram_h = block->gram_a + small;
    block->rotation = block->gram_h + small;
    block->nu = block->rotation + small;
    for (int64_t i = 0; i < block->n && old.count > 0; i++)
        copy_doubles(old.count, old.x + i * old.width, block->x + i * width);
    return HYBRID_OK;
}

/* Fills the columns after the Ritz vectors. With a Cholesky factor, every eigenvector gets the same share of them. */
static void draw_columns(struct block *block)
{
    const struct pencil *pencil = block->pencil;
    const int64_t width = block->width;
    if (block->count == width)
        return;
    double *fresh = block->count == 0 ? block->x : block->spare;
    for (int64_t i = 0; i < block->n; i++)
        for (int64_t c = 0; c < width; c += 8) {
            const uint64_t key = (uint64_t)pencil->ids[pencil->unknowns[i]] * 0x100000001b3U + block->draws;
            const uint64_t bits = hash64(key + (uint64_t)c);
            for (int byte = 0; byte < 8; byte++)
                fresh[i * width + c + byte] = (double)(bits >> (8 * byte) & 255) - 127.5;
        }
    block->draws += (uint64_t)width;
    if (!pencil->factor->sparse) {
        dense_factor_half_solve(&pencil->factor->dense, NULL, block->width, fresh, fresh, block->work);
    } else if (local_factor_deficiency(pencil->factor) > 0) {
        local_matrix_multiply(&pencil->h, block->width, fresh, block->ax);
        local_factor_solve_scaled(pencil->factor, block->width, block->ax, fresh, block->work);
    }
    for (int64_t i = 0; i < block->n && block->count > 0; i++)
        copy_doubles(width - block->count, fresh + i * width + block->count, block->x + i * width + block->count);
}

/* next = a (centre current - product) + b previous; `next` may be `previous`. */
VECTORIZED static void chebyshev_step(int64_t size, double a, double centre, const double *current,
                                      const double *product, double b, const double *previous, double *next)
{
#pragma omp simd
    for (int64_t i = 0; i < size; i++)
        next[i] = a * (centre * current[i] - product[i]) + b * previous[i];
}

/* x = T(H^-1 A) x for the Chebyshev polynomial that is least on [cut, 1]. */
static void filter(struct block *block, double cut, int degree)
{
    const double centre = (1 + cut) / 2, radius = (1 - cut) / 2;
    for (int step = 0; step < degree; step++) {
        double *current = block->x, *other = block->spare;
        local_matrix_multiply(&block->pencil->a, block->width, current, block->ax);
        local_factor_solve_scaled(block->pencil->factor, block->width, block->ax, block->ax, block->work);
        chebyshev_step((int64_t)block->n * block->width, (step ? 2 : 1) / radius, centre, current, block->ax,
                       step ? -1 : 0, step ? other : current, other);
        block->x = other;
        block->spare = current;
    }
}

static void rotate(struct block *block, double **vectors)
{
    double *old = *vectors;
    dense_multiply(block->n, block->width, block->width, old, block->width, block->rotation, block->spare);
    *vectors = block->spare;
    block->spare = old;
}

static hybrid_status rayleigh_ritz(struct block *block)
{
    const int width = block->width;
    local_matrix_multiply(&block->pencil->a, width, block->x, block->ax);
    local_matrix_multiply(&block->pencil->h, width, block->x, block->hx);
    dense_multiply_transposed(width, width, block->n, block->x, width, block->ax, block->gram_a);
    dense_multiply_transposed(width, width, block->n, block->x, width, block->hx, block->gram_h);
    TRY(ritz_pairs(block->scratch, width, width, block->gram_a, block->gram_h, &block->count, block->nu,
                   block->rotation));
    rotate(block, &block->x);
    return HYBRID_OK;
}

/* With r = A x - nu H x, the error of nu is about r.H^-1 r / (1 - nu), and that of lambda, relatively, this over
 * nu (1 - nu). */
static bool has_converged(struct block *block, int count, const struct eigen_request *request)
{
    const int64_t width = block->width;
    if (count == 0)
        return true;
    rotate(block, &block->ax);
    rotate(block, &block->hx);
    for (int64_t i = 0; i < block->n; i++)
        for (int c = 0; c < block->count; c++)
            block->ax[i * width + c] -= block->nu[c] * block->hx[i * width + c];
    local_factor_solve_scaled(block->pencil->factor, block->width, block->ax, block->hx, block->work);
    for (int c = 0; c < count; c++) {
        double energy = 0;
        for (int64_t i = 0; i < block->n; i++)
            energy += block->ax[i * width + c] * block->hx[i * width + c];
        const double nu = block->nu[c];
        if (energy > request->tolerance * MAX(fabs(nu), request->negligible) * (1 - nu) * (1 - nu))
            return false;
    }
    return true;
}

/* Up to this, nu is zero but for rounding, and is wanted under any threshold. Not measured. */
static const double null_nu = 1e-9;

static int count_wanted(const struct block *block, const struct eigen_request *request)
{
    const double limit = MAX(nu_of(block->pencil, request->threshold), null_nu);
    int wanted = 0;
    while (wanted < MIN(block->count, request->most) && (wanted < request->least || block->nu[wanted] <= limit))
        wanted++;
    return wanted;
}

/* The whole space as the block. */
static hybrid_status solve_densely(struct block *block)
{
    const int n = block->n, width = (int)round_up_to(n, DOUBLE_GRANULE);
    block->count = 0;
    TRY(resize(block, width));
    zero_doubles((int64_t)n * width, block->x);
    for (int64_t i = 0; i < n; i++)
        block->x[i * width + i] = 1;
    local_matrix_multiply(&block->pencil->a, width, block->x, block->ax);
    local_matrix_multiply(&block->pencil->h, width, block->x, block->hx);
    return ritz_pairs(block->scratch, n, width, block->ax, block->hx, &block->count, block->nu, block->x);
}

static hybrid_status iterate(struct block *block, const struct eigen_request *request)
{
    const struct pencil *pencil = block->pencil;
    const bool by_count = isinf(request->threshold);
    const double usual_cut = nu_of(pencil, by_count ? 1 : MAX(2 * request->threshold, 1));
    int64_t width = by_count ? (int64_t)request->most + GUARD_VECTORS : block->n <= SMALL_PENCIL ? 8 : 16;
    double cut = usual_cut;
    for (int round = 0; round < MAX_ROUNDS; round++) {
        if (block->n <= TINY_PENCIL || 3 * width > block->n)
            return solve_densely(block);
        if (width > block->width)
            TRY(resize(block, (int)round_up_to(width, DOUBLE_GRANULE)));
        const bool fresh = block->count < block->width;
        draw_columns(block);
        filter(block, fresh ? usual_cut : cut, fresh ? FIRST_DEGREE : LATER_DEGREE);
        TRY(rayleigh_ritz(block));
        const int wanted = count_wanted(block, request);
        if (wanted + GUARD_VECTORS > block->width)
            width = 2 * (int64_t)block->width;
        else if (wanted < block->count && has_converged(block, wanted + request->with_next, request))
            break;
        cut = block->count > 0 ? MIN(block->nu[block->count - 1], nu_of(pencil, 100)) : usual_cut;
    }
    return HYBRID_OK;
}

hybrid_status lowest_eigenpairs(struct pool *scratch, const struct pencil *pencil, struct eigen_request request,
                                struct eigenpairs *pairs)
{
    struct block block = {.pencil = pencil, .scratch = scratch, .n = pencil->h.n};
    TRY(iterate(&block, &request));
    *pairs = (struct eigenpairs){count_wanted(&block, &request), block.width, block.nu, block.x};
    for (int c = 0; c <= pairs->count; c++)
        pairs->values[c] = c < block.count ? lambda_of(pencil, block.nu[c]) : INFINITY;
    return HYBRID_OK;
}
