/* Solves with a dense factor. */
#include "direct/dense_factor.h"
#include "matrix/short_triangle.h"
#include "matrix/vector.h"

#include <lapacke.h>
#include <math.h>

/* A block of n rows, each multiplied by its entry of `scale` if there is one. */
struct block {
    int64_t n, width;
    const double *scale;
};

static inline double scale_of(const struct block *block, int64_t i)
{
    return block->scale ? block->scale[i] : 1;
}

VECTORIZED static void scale_rows(const struct block *block, const double *x, double *restrict y)
{
    const struct block b = *block;
    for (int64_t i = 0; i < b.n && b.width == 1; i++)
        y[i] = scale_of(&b, i) * x[i];
    for (int64_t i = 0; i < b.n && b.width > 1; i++)
        for (int64_t c = 0; c < b.width; c += DOUBLE_GRANULE)
            for (int l = 0; l < DOUBLE_GRANULE; l++)
                y[i * b.width + c + l] = scale_of(&b, i) * x[i * b.width + c + l];
}

/* Well above DBL_MIN, so that its inverse is finite. */
static const double least_unit = 1e-290;

/* Converts to single precision, with rows of `stride`, and returns the unit that brought the values into range. */
VECTORIZED static double narrow_rows(const struct block *block, const double *restrict x, int64_t stride,
                                     float *restrict y)
{
    const int64_t n = block->n, width = block->width;
    double total = 0;
#pragma omp simd reduction(+ : total) simdlen(16)
    for (int64_t i = 0; i < n * width; i++)
        total += fabs(x[i]);
    const double unit = total > least_unit ? total : 1, inverse = 1 / unit;
    for (int64_t i = 0; i < n * width && stride == width; i++)
        y[i] = (float)(inverse * x[i]);
    for (int64_t i = 0; i < n && stride > width; i++) {
        for (int64_t c = 0; c < width; c += DOUBLE_GRANULE)
            for (int l = 0; l < DOUBLE_GRANULE; l++)
                y[i * stride + c + l] = (float)(inverse * x[i * width + c + l]);
        memset(y + i * stride + width, 0, DOUBLE_GRANULE * sizeof *y);
    }
    return unit;
}

VECTORIZED static void widen_rows(const struct block *block, double unit, const float *restrict x, int64_t stride,
                                  double *restrict y)
{
    const struct block b = *block;
    for (int64_t i = 0; i < b.n && b.width == 1; i++)
        y[i] = unit * scale_of(&b, i) * x[i];
    for (int64_t i = 0; i < b.n && b.width > 1; i++)
        for (int64_t c = 0; c < b.width; c += DOUBLE_GRANULE)
            for (int l = 0; l < DOUBLE_GRANULE; l++)
                y[i * b.width + c + l] = unit * scale_of(&b, i) * x[i * stride + c + l];
}

/* y = s W^T W x, or s W^T x if `half`. x lies at the start of `work`. */
static void apply_cholesky(const struct dense_factor *factor, const struct block *block, bool half, double *work,
                           double *y)
{
    const bool single = factor->form == DENSE_CHOLESKY_SINGLE;
    const int n = factor->n, width = (int)(single && block->width > 1 ? round_up_to(block->width, 16) : block->width);
    const int64_t rows = round_up_to(n, FLOAT_GRANULE);
    double *second = work + rows * width, *panel = second + rows * width, unit = 1;
    void *in = work, *out = second;
    if (single) {
        in = second;
        out = work;
        unit = narrow_rows(block, work, width, in);
    }
    if (width == 1) {
        const size_t size = single ? sizeof(float) : sizeof(double);
        memset((char *)in + (size_t)n * size, 0, (size_t)(rows - n) * size);
    }
    const struct dense_kernels *kernel = single ? &kernels()->floats : &kernels()->doubles;
    (half ? kernel->transposed_multiply : kernel->gram_multiply)(n, factor->data, width, in, out, panel);
    if (single)
        widen_rows(block, unit, out, width, y);
    else
        scale_rows(block, out, y);
}

/* LAPACK holds the transpose of our matrix, and wants columns one after the other. */
static void solve_lu(const struct dense_factor *factor, bool transposed, const struct block *block, const double *x,
                     double *y, double *work)
{
    const int64_t n = block->n, width = block->width;
    for (int64_t i = 0; i < n; i++)
        for (int64_t c = 0; c < width; c++)
            work[c * n + i] = scale_of(block, i) * x[i * width + c];
    LAPACKE_dgetrs_work(LAPACK_COL_MAJOR, transposed ? 'N' : 'T', factor->n, (int)width, factor->data, factor->n,
                        factor->exchanges, work, factor->n);
    for (int64_t i = 0; i < n; i++)
        for (int64_t c = 0; c < width; c++)
            y[i * width + c] = scale_of(block, i) * work[c * n + i];
}

