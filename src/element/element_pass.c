/* The loops over a run's elements. They are inlined with constant sizes for the common elements and one column. */
#include "element/element_run.h"

/* y_target = scale (y_target + sign * the sum over j in [from, to) of weight[j] x_row[j]) */
INLINE void update_row(int64_t k, const double *weight, const int32_t *row, int from, int to, const double *x,
                       double sign, double scale, double *target)
{
    for (int64_t c = 0; c < k; c++) {
        double sum = target[c];
#pragma GCC unroll 8
        for (int j = from; j < to; j++)
            sum += sign * (weight[j] * x[row[j] * k + c]);
        target[c] = scale * sum;
    }
}

INLINE void visit_element(enum element_pass pass, int size, int64_t k, const double *matrix, const int32_t *row,
                          const double *x, double *y)
{
    if (pass == PASS_PRODUCT) {
#pragma GCC unroll 8
        for (int i = 0; i < size; i++)
            update_row(k, matrix + (int64_t)i * size, row, 0, size, x, 1, 1, y + row[i] * k);
    }
    if (pass == PASS_LOWER || pass == PASS_BOTH) {
#pragma GCC unroll 8
        for (int i = 1; i < size; i++)
            update_row(k, matrix + (int64_t)i * size, row, 0, i, y, -1, 1, y + row[i] * k);
    }
    if (pass == PASS_UPPER || pass == PASS_BOTH) {
#pragma GCC unroll 8
        for (int i = size - 1; i >= 0; i--) {
            const double *weight = matrix + (int64_t)i * size;
            update_row(k, weight, row, i + 1, size, y, -1, weight[i], y + row[i] * k);
        }
    }
}

static void visit_any(enum element_pass pass, int size, int k, const double *matrix, const int32_t *row,
                      const double *x, double *y)
{
    visit_element(pass, size, k, matrix, row, x, y);
}

INLINE void visit_all(const struct element_run *run, enum element_pass pass, int k, const double *x, double *y)
{
    const bool backward = pass == PASS_UPPER;
    const double *next = (pass == PASS_PRODUCT ? run->value : run->factor) + (backward ? run->value_count : 0);
    for (int32_t step = 0; step < run->count; step++) {
        const int32_t e = backward ? run->count - 1 - step : step, *row = run->row + run->start[e];
        const int size = run->start[e + 1] - run->start[e];
        const double *matrix = backward ? next - (int64_t)size * size : next;
        next = backward ? matrix : next + (int64_t)size * size;
        if (k == 1 && size == 3)
            visit_element(pass, 3, 1, matrix, row, x, y);
        else if (k == 1 && size == 4)
            visit_element(pass, 4, 1, matrix, row, x, y);
        else if (k == 1 && size == 8)
            visit_element(pass, 8, 1, matrix, row, x, y);
        else
            visit_any(pass, size, k, matrix, row, x, y);
    }
}

void element_run_apply(const struct element_run *run, enum element_pass pass, int k, const double *x, double *y)
{
    if (pass == PASS_PRODUCT) {
        zero_doubles((int64_t)run->n * k, y);
        visit_all(run, PASS_PRODUCT, k, x, y);
        return;
    }
    copy_doubles((int64_t)run->n * k, x, y);
    if (pass == PASS_LOWER)
        visit_all(run, PASS_LOWER, k, x, y);
    else if (pass == PASS_UPPER)
        visit_all(run, PASS_UPPER, k, x, y);
    else
        visit_all(run, PASS_BOTH, k, x, y);
}
