#include "banded/incomplete.h"

#include "base/random.h"
#include "base/vector.h"

#include <math.h>

/* A pivot this small beside the terms that made it is replaced; so much amplification is instability. */
static const double vanishing = 1e-10, unstable = 1e6, least_shift = 0x1p-9;

INLINE double value_at(const struct triangle *triangle, bool single, int32_t e)
{
    return single ? triangle->single[e] : triangle->value[e];
}

/* False if the value is too large to go on with. */
INLINE bool set_value(const struct triangle *triangle, bool single, int32_t e, double value)
{
    if (!islessequal(fabs(value), single ? 1e30 : 1e100))
        return false;
    if (single)
        triangle->single[e] = fabs(value) > 1e-30 ? (float)value : 0;
    else
        triangle->value[e] = value;
    return true;
}

INLINE double scale_of(const struct incomplete *factor, int32_t column)
{
    return factor->scale ? factor->scale[factor->first + column] : 1;
}

/* Spreads row i over the work array, whose other entries are leftovers. Returns the weight off the diagonal. */
INLINE double load_row(const struct incomplete *factor, const struct csr *a, int32_t i)
{
    double *row = factor->work, weight = 0;
    for (int32_t e = factor->lower.start[i]; e < factor->lower.start[i + 1]; e++)
        row[factor->lower.column[e]] = 0;
    for (int32_t e = factor->upper.start[i]; e < factor->upper.start[i + 1]; e++)
        row[factor->upper.column[e]] = 0;
    row[i] = 0;
    for (int32_t e = a->start[factor->first + i]; e < a->start[factor->first + i + 1]; e++) {
        const int32_t j = a->column[e] - factor->first;
        weight += j != i ? fabs(a->value[e]) * scale_of(factor, j) : 0;
        if (j >= 0 && j < factor->n)
            row[j] = a->value[e];
    }
    return weight / scale_of(factor, i);
}

INLINE bool factorize_row(struct incomplete *factor, const struct csr *a, bool single, int32_t i)
{
    const struct triangle *lower = &factor->lower, *upper = &factor->upper;
    double *row = factor->work;
    const double weight = load_row(factor, a, i), diagonal = row[i];
    bool finite = true;
    row[i] += copysign(factor->shift * weight, diagonal);
    for (int32_t e = lower->start[i]; e < lower->start[i + 1]; e++) {
        const int32_t q = lower->column[e];
        const double entry = row[q];
        finite &= set_value(lower, single, e, entry * factor->inverse_pivot[q]);
        for (int32_t f = upper->start[q]; f < upper->start[q + 1]; f++)
            row[upper->column[f]] -= entry * value_at(upper, single, f);
    }
    if (fabs(row[i]) <= vanishing * (diagonal != 0 ? fabs(diagonal) : weight) || fabs(row[i]) < 1e-290) {
        const double size = diagonal != 0 ? fabs(diagonal) : weight;
        row[i] = copysign(size > 1e-290 ? size : 1, diagonal);
        factor->replaced_pivots++;
    }
    factor->negative_pivots += row[i] < 0;
    const double inverse = factor->inverse_pivot[i] = 1 / row[i];
    for (int32_t e = upper->start[i]; e < upper->start[i + 1]; e++)
        finite &= set_value(upper, single, e, row[upper->column[e]] * inverse);
    return finite;
}

static bool factorize(struct incomplete *factor, const struct csr *a)
{
    factor->replaced_pivots = factor->negative_pivots = 0;
    zero_doubles(factor->n, factor->work);
    for (int32_t i = 0; i < factor->n; i++)
        if (!(factor->lower.single ? factorize_row(factor, a, true, i) : factorize_row(factor, a, false, i)))
            return false;
    return true;
}

