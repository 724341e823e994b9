#include "subdomain/elements.h"

#include "matrix/vector.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

int64_t *elements_offsets(struct pool *pool, const struct elements *elements)
{
    int64_t *offset = TAKE(pool, elements->count, int64_t);
    for (int64_t e = 0, at = 0; e < elements->count && offset; e++) {
        offset[e] = at;
        at += element_values(element_size(elements, (int32_t)e), elements->lower);
    }
    return offset;
}

int64_t elements_value_count(const struct elements *elements)
{
    int64_t count = 0;
    for (int32_t e = 0; e < elements->count; e++)
        count += element_values(element_size(elements, e), elements->lower);
    return count;
}

double *elements_workspace(struct pool *pool, int32_t n)
{
    const int64_t few = MIN(n, FEW_UNKNOWNS);
    return ZEROS(pool, few * few, double);
}

enum { COLUMNS_AT_ONCE = 16 };

/* The first place of j, which is there, among `room` columns and at most COLUMNS_AT_ONCE. A loop would be four times
 * as slow, since its end cannot be predicted. */
INLINE int32_t find_column(const int32_t *column, int32_t room, int32_t j)
{
#ifdef __SSE2__
    if (room >= COLUMNS_AT_ONCE) {
        __m128i equal[4];
        for (int q = 0; q < 4; q++)
            equal[q] = _mm_cmpeq_epi32(_mm_loadu_si128((const __m128i *)column + q), _mm_set1_epi32(j));
        const __m128i bytes = _mm_packs_epi16(_mm_packs_epi32(equal[0], equal[1]), _mm_packs_epi32(equal[2], equal[3]));
        return __builtin_ctz((unsigned)_mm_movemask_epi8(bytes));
    }
#endif
    int32_t place = 0;
    while (place + 1 < room && column[place] != j)
        place++;
    return place;
}

INLINE double *entry_of(const struct csr *sum, int32_t i, int32_t j)
{
    int32_t first = sum->start[i];
    for (int32_t length = sum->start[i + 1] - first; length > COLUMNS_AT_ONCE; length -= length / 2)
        first += sum->column[first + length / 2] <= j ? length / 2 : 0;
    return sum->value + first + find_column(sum->column + first, csr_entries(sum) - first, j);
}

/* In a triangle, an entry between two copies of one unknown stands for its mirror image on the diagonal too. */
INLINE void add_to_rows(const struct csr *sum, bool lower, int32_t size, const int32_t *unknown, const double *matrix)
{
#pragma GCC unroll 4
    for (int32_t a = 0; a < size; a++) {
        const int32_t i = unknown[a];
        for (int32_t b = 0; b < size && !lower; b++)
            *entry_of(sum, i, unknown[b]) += *matrix++;
        for (int32_t b = 0; b < a && lower; b++, matrix++)
            *entry_of(sum, MAX(i, unknown[b]), MIN(i, unknown[b])) +=
                __builtin_expect(unknown[b] == i, 0) ? 2 * *matrix : *matrix;
        if (lower)
            sum->value[sum->start[i + 1] - 1] += *matrix++;
    }
}

/* Of a triangle, each entry falls on either side of the square's diagonal; the halves are added up afterwards. */
INLINE void add_to_square(double *restrict square, int64_t n, bool lower, int32_t size, const int32_t *unknown,
                          const double *matrix)
{
#pragma GCC unroll 4
    for (int32_t a = 0; a < size; a++) {
        double *row = square + unknown[a] * n;
        for (int32_t b = 0; b < (lower ? a : size); b++)
            row[unknown[b]] += *matrix++;
        if (lower)
            row[unknown[a]] += *matrix++ / 2;
    }
}

static void empty_square(double *square, const struct csr *sum)
{
    for (int64_t i = 0, n = sum->rows; i < n; i++)
        for (int32_t f = sum->start[i]; f < sum->start[i + 1]; f++) {
            double *entry = &square[i * n + sum->column[f]], *mirror = &square[sum->column[f] * n + i];
            sum->value[f] = sum->symmetric ? *entry + *mirror : *entry;
            *entry = 0;
            if (sum->symmetric)
                *mirror = 0;
        }
}

INLINE void add_element(double *square, const struct csr *sum, bool lower, int32_t size, const int32_t *unknown,
                        const double *matrix)
{
    if (sum->rows <= FEW_UNKNOWNS)
        add_to_square(square, sum->rows, lower, size, unknown, matrix);
    else
        add_to_rows(sum, lower, size, unknown, matrix);
}

/* Fetches a scattered element that comes soon, taken to have as many values as element e. */
INLINE void prefetch_element(const struct elements *elements, const int64_t *offset, int32_t e, int64_t values)
{
    enum { LINE = 8, FEW_VALUES = 32, FAR_AHEAD = 16 };
    const int64_t later = (int64_t)e + (values < FEW_VALUES ? FAR_AHEAD : 1);
    for (int64_t v = 0; later < elements->count && v < values + LINE - 1; v += LINE)
        __builtin_prefetch(elements->value + offset[later] + v);
}

/* The elements are taken in turn, so that their values are read once. */
VECTORIZED static void add_elements(double *square, const struct elements *elements, const int64_t *offset,
                                    const struct csr *sum)
{
    int64_t next = 0;
    for (int32_t e = 0; e < elements->count; e++) {
        const int32_t size = element_size(elements, e), *unknown = elements->unknown + elements->start[e];
        const double *matrix = elements->value + (offset ? offset[e] : next);
        next += element_values(size, elements->lower);
        if (offset)
            prefetch_element(elements, offset, e, element_values(size, elements->lower));
        if (elements->lower && size == TETRAHEDRON)
            add_element(square, sum, true, TETRAHEDRON, unknown, matrix);
        else
            add_element(square, sum, elements->lower, size, unknown, matrix);
    }
}

void elements_sum(double *square, const struct elements *elements, const int64_t *offset, const struct csr *sum)
{
    if (sum->rows > FEW_UNKNOWNS)
        zero_doubles(csr_entries(sum), sum->value);
    add_elements(square, elements, offset, sum);
    if (sum->rows <= FEW_UNKNOWNS)
        empty_square(square, sum);
}
