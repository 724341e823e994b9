#include "schur/blocks.h"

#include "base/random.h"

static void order_rows(int32_t n, const int32_t *shared, struct cut *cut)
{
    memset(cut->place, -1, (size_t)n * sizeof *cut->place);
    for (int32_t g = 0; g < cut->interface; g++)
        cut->place[shared[g]] = cut->interior + g;
    for (int32_t row = 0, next = 0; row < n; row++) {
        if (cut->place[row] < 0)
            cut->place[row] = next++;
        cut->order[cut->place[row]] = row;
    }
}

/* Counts entry (i, j) in its row of its block, or, once the blocks are laid out, puts it there. */
INLINE void sort_entry(const struct cut *cut, int32_t *const next[BLOCK_COUNT], bool counting, int32_t i, int32_t j,
                       int32_t source)
{
    const bool row_shared = i >= cut->interior, column_shared = j >= cut->interior;
    const int which = 2 * row_shared + column_shared - 1;
    if (which < 0)
        return;
    int32_t *at = &next[which][(row_shared ? i : j) - cut->interior];
    if (!counting) {
        cut->shape[which].column[*at] = which == BLOCK_GG ? j - cut->interior : MIN(i, j);
        cut->source[which][*at] = source;
    }
    *at += counting ? 1 : SLICE_ROWS;
}

static inline void sort_entries(const struct cut *cut, const struct csr *a, int32_t *const next[BLOCK_COUNT],
                                bool counting)
{
    for (int32_t row = 0; row < a->rows; row++)
        for (int32_t e = a->start[row]; e < a->start[row + 1]; e++) {
            const int32_t i = cut->place[row], j = cut->place[a->column[e]];
            sort_entry(cut, next, counting, cut->symmetric ? MAX(i, j) : i, cut->symmetric ? MIN(i, j) : j, e);
            if (a->symmetric && !cut->symmetric && i != j)
                sort_entry(cut, next, counting, j, i, e);
        }
}

static int32_t block_rows(const struct cut *cut, int which)
{
    return which == BLOCK_IG && cut->symmetric ? 0 : cut->interface;
}

static hybrid_status make_cut(struct pool *pool, struct pool *scratch, const struct csr *a, const int32_t *shared,
                              struct cut *cut)
{
    int32_t *next[BLOCK_COUNT];
    for (int which = 0; which < BLOCK_COUNT; which++)
        next[which] = ZEROS(scratch, block_rows(cut, which), int32_t);
    cut->order = TAKE(pool, a->rows, int32_t);
    cut->place = TAKE(pool, a->rows, int32_t);
    TRY(pool->ctx->status);
    order_rows(a->rows, shared, cut);
    sort_entries(cut, a, next, true);
    for (int which = 0; which < BLOCK_COUNT; which++)
        TRY(sliced_layout(pool, scratch, block_rows(cut, which), next[which], &cut->shape[which]));
    for (int which = 0; which < BLOCK_COUNT; which++) {
        const int32_t entries = sliced_entries(&cut->shape[which]);
        cut->source[which] = TAKE(pool, entries, int32_t);
        TRY(pool->ctx->status);
        memset(cut->source[which], -1, (size_t)entries * sizeof(int32_t));
    }
    sort_entries(cut, a, next, false);
    cut->shape[BLOCK_GG].symmetric = cut->symmetric;
    return HYBRID_OK;
}

const struct cut *cut_matrix(struct pool *pool, struct pool *scratch, const struct csr *a, int32_t count,
                             const int32_t *shared, bool general, const struct cut *recent[RECENT_CUTS])
{
    uint64_t key = (uint64_t)csr_entries(a);
    for (int32_t g = 0; g < count; g++)
        key = key * 31 + (uint64_t)shared[g];
    const struct cut **slot = &recent[hash64(key) % RECENT_CUTS], *known = *slot;
    if (known && csr_entries(a) > 0 && known->columns == a->column && known->interface == count &&
        known->interior == a->rows - count &&
        memcmp(known->order + known->interior, shared, (size_t)count * sizeof *shared) == 0)
        return known;
    struct cut *cut = TAKE(pool, 1, struct cut);
    if (!cut)
        return NULL;
    *cut = (struct cut){.interior = a->rows - count,
                        .interface = count,
                        .symmetric = !general,
                        .columns = csr_entries(a) > 0 ? a->column : NULL};
    return *slot = make_cut(pool, scratch, a, shared, cut) == HYBRID_OK ? cut : NULL;
}

hybrid_status cut_block(struct pool *pool, const struct cut *cut, enum block which, const struct csr *a,
                        struct sliced *block)
{
    const int32_t entries = sliced_entries(&cut->shape[which]), *source = cut->source[which];
    if (!block->value) {
        *block = cut->shape[which];
        block->value = TAKE(pool, entries, double);
        TRY(pool->ctx->status);
    }
    for (int32_t e = 0; e < entries; e++)
        block->value[e] = source[e] >= 0 ? a->value[source[e]] : 0;
    if (block->symmetric)
        sliced_halve_diagonal(block);
    return HYBRID_OK;
}
