/* The pattern of a sum of elements. */
#include "subdomain/elements.h"

#include "base/lists.h"

/* The elements round unknown u are element[start[u] .. start[u + 1]), ascending. */
struct incidence {
    int32_t *start, *element;
};

static hybrid_status find_incidence(struct pool *pool, int32_t n, const struct elements *elements,
                                    struct incidence *incidence)
{
    const int32_t total = elements->start[elements->count], *unknown = elements->unknown;
    int32_t *start = ZEROS(pool, (int64_t)n + 1, int32_t), *element = TAKE(pool, total, int32_t);
    *incidence = (struct incidence){start, element};
    if (!start || !element)
        return HYBRID_NO_MEMORY;
    for (int32_t s = 0; s < total; s++)
        start[unknown[s] + 1]++;
    counts_to_starts(n, start);
    for (int32_t e = 0; e < elements->count; e++)
        for (int32_t s = elements->start[e], end = elements->start[e + 1]; s < end; s++)
            element[start[unknown[s]]++] = e;
    rewind_starts(n, start);
    return HYBRID_OK;
}

static bool same_elements(const struct incidence *incidence, int32_t u, int32_t v)
{
    const int32_t count = incidence->start[u + 1] - incidence->start[u];
    return count == incidence->start[v + 1] - incidence->start[v] &&
           memcmp(incidence->element + incidence->start[u], incidence->element + incidence->start[v],
                  (size_t)count * sizeof(int32_t)) == 0;
}

/* Appends the unknowns from `least` on that u has not seen yet, without a branch, and returns the end of the list. It
 * writes one place beyond that. */
INLINE int32_t *append_unseen(int32_t size, const int32_t *unknown, int32_t u, int32_t least, int32_t *restrict seen,
                              int32_t *restrict list)
{
    for (int32_t s = 0; s < size; s++) {
        const int32_t v = *list = unknown[s];
        list += (seen[v] != u) & (v >= least);
        seen[v] = u;
    }
    return list;
}

/* The same for all elements round u. */
static int32_t *reach_of(const struct elements *elements, const struct incidence *incidence, int32_t u, int32_t least,
                         int32_t *restrict seen, int32_t *restrict list)
{
    for (int32_t t = incidence->start[u], last = incidence->start[u + 1]; t < last; t++) {
        const int32_t e = incidence->element[t], size = element_size(elements, e);
        const int32_t *unknown = elements->unknown + elements->start[e];
        list = size == TETRAHEDRON ? append_unseen(TETRAHEDRON, unknown, u, least, seen, list)
                                   : append_unseen(size, unknown, u, least, seen, list);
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

/* Appending each column in turn to its rows leaves them sorted. */
static hybrid_status pattern_by_search(struct pool *pool, struct pool *scratch, int32_t n,
                                       const struct elements *elements, struct csr *sum)
{
    struct incidence incidence;
    TRY(find_incidence(scratch, n, elements, &incidence));
    int32_t *seen = TAKE(scratch, n, int32_t), **first = TAKE(scratch, (int64_t)n + 1, int32_t *);
    int32_t *rows = TAKE(scratch, MIN(elements_value_count(elements), (int64_t)n * n) + 1, int32_t);
    if (!seen || !first || !rows)
        return HYBRID_NO_MEMORY;
    first[0] = rows;
    list_columns(n, elements, &incidence, seen, first);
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

enum { WORD_BITS = 64 };

INLINE void mark_element(int32_t size, const int32_t *unknown, int64_t words, uint64_t *restrict bits)
{
    for (int32_t b = 0; b < size; b++) {
        const uint32_t j = (uint32_t)unknown[b];
        for (int32_t a = 0; a < size; a++)
            bits[unknown[a] * words + j / WORD_BITS] |= (uint64_t)1 << j % WORD_BITS;
    }
}

/* Clears the bits above the diagonal. */
static void keep_lower(int64_t n, int64_t words, uint64_t *bits)
{
    for (int64_t i = 0; i < n; i++) {
        bits[i * words + i / WORD_BITS] &= UINT64_MAX >> (WORD_BITS - 1 - i % WORD_BITS);
        for (int64_t w = i / WORD_BITS + 1; w < words; w++)
            bits[i * words + w] = 0;
    }
}

/* With a bit for each pair of unknowns, nothing is searched for or sorted. */
static hybrid_status pattern_by_bits(struct pool *pool, struct pool *scratch, int32_t n,
                                     const struct elements *elements, struct csr *sum)
{
    const int64_t words = n / WORD_BITS + 1;
    uint64_t *bits = ZEROS(scratch, n * words, uint64_t);
    if (!bits)
        return HYBRID_NO_MEMORY;
    for (int32_t e = 0; e < elements->count; e++)
        if (element_size(elements, e) == TETRAHEDRON)
            mark_element(TETRAHEDRON, elements->unknown + elements->start[e], words, bits);
        else
            mark_element(element_size(elements, e), elements->unknown + elements->start[e], words, bits);
    if (elements->lower)
        keep_lower(n, words, bits);
    int32_t entries = 0;
    for (int64_t w = 0; w < n * words; w++)
        entries += __builtin_popcountll(bits[w]);
    TRY(csr_create(pool, n, n, entries, sum));
    sum->symmetric = elements->lower;
    for (int32_t i = 0, at = 0; i < n; sum->start[++i] = at)
        for (int32_t w = 0; w < words; w++)
            for (uint64_t word = *bits++; word; word &= word - 1)
                sum->column[at++] = w * WORD_BITS + __builtin_ctzll(word);
    return HYBRID_OK;
}

hybrid_status elements_pattern(struct pool *pool, struct pool *scratch, int32_t n, const struct elements *elements,
                               struct csr *sum)
{
    return (n <= FEW_UNKNOWNS ? pattern_by_bits : pattern_by_search)(pool, scratch, n, elements, sum);
}
