#include "precond/incomplete.h"

#include "base/random.h"
#include "matrix/vector.h"

#include <math.h>

/* A pivot this small beside the terms that made it is replaced; so much amplification is instability. */
static const double vanishing = 1e-10, unstable = 1e6, least_shift = 0x1p-9;

enum { PROBE_VALUES = 256 };

INLINE double value_at(const struct triangle *triangle, bool single, int32_t e)
{
    return single ? triangle->single[e] : triangle->value[e];
}

/* These keep eight digits or more away from the ends of each precision, where subnormal numbers and overflow begin. */
static const double least_float = 1e-30, most_float = 1e30, least_double = 1e-290, most_double = 1e100;

/* Returns the size of the value. */
INLINE double set_value(const struct triangle *triangle, bool single, int32_t e, double value)
{
    if (single)
        triangle->single[e] = fabs(value) > least_float ? (float)value : 0;
    else
        triangle->value[e] = value;
    return fabs(value);
}

INLINE double scale_of(const struct incomplete *factor, int32_t column)
{
    return factor->scale ? factor->scale[factor->first + column] : 1;
}

/* Good factors take A s back to about s, whatever the condition of A. This s is random and below 1, and comes from a
 * small table. The factorization makes A s and its forward sweep on the way. */
INLINE double probe_entry(const double *probe, int32_t j)
{
    return probe[(uint32_t)j * 2654435761U / (UINT32_MAX / PROBE_VALUES + 1)];
}

/* Of row i off the diagonal, in the units of its diagonal. */
static double weight_of(const struct incomplete *factor, const struct csr *a, int32_t i)
{
    double weight = 0;
    for (int32_t e = a->start[factor->first + i]; e < a->start[factor->first + i + 1]; e++) {
        const int32_t j = a->column[e] - factor->first;
        weight += j != i ? fabs(a->value[e]) * scale_of(factor, j) : 0;
    }
    return weight / scale_of(factor, i);
}

/* Spreads row i over the work array, whose other entries are leftovers. Returns row i of A s. */
INLINE double load_row(const struct incomplete *factor, const struct csr *a, const double *probe, int32_t i)
{
    double *row = factor->work, image = 0;
    for (int32_t e = factor->lower.start[i]; e < factor->lower.start[i + 1] && factor->filled; e++)
        row[factor->lower.column[e]] = 0;
    for (int32_t e = factor->upper.start[i]; e < factor->upper.start[i + 1] && factor->filled; e++)
        row[factor->upper.column[e]] = 0;
    row[i] = 0;
    for (int32_t e = a->start[factor->first + i]; e < a->start[factor->first + i + 1]; e++) {
        const int32_t j = a->column[e] - factor->first;
        if ((uint32_t)j < (uint32_t)factor->n) {
            row[j] = a->value[e];
            image += a->value[e] * scale_of(factor, j) * probe_entry(probe, j);
        }
    }
    return image;
}

/* A pivot that has vanished is replaced. */
INLINE double settle_pivot(struct incomplete *factor, const struct csr *a, int32_t i, double diagonal, double pivot)
{
    const double size = diagonal != 0 ? fabs(diagonal) : weight_of(factor, a, i);
    if (fabs(pivot) <= vanishing * size || fabs(pivot) < least_double) {
        pivot = copysign(size > least_double ? size : 1, diagonal);
        factor->replaced_pivots++;
    }
    factor->negative_pivots += pivot < 0;
    return pivot;
}

/* False if the factors have grown too large to go on with. */
INLINE bool factorize_row(struct incomplete *factor, const struct csr *a, const double *probe, bool single, int32_t i)
{
    const struct triangle lower = factor->lower, upper = factor->upper;
    double *row = factor->work, image = load_row(factor, a, probe, i), sizes = 0;
    const double diagonal = row[i];
    if (factor->shift > 0)
        row[i] += copysign(factor->shift * weight_of(factor, a, i), diagonal);
    for (int32_t e = lower.start[i]; e < lower.start[i + 1]; e++) {
        const int32_t q = lower.column[e];
        const double entry = row[q], multiplier = entry * factor->inverse_pivot[q];
        sizes += set_value(&lower, single, e, multiplier);
        image -= multiplier * factor->trial[q];
        for (int32_t f = upper.start[q]; f < upper.start[q + 1]; f++)
            row[upper.column[f]] -= entry * value_at(&upper, single, f);
    }
    factor->trial[i] = image;
    const double inverse = factor->inverse_pivot[i] = 1 / settle_pivot(factor, a, i, diagonal, row[i]);
    for (int32_t e = upper.start[i]; e < upper.start[i + 1]; e++)
        sizes += set_value(&upper, single, e, row[upper.column[e]] * inverse);
    return islessequal(sizes, single ? most_float : most_double);
}

