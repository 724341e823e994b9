/* P_e^T K_e P_e for each element, over the independent unknowns that it reaches. */
#include "coupling/apply_constraints.h"
#include "subdomain/elements.h"

/* The reduced unknowns of one element. */
struct reached {
    int32_t count, *unknowns;
    int32_t *position; /* of each reduced unknown among these; stale for the others */
};

static void find_reached(const struct constraint_map *map, int32_t e, struct reached *reached)
{
    const struct elements *elements = &map->given->elements;
    const struct csr *p = &map->p;
    reached->count = 0;
    for (int32_t a = elements->start[e]; a < elements->start[e + 1]; a++)
        for (int32_t f = p->start[elements->unknown[a]]; f < p->start[elements->unknown[a] + 1]; f++) {
            int32_t *position = &reached->position[p->column[f]];
            if (*position >= reached->count || reached->unknowns[*position] != p->column[f]) {
                *position = reached->count++;
                reached->unknowns[*position] = p->column[f];
            }
        }
}

static int64_t entry_of(bool lower, int64_t size, int64_t i, int64_t j)
{
    return lower ? element_values(MAX(i, j), true) + MIN(i, j) : i * size + j;
}

/* `row` is workspace for one row of K_e P_e. */
static void reduce_one(const struct constraint_map *map, int32_t e, const double *given, const struct reached *reached,
                       double *row, double *reduced)
{
    const struct elements *elements = &map->given->elements;
    const struct csr *p = &map->p;
    const int32_t size = element_size(elements, e), *unknown = elements->unknown + elements->start[e];
    for (int32_t a = 0; a < size; a++) {
        zero_doubles(reached->count, row);
        for (int32_t b = 0; b < size; b++) {
            const double boost = map->boost && unknown[a] == unknown[b] ? map->boost[unknown[a]] : 1;
            const double entry = boost * given[entry_of(elements->lower, size, a, b)];
            for (int32_t f = p->start[unknown[b]]; f < p->start[unknown[b] + 1]; f++)
                row[reached->position[p->column[f]]] += entry * p->value[f];
        }
        for (int32_t f = p->start[unknown[a]]; f < p->start[unknown[a] + 1]; f++) {
            const int32_t i = reached->position[p->column[f]];
            double *target = reduced + entry_of(elements->lower, reached->count, i, 0);
            for (int32_t j = 0; j < (elements->lower ? i + 1 : reached->count); j++)
                target[j] += p->value[f] * row[j];
        }
    }
}

hybrid_status reduce_elements(struct pool *pool, struct pool *scratch, const struct constraint_map *map,
                              struct elements *reduced)
{
    const struct elements *given = &map->given->elements;
    const int32_t m = map->p.columns;
    if (given->count == 0)
        return HYBRID_OK;
    struct reached reached = {0, TAKE(scratch, m, int32_t), ZEROS(scratch, m, int32_t)};
    double *row = TAKE(scratch, m, double);
    TRY(pool->ctx->status);
    int64_t unknowns = 0, values = 0;
    for (int32_t e = 0; e < given->count; e++) {
        find_reached(map, e, &reached);
        unknowns += reached.count;
        values += element_values(reached.count, given->lower);
    }
    if (unknowns > INT32_MAX)
        return fail(pool->ctx, HYBRID_BAD_INPUT, "the constrained elements list %lld unknowns, and the limit is %d",
                    (long long)unknowns, INT32_MAX);
    *reduced = (struct elements){0, given->lower, ZEROS(pool, (int64_t)given->count + 1, int32_t),
                                 TAKE(pool, unknowns, int32_t), ZEROS(pool, values, double)};
    TRY(pool->ctx->status);
    const double *from = given->value;
    double *to = reduced->value;
    for (int32_t e = 0; e < given->count; from += element_values(element_size(given, e++), given->lower)) {
        find_reached(map, e, &reached);
        if (reached.count == 0)
            continue;
        reduce_one(map, e, from, &reached, row, to);
        to += element_values(reached.count, given->lower);
        const int32_t first = reduced->start[reduced->count++];
        memcpy(reduced->unknown + first, reached.unknowns, (size_t)reached.count * sizeof *reached.unknowns);
        reduced->start[reduced->count] = first + reached.count;
    }
    return HYBRID_OK;
}
