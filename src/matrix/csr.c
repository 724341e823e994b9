#include "matrix/csr.h"

#include "base/lists.h"

static hybrid_status check_size(struct context *ctx, int64_t entries)
{
    if (entries <= INT32_MAX)
        return HYBRID_OK;
    return fail(ctx, HYBRID_BAD_INPUT,
                "a matrix on rank %d would have %lld entries, and the limit is %d: use more subdomains or ranks",
                ctx->rank, (long long)entries, INT32_MAX);
}

hybrid_status csr_create(struct pool *pool, int32_t rows, int32_t columns, int64_t entries, struct csr *a)
{
    TRY(check_size(pool->ctx, entries));
    *a = (struct csr){.rows = rows, .columns = columns};
    a->start = ZEROS(pool, (int64_t)rows + 1, int32_t);
    a->column = TAKE(pool, entries, int32_t);
    a->value = TAKE(pool, entries, double);
    return a->start && a->column && a->value ? HYBRID_OK : HYBRID_NO_MEMORY;
}

hybrid_status triplets_create(struct pool *pool, int64_t capacity, struct triplets *entries)
{
    TRY(check_size(pool->ctx, capacity));
    *entries = (struct triplets){.row = TAKE(pool, capacity, int32_t)};
    entries->column = TAKE(pool, capacity, int32_t);
    entries->value = TAKE(pool, capacity, double);
    return entries->row && entries->column && entries->value ? HYBRID_OK : HYBRID_NO_MEMORY;
}

static inline int32_t row_of(const struct triplets *entries, bool symmetric, int32_t e)
{
    return symmetric ? MAX(entries->row[e], entries->column[e]) : entries->row[e];
}

static inline int32_t column_of(const struct triplets *entries, bool symmetric, int32_t e)
{
    return symmetric ? MIN(entries->row[e], entries->column[e]) : entries->column[e];
}

/* The entries by row and then column, through two stable counting sorts; NULL without memory. */
static int32_t *sorted_order(struct pool *scratch, const struct csr *shape, const struct triplets *entries)
{
    const int32_t count = (int32_t)entries->count;
    int32_t *row_start = ZEROS(scratch, (int64_t)shape->rows + 1, int32_t);
    int32_t *column_start = ZEROS(scratch, (int64_t)shape->columns + 1, int32_t);
    int32_t *by_column = TAKE(scratch, count, int32_t), *order = TAKE(scratch, count, int32_t);
    if (!row_start || !column_start || !by_column || !order)
        return NULL;
    for (int32_t e = 0; e < count; e++) {
        row_start[row_of(entries, shape->symmetric, e) + 1]++;
        column_start[column_of(entries, shape->symmetric, e) + 1]++;
    }
    counts_to_starts(shape->rows, row_start);
    counts_to_starts(shape->columns, column_start);
    for (int32_t e = 0; e < count; e++)
        by_column[column_start[column_of(entries, shape->symmetric, e)]++] = e;
    for (int32_t s = 0; s < count; s++)
        order[row_start[row_of(entries, shape->symmetric, by_column[s])]++] = by_column[s];
    return order;
}

static inline bool repeats_previous(const struct triplets *entries, bool symmetric, const int32_t *order, int32_t s)
{
    return s > 0 && column_of(entries, symmetric, order[s]) == column_of(entries, symmetric, order[s - 1]) &&
           row_of(entries, symmetric, order[s]) == row_of(entries, symmetric, order[s - 1]);
}

static hybrid_status compress(struct pool *pool, const struct triplets *entries, const int32_t *order, int32_t *place,
                              struct csr *a)
{
    const bool symmetric = a->symmetric;
    int32_t distinct = 0;
    for (int32_t s = 0; s < entries->count; s++)
        distinct += !repeats_previous(entries, symmetric, order, s);
    TRY(csr_create(pool, a->rows, a->columns, distinct, a));
    a->symmetric = symmetric;
    for (int32_t s = 0, at = -1; s < entries->count; s++) {
        const int32_t e = order[s];
        if (!repeats_previous(entries, symmetric, order, s)) {
            a->start[row_of(entries, symmetric, e) + 1]++;
            a->column[++at] = column_of(entries, symmetric, e);
            a->value[at] = 0;
        }
        if (entries->value)
            a->value[at] += entries->value[e];
        if (place)
            place[e] = at;
    }
    counts_to_starts(a->rows, a->start);
    return HYBRID_OK;
}

