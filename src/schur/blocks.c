#include "schur/blocks.h"

#include "base/random.h"

/* place[row] is the row's number in cut->order. */
static void order_rows(int32_t n, const int32_t *shared, struct cut *cut, int32_t *place)
{
    memset(place, -1, (size_t)n * sizeof *place);
    for (int32_t g = 0; g < cut->interface; g++)
        place[shared[g]] = cut->interior + g;
    for (int32_t row = 0, next = 0; row < n; row++) {
        if (place[row] < 0)
            place[row] = next++;
        cut->order[place[row]] = row;
    }
}

/* The entries of each block, whose values stand for their places in the matrix. */
struct sorter {
    int32_t interior;
    bool counting;
    struct triplets entries[BLOCK_COUNT];
};

static inline void sort_entry(struct sorter *sorter, int32_t i, int32_t j, int32_t source)
{
    const bool row_shared = i >= sorter->interior, column_shared = j >= sorter->interior;
    struct triplets *entries = &sorter->entries[2 * row_shared + column_shared];
    if (sorter->counting)
        entries->count++;
    else
        triplets_add(entries, row_shared ? i - sorter->interior : i, column_shared ? j - sorter->interior : j, source);
}

static void sort_entries(struct sorter *sorter, const struct csr *a, const int32_t *place, bool whole)
{
    for (int32_t row = 0; row < a->rows; row++)
        for (int32_t e = a->start[row]; e < a->start[row + 1]; e++) {
            const int32_t i = place[row], j = place[a->column[e]];
            sort_entry(sorter, a->symmetric ? MIN(i, j) : i, a->symmetric ? MAX(i, j) : j, e);
            if (whole && a->symmetric && i != j)
                sort_entry(sorter, MAX(i, j), MIN(i, j), e);
        }
}

static hybrid_status find_shape(struct pool *pool, struct pool *scratch, const struct triplets *entries, int which,
                                bool whole, struct cut *cut)
{
    const bool shared_rows = which >= BLOCK_GI, shared_columns = which % 2;
    struct csr *shape = &cut->shape[which];
    TRY(csr_from_triplets(scratch, shared_rows ? cut->interface : cut->interior,
                          shared_columns ? cut->interface : cut->interior, !whole && shared_rows == shared_columns,
                          entries, NULL, shape));
    cut->source[which] = TAKE(pool, entries->count, int32_t);
    shape->start = COPY(pool, shape->start, (int64_t)shape->rows + 1, int32_t);
    shape->column = COPY(pool, shape->column, entries->count, int32_t);
    TRY(pool->ctx->status);
    for (int64_t e = 0; e < entries->count; e++)
        cut->source[which][e] = (int32_t)shape->value[e];
    shape->value = NULL;
    return HYBRID_OK;
}

static hybrid_status make_cut(struct pool *pool, struct pool *scratch, const struct csr *a, const int32_t *shared,
                              bool whole, struct cut *cut)
{
    int32_t *place = TAKE(scratch, a->rows, int32_t);
    cut->order = TAKE(pool, a->rows, int32_t);
    TRY(pool->ctx->status);
    order_rows(a->rows, shared, cut, place);
    struct sorter sorter = {.interior = cut->interior, .counting = true};
    sort_entries(&sorter, a, place, whole);
    for (int which = 0; which < BLOCK_COUNT; which++)
        TRY(triplets_create(scratch, sorter.entries[which].count, &sorter.entries[which]));
    sorter.counting = false;
    sort_entries(&sorter, a, place, whole);
    for (int which = 0; which < BLOCK_COUNT; which++)
        TRY(find_shape(pool, scratch, &sorter.entries[which], which, whole, cut));
    return HYBRID_OK;
}

const struct cut *cut_matrix(struct pool *pool, struct pool *scratch, const struct csr *a, int32_t count,
                             const int32_t *shared, bool whole, const struct cut *recent[RECENT_CUTS])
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
    *cut =
        (struct cut){.interior = a->rows - count, .interface = count, .columns = csr_entries(a) > 0 ? a->column : NULL};
    return *slot = make_cut(pool, scratch, a, shared, whole, cut) == HYBRID_OK ? cut : NULL;
}

hybrid_status cut_block(struct pool *pool, const struct cut *cut, enum block which, const struct csr *a,
                        struct csr *block)
{
    const int32_t entries = csr_entries(&cut->shape[which]), *source = cut->source[which];
    if (!block->value) {
        *block = cut->shape[which];
        block->value = TAKE(pool, entries, double);
        TRY(pool->ctx->status);
    }
    for (int32_t e = 0; e < entries; e++)
        block->value[e] = a->value[source[e]];
    return HYBRID_OK;
}
