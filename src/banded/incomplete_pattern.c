/* Levels of fill: 0 on the stored entries, and level(i, q) + level(q, j) + 1 where eliminating q fills (i, j). */
#include "banded/incomplete.h"

/* A triangle that grows by rows. */
struct growing {
    int32_t *start, *column, *level;
    int64_t column_room, level_room;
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

/* Appends the row's columns in [from, to) as row i. */
static hybrid_status store(struct pool *scratch, const struct row_list *row, int32_t i, int32_t from, int32_t to,
                           struct growing *triangle)
{
    int64_t count = triangle->start[i];
    if (count + to - from > INT32_MAX)
        return fail(scratch->ctx, HYBRID_BAD_INPUT,
                    "an incomplete factor would have more than %d entries: lower --fill, or use more subdomains",
                    INT32_MAX);
    if (count + to - from > triangle->column_room) {
        const int64_t needed = count + to - from;
        triangle->column = pool_grow(scratch, triangle->column, &triangle->column_room, needed, sizeof(int32_t));
        triangle->level = pool_grow(scratch, triangle->level, &triangle->level_room, needed, sizeof(int32_t));
        if (!triangle->column || !triangle->level)
            return HYBRID_NO_MEMORY;
    }
    for (int32_t j = row->next[row->n]; j < to; j = row->next[j])
        if (j >= from) {
            triangle->column[count] = j;
            triangle->level[count++] = row->level[j];
        }
    triangle->start[i + 1] = (int32_t)count;
    return HYBRID_OK;
}

static hybrid_status find_fill(struct pool *pool, struct pool *scratch, const struct csr *a, int fill,
                               struct incomplete *factor)
{
    const int32_t n = factor->n;
    struct row_list row = {n, TAKE(scratch, (int64_t)n + 1, int32_t), TAKE(scratch, n, int32_t)};
    struct growing lower = {.start = factor->lower.start}, upper = {.start = factor->upper.start};
    if (!row.next || !row.level)
        return HYBRID_NO_MEMORY;
    for (int32_t i = 0; i < n; i++) {
        load_row(&row, a, factor->first, i);
        for (int32_t q = row.next[n]; q < i; q = row.next[q])
            if (row.level[q] < fill)
                eliminate(&row, &upper, q, fill);
        TRY(store(scratch, &row, i, 0, i, &lower));
        TRY(store(scratch, &row, i, i + 1, n, &upper));
    }
    factor->lower.column = COPY(pool, lower.column, lower.start[n], int32_t);
    factor->upper.column = COPY(pool, upper.column, upper.start[n], int32_t);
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
    *factor = (struct incomplete){.first = first, .n = n};
    factor->lower.start = ZEROS(pool, (int64_t)n + 1, int32_t);
    factor->upper.start = ZEROS(pool, (int64_t)n + 1, int32_t);
    factor->inverse_pivot = TAKE(pool, n, double);
    factor->work = TAKE(pool, n, double);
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
