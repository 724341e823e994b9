#include "coarse/space/ritz.h"

#include "matrix/kernels.h"

#include <lapacke.h>
#include <math.h>

static const double null_pivot = 1e-13;

/* Replaces H by the rows of W with W H W^T = I, and returns their number. */
static int orthonormal_rows(int m, int64_t stride, double *h, double *scale)
{
    for (int i = 0; i < m; i++)
        scale[i] = h[i * stride + i] > 0 ? 1 / sqrt(h[i * stride + i]) : 0;
    for (int i = 0; i < m; i++)
        for (int j = 0; j < m; j++)
            h[i * stride + j] *= scale[i] * scale[j];
    kernels()->doubles.invert_cholesky(m, h, stride, null_pivot);
    int kept = 0;
    for (int i = 0; i < m; i++) {
        if (h[i * stride + i] == 0)
            continue;
        for (int j = 0; j < stride; j++)
            h[kept * stride + j] = j <= i ? h[i * stride + j] * scale[j] : 0;
        kept++;
    }
    return kept;
}

static void transpose(int rows, int columns, int64_t stride, const double *a, double *transposed)
{
    zero_doubles(columns * stride, transposed);
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < columns; j++)
            transposed[j * stride + i] = a[i * stride + j];
}

/* The eigenvectors replace the rows of `a`. */
static hybrid_status symmetric_eigenpairs(struct pool *scratch, int n, int stride, double *a, double *values)
{
    const int64_t work_size = 1 + 40 * (int64_t)n + 2 * (int64_t)n * n, index_size = 3 + 5 * (int64_t)n;
    double *work = TAKE(scratch, work_size, double);
    int *indices = TAKE(scratch, index_size, int);
    TRY(scratch->ctx->status);
    if (work_size > INT32_MAX || LAPACKE_dsyevd_work(LAPACK_COL_MAJOR, 'V', 'L', n, a, stride, values, work,
                                                     (int)work_size, indices, (int)index_size) != 0)
        return fail(scratch->ctx, HYBRID_FAILED, "LAPACK cannot solve an eigenproblem of order %d", n);
    return HYBRID_OK;
}

hybrid_status ritz_pairs(struct pool *scratch, int m, int stride, double *a, double *h, int *count, double *values,
                         double *vectors)
{
    double *w = h, *product = TAKE(scratch, (int64_t)m * stride, double);
    TRY(scratch->ctx->status);
    const int kept = *count = orthonormal_rows(m, stride, w, values);
    /* W A W^T = U^T diag(values) U, and the vectors are the columns of W^T U^T. */
    transpose(kept, m, stride, w, vectors);
    dense_multiply(m, stride, m, a, stride, vectors, product);
    dense_multiply(kept, stride, m, w, stride, product, a);
    TRY(symmetric_eigenpairs(scratch, kept, stride, a, values));
    dense_multiply(kept, stride, kept, a, stride, w, product);
    transpose(kept, m, stride, product, vectors);
    return HYBRID_OK;
}
