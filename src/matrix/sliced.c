#include "matrix/sliced.h"

#include "base/lists.h"

/* The rows by descending length. Those of one length follow each other from far apart, since neighbours would have
 * the same columns, and their sums in a transposed product would wait for each other. */
static hybrid_status sort_rows(struct pool *scratch, int32_t rows, const int32_t *lengths, int32_t *order)
{
    int32_t longest = 0;
    for (int32_t i = 0; i < rows; i++)
        longest = MAX(longest, lengths[i]);
    int32_t *next = ZEROS(scratch, (int64_t)longest + 2, int32_t);
    TRY(scratch->ctx->status);
    for (int32_t i = 0; i < rows; i++)
        next[longest - lengths[i] + 1]++;
    counts_to_starts(longest + 1, next);
    const int64_t apart = ((int64_t)rows + SLICE_ROWS - 1) / SLICE_ROWS;
    for (int64_t first = 0; first < apart; first++)
        for (int64_t i = first; i < rows; i += apart)
            order[next[longest - lengths[i]]++] = (int32_t)i;
    return HYBRID_OK;
}

hybrid_status sliced_layout(struct pool *pool, struct pool *scratch, int node, int32_t rows, int32_t *lengths,
                            struct sliced *a)
{
    *a =
        (struct sliced){.rows = rows, .node = node, .slices = (int32_t)(((int64_t)rows + SLICE_ROWS - 1) / SLICE_ROWS)};
    a->row = ZEROS(pool, (int64_t)a->slices * SLICE_ROWS, int32_t);
    a->start = ZEROS(pool, a->slices + 1, int32_t);
    TRY(sort_rows(scratch, rows, lengths, a->row));
    for (int64_t s = 0, entries = 0; s < a->slices; a->start[++s] = (int32_t)entries) {
        entries += (int64_t)SLICE_ROWS * lengths[a->row[s * SLICE_ROWS]];
        if (entries > INT32_MAX)
            return fail(pool->ctx, HYBRID_BAD_INPUT,
                        "a matrix on rank %d would have more than %d entries: use more subdomains", pool->ctx->rank,
                        INT32_MAX);
    }
    for (int32_t r = 0; r < rows; r++)
        lengths[a->row[r]] = a->start[r / SLICE_ROWS] + r % SLICE_ROWS;
    a->column = ZEROS(pool, sliced_entries(a), int32_t);
    return pool->ctx->status;
}

INLINE void add_to_dense(const struct sliced *a, int64_t node, int64_t stride, double *dense)
{
    for (int32_t r = 0; r < a->rows; r++)
        for (int64_t s = r / SLICE_ROWS, e = a->start[s] + r % SLICE_ROWS; e < a->start[s + 1]; e += SLICE_ROWS)
#pragma GCC unroll 9
            for (int64_t k = 0; k < node * node; k++) {
                const int64_t i = a->row[r] * node + k / node, j = a->column[e] * node + k % node;
                const double value = a->value[e * node * node + k];
                dense[i * stride + j] += value;
                if (a->symmetric)
                    dense[j * stride + i] += value;
            }
}

void sliced_add_to_dense(const struct sliced *a, int64_t stride, double *dense)
{
    if (a->node == SOLID_NODE)
        add_to_dense(a, SOLID_NODE, stride, dense);
    else
        add_to_dense(a, 1, stride, dense);
}

void sliced_halve_diagonal(const struct sliced *a)
{
    for (int32_t r = 0; r < a->rows; r++)
        for (int64_t s = r / SLICE_ROWS, e = a->start[s] + r % SLICE_ROWS; e < a->start[s + 1]; e += SLICE_ROWS)
            for (int64_t k = 0; a->column[e] == a->row[r] && k < a->node; k++)
                a->value[(e * a->node + k) * a->node + k] /= 2;
}
