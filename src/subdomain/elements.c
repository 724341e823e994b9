#include "subdomain/elements.h"

#include "matrix/vector.h"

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

hybrid_status assembly_create(struct pool *pool, int32_t n, const struct elements *elements, struct assembly *assembly)
{
    int32_t largest = 0;
    for (int32_t e = 0; e < elements->count; e++)
        largest = MAX(largest, element_size(elements, e));
    const int64_t few = MIN(n, FEW_UNKNOWNS);
    *assembly = (struct assembly){TAKE(pool, n, int32_t), TAKE(pool, largest, int32_t), ZEROS(pool, few * few, double)};
    return pool->ctx->status;
}

INLINE void open_row(const struct assembly *assembly, const struct csr *sum, int32_t i)
{
    const int32_t *restrict column = sum->column;
    int32_t *restrict place = assembly->place;
    for (int32_t f = sum->start[i], end = sum->start[i + 1]; f < end; f++)
        place[column[f]] = f;
}

static void add_whole(const struct assembly *assembly, const struct csr *sum, int32_t size, const int32_t *unknown,
                      const double *matrix)
{
    for (int32_t a = 0; a < size; a++) {
        open_row(assembly, sum, unknown[a]);
        for (int32_t b = 0; b < size; b++)
            sum->value[assembly->place[unknown[b]]] += *matrix++;
    }
}

/* By counting, which needs no branch. */
INLINE void sort_positions(int32_t size, const int32_t *restrict unknown, int32_t *restrict order)
{
    for (int32_t a = 0; a < size; a++) {
        int32_t before = 0;
        for (int32_t b = 0; b < size; b++)
            before += unknown[b] < unknown[a] + (b < a);
        order[before] = a;
    }
}

/* An entry between two copies of one unknown stands for its mirror image on the diagonal too. */
INLINE void add_triangle(const struct assembly *assembly, const struct csr *sum, int32_t size, const int32_t *unknown,
                         const double *matrix)
{
    const int32_t *order = assembly->order, *place = assembly->place;
    double *value = sum->value;
    sort_positions(size, unknown, assembly->order);
#pragma GCC unroll 4
    for (int32_t r = 0; r < size; r++) {
        const int32_t a = order[r], i = unknown[a], diagonal = sum->start[i + 1] - 1;
        if (r > 0)
            open_row(assembly, sum, i);
        for (int32_t q = 0; q < r; q++) {
            const int32_t b = order[q];
            const double entry = matrix[element_values(MAX(a, b), true) + MIN(a, b)];
            value[place[unknown[b]]] += __builtin_expect(unknown[b] == i, 0) ? 2 * entry : entry;
        }
        value[diagonal] += matrix[element_values(a, true) + a];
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

INLINE void add_element(const struct assembly *assembly, const struct csr *sum, bool lower, int32_t size,
                        const int32_t *unknown, const double *matrix)
{
    if (sum->rows <= FEW_UNKNOWNS)
        add_to_square(assembly->square, sum->rows, lower, size, unknown, matrix);
    else if (lower)
        add_triangle(assembly, sum, size, unknown, matrix);
    else
        add_whole(assembly, sum, size, unknown, matrix);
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
VECTORIZED static void add_elements(const struct assembly *assembly, const struct elements *elements,
                                    const int64_t *offset, const struct csr *sum)
{
    int64_t next = 0;
    for (int32_t e = 0; e < elements->count; e++) {
        const int32_t size = element_size(elements, e), *unknown = elements->unknown + elements->start[e];
        const double *matrix = elements->value + (offset ? offset[e] : next);
        next += element_values(size, elements->lower);
        if (offset)
            prefetch_element(elements, offset, e, element_values(size, elements->lower));
        if (elements->lower && size == TETRAHEDRON)
            add_element(assembly, sum, true, TETRAHEDRON, unknown, matrix);
        else
            add_element(assembly, sum, elements->lower, size, unknown, matrix);
    }
}

void elements_sum(const struct assembly *assembly, const struct elements *elements, const int64_t *offset,
                  const struct csr *sum)
{
    if (sum->rows > FEW_UNKNOWNS)
        zero_doubles(csr_entries(sum), sum->value);
    add_elements(assembly, elements, offset, sum);
    if (sum->rows <= FEW_UNKNOWNS)
        empty_square(assembly->square, sum);
}
