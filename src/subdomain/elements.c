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

/* Lists the unknowns from `least` on that share an element with u. `list` has room for one more than there can be. */
static int32_t reach_of(const struct elements *elements, const struct incidence *incidence, int32_t u, int32_t least,
                        int32_t *seen, int32_t *list)
{
    int32_t count = 0;
    for (int32_t t = incidence->start[u]; t < incidence->start[u + 1]; t++) {
        const int32_t e = incidence->element[t];
        for (int32_t s = elements->start[e], end = elements->start[e + 1]; s < end; s++) {
            const int32_t v = elements->unknown[s];
            list[count] = v;
            count += (seen[v] != u) & (v >= least);
            seen[v] = u;
        }
    }
    return count;
}

/* Appends each column in turn to its rows, which leaves them sorted; only counts them if `column` is NULL. The
 * unknowns of a node have the same elements, and share one search. */
static int64_t list_columns(int32_t n, const struct elements *elements, const struct incidence *incidence,
                            int32_t *work, int32_t *next, int32_t *column)
{
    int32_t *seen = work, *list = work + n, count = 0;
    int64_t total = 0;
    memset(seen, -1, (size_t)n * sizeof *seen);
    for (int32_t j = 0; j < n; j++) {
        const int32_t least = elements->lower ? j : 0;
        if (j == 0 || !same_elements(incidence, j - 1, j))
            count = reach_of(elements, incidence, j, least, seen, list);
        for (int32_t r = 0; r < count; r++) {
            if (list[r] < least)
                continue;
            const int32_t at = next[list[r]]++;
            total++;
            if (column)
                column[at] = j;
        }
    }
    return total;
}

hybrid_status elements_pattern(struct pool *pool, struct pool *scratch, int32_t n, const struct elements *elements,
                               const struct incidence *incidence, struct csr *sum)
{
    int32_t *work = TAKE(scratch, 2 * (int64_t)n + 1, int32_t), *counts = ZEROS(scratch, n, int32_t);
    if (!work || !counts)
        return HYBRID_NO_MEMORY;
    TRY(csr_create(pool, n, n, list_columns(n, elements, incidence, work, counts, NULL), sum));
    sum->symmetric = elements->lower;
    memcpy(sum->start + 1, counts, (size_t)n * sizeof *counts);
    counts_to_starts(n, sum->start);
    list_columns(n, elements, incidence, work, sum->start, sum->column);
    rewind_starts(n, sum->start);
    return HYBRID_OK;
}

/* Adds row a of a packed lower triangle to matrix row i, up to its diagonal. */
static inline void add_lower_row(int32_t size, const int32_t *unknown, const double *packed, int32_t a,
                                 const int32_t *place, double *value)
{
    const int32_t i = unknown[a];
    int64_t at = element_values(a, true);
    for (int32_t b = 0; b < size; b++) {
        if (unknown[b] <= i)
            value[place[unknown[b]]] += packed[at];
        at += b < a ? 1 : b + 1;
    }
}

void elements_sum(const struct elements *elements, const int64_t *offset, const struct incidence *incidence,
                  int32_t *work, const struct csr *sum)
{
    for (int32_t i = 0; i < sum->rows; i++) {
        for (int32_t f = sum->start[i]; f < sum->start[i + 1]; f++) {
            work[sum->column[f]] = f;
            sum->value[f] = 0;
        }
        for (int32_t t = incidence->start[i]; t < incidence->start[i + 1]; t++) {
            const int32_t e = incidence->element[t], a = incidence->position[t], size = element_size(elements, e);
            const int32_t *unknown = elements->unknown + elements->start[e];
            const double *dense = elements->value + offset[e];
            if (elements->lower)
                add_lower_row(size, unknown, dense, a, work, sum->value);
            else
                for (int32_t b = 0; b < size; b++)
                    sum->value[work[unknown[b]]] += dense[(int64_t)a * size + b];
        }
    }
}