INLINE bool factorize_rows(struct incomplete *factor, const struct csr *a, bool single)
{
    double probe[PROBE_VALUES];
    for (int p = 0; p < PROBE_VALUES; p++)
        probe[p] = random_signed((uint64_t)p);
    for (int32_t i = 0; i < factor->n; i++)
        if (!factorize_row(factor, a, probe, single, i))
            return false;
    return true;
}

static bool factorize(struct incomplete *factor, const struct csr *a)
{
    factor->replaced_pivots = factor->negative_pivots = 0;
    zero_doubles(factor->n, factor->work);
    return factor->lower.single ? factorize_rows(factor, a, true) : factorize_rows(factor, a, false);
}

/* In both sweeps the term of the row just before stays out of memory, or each row would wait for a store and a load. */
INLINE void sweep_forward(const struct incomplete *factor, bool single, const double *r, double *z)
{
    const struct triangle lower = factor->lower;
    double last = 0;
    for (int32_t i = 0; i < factor->n; i++) {
        const int32_t first = lower.start[i], end = lower.start[i + 1];
        const bool adjacent = end > first && lower.column[end - 1] == i - 1;
        double sum = r[i];
        for (int32_t e = first; e < end - adjacent; e++)
            sum -= value_at(&lower, single, e) * z[lower.column[e]];
        z[i] = last = adjacent ? sum - value_at(&lower, single, end - 1) * last : sum;
    }
}

INLINE void sweep_backward(const struct incomplete *factor, bool single, double *z)
{
    const struct triangle upper = factor->upper;
    double last = 0;
    for (int32_t i = factor->n - 1; i >= 0; i--) {
        const int32_t first = upper.start[i], end = upper.start[i + 1];
        const bool adjacent = end > first && upper.column[first] == i + 1;
        double sum = z[i] * factor->inverse_pivot[i];
        for (int32_t e = end - 1; e >= first + adjacent; e--)
            sum -= value_at(&upper, single, e) * z[upper.column[e]];
        z[i] = last = adjacent ? sum - value_at(&upper, single, first) * last : sum;
    }
}

static void finish_one(const struct incomplete *factor, double *z)
{
    if (factor->upper.single)
        sweep_backward(factor, true, z);
    else
        sweep_backward(factor, false, z);
}

static void solve_one(const struct incomplete *factor, const double *r, double *z)
{
    if (factor->lower.single)
        sweep_forward(factor, true, r, z);
    else
        sweep_forward(factor, false, r, z);
    finish_one(factor, z);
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
    } else {
        solve_one(factor, r, z);
    }
}

void incomplete_solve(const struct incomplete *factor, int k, const double *r, double *z)
{
    solve(factor, k, r + (int64_t)factor->first * k, z + (int64_t)factor->first * k);
}

/* Row i of the triangle is a column of its transpose. */
static void eliminate(const struct triangle *triangle, int64_t k, int64_t i, double *z)
{
    for (int32_t e = triangle->start[i]; e < triangle->start[i + 1]; e++)
        for (int64_t c = 0; c < k; c++)
            z[triangle->column[e] * k + c] -= value_at(triangle, triangle->single, e) * z[i * k + c];
}

void incomplete_solve_transposed(const struct incomplete *factor, int k, const double *r, double *z)
{
    z += (int64_t)factor->first * k;
    memmove(z, r + (int64_t)factor->first * k, (size_t)factor->n * (size_t)k * sizeof *z);
    for (int64_t i = 0; i < factor->n; i++) {
        eliminate(&factor->upper, k, i, z);
        for (int c = 0; c < k; c++)
            z[i * k + c] *= factor->inverse_pivot[i];
    }
    for (int64_t i = factor->n - 1; i >= 0; i--)
        eliminate(&factor->lower, k, i, z);
}

static bool is_stable(const struct incomplete *factor)
{
    finish_one(factor, factor->trial);
    bool stable = true;
    for (int32_t i = 0; i < factor->n; i++)
        stable &= islessequal(fabs(factor->trial[i]), unstable * scale_of(factor, i));
    return stable;
}

bool incomplete_factorize(struct incomplete *factor, const struct csr *a, bool definite)
{
    /* Every doubling costs iterations, so the search is fine, and starts just below what the last values needed. From a
     * shift of 1 on the rows are diagonally dominant, and no more can be done. */
    factor->shift = factor->shift > least_shift ? factor->shift / 2 : 0;
    for (;;) {
        const bool usable = factorize(factor, a) && !(definite && factor->negative_pivots > 0);
        if (factor->shift >= 1 || (usable && is_stable(factor)))
            return usable;
        factor->shift = fmax(2 * factor->shift, least_shift);
    }
}
