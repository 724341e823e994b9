/* Products of small dense blocks. They are inlined, so that constant sizes give straight code. */
#ifndef MULTIGRID_BLOCKS_H
#define MULTIGRID_BLOCKS_H

#include "multigrid/multigrid.h"

enum { MAX_BLOCK = MAX_NODE_SIZE * MAX_NODE_SIZE, MAX_NODE_VALUES = MAX_NODE_SIZE * MAX_COLUMNS };

/* A view of doubles or floats, stored row by row. */
struct block {
    const void *entries;
    bool single;
    int rows, columns, row_step, column_step;
};

/* Block number `index` of an array of such blocks. */
INLINE struct block double_block(const double *blocks, int64_t index, int rows, int columns)
{
    return (struct block){blocks + index * rows * columns, false, rows, columns, columns, 1};
}

INLINE struct block float_block(const float *blocks, int64_t index, int rows, int columns)
{
    return (struct block){blocks + index * rows * columns, true, rows, columns, columns, 1};
}

INLINE struct block transposed(struct block a)
{
    return (struct block){a.entries, a.single, a.columns, a.rows, a.column_step, a.row_step};
}

INLINE double block_entry(struct block a, int p, int q)
{
    const int at = p * a.row_step + q * a.column_step;
    return a.single ? ((const float *)a.entries)[at] : ((const double *)a.entries)[at];
}

INLINE void block_zero(int count, double *y)
{
    for (int c = 0; c < count; c++)
        y[c] = 0;
}

/* y = factor A */
INLINE void block_set(double factor, struct block a, double *restrict y)
{
    for (int p = 0; p < a.rows; p++)
        for (int q = 0; q < a.columns; q++)
            y[p * a.columns + q] = factor * block_entry(a, p, q);
}

/* y += factor A */
INLINE void block_add(double factor, struct block a, double *restrict y)
{
    for (int p = 0; p < a.rows; p++)
        for (int q = 0; q < a.columns; q++)
            y[p * a.columns + q] += factor * block_entry(a, p, q);
}

/* y += sign A X, where the sign is 1 or -1 */
INLINE void block_multiply(double sign, struct block a, struct block x, double *restrict y)
{
    const int k = x.columns;
    for (int p = 0; p < a.rows; p++)
        if (__builtin_constant_p(a.columns)) {
            for (int c = 0; c < k; c++) {
                double sum = block_entry(a, p, 0) * block_entry(x, 0, c);
                for (int q = 1; q < a.columns; q++)
                    sum += block_entry(a, p, q) * block_entry(x, q, c);
                y[p * k + c] += sign * sum;
            }
        } else {
            for (int q = 0; q < a.columns; q++)
                for (int c = 0; c < k; c++)
                    y[p * k + c] += sign * block_entry(a, p, q) * block_entry(x, q, c);
        }
}

/* ||diag(left) A diag(right)||_F^2 */
INLINE double block_scaled_square(const double *left, struct block a, const double *right)
{
    double sum = 0;
    for (int p = 0; p < a.rows; p++)
        for (int q = 0; q < a.columns; q++) {
            const double entry = left[p] * block_entry(a, p, q) * right[q];
            sum += entry * entry;
        }
    return sum;
}

/* These call kernel(size, ...), kernel(size, k, ...) and kernel(fine, coarse, ...) with constants for the shapes of
 * diffusion and of elasticity in two and three dimensions. */
#define WITH_SIZE(kernel, size, ...)                                                                                   \
    ((size) == 1   ? kernel(1, __VA_ARGS__)                                                                            \
     : (size) == 3 ? kernel(3, __VA_ARGS__)                                                                            \
     : (size) == 6 ? kernel(6, __VA_ARGS__)                                                                            \
     : (size) == 2 ? kernel(2, __VA_ARGS__)                                                                            \
                   : kernel(size, __VA_ARGS__))

#define WITH_SIZE_AND_COLUMNS(kernel, size, k, ...)                                                                    \
    ((k) == 1      ? WITH_SIZE(kernel, size, 1, __VA_ARGS__)                                                           \
     : (size) == 1 ? kernel(1, k, __VA_ARGS__)                                                                         \
     : (size) == 3 ? kernel(3, k, __VA_ARGS__)                                                                         \
                   : kernel(size, k, __VA_ARGS__))

#define WITH_SIZES(kernel, fine, coarse, ...)                                                                          \
    ((fine) == 3 && (coarse) == 6   ? kernel(3, 6, __VA_ARGS__)                                                        \
     : (fine) == 6 && (coarse) == 6 ? kernel(6, 6, __VA_ARGS__)                                                        \
     : (fine) == 3 && (coarse) == 3 ? kernel(3, 3, __VA_ARGS__)                                                        \
     : (fine) == 2 && (coarse) == 3 ? kernel(2, 3, __VA_ARGS__)                                                        \
                                    : kernel(fine, coarse, __VA_ARGS__))

#endif