/* The nearest neighbour comes last in both sweeps, so that only one multiplication waits for the row before. */
INLINE void solve_one(const struct incomplete *factor, bool single, const double *r, double *z)
{
    const struct triangle lower = factor->lower, upper = factor->upper;
    for (int32_t i = 0, e = 0; i < factor->n; i++) {
        double sum = r[i];
        for (; e < lower.start[i + 1]; e++)
            sum -= value_at(&lower, single, e) * z[lower.column[e]];
        z[i] = sum;
    }
    for (int32_t i = factor->n - 1, e = upper.start[factor->n] - 1; i >= 0; i--) {
        double sum = z[i] * factor->inverse_pivot[i];
        for (; e >= upper.start[i]; e--)
            sum -= value_at(&upper, single, e) * z[upper.column[e]];
        z[i] = sum;
    }
}

/* Row i of z = scale * from - row i of the triangle times z */
INLINE void substitute(const struct triangle *triangle, int64_t k, int32_t i, double scale, const double *from,
                       double *z)
{
    double *row = z + i * k;
#pragma omp simd
    for (int64_t c = 0; c < k; c++)
        row[c] = scale * from[i * k + c];
    for (int32_t e = triangle->start[i]; e < triangle->start[i + 1]; e++) {
        const double value = value_at(triangle, triangle->single, e), *other = z + triangle->column[e] * k;
#pragma omp simd
        for (int64_t c = 0; c < k; c++)
            row[c] -= value * other[c];
    }
}

static void solve(const struct incomplete *factor, int k, const double *r, double *z)
{
    if (k > 1) {
        for (int32_t i = 0; i < factor->n; i++)
            substitute(&factor->lower, k, i, 1, r, z);
        for (int32_t i = factor->n - 1; i >= 0; i--)
            substitute(&factor->upper, k, i, factor->inverse_pivot[i], z, z);
    } else if (factor->lower.single) {
        solve_one(factor, true, r, z);
    } else {
        solve_one(factor, false, r, z);
    }
}

void incomplete_solve(const struct incomplete *factor, int k, const double *r, double *z)
{
    solve(factor, k, r + (int64_t)factor->first * k, z + (int64_t)factor->first * k);
}

/* One triangular sweep on the work array that gives up where it would grow past `limit`, so it cannot overflow. */
static bool sweep_within(const struct incomplete *factor, bool forward, double limit)
{
    const struct triangle *triangle = forward ? &factor->lower : &factor->upper;
    double *z = factor->work;
    for (int32_t step = 0; step < factor->n; step++) {
        const int32_t i = forward ? step : factor->n - 1 - step;
        double sum = forward ? z[i] : z[i] * factor->inverse_pivot[i];
        for (int32_t e = triangle->start[i]; e < triangle->start[i + 1]; e++)
            sum -= value_at(triangle, triangle->single, e) * z[triangle->column[e]];
        z[i] = sum;
        if (!islessequal(fabs(sum), limit * scale_of(factor, i)))
            return false;
    }
    return true;
}

/* Good factors take A s back to about s, whatever the condition of A. The entries of s are random, below 1. */
static bool is_stable(const struct incomplete *factor, const struct csr *a)
{
    for (int32_t i = 0; i < factor->n; i++) {
        double sum = 0;
        for (int32_t e = a->start[factor->first + i]; e < a->start[factor->first + i + 1]; e++) {
            const int32_t j = a->column[e] - factor->first;
            sum += j >= 0 && j < factor->n ? a->value[e] * scale_of(factor, j) * random_signed((uint64_t)j) : 0;
        }
        factor->work[i] = sum;
    }
    return sweep_within(factor, true, 1e150) && sweep_within(factor, false, unstable);
}

bool incomplete_factorize(struct incomplete *factor, const struct csr *a, bool definite)
{
    /* Every doubling costs iterations, so the search is fine, and starts just below what the last values needed. From a
     * shift of 1 on the rows are diagonally dominant, and no more can be done. */
    factor->shift = factor->shift > least_shift ? factor->shift / 2 : 0;
    for (;;) {
        const bool usable = factorize(factor, a) && !(definite && factor->negative_pivots > 0);
        if (factor->shift >= 1 || (usable && is_stable(factor, a)))
            return usable;
        factor->shift = fmax(2 * factor->shift, least_shift);
    }
}
