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

/* A row of 2, 3 or 6 entries in vector registers. Compilers do not find this form by themselves. */
typedef double double4 __attribute__((vector_size(4 * sizeof(double))));
typedef double double2 __attribute__((vector_size(2 * sizeof(double))));

struct short_row {
    double4 low;  /* of 3 or 6 entries; with 3, the last lane means nothing */
    double2 high; /* of 2 or 6 */
};

enum { LONGEST_SHORT_ROW = 6 };

/* Rows of three floats are read as four, so their arrays need this many more. */
enum { FLOAT_SLACK = 1 };

INLINE bool is_short(struct block a)
{
    return __builtin_constant_p(a.rows) && __builtin_constant_p(a.columns) && a.column_step == 1 &&
           a.rows <= LONGEST_SHORT_ROW && (a.columns == 2 || a.columns == 3 || a.columns == 6);
}

INLINE void load_row(struct block a, int p, struct short_row *row)
{
    const int last = a.columns - 1;
    *row = (struct short_row){{0}, {0}};
    if (a.columns != 2)
        row->low = (double4){block_entry(a, p, 0), block_entry(a, p, 1), block_entry(a, p, 2),
                             a.single || a.columns > 3 ? block_entry(a, p, 3) : 0};
    if (a.columns != 3)
        row->high = (double2){block_entry(a, p, last - 1), block_entry(a, p, last)};
}

/* y += sign * row p of A X, for a short X */
INLINE void combine_rows(double sign, struct block a, int p, struct block x, double *y)
{
    struct short_row sum, row;
    load_row(double_block(y, 0, 1, x.columns), 0, &sum);
#pragma GCC unroll 6
    for (int q = 0; q < x.rows; q++) {
        load_row(x, q, &row);
        sum.low += sign * block_entry(a, p, q) * row.low;
        sum.high += sign * block_entry(a, p, q) * row.high;
    }
    if (x.columns == 6)
        memcpy(y, &sum.low, sizeof sum.low);
    if (x.columns == 3) {
        memcpy(y, &(double2){sum.low[0], sum.low[1]}, sizeof(double2));
        y[2] = sum.low[2];
    } else {
        memcpy(y + x.columns - 2, &sum.high, sizeof sum.high);
    }
}

/* y += sign A X, where the sign is 1 or -1 */
INLINE void block_multiply(double sign, struct block a, struct block x, double *restrict y)
{
    const int k = x.columns;
    if (is_short(x)) {
#pragma GCC unroll 6
        for (int p = 0; p < a.rows; p++)
            combine_rows(sign, a, p, x, y + (int64_t)p * k);
    } else if (k == 1 && is_short(transposed(a))) {
        combine_rows(sign, transposed(x), 0, transposed(a), y);
    } else {
        for (int p = 0; p < a.rows; p++)
            for (int q = 0; q < a.columns; q++)
                for (int c = 0; c < k; c++)
                    y[p * k + c] += sign * block_entry(a, p, q) * block_entry(x, q, c);
    }
}

/* A row of a sparse matrix: `count` blocks like `first`, one after the other. */
struct block_row {
    struct block first;
    int32_t count;
    const int32_t *column;
};

INLINE int64_t block_bytes(struct block a)
{
    return (int64_t)a.rows * a.columns * (int64_t)(a.single ? sizeof(float) : sizeof(double));
}

INLINE struct block block_in_row(struct block_row row, int64_t e)
{
    row.first.entries = (const char *)row.first.entries + e * block_bytes(row.first);
    return row.first;
}

/* Matrices are fetched this many bytes ahead of the rows that are read. */
enum { FORWARD = 3072, BACKWARD = -FORWARD, CACHE_LINE = 64 };

INLINE void prefetch_block(struct block a, int ahead)
{
    for (int64_t byte = 0; byte < block_bytes(a); byte += CACHE_LINE)
        __builtin_prefetch((const char *)a.entries + ahead + byte);
}

INLINE void gather_short(double sign, struct block_row row, int ahead, const double *x, double *restrict y)
{
    struct short_row sums[LONGEST_SHORT_ROW] = {{{0}, {0}}}, entries, values;
    for (int32_t e = 0; e < row.count; e++) {
        prefetch_block(block_in_row(row, e), ahead);
        load_row(double_block(x, row.column[e], 1, row.first.columns), 0, &values);
#pragma GCC unroll 6
        for (int p = 0; p < row.first.rows; p++) {
            load_row(block_in_row(row, e), p, &entries);
            sums[p].low += entries.low * values.low;
            sums[p].high += entries.high * values.high;
        }
    }
#pragma GCC unroll 6
    for (int p = 0; p < row.first.rows; p++) {
        const double three = sums[p].low[0] + sums[p].low[1] + sums[p].low[2], two = sums[p].high[0] + sums[p].high[1];
        y[p] += sign * (row.first.columns == 3 ? three : row.first.columns == 2 ? two : three + (two + sums[p].low[3]));
    }
}

/* y += sign * the sum of A_e x[column_e], on k columns */
INLINE void gather_row(double sign, struct block_row row, int ahead, int k, const double *x, double *restrict y)
{
    __builtin_prefetch((const char *)row.column + ahead);
    if (k == 1 && is_short(row.first)) {
        gather_short(sign, row, ahead, x, y);
        return;
    }
    prefetch_block(row.first, ahead);
    for (int32_t e = 0; e < row.count; e++)
        block_multiply(sign, block_in_row(row, e), double_block(x, row.column[e], row.first.columns, k), y);
}

/* y[column_e] += sign A_e^T x, on k columns */
INLINE void scatter_row(double sign, struct block_row row, int k, const double *x, double *restrict y)
{
    for (int32_t e = 0; e < row.count; e++)
        block_multiply(sign, transposed(block_in_row(row, e)), double_block(x, 0, row.first.rows, k),
                       y + (int64_t)row.column[e] * row.first.columns * k);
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
