#include "direct/dense_factor.h"

#include "matrix/short_triangle.h"
#include "matrix/vector.h"

#include <lapacke.h>
#include <math.h>

/* Of the unit diagonal: a pivot below null_pivot is rounding, unless it is below negative_pivot. */
static const double null_pivot = 1e-13, negative_pivot = -1e-7;

/* Single precision changes the inverse by about its rounding times trace(A^-1), here at most a few percent. The 16 bits
 * change it by about 1e-4 times the root of that trace, which is no more. */
static const double single_trace_limit = 3e5;

/* ||W||_F^2 = trace(A^-1) */
VECTORIZED static double lower_squares(int32_t n, const float *w)
{
    float sums[FLOAT_GRANULE] = {0};
    for (int64_t i = 0; i < n; i++)
        for (int64_t j = 0; j <= i; j += FLOAT_GRANULE)
            for (int l = 0; l < FLOAT_GRANULE; l++)
                sums[l] += w[i * dense_stride(n) + j + l] * w[i * dense_stride(n) + j + l];
    double total = 0;
    for (int l = 0; l < FLOAT_GRANULE; l++)
        total += sums[l];
    return total;
}

static int64_t bytes_of(enum dense_form form, int64_t n)
{
    if (form == DENSE_CHOLESKY_SINGLE)
        return short_words(n) * (int64_t)sizeof(int32_t);
    return (form == DENSE_LU ? n * n : packed_size(n, DOUBLE_GRANULE)) * (int64_t)sizeof(double);
}

double dense_factor_bytes(const struct dense_factor *factor)
{
    return (double)bytes_of(factor->form, factor->n);
}

static hybrid_status make_room(struct pool *pool, int32_t n, enum dense_form form, struct dense_factor *factor)
{
    if (factor->data && factor->form == form && factor->n == n)
        return HYBRID_OK;
    *factor = (struct dense_factor){form, n, 0, TAKE(pool, bytes_of(form, n), char), NULL};
    if (form == DENSE_LU)
        factor->exchanges = TAKE(pool, n, int);
    return pool->ctx->status;
}

static void pack_doubles(int64_t n, const double *square, double *packed)
{
    for (int64_t i = 0; i < n; i++)
        copy_doubles(round_up_to(i + 1, DOUBLE_GRANULE), square + i * dense_stride(n),
                     packed + packed_row(i, DOUBLE_GRANULE));
    const int64_t end = packed_row(n, DOUBLE_GRANULE);
    zero_doubles(packed_size(n, DOUBLE_GRANULE) - end, packed + end);
}

/* As the kernels' invert_cholesky, but false at a small pivot. Our lower triangle is LAPACK's upper one. */
static bool invert_by_lapack(int32_t n, bool single, void *a)
{
    const int stride = (int)dense_stride(n);
    const size_t size = single ? sizeof(float) : sizeof(double);
    if (single ? LAPACKE_spotrf_work(LAPACK_COL_MAJOR, 'U', n, a, stride)
               : LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'U', n, a, stride))
        return false;
    for (int64_t i = 0; i < n; i++) {
        if (!single && ((double *)a)[i * stride + i] <= sqrt(null_pivot))
            return false;
        memset((char *)a + (size_t)(i * stride + i + 1) * size, 0,
               (size_t)(round_up_to(i + 1, FLOAT_GRANULE) - i - 1) * size);
    }
    return !(single ? LAPACKE_strtri_work(LAPACK_COL_MAJOR, 'U', 'N', n, a, stride)
                    : LAPACKE_dtrtri_work(LAPACK_COL_MAJOR, 'U', 'N', n, a, stride));
}

/* About ten roundings of a unit diagonal in single precision. */
static const double single_null_pivot = 1e-6;

static bool invert_single(int32_t n, const double *a, float *w)
{
    narrow_doubles(n * dense_stride(n), a, w);
    const bool definite = n > LARGE_DENSE
                              ? invert_by_lapack(n, true, w)
                              : !kernels()->floats.invert_cholesky(n, w, dense_stride(n), single_null_pivot).dropped;
    return definite && lower_squares(n, w) <= single_trace_limit;
}

static struct pivots invert_double(int32_t n, const double *a, double *w)
{
    copy_doubles(n * dense_stride(n), a, w);
    if (n > LARGE_DENSE) {
        if (invert_by_lapack(n, false, w))
            return (struct pivots){0, 1};
        copy_doubles(n * dense_stride(n), a, w);
    }
    return kernels()->doubles.invert_cholesky(n, w, dense_stride(n), null_pivot);
}

static hybrid_status compute_lu(struct pool *pool, int32_t n, const double *a, struct dense_factor *factor)
{
    TRY(make_room(pool, n, DENSE_LU, factor));
    double *lu = factor->data;
    for (int64_t i = 0; i < n; i++)
        copy_doubles(n, a + i * dense_stride(n), lu + i * n);
    bool singular = LAPACKE_dgetrf_work(LAPACK_COL_MAJOR, n, n, lu, MAX(n, 1), factor->exchanges) != 0;
    /* A pivot is null if it is lost in the terms that were subtracted to make it. */
    for (int64_t j = 0; j < n && !singular; j++) {
        double terms = 0;
        for (int64_t i = 0; i < j; i++)
            terms += fabs(lu[i * n + j] * lu[j * n + i]);
        singular = !(fabs(lu[j * n + j]) > null_pivot * terms);
    }
    return singular ? HYBRID_SINGULAR : HYBRID_OK;
}

hybrid_status dense_factor_compute(struct pool *pool, struct pool *scratch, int32_t n, const double *a,
                                   enum dense_form form, struct dense_factor *factor)
{
    if (form == DENSE_LU)
        return compute_lu(pool, n, a, factor);
    void *square = TAKE(scratch, n * dense_stride(n), double);
    TRY(pool->ctx->status);
    struct pivots pivots = {0, 1};
    if (form == DENSE_CHOLESKY || !invert_single(n, a, square)) {
        form = DENSE_CHOLESKY;
        pivots = invert_double(n, a, square);
    }
    if (!(pivots.least >= negative_pivot))
        return HYBRID_SINGULAR;
    TRY(make_room(pool, n, form, factor));
    factor->dropped = pivots.dropped;
    if (form == DENSE_CHOLESKY_SINGLE)
        short_triangle_pack(n, square, dense_stride(n), factor->data);
    else
        pack_doubles(n, square, factor->data);
    return HYBRID_OK;
}

void dense_factor_drop(struct dense_factor *factor, double least)
{
    for (int32_t i = 0; i < factor->n; i++) {
        double *row = (double *)factor->data + packed_row(i, DOUBLE_GRANULE), square = 0;
        for (int32_t j = 0; j <= i; j++)
            square += row[j] * row[j];
        if (least * square > 1) {
            zero_doubles(i + 1, row);
            factor->dropped++;
        }
    }
}
