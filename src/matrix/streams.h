/* Short vectors that are stored one after another in the order of their use, as coarse vectors are. Reading one
 * fetches those that follow. */
#ifndef MATRIX_STREAMS_H
#define MATRIX_STREAMS_H

#include "matrix/kernels.h"

INLINE void stream_prefetch(int64_t n, const double *vector)
{
    enum { AHEAD = 1024 };
    for (int64_t r = 0; r < n; r += DOUBLE_GRANULE)
        __builtin_prefetch(vector + r + AHEAD);
}

/* vector . x, where the entries of x lie `stride` apart */
INLINE double stream_dot(int64_t n, const double *vector, const double *x, int64_t stride)
{
    double sum = 0;
    stream_prefetch(n, vector);
#pragma omp simd reduction(+ : sum) simdlen(16)
    for (int64_t r = 0; r < n; r++)
        sum += vector[r] * x[r * stride];
    return sum;
}

/* x += weight vector, likewise */
INLINE void stream_add(int64_t n, double weight, const double *restrict vector, double *restrict x, int64_t stride)
{
    stream_prefetch(n, vector);
    for (int64_t r = 0; r < n; r++)
        x[r * stride] += weight * vector[r];
}

#endif
