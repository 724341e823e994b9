/* The loops over a run's elements. They are inlined with constant sizes for the common elements and one column. */
#include "element/element_run.h"

/* An element's matrix or its transpose: entry (i, j) is value[i * down + j * across]. */
struct view {
    const double *value;
    int64_t down, across;
};

/* y_row[i] = scale (y_row[i] + sign * the sum over j in [from, to) of a_ij x_row[j]) */
INLINE void update_row(int64_t k, struct view a, const int32_t *row, int i, int from, int to, const double *x,
                       double sign, double scale, double *y)
{
    for (int64_t c = 0; c < k; c++) {
        double sum = y[row[i] * k + c];
#pragma GCC unroll 8
        for (int j = from; j < to; j++)
            sum += sign * (a.value[i * a.down + j * a.across] * x[row[j] * k + c]);
        y[row[i] * k + c] = scale * sum;
    }
}

/* Transposed, U is the lower triangle and L the upper. The diagonal stays with U. */
INLINE void visit_element(enum element_pass pass, bool transposed, int size, int64_t k, const double *matrix,
                          const int32_t *row, const double *x, double *y)
{
    const struct view a = {matrix, transposed ? 1 : size, transposed ? size : 1};
    if (pass == PASS_PRODUCT) {
#pragma GCC unroll 8
        for (int i = 0; i < size; i++)
            update_row(k, a, row, i, 0, size, x, 1, 1, y);
    }
    if (pass == (transposed ? PASS_UPPER : PASS_LOWER) || pass == PASS_BOTH) {
#pragma GCC unroll 8
        for (int i = transposed ? 0 : 1; i < size; i++)
            update_row(k, a, row, i, 0, i, y, -1, transposed ? matrix[i * size + i] : 1, y);
    }
    if (pass == (transposed ? PASS_LOWER : PASS_UPPER) || pass == PASS_BOTH) {
#pragma GCC unroll 8
        for (int i = size - 1; i >= 0; i--)
            update_row(k, a, row, i, i + 1, size, y, -1, transposed ? 1 : matrix[i * size + i], y);
    }
}

static void visit_any(enum element_pass pass, bool transposed, int size, int k, const double *matrix,
                      const int32_t *row, const double *x, double *y)
{
    if (transposed)
        visit_element(pass, true, size, k, matrix, row, x, y);
    else
        visit_element(pass, false, size, k, matrix, row, x, y);
}

INLINE void visit_all(const struct element_run *run, enum element_pass pass, bool transposed, int k, const double *x,
                      double *y)
{
    const bool backward = pass != PASS_PRODUCT && (pass == PASS_UPPER) != transposed;
    const double *next = (pass == PASS_PRODUCT ? run->value : run->factor) + (backward ? run->value_count : 0);
    for (int32_t step = 0; step < run->count; step++) {
        const int32_t e = backward ? run->count - 1 - step : step, *row = run->row + run->start[e];
        const int size = run->start[e + 1] - run->start[e];
        const double *matrix = backward ? next - (int64_t)size * size : next;
        next = backward ? matrix : next + (int64_t)size * size;
        if (k == 1 && size == 3)
            visit_element(pass, transposed, 3, 1, matrix, row, x, y);
        else if (k == 1 && size == 4)
            visit_element(pass, transposed, 4, 1, matrix, row, x, y);
        else if (k == 1 && size == 8)
            visit_element(pass, transposed, 8, 1, matrix, row, x, y);
        else
            visit_any(pass, transposed, size, k, matrix, row, x, y);
    }
}

INLINE void run_pass(const struct element_run *run, enum element_pass pass, bool transposed, int k, const double *x,
                     double *y)
{
    if (pass == PASS_PRODUCT)
        visit_all(run, PASS_PRODUCT, transposed, k, x, y);
    else if (pass == PASS_LOWER)
        visit_all(run, PASS_LOWER, transposed, k, x, y);
    else if (pass == PASS_UPPER)
        visit_all(run, PASS_UPPER, transposed, k, x, y);
    else
        visit_all(run, PASS_BOTH, transposed, k, x, y);
}

void element_run_apply(const struct element_run *run, enum element_pass pass, bool transposed, int k, const double *x,
                       double *y)
{
    if (pass == PASS_PRODUCT)
        zero_doubles((int64_t)run->n * k, y);
    else
        copy_doubles((int64_t)run->n * k, x, y);
    if (transposed)
        run_pass(run, pass, true, k, x, y);
    else
        run_pass(run, pass, false, k, x, y);
}
