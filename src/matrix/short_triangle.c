#include "matrix/short_triangle.h"

#include "matrix/vector.h"

#include <math.h>

/* The largest multiple leaves room for the rounding, and for the other half of the word. */
enum { LARGEST_MULTIPLE = INT16_MAX - 1, HALF_WORD = 1 << 16 };

/* Magnitudes of floats are ordered as their bits are, and a maximum of integers vectorizes. */
INLINE float largest_magnitude(int64_t length, const float *row)
{
    int32_t most = 0;
    for (int64_t j = 0; j < length; j++) {
        int32_t bits = 0;
        memcpy(&bits, row + j, sizeof bits);
        most = MAX(most, bits & INT32_MAX);
    }
    float largest = 0;
    memcpy(&largest, &most, sizeof largest);
    return largest;
}

INLINE int32_t nearest(float x)
{
    return (int32_t)(x + copysignf(0.5F, x));
}

/* The odd row's rounding allows for the even row's entry, which it will be read with. */
VECTORIZED static void pack_pair(int64_t length, const float *even, const float *odd, float *units,
                                 int32_t *restrict words)
{
    const float sizes[] = {largest_magnitude(length, even), largest_magnitude(length, odd)};
    const float to_low = sizes[0] > 0 ? LARGEST_MULTIPLE / sizes[0] : 0,
                to_high = sizes[1] > 0 ? LARGEST_MULTIPLE / sizes[1] : 0;
#pragma omp simd simdlen(16)
    for (int64_t j = 0; j < length; j++) {
        const int32_t low = nearest(to_low * even[j]);
        words[j] = nearest(to_high * odd[j] - (float)low / HALF_WORD) * HALF_WORD + low;
    }
    for (int r = 0; r < 2; r++)
        units[r] = sizes[r] / LARGEST_MULTIPLE / HALF_WORD;
}

void short_triangle_pack(int32_t n, const float *square, int64_t stride, void *triangle)
{
    for (int64_t i = 0; i < round_up_to(n, 4); i += 2) {
        float *units = (float *)triangle + short_panel(i) + i % FLOAT_GRANULE;
        pack_pair(round_up_to(i + 1, FLOAT_GRANULE), square + MIN(i, n - 1) * stride,
                  square + MIN(i + 1, n - 1) * stride, units, (int32_t *)triangle + short_pair(i));
        for (int r = 0; r < 2; r++)
            units[r] = i + r < n ? units[r] : 0;
    }
}

VECTORIZED static void unpack(const void *triangle, int64_t first, int64_t count, float *restrict rows)
{
    const int64_t length = round_up_to(first + 1, FLOAT_GRANULE);
    for (int64_t i = first; i < first + count; i++, rows += length) {
        const uint32_t *words = (const uint32_t *)triangle + short_pair(i), shift = i % 2 ? 0 : 16;
        const float unit = ((const float *)triangle)[short_panel(i) + i % FLOAT_GRANULE];
        for (int64_t j = 0; j < length; j += FLOAT_GRANULE)
#pragma omp simd simdlen(16)
            for (int l = 0; l < FLOAT_GRANULE; l++)
                rows[j + l] = unit * (float)(int32_t)(words[j + l] << shift);
    }
}

void short_triangle_rows(const void *triangle, int32_t first, int32_t count, float *rows)
{
    unpack(triangle, first, count, rows);
}
