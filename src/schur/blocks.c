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

/* Whether rows first to first + 2 of a stored triangle are those of a node: whole blocks, and a triangle at the end. */
static bool is_node(const struct csr *a, const int32_t *place, int32_t first)
{
    const int32_t *column = a->column + a->start[first], before = a->start[first + 1] - a->start[first] - 1;
    bool whole = before >= 0 && before % SOLID_NODE == 0 && place[first] % SOLID_NODE == 0;
    for (int32_t e = 0; e < before && whole; e += SOLID_NODE)
        whole = column[e] % SOLID_NODE == 0 && column[e + 2] == column[e] + 2;
    for (int32_t r = 0, row = first; r < SOLID_NODE && whole; r++, row++)
        whole = place[row] == place[first] + r && a->start[row + 1] - a->start[row] == before + r + 1 &&
                a->column[a->start[row] + before] == first &&
                memcmp(a->column + a->start[row], column, (size_t)before * sizeof *column) == 0;
    return whole;
}

static int node_size(const struct csr *a, const struct cut *cut)
{
    bool solid = a->symmetric && cut->symmetric && cut->interior % SOLID_NODE == 0 && cut->interface % SOLID_NODE == 0;
    for (int32_t first = 0; first < a->rows && solid; first += SOLID_NODE)
        solid = is_node(a, cut->place, first);
    return solid ? SOLID_NODE : 1;
}

/* The blocks' rows are filled twice: `next` first counts their entries, and then points at the next free one. */
struct sorting {
    const struct cut *cut;
    const struct csr *a;
    int32_t *next[BLOCK_COUNT];
};

/* Sorts entry e, in `row` of the matrix, or else its mirror image. With nodes, it is the first of its block. */
INLINE void sort_entry(const struct sorting *sorting, int node, bool counting, int32_t row, int32_t e, bool mirrored)
{
    const struct cut *cut = sorting->cut;
    const struct csr *a = sorting->a;
    const int32_t own = cut->place[row], other = cut->place[a->column[e]], i = mirrored ? other : own,
                  j = own + other - i;
    const bool row_shared = i >= cut->interior, column_shared = j >= cut->interior;
    const int which = 2 * row_shared + column_shared - 1;
    if (which < 0)
        return;
    int32_t *next = &sorting->next[which][((row_shared ? i : j) - cut->interior) / node];
    const int64_t at = *next;
    *next += counting ? 1 : SLICE_ROWS;
    if (counting)
        return;
    cut->shape[which].column[at] = (which == BLOCK_GG ? j - cut->interior : MIN(i, j)) / node;
    for (int r = 0; r < node; r++)
        for (int c = 0; c < (i == j ? r + 1 : node); c++)
            cut->source[which][at * node * node + (mirrored ? c * node + r : r * node + c)] =
                a->start[row + r] + (e - a->start[row]) + c;
}

INLINE void sort_nodes(const struct sorting *sorting, int node, bool counting)
{
    const struct csr *a = sorting->a;
    const struct cut *cut = sorting->cut;
    for (int32_t row = 0; row < a->rows; row += node)
        for (int32_t e = a->start[row]; e < a->start[row + 1]; e += node) {
            sort_entry(sorting, node, counting, row, e, cut->symmetric && cut->place[row] < cut->place[a->column[e]]);
            if (a->symmetric && !cut->symmetric && a->column[e] != row)
                sort_entry(sorting, node, counting, row, e, true);
        }
}

INLINE void sort_entries(const struct sorting *sorting, int node, bool counting)
{
    if (node == SOLID_NODE)
        sort_nodes(sorting, SOLID_NODE, counting);
    else
        sort_nodes(sorting, 1, counting);
}

static int32_t block_rows(const struct cut *cut, int which)
{
    return which == BLOCK_IG && cut->symmetric ? 0 : cut->interface;
}

static hybrid_status make_cut(struct pool *pool, struct pool *scratch, const struct csr *a, const int32_t *shared,
                              struct cut *cut)
{
    struct sorting sorting = {cut, a, {NULL}};
    for (int which = 0; which < BLOCK_COUNT; which++)
        sorting.next[which] = ZEROS(scratch, block_rows(cut, which), int32_t);
    cut->order = TAKE(pool, a->rows, int32_t);
    cut->place = TAKE(pool, a->rows, int32_t);
    TRY(pool->ctx->status);
    order_rows(a->rows, shared, cut);
    const int node = node_size(a, cut);
    sort_entries(&sorting, node, true);
    for (int which = 0; which < BLOCK_COUNT; which++)
        TRY(sliced_layout(pool, scratch, node, block_rows(cut, which) / node, sorting.next[which], &cut->shape[which]));
    for (int which = 0; which < BLOCK_COUNT; which++) {
        const int64_t entries = sliced_values(&cut->shape[which]);
        cut->source[which] = TAKE(pool, entries, int32_t);
        TRY(pool->ctx->status);
        memset(cut->source[which], -1, (size_t)entries * sizeof(int32_t));
    }
    sort_entries(&sorting, node, false);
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
    const int64_t entries = sliced_values(&cut->shape[which]);
    const int32_t *source = cut->source[which];
    if (!block->value) {
        *block = cut->shape[which];
        block->value = TAKE(pool, entries, double);
        TRY(pool->ctx->status);
    }
    for (int64_t e = 0; e < entries; e++)
        block->value[e] = source[e] >= 0 ? a->value[source[e]] : 0;
    if (block->symmetric)
        sliced_halve_diagonal(block);
    return HYBRID_OK;
}