hybrid_status csr_from_triplets(struct pool *pool, int32_t rows, int32_t columns, bool symmetric,
                                const struct triplets *entries, int32_t *place, struct csr *a)
{
    TRY(check_size(pool->ctx, entries->count));
    *a = (struct csr){.rows = rows, .columns = columns, .symmetric = symmetric};
    struct pool scratch = {.ctx = pool->ctx};
    const int32_t *order = sorted_order(&scratch, a, entries);
    const hybrid_status status = order ? compress(pool, entries, order, place, a) : HYBRID_NO_MEMORY;
    pool_release(&scratch);
    return status;
}

hybrid_status csr_transpose(struct pool *pool, const struct csr *a, struct csr *transposed)
{
    if (a->symmetric) {
        *transposed = *a;
        return HYBRID_OK;
    }
    TRY(csr_create(pool, a->columns, a->rows, csr_entries(a), transposed));
    for (int32_t e = 0; e < csr_entries(a); e++)
        transposed->start[a->column[e] + 1]++;
    counts_to_starts(a->columns, transposed->start);
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            const int32_t at = transposed->start[a->column[e]]++;
            transposed->column[at] = i;
            transposed->value[at] = a->value[e];
        }
    rewind_starts(a->columns, transposed->start);
    return HYBRID_OK;
}

static inline void append(struct csr *a, int32_t row, int32_t column, double value)
{
    a->column[a->start[row]] = column;
    a->value[a->start[row]++] = value;
}

hybrid_status csr_expand(struct pool *pool, const struct csr *a, struct csr *full)
{
    const struct csr lower = *a;
    *full = lower;
    if (!lower.symmetric)
        return HYBRID_OK;
    TRY(csr_create(pool, lower.rows, lower.rows, 2 * (int64_t)csr_entries(&lower), full));
    for (int32_t i = 0; i < lower.rows; i++)
        for (int32_t e = lower.start[i]; e < lower.start[i + 1]; e++) {
            full->start[i + 1]++;
            full->start[lower.column[e] + 1] += lower.column[e] != i;
        }
    counts_to_starts(lower.rows, full->start);
    for (int32_t i = 0; i < lower.rows; i++)
        for (int32_t e = lower.start[i]; e < lower.start[i + 1]; e++) {
            append(full, i, lower.column[e], lower.value[e]);
            if (lower.column[e] != i)
                append(full, lower.column[e], i, lower.value[e]);
        }
    rewind_starts(lower.rows, full->start);
    return HYBRID_OK;
}

hybrid_status csr_extract(struct pool *pool, const struct csr *a, int32_t rows, const int32_t *row_map, int32_t columns,
                          const int32_t *column_map, struct csr *block)
{
    const bool symmetric = a->symmetric && row_map == column_map, mirror = a->symmetric && !symmetric;
    struct pool scratch = {.ctx = pool->ctx};
    struct triplets kept;
    hybrid_status status = triplets_create(&scratch, (mirror ? 2 : 1) * (int64_t)csr_entries(a), &kept);
    for (int32_t i = 0; i < a->rows && status == HYBRID_OK; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            const int32_t j = a->column[e];
            if (row_map[i] >= 0 && column_map[j] >= 0)
                triplets_add(&kept, row_map[i], column_map[j], a->value[e]);
            if (mirror && j != i && row_map[j] >= 0 && column_map[i] >= 0)
                triplets_add(&kept, row_map[j], column_map[i], a->value[e]);
        }
    if (status == HYBRID_OK)
        status = csr_from_triplets(pool, rows, columns, symmetric, &kept, NULL, block);
    pool_release(&scratch);
    return status;
}

int32_t csr_find(const struct csr *a, int32_t row, int32_t column)
{
    int32_t low = a->start[row], high = a->start[row + 1];
    while (high - low > 8) {
        const int32_t middle = low + (high - low) / 2;
        if (a->column[middle] < column)
            low = middle + 1;
        else
            high = middle;
    }
    while (low < high && a->column[low] < column)
        low++;
    return low < a->start[row + 1] && a->column[low] == column ? low : -1;
}

void csr_diagonal(const struct csr *a, double *diagonal)
{
    for (int32_t i = 0; i < a->rows; i++) {
        const int32_t last = a->start[i + 1] - 1;
        const int32_t e = last >= a->start[i] && a->column[last] == i ? last : csr_find(a, i, i);
        diagonal[i] = e >= 0 ? a->value[e] : 0;
    }
}

void csr_add_to_dense(const struct csr *a, int64_t stride, double *dense)
{
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            const int32_t j = a->column[e];
            dense[i * stride + j] += a->value[e];
            if (a->symmetric && j != i)
                dense[j * stride + i] += a->value[e];
        }
}
