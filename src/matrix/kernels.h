/* Kernels for the small blocks on which BLAS calls are slow. One source, kernels_body.h, is compiled for AVX-512, AVX2
 * and any processor, and the best is chosen at run time. They beat LAPACK and BLAS there (bench/run components).
 *
 * Matrices are stored row by row. A `width`, a number of columns n or a stride is a multiple of the granule, which is
 * 64 bytes, unless a width of 1 is mentioned. A packed triangle holds rows 0 .. n - 1 of a lower triangle, each filled
 * up with zeros to a whole granule, and then rows of zeros up to a multiple of four. */
#ifndef MATRIX_KERNELS_H
#define MATRIX_KERNELS_H

#include "matrix/csr.h"
#include "matrix/sliced.h"

enum { DOUBLE_GRANULE = 8, FLOAT_GRANULE = 16 };

/* Row i of a packed triangle starts here and has round_up_to(i + 1, granule) entries. */
static inline int64_t packed_row(int64_t i, int64_t granule)
{
    const int64_t panel = i / granule;
    return granule * (panel + 1) * (2 * i - granule * panel) / 2;
}

static inline int64_t packed_size(int64_t n, int64_t granule)
{
    return packed_row(round_up_to(n, 4), granule);
}

/* C = alpha A B, or C += alpha A B. A is m by k with the entries a[i * a_row + l * a_column], so it may be a
 * transpose. B is k by n. */
struct product {
    int m, n, k;
    double alpha;
    bool add;
    const void *a;
    int64_t a_row, a_column;
    const void *b;
    int64_t b_row;
    void *c;
    int64_t c_row;
};

/* What a factorization met. A pivot at or below the tolerance is dropped: its row of W is zero. */
struct pivots {
    int dropped;
    double least;
};

/* On doubles or on floats. For width 1, x and y have room up to a whole granule, and x is zero there. */
struct dense_kernels {
    void (*multiply)(const struct product *product);

    /* Replaces a symmetric matrix, whose rows are zero beyond column n, by W = L^-1 in its lower triangle, where
     * A = L L^T. Dropped pivots make W^T W a generalized inverse. */
    struct pivots (*invert_cholesky)(int n, void *a, int64_t stride, double tolerance);

    /* y = W^T W x, where the width may be 1, and y = W^T x. W is a packed triangle of doubles, or a short triangle
     * (short_triangle.h) for floats. `work` has room for a granule of rows of x and of W. */
    void (*gram_multiply)(int n, const void *w, int width, const void *x, void *y, void *work);
    void (*transposed_multiply)(int n, const void *w, int width, const void *x, void *y, void *work);
};

struct kernels {
    const char *name;
    struct dense_kernels doubles, floats;

    /* y = (T + T^T) x for a packed triangle T; the width may be 1. */
    void (*symmetric_multiply)(int n, const double *t, int width, const double *x, double *y);

    /* y += alpha A x, or with A^T; any width. */
    void (*sparse_multiply)(const struct csr *a, bool transposed, double alpha, int width, const double *x, double *y);

    /* The same on a width of 1 or a multiple of 8. One column leaves the memory half idle, so twice the bytes of A's
     * values are fetched from `ahead` meanwhile. */
    void (*sliced_multiply)(const struct sliced *a, bool transposed, double alpha, int width, const double *x,
                            double *y, const double *ahead);
};

/* Those that this processor can run, the fastest first; NULL after the last. */
const struct kernels *kernels_at(int index);

static inline const struct kernels *kernels(void)
{
    return kernels_at(0);
}

/* y = A x and y = A^T x on `width` columns */
void sparse_apply(const struct csr *a, int width, const double *x, double *y);
void sparse_apply_transposed(const struct csr *a, int width, const double *x, double *y);

/* Rounds to single precision. */
void narrow_doubles(int64_t count, const double *restrict from, float *restrict to);

/* C = A B and C = A^T B on doubles; C is m by n. */
void dense_multiply(int m, int n, int k, const double *a, int64_t a_row, const double *b, double *c);
void dense_multiply_transposed(int m, int n, int k, const double *a, int64_t a_row, const double *b, double *c);

#endif
