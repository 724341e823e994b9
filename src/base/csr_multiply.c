#include "base/csr.h"

static void multiply(const struct csr *a, bool forward, bool backward, double alpha, int64_t k, const double *x,
                     double *y)
{
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            const int32_t j = a->column[e];
            for (int c = 0; c < k && forward; c++)
                y[i * k + c] += alpha * a->value[e] * x[j * k + c];
            for (int c = 0; c < k && backward && !(forward && j == i); c++)
                y[j * k + c] += alpha * a->value[e] * x[i * k + c];
        }
}

void csr_multiply(const struct csr *a, double alpha, int k, const double *x, double *y)
{
    multiply(a, true, a->symmetric, alpha, k, x, y);
}

void csr_multiply_transposed(const struct csr *a, double alpha, int k, const double *x, double *y)
{
    multiply(a, a->symmetric, true, alpha, k, x, y);
}
