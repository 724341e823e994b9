/* From what a file stores to the matrix and vectors that it means. */
#include "base/id_map.h"
#include "io/matrix_file.h"
#include "io/text_file.h"

#include <math.h>

enum {
    BYTES_PER_ENTRY = 36, /* on its way into compressed rows */
    MOST_EMPTY_VECTORS = 1000
};

static void add_element_entries(const struct matrix_file *file, bool mirror, struct triplets *entries)
{
    const struct elements *elements = &file->elements;
    const double *value = elements->value;
    for (int32_t e = 0; e < elements->count; e++) {
        const int32_t *unknown = elements->unknown + elements->start[e];
        const int32_t size = elements->start[e + 1] - elements->start[e];
        for (int32_t i = 0; i < size; i++) {
            for (int32_t j = 0; j < (elements->lower ? i + 1 : size); j++) {
                const double v = value ? *value++ : 1;
                /* An unknown that an element lists twice takes both mirror images on its diagonal. */
                const bool reduced = elements->lower && i != j && unknown[i] == unknown[j];
                triplets_add(entries, unknown[i], unknown[j], reduced ? 2 * v : v);
                if (mirror && unknown[i] != unknown[j])
                    triplets_add(entries, unknown[j], unknown[i], v);
            }
        }
    }
}

hybrid_status matrix_file_entries(struct pool *pool, const struct matrix_file *file, bool whole,
                                  struct triplets *entries)
{
    const bool mirror = file->symmetry == STORED_SKEW || (whole && file->symmetry == STORED_SYMMETRIC);
    const struct triplets *stored = &file->entries;
    if (!file->elements.start && !mirror) {
        *entries = *stored;
        return HYBRID_OK;
    }
    int64_t count = stored->count;
    for (int32_t e = 0; e < file->elements.count; e++)
        count += element_values(&file->elements, e);
    count *= 1 + mirror;
    TRY(check_memory(pool->ctx, file->path, (double)count * BYTES_PER_ENTRY));
    if (triplets_create(pool, count, entries) != HYBRID_OK)
        return fail_within(pool->ctx, "%s", file->path);
    add_element_entries(file, mirror, entries);
    for (int64_t e = 0; e < stored->count; e++) {
        triplets_add(entries, stored->row[e], stored->column[e], stored->value[e]);
        if (stored->row[e] != stored->column[e])
            triplets_add(entries, stored->column[e], stored->row[e],
                         file->symmetry == STORED_SKEW ? -stored->value[e] : stored->value[e]);
    }
    return HYBRID_OK;
}

static hybrid_status compress(struct pool *pool, const struct matrix_file *file, int32_t rows, int32_t columns,
                              const struct triplets *entries, struct csr *a)
{
    TRY(check_memory(pool->ctx, file->path, 8.0 * rows + 4.0 * columns + 20.0 * (double)entries->count));
    TRY(csr_from_triplets(pool, rows, columns, file->symmetry == STORED_SYMMETRIC, entries, NULL, a));
    for (int32_t e = 0; e < csr_entries(a); e++) {
        if (file->pattern)
            a->value[e] = copysign(1, a->value[e]);
        if (!isfinite(a->value[e]))
            return fail(pool->ctx, HYBRID_BAD_INPUT, "%s: repeated entries sum to infinity", file->path);
    }
    return HYBRID_OK;
}

hybrid_status matrix_file_assemble(struct pool *pool, const struct matrix_file *file, struct csr *a)
{
    struct pool scratch = {.ctx = pool->ctx};
    struct triplets entries;
    hybrid_status status = matrix_file_entries(&scratch, file, false, &entries);
    if (status == HYBRID_OK)
        status = compress(pool, file, file->rows, file->columns, &entries, a);
    pool_release(&scratch);
    return status;
}

/* Numbers afresh the indices in use, so that empty rows and columns take no memory. */
static hybrid_status close_gaps(struct pool *pool, struct triplets *entries, int32_t *size)
{
    struct id_map map;
    struct triplets closed;
    TRY(id_map_create(pool, 2 * entries->count, &map));
    TRY(triplets_create(pool, entries->count, &closed));
    for (int64_t e = 0; e < entries->count; e++) {
        const int32_t row = id_map_add(&map, entries->row[e]);
        triplets_add(&closed, row, id_map_add(&map, entries->column[e]), entries->value[e]);
    }
    *entries = closed;
    *size = map.count;
    return HYBRID_OK;
}

static hybrid_status summarize(struct pool *pool, const struct matrix_file *file, struct matrix_summary *summary)
{
    struct triplets entries;
    struct csr a;
    int32_t rows = file->rows, columns = file->columns;
    TRY(matrix_file_entries(pool, file, false, &entries));
    if (MAX(rows, columns) > 2 * entries.count) {
        TRY(close_gaps(pool, &entries, &rows));
        columns = rows;
    }
    TRY(compress(pool, file, rows, columns, &entries, &a));
    for (int32_t i = 0; i < rows; i++)
        for (int32_t e = a.start[i]; e < a.start[i + 1]; e++)
            summary_add(summary, a.value[e], a.symmetric && a.column[e] != i ? 2 : 1);
    return HYBRID_OK;
}

hybrid_status matrix_file_summarize(struct context *ctx, const struct matrix_file *file, struct matrix_summary *summary)
{
    struct pool scratch = {.ctx = ctx};
    *summary = (struct matrix_summary){0};
    const hybrid_status status = summarize(&scratch, file, summary);
    pool_release(&scratch);
    return status;
}

hybrid_status matrix_file_rhs(struct pool *pool, const struct matrix_file *file, struct vectors *rhs)
{
    const int64_t length = (int64_t)file->rows * file->rhs_count;
    if (file->rhs_count > file->rhs.count + MOST_EMPTY_VECTORS)
        return fail(pool->ctx, HYBRID_BAD_INPUT,
                    "%s: the header claims %d vectors, but the file holds only %lld values", file->path,
                    file->rhs_count, (long long)file->rhs.count);
    TRY(check_memory(pool->ctx, file->path, 8.0 * (double)length));
    *rhs = (struct vectors){file->rhs_count, ZEROS(pool, length, double)};
    if (!rhs->values)
        return HYBRID_NO_MEMORY;
    for (int64_t e = 0; e < file->rhs.count; e++) {
        double *value = &rhs->values[(int64_t)file->rhs.column[e] * file->rows + file->rhs.row[e]];
        *value += file->rhs.value[e];
        if (!isfinite(*value))
            return fail(pool->ctx, HYBRID_BAD_INPUT, "%s: repeated entries sum to infinity", file->path);
    }
    return HYBRID_OK;
}
