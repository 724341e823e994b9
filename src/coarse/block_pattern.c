#include "coarse/block_pattern.h"

#include "base/lists.h"

static int32_t size_of(const struct block_pattern *pattern, int32_t block)
{
    return pattern->start[block + 1] - pattern->start[block];
}

/* The parts that each block lies around, as a matrix without values. */
static hybrid_status parts_of_blocks(struct pool *pool, int32_t parts, const struct block_pattern *pattern,
                                     struct csr *by_block)
{
    const int32_t entries = pattern->around_start[parts];
    const struct csr by_part = {
        parts, pattern->count, false, pattern->around_start, pattern->around, ZEROS(pool, entries, double)};
    TRY(pool->ctx->status);
    return csr_transpose(pool, &by_part, by_block);
}

/* Lists each block's row. Since the pattern is symmetric, visiting the columns in order leaves the rows sorted. With
 * `list` NULL it only counts, into row_start[row + 1]. */
static void list_rows(const struct block_pattern *pattern, const struct csr *by_block, bool symmetric, int32_t *mark,
                      int32_t *list)
{
    memset(mark, -1, (size_t)pattern->count * sizeof *mark);
    for (int32_t column = 0; column < pattern->count; column++)
        for (int32_t p = by_block->start[column]; p < by_block->start[column + 1]; p++) {
            const int32_t part = by_block->column[p];
            for (int32_t a = pattern->around_start[part + 1] - 1; a >= pattern->around_start[part]; a--) {
                const int32_t row = pattern->around[a];
                if (symmetric && row < column)
                    break;
                if (mark[row] == column)
                    continue;
                mark[row] = column;
                if (list)
                    list[pattern->row_start[row]++] = column;
                else
                    pattern->row_start[row + 1]++;
            }
        }
}

static int64_t row_length(const struct block_pattern *pattern, int32_t block)
{
    int64_t length = 0;
    for (int32_t e = pattern->row_start[block]; e < pattern->row_start[block + 1]; e++)
        length += size_of(pattern, pattern->row_blocks[e]);
    return length;
}

static hybrid_status expand_blocks(struct pool *pool, bool symmetric, struct block_pattern *pattern)
{
    int64_t entries = 0;
    for (int32_t b = 0; b < pattern->count; b++) {
        const int64_t size = size_of(pattern, b);
        entries += size * row_length(pattern, b) - (symmetric ? size * (size - 1) / 2 : 0);
    }
    struct csr *a = &pattern->matrix;
    TRY(csr_create(pool, pattern->start[pattern->count], pattern->start[pattern->count], entries, a));
    a->symmetric = symmetric;
    zero_doubles(entries, a->value);
    for (int32_t b = 0, at = 0; b < pattern->count; b++)
        for (int32_t i = pattern->start[b]; i < pattern->start[b + 1]; a->start[++i] = at)
            for (int32_t e = pattern->row_start[b]; e < pattern->row_start[b + 1]; e++) {
                const int32_t other = pattern->row_blocks[e];
                const int32_t end = symmetric && other == b ? i + 1 : pattern->start[other + 1];
                for (int32_t j = pattern->start[other]; j < end; j++)
                    a->column[at++] = j;
            }
    return HYBRID_OK;
}

hybrid_status block_pattern_fill(struct pool *pool, int32_t parts, bool symmetric, struct block_pattern *pattern)
{
    struct csr by_block;
    TRY(parts_of_blocks(pool, parts, pattern, &by_block));
    int32_t *mark = TAKE(pool, pattern->count, int32_t);
    pattern->row_start = ZEROS(pool, (int64_t)pattern->count + 1, int32_t);
    TRY(pool->ctx->status);
    list_rows(pattern, &by_block, symmetric, mark, NULL);
    int64_t total = 0;
    for (int32_t b = 0; b < pattern->count; b++)
        total += pattern->row_start[b + 1];
    if (total > INT32_MAX)
        return fail(pool->ctx, HYBRID_BAD_INPUT,
                    "the coarse matrix would have %lld blocks on rank %d, and the limit is "
                    "%d: use fewer subdomains or more ranks",
                    (long long)total, pool->ctx->rank, INT32_MAX);
    counts_to_starts(pattern->count, pattern->row_start);
    pattern->row_blocks = TAKE(pool, total, int32_t);
    TRY(pool->ctx->status);
    list_rows(pattern, &by_block, symmetric, mark, pattern->row_blocks);
    rewind_starts(pattern->count, pattern->row_start);
    return expand_blocks(pool, symmetric, pattern);
}

/* `rows` are those of the dense matrix that belong to `block`. */
static void add_block_row(const struct block_pattern *pattern, int32_t part, int32_t block, const double *rows,
                          int64_t stride)
{
    const struct csr *a = &pattern->matrix;
    const int32_t *next = pattern->row_blocks + pattern->row_start[block];
    int32_t offset = 0;
    for (int32_t s = pattern->around_start[part]; s < pattern->around_start[part + 1]; s++) {
        const int32_t other = pattern->around[s], width = size_of(pattern, other);
        if (a->symmetric && other > block)
            return;
        for (; *next != other; next++)
            offset += size_of(pattern, *next);
        for (int32_t i = 0; i < size_of(pattern, block); i++) {
            double *to = a->value + a->start[pattern->start[block] + i] + offset;
            for (int32_t j = 0, end = a->symmetric && other == block ? i + 1 : width; j < end; j++)
                to[j] += rows[i * stride + j];
        }
        rows += width;
    }
}

void block_pattern_add(const struct block_pattern *pattern, int32_t part, const double *dense, int64_t stride,
                       int share, int shares)
{
    for (int32_t s = pattern->around_start[part]; s < pattern->around_start[part + 1]; s++) {
        const int32_t block = pattern->around[s];
        if (shares == 1 || block % shares == share)
            add_block_row(pattern, part, block, dense, stride);
        dense += size_of(pattern, block) * stride;
    }
}
