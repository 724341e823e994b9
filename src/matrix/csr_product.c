#include "matrix/csr_product.h"

#include "base/lists.h"

/* One row of a product, after Gustavson: its columns, and their sums in a dense array. */
struct accumulator {
    int32_t count, *columns;
    bool *present;
    double *sums;
};

/* Row i of A B, up to column `last`. */
static void accumulate(const struct csr *a, const struct csr *b, int32_t i, int32_t last, struct accumulator *row)
{
    for (int32_t c = 0; c < row->count; c++)
        row->present[row->columns[c]] = false;
    row->count = 0;
    for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
        for (int32_t f = b->start[a->column[e]]; f < b->start[a->column[e] + 1]; f++) {
            const int32_t j = b->column[f];
            if (j > last)
                break;
            if (!row->present[j]) {
                row->present[j] = true;
                row->sums[j] = 0;
                row->columns[row->count++] = j;
            }
            row->sums[j] += a->value[e] * b->value[f];
        }
}

/* A B, or its lower triangle. Both factors hold both of theirs. */
static hybrid_status multiply(struct pool *pool, struct pool *scratch, const struct csr *a, const struct csr *b,
                              bool lower, struct csr *product)
{
    struct accumulator row = {0, TAKE(scratch, b->columns, int32_t), ZEROS(scratch, b->columns, bool),
                              TAKE(scratch, b->columns, double)};
    TRY(pool->ctx->status);
    int64_t entries = 0;
    for (int32_t i = 0; i < a->rows; i++, entries += row.count)
        accumulate(a, b, i, lower ? i : INT32_MAX, &row);
    TRY(csr_create(pool, a->rows, b->columns, entries, product));
    product->symmetric = lower;
    for (int32_t i = 0, at = 0; i < a->rows; product->start[++i] = at) {
        accumulate(a, b, i, lower ? i : INT32_MAX, &row);
        if (!ascends(row.count, row.columns))
            sort_indices(row.count, row.columns);
        for (int32_t c = 0; c < row.count; c++, at++) {
            product->column[at] = row.columns[c];
            product->value[at] = row.sums[row.columns[c]];
        }
    }
    return HYBRID_OK;
}

hybrid_status csr_congruence(struct pool *pool, struct pool *scratch, const struct csr *a, const struct csr *p,
                             struct csr *result)
{
    struct csr whole, transposed, right;
    TRY(csr_expand(scratch, a, &whole));
    TRY(csr_transpose(scratch, p, &transposed));
    TRY(multiply(scratch, scratch, &whole, p, false, &right));
    return multiply(pool, scratch, &transposed, &right, a->symmetric, result);
}