void dense_factor_solve(const struct dense_factor *factor, const double *scale, int width, const double *x, double *y,
                        double *work)
{
    const struct block block = {factor->n, width, scale};
    if (factor->n == 0)
        return;
    if (factor->form == DENSE_LU) {
        solve_lu(factor, false, &block, x, y, work);
        return;
    }
    scale_rows(&block, x, work);
    apply_cholesky(factor, &block, false, work, y);
}

void dense_factor_solve_transposed(const struct dense_factor *factor, const double *scale, int width, const double *x,
                                   double *y, double *work)
{
    if (factor->form == DENSE_LU && factor->n > 0)
        solve_lu(factor, true, &(struct block){factor->n, width, scale}, x, y, work);
    else
        dense_factor_solve(factor, scale, width, x, y, work);
}

/* y = W^T W x on whole granules */
VECTORIZED static void gram_multiply_widened(int32_t n, const void *w, float *panel, const double *restrict x,
                                             double *restrict y)
{
    for (int32_t i = 0; i < n; i++) {
        if (i % FLOAT_GRANULE == 0)
            short_triangle_rows(w, i, MIN(n - i, FLOAT_GRANULE), panel);
        const int64_t length = round_up_to(i + 1, FLOAT_GRANULE);
        const float *row = panel + i % FLOAT_GRANULE * length;
        double sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(16)
        for (int64_t j = 0; j < length; j++)
            sum += row[j] * x[j];
#pragma omp simd
        for (int64_t j = 0; j < length; j++)
            y[j] += sum * row[j];
    }
}

void dense_factor_solve_linearly(const struct dense_factor *factor, const double *scale, int width, const double *x,
                                 double *y, double *work)
{
    if (factor->form != DENSE_CHOLESKY_SINGLE) {
        dense_factor_solve(factor, scale, width, x, y, work);
        return;
    }
    const struct block block = {factor->n, width, scale};
    const int64_t rows = round_up_to(block.n, FLOAT_GRANULE);
    for (int64_t c = 0; c < width; c++) {
        zero_doubles(2 * rows, work);
        for (int64_t i = 0; i < block.n; i++)
            work[i] = scale_of(&block, i) * x[i * width + c];
        gram_multiply_widened(factor->n, factor->data, (float *)(work + 2 * rows), work, work + rows);
        for (int64_t i = 0; i < block.n; i++)
            y[i * width + c] = scale_of(&block, i) * work[rows + i];
    }
}

void dense_factor_half_solve(const struct dense_factor *factor, const double *scale, int width, const double *x,
                             double *y, double *work)
{
    copy_doubles((int64_t)factor->n * width, x, work);
    apply_cholesky(factor, &(struct block){factor->n, width, scale}, true, work, y);
}

VECTORIZED static void substitute_row(int64_t i, const double *row, int64_t width, double *x)
{
    double *own = x + i * width;
    for (int64_t c = 0; c < width; c += DOUBLE_GRANULE) {
        double sum[DOUBLE_GRANULE] = {0};
        for (int64_t j = 0; j < i; j++)
#pragma omp simd
            for (int l = 0; l < DOUBLE_GRANULE; l++)
                sum[l] += row[j] * x[j * width + c + l];
        for (int l = 0; l < DOUBLE_GRANULE; l++)
            own[c + l] = row[i] != 0 ? (own[c + l] - sum[l]) / row[i] : 0;
    }
}

static const double *row_of(const struct dense_factor *factor, int32_t i, double *work)
{
    if (factor->form == DENSE_CHOLESKY)
        return (const double *)factor->data + packed_row(i, DOUBLE_GRANULE);
    float *single = (float *)(work + round_up_to(factor->n, FLOAT_GRANULE));
    short_triangle_rows(factor->data, i, 1, single);
    widen_rows(&(struct block){i + 1, 1, NULL}, 1, single, 1, work);
    return work;
}

void dense_factor_multiply(const struct dense_factor *factor, int width, double *x, double *work)
{
    for (int32_t i = 0; i < factor->n; i++)
        substitute_row(i, row_of(factor, i, work), width, x);
}
