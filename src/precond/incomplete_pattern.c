/* Levels of fill: 0 on the stored entries, and level(i, q) + level(q, j) + 1 where eliminating q fills (i, j). */
#include "precond/incomplete.h"

#include "base/budget.h"
#include "base/units.h"

/* A triangle that grows by rows. Its room starts generous, since pages that are never touched cost nothing. */
struct growing {
    struct pool *pool, *scratch; /* for the columns and the levels; no levels are kept without the second */
    int32_t *start, *column;
    int16_t *level;
    int64_t room;
};

/* The row being eliminated: a sorted list that starts at next[n] and ends in n, so n is larger than any column. */
struct row_list {
    int32_t n, *next, *level;
};

static void load_row(struct row_list *row, const struct csr *a, int32_t first, int32_t i)
{
    int32_t last = row->n;
    for (int32_t e = a->start[first + i]; e < a->start[first + i + 1]; e++) {
        const int32_t j = a->column[e] - first;
        if (j >= 0 && j < row->n) {
            last = row->next[last] = j;
            row->level[j] = 0;
        }
    }
    row->next[last] = row->n;
}

static void eliminate(struct row_list *row, const struct growing *upper, int32_t q, int fill)
{
    int32_t at = q;
    for (int32_t e = upper->start[q]; e < upper->start[q + 1]; e++) {
        const int32_t j = upper->column[e], level = row->level[q] + upper->level[e] + 1;
        if (level > fill)
            continue;
        while (row->next[at] < j)
            at = row->next[at];
        if (row->next[at] == j) {
            row->level[j] = MIN(row->level[j], level);
        } else {
            row->next[j] = row->next[at];
            row->next[at] = j;
            row->level[j] = level;
        }
    }
}

static hybrid_status make_room(struct growing *triangle, int64_t needed)
{
    int64_t level_room = triangle->room;
    if (needed > INT32_MAX)
        return fail(triangle->pool->ctx, HYBRID_BAD_INPUT,
                    "an incomplete factor would have more than %d entries: lower --fill, or use more subdomains",
                    INT32_MAX);
    /* The room doubles, and both triangles will need values. */
    if (triangle->room > 0 && 32.0 * (double)needed > budget_room(triangle->pool->ctx))
        return fail_for_memory(triangle->pool->ctx,
                               "an incomplete factor has grown past %lld entries, with %.3g GB free: lower --fill",
                               (long long)triangle->room, budget_room(triangle->pool->ctx) / GIGA);
    triangle->column = pool_grow(triangle->pool, triangle->column, &triangle->room, needed, sizeof(int32_t));
    if (triangle->scratch)
        triangle->level = pool_grow(triangle->scratch, triangle->level, &level_room, needed, sizeof(int16_t));
    triangle->room = MIN(triangle->room, INT32_MAX);
    return triangle->pool->ctx->status;
}

/* Appends the list from its column *at up to `end` as row i, and moves *at on. */
static inline hybrid_status store(const struct row_list *row, int32_t i, int32_t *at, int32_t end,
                                  struct growing *triangle)
{
    int32_t count = triangle->start[i], j = *at;
    for (; j < end; j = row->next[j], count++) {
        if (count == triangle->room)
            TRY(make_room(triangle, (int64_t)count + 1));
        triangle->column[count] = j;
        if (triangle->level)
            triangle->level[count] = (int16_t)row->level[j];
    }
    triangle->start[i + 1] = count;
    *at = j;
    return HYBRID_OK;
}

static hybrid_status find_fill(struct pool *pool, struct pool *scratch, const struct csr *a, int fill,
                               struct incomplete *factor)
{
    const int32_t n = factor->n;
    const int64_t guess = (int64_t)(a->start[factor->first + n] - a->start[factor->first]) * MIN(fill, 3);
    struct row_list row = {n, TAKE(scratch, (int64_t)n + 1, int32_t), TAKE(scratch, n, int32_t)};
    struct growing lower = {.pool = pool, .start = factor->lower.start};
    struct growing upper = {.pool = pool, .scratch = scratch, .start = factor->upper.start};
    TRY(make_room(&lower, MIN(guess, INT32_MAX)));
    TRY(make_room(&upper, MIN(guess, INT32_MAX)));
    for (int32_t i = 0; i < n; i++) {
        load_row(&row, a, factor->first, i);
        for (int32_t q = row.next[n]; q < i; q = row.next[q])
            if (row.level[q] < fill)
                eliminate(&row, &upper, q, fill);
        int32_t at = row.next[n];
        TRY(store(&row, i, &at, i, &lower));
        at = at == i ? row.next[i] : at;
        TRY(store(&row, i, &at, n, &upper));
    }
    factor->lower.column = lower.column;
    factor->upper.column = upper.column;
    return HYBRID_OK;
}

/* Level 0. The room that the other triangle takes is never touched. */
static void split_pattern(struct pool *pool, const struct csr *a, struct incomplete *factor)
{
    const int32_t first = factor->first, n = factor->n, room = a->start[first + n] - a->start[first];
    int32_t *lower = factor->lower.column = TAKE(pool, room, int32_t);
    int32_t *upper = factor->upper.column = TAKE(pool, room, int32_t);
    for (int32_t i = 0, below = 0, above = 0; i < n && lower && upper; i++) {
        for (int32_t e = a->start[first + i]; e < a->start[first + i + 1]; e++) {
            const int32_t j = a->column[e] - first;
            if (j >= 0 && j < i)
                lower[below++] = j;
            else if (j > i && j < n)
                upper[above++] = j;
        }
        factor->lower.start[i + 1] = below;
        factor->upper.start[i + 1] = above;
    }
}

static void take_values(struct pool *pool, int32_t n, bool single, struct triangle *triangle)
{
    if (single)
        triangle->single = TAKE(pool, triangle->start[n], float);
    else
        triangle->value = TAKE(pool, triangle->start[n], double);
}

hybrid_status incomplete_analyse(struct pool *pool, const struct csr *a, int32_t first, int32_t n, int fill,
                                 bool single, struct incomplete *factor)
{
    struct pool scratch = {.ctx = pool->ctx};
    *factor = (struct incomplete){.first = first, .n = n, .filled = fill > 0};
    factor->lower.start = ZEROS(pool, (int64_t)n + 1, int32_t);
    factor->upper.start = ZEROS(pool, (int64_t)n + 1, int32_t);
    factor->inverse_pivot = TAKE(pool, n, double);
    factor->work = TAKE(pool, n, double);
    factor->trial = TAKE(pool, n, double);
    TRY(pool->ctx->status);
    if (fill > 0)
        find_fill(pool, &scratch, a, fill, factor);
    else
        split_pattern(pool, a, factor);
    pool_release(&scratch);
    TRY(pool->ctx->status);
    take_values(pool, n, single, &factor->lower);
    take_values(pool, n, single, &factor->upper);
    return pool->ctx->status;
}
