#include "subdomain/elements.h"

#include "base/lists.h"

hybrid_status elements_incidence(struct pool *pool, int32_t n, const struct elements *elements,
                                 struct incidence *incidence)
{
    const int32_t total = elements->start[elements->count];
    int32_t *start = ZEROS(pool, (int64_t)n + 1, int32_t);
    *incidence = (struct incidence){start, TAKE(pool, total, int32_t), TAKE(pool, total, int32_t)};
    if (!start || !incidence->element || !incidence->position)
        return HYBRID_NO_MEMORY;
    for (int32_t s = 0; s < total; s++)
        start[elements->unknown[s] + 1]++;
    counts_to_starts(n, start);
    for (int32_t e = 0; e < elements->count; e++)
        for (int32_t s = elements->start[e]; s < elements->start[e + 1]; s++) {
            const int32_t at = start[elements->unknown[s]]++;
            incidence->element[at] = e;
            incidence->position[at] = s - elements->start[e];
        }
    rewind_starts(n, start);
    return HYBRID_OK;
}

int64_t *elements_offsets(struct pool *pool, const struct elements *elements)
{
    int64_t *offset = TAKE(pool, elements->count, int64_t);
    for (int64_t e = 0, at = 0; e < elements->count && offset; e++) {
        offset[e] = at;
        at += element_values(element_size(elements, (int32_t)e), elements->lower);
    }
    return offset;
}

static bool same_elements(const struct incidence *incidence, int32_t u, int32_t v)
{
    const int32_t count = incidence->start[u + 1] - incidence->start[u];
    return count == incidence->start[v + 1] - incidence->start[v] &&
           memcmp(incidence->element + incidence->start[u], incidence->element + incidence->start[v],
                  (size_t)count * sizeof(int32_t)) == 0;
}

/* Lists the unknowns from `least` on that share an element with u, and returns the end of the list. It writes one
 * place beyond that. */
static int32_t *reach_of(const struct elements *elements, const struct incidence *incidence, int32_t u, int32_t least,
                         int32_t *restrict seen, int32_t *restrict list)
{
    const int32_t *start = elements->start, *unknown = elements->unknown, *element = incidence->element;
    for (int32_t t = incidence->start[u], last = incidence->start[u + 1]; t < last; t++)
        for (int32_t s = start[element[t]], end = start[element[t] + 1]; s < end; s++) {
            const int32_t v = unknown[s];
            if (seen[v] == u)
                continue;
            seen[v] = u;
            *list = v;
            list += v >= least;
        }
    return list;
}

/* Column j has the rows first[j] up to first[j + 1], in any order. The unknowns of a node have the same elements, and
 * share one search. */
static void list_columns(int32_t n, const struct elements *elements, const struct incidence *incidence, int32_t *seen,
                         int32_t **first)
{
    memset(seen, -1, (size_t)n * sizeof *seen);
    for (int32_t j = 0; j < n; j++) {
        const int32_t least = elements->lower ? j : 0;
        int32_t *end = first[j];
        if (j == 0 || !same_elements(incidence, j - 1, j))
            end = reach_of(elements, incidence, j, least, seen, end);
        else
            for (const int32_t *row = first[j - 1]; row < first[j]; row++)
                end += (*end = *row) >= least;
        first[j + 1] = end;
    }
}

int64_t elements_value_count(const struct elements *elements)
{
    int64_t count = 0;
    for (int32_t e = 0; e < elements->count; e++)
        count += element_values(element_size(elements, e), elements->lower);
    return count;
}

/* Appending each column in turn to its rows leaves them sorted. */
hybrid_status elements_pattern(struct pool *pool, struct pool *scratch, int32_t n, const struct elements *elements,
                               const struct incidence *incidence, struct csr *sum)
{
    int32_t *seen = TAKE(scratch, n, int32_t), **first = TAKE(scratch, (int64_t)n + 1, int32_t *);
    int32_t *rows = TAKE(scratch, MIN(elements_value_count(elements), (int64_t)n * n) + 1, int32_t);
    if (!seen || !first || !rows)
        return HYBRID_NO_MEMORY;
    first[0] = rows;
    list_columns(n, elements, incidence, seen, first);
    TRY(csr_create(pool, n, n, first[n] - rows, sum));
    sum->symmetric = elements->lower;
    for (const int32_t *row = rows; row < first[n]; row++)
        sum->start[*row + 1]++;
    counts_to_starts(n, sum->start);
    for (int32_t j = 0; j < n; j++)
        for (const int32_t *row = first[j]; row < first[j + 1]; row++)
            sum->column[sum->start[*row]++] = j;
    rewind_starts(n, sum->start);
    return HYBRID_OK;
}

/* Adds row a of an element's matrix to a dense row. */
INLINE void add_row(int32_t size, bool lower, const int32_t *unknown, const double *matrix, int32_t a,
                    double *restrict row)
{
    int64_t at = lower ? element_values(a, true) : (int64_t)a * size;
    for (int32_t b = 0; b < size; b++) {
        row[unknown[b]] += matrix[at];
        at += 1 + (lower ? b & -(b >= a) : 0);
    }
}

/* Whole rows are summed, which needs no branch. What falls above the diagonal of a triangle is never read. */
void elements_sum(const struct elements *elements, const int64_t *offset, const struct incidence *incidence,
                  double *restrict row, const struct csr *sum)
{
    enum { AHEAD = 16, TETRAHEDRON = 4 };
    const int32_t last = incidence->start[sum->rows] - 1;
    zero_doubles(sum->rows, row);
    for (int32_t i = 0; i < sum->rows; i++) {
        for (int32_t f = sum->start[i]; f < sum->start[i + 1]; f++)
            row[sum->column[f]] = 0;
        for (int32_t t = incidence->start[i]; t < incidence->start[i + 1]; t++) {
            const int32_t e = incidence->element[t], a = incidence->position[t], size = element_size(elements, e);
            const int32_t *unknown = elements->unknown + elements->start[e];
            const double *matrix = elements->value + offset[e];
            __builtin_prefetch(elements->value + offset[incidence->element[MIN(t + (int64_t)AHEAD, last)]]);
            if (!elements->lower)
                add_row(size, false, unknown, matrix, a, row);
            else if (size == TETRAHEDRON)
                add_row(TETRAHEDRON, true, unknown, matrix, a, row);
            else
                add_row(size, true, unknown, matrix, a, row);
        }
        for (int32_t f = sum->start[i]; f < sum->start[i + 1]; f++)
            sum->value[f] = row[sum->column[f]];
    }
}
