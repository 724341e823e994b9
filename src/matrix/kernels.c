#include "matrix/kernels.h"

#include "matrix/vector.h"

extern const struct kernels portable_kernels, avx2_kernels, avx512_kernels;

const struct kernels *kernels_at(int index)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f") && index-- == 0)
        return &avx512_kernels;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && index-- == 0)
        return &avx2_kernels;
#endif
    return index == 0 ? &portable_kernels : NULL;
}

void dense_multiply(int m, int n, int k, const double *a, int64_t a_row, const double *b, double *c)
{
    kernels()->doubles.multiply(&(struct product){m, n, k, 1, false, a, a_row, 1, b, n, c, n});
}

void dense_multiply_transposed(int m, int n, int k, const double *a, int64_t a_row, const double *b, double *c)
{
    kernels()->doubles.multiply(&(struct product){m, n, k, 1, false, a, 1, a_row, b, n, c, n});
}

void csr_multiply(const struct csr *a, double alpha, int k, const double *x, double *y)
{
    kernels()->sparse_multiply(a, false, alpha, k, x, y);
}

void csr_multiply_transposed(const struct csr *a, double alpha, int k, const double *x, double *y)
{
    kernels()->sparse_multiply(a, true, alpha, k, x, y);
}

void sparse_apply(const struct csr *a, int width, const double *x, double *y)
{
    zero_doubles((int64_t)a->rows * width, y);
    csr_multiply(a, 1, width, x, y);
}

void sparse_apply_transposed(const struct csr *a, int width, const double *x, double *y)
{
    zero_doubles((int64_t)a->columns * width, y);
    csr_multiply_transposed(a, 1, width, x, y);
}

VECTORIZED static void narrow(int64_t count, const double *restrict from, float *restrict to)
{
    for (int64_t i = 0; i < count; i++)
        to[i] = (float)from[i];
}

/* The clones stay static, since their dispatcher would otherwise be exported. */
void narrow_doubles(int64_t count, const double *restrict from, float *restrict to)
{
    narrow(count, from, to);
}
