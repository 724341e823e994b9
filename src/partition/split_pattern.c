/* The unknowns and patterns of the pieces of a matrix. A piece has the unknowns of its part, and those of later parts
 * that it needs to hold an entry which no earlier piece can. On a grid cut into boxes these are the closed boxes. */
#include "base/lists.h"
#include "base/random.h"
#include "partition/pieces.h"

/* An unknown's membership of a piece; those of one unknown are chained, the latest piece first. */
struct membership {
    int32_t piece, earlier;
};

struct cover {
    const struct csr *a;
    int32_t *part;
    int32_t *latest; /* by unknown: a membership, or -1 */
    int32_t count;
    struct membership *memberships;
};

/* For each part: its own unknowns as (u, u), and its entries that reach a later part as (own, other). */
struct duties {
    int32_t *start, *own, *other;
};

int shape_slot(int32_t count, const int32_t *indices)
{
    uint64_t key = hash64((uint64_t)count);
    for (int32_t e = 0; e < count; e += 1 + count / 16)
        key = hash64(key + (uint64_t)indices[e]);
    return (int)(key % REMEMBERED_SHAPES);
}

/* An unknown without a part is drawn in by its entries. One that no entry would draw in gets a part. */
static void adopt_orphans(const struct cover *cover, int32_t parts, bool *drawn)
{
    const struct csr *a = cover->a;
    int32_t *part = cover->part;
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1] && (part[i] == parts || !a->symmetric); e++) {
            const int32_t j = a->column[e];
            if (j != i && part[i] == parts && part[j] == parts)
                part[i] = i % parts;
            if (j != i)
                drawn[i] = drawn[j] = true;
        }
    for (int32_t i = 0; i < a->rows; i++)
        if (part[i] == parts && !drawn[i])
            part[i] = i % parts;
}

/* Advances next[p] over the duties of part p, and lists them if there is room. */
static void list_duties(const struct cover *cover, int32_t parts, int32_t *next, const struct duties *duties)
{
    const struct csr *a = cover->a;
    const int32_t *part = cover->part;
    for (int32_t i = 0; i < a->rows; i++) {
        if (part[i] < parts) {
            const int32_t at = next[part[i]]++;
            if (duties->own)
                duties->own[at] = duties->other[at] = i;
        }
        for (int32_t e = a->start[i], end = a->start[i + 1]; e < end; e++) {
            const int32_t j = a->column[e];
            if (part[j] == part[i])
                continue;
            const int32_t own = part[j] < part[i] ? j : i, at = next[part[own]]++;
            if (duties->own) {
                duties->own[at] = own;
                duties->other[at] = i + j - own;
            }
        }
    }
}

static inline bool share_a_piece(const struct cover *cover, int32_t u, int32_t v)
{
    const struct membership *list = cover->memberships;
    for (int32_t a = cover->latest[u], b = cover->latest[v]; a >= 0 && b >= 0;) {
        if (list[a].piece == list[b].piece)
            return true;
        if (list[a].piece > list[b].piece)
            a = list[a].earlier;
        else
            b = list[b].earlier;
    }
    return false;
}

static inline void join(struct cover *cover, int32_t u, int32_t piece)
{
    cover->memberships[cover->count] = (struct membership){piece, cover->latest[u]};
    cover->latest[u] = cover->count++;
}

/* Returns the number of pieces: one for each part that is not empty. */
static int32_t fulfil_duties(struct cover *cover, int32_t parts, const struct duties *duties)
{
    int32_t piece = 0;
    for (int32_t p = 0; p < parts; p++) {
        for (int32_t d = duties->start[p]; d < duties->start[p + 1]; d++)
            if (duties->own[d] == duties->other[d])
                join(cover, duties->own[d], piece);
        for (int32_t d = duties->start[p]; d < duties->start[p + 1]; d++)
            if (!share_a_piece(cover, duties->own[d], duties->other[d]))
                join(cover, duties->other[d], piece);
        piece += duties->start[p + 1] > duties->start[p];
    }
    return piece;
}

static hybrid_status list_members(struct pool *pool, const struct cover *cover, struct pieces *pieces)
{
    const struct membership *list = cover->memberships;
    pieces->start = ZEROS(pool, (int64_t)pieces->count + 1, int32_t);
    pieces->member = TAKE(pool, cover->count, int32_t);
    pieces->shared = TAKE(pool, cover->a->rows, bool);
    TRY(pool->ctx->status);
    for (int32_t m = 0; m < cover->count; m++)
        pieces->start[list[m].piece + 1]++;
    for (int32_t p = 0; p < pieces->count; p++)
        pieces->largest = MAX(pieces->largest, pieces->start[p + 1]);
    counts_to_starts(pieces->count, pieces->start);
    for (int32_t u = 0; u < cover->a->rows; u++) {
        pieces->shared[u] = list[cover->latest[u]].earlier >= 0;
        for (int32_t m = cover->latest[u]; m >= 0; m = list[m].earlier)
            pieces->member[pieces->start[list[m].piece]++] = u;
    }
    rewind_starts(pieces->count, pieces->start);
    return HYBRID_OK;
}

static hybrid_status find_members(struct pool *pool, struct pool *scratch, const struct csr *a,
                                  const struct node_parts *parts, struct pieces *pieces)
{
    struct cover cover = {.a = a, .part = parts->part, .latest = TAKE(scratch, a->rows, int32_t)};
    struct duties duties = {.start = ZEROS(scratch, (int64_t)parts->count + 1, int32_t)};
    bool *drawn = ZEROS(scratch, a->rows, bool);
    TRY(pool->ctx->status);
    adopt_orphans(&cover, parts->count, drawn);
    list_duties(&cover, parts->count, duties.start + 1, &duties);
    counts_to_starts(parts->count, duties.start);
    const int32_t total = duties.start[parts->count];
    duties.own = TAKE(scratch, total, int32_t);
    duties.other = TAKE(scratch, total, int32_t);
    cover.memberships = TAKE(scratch, total, struct membership);
    TRY(pool->ctx->status);
    list_duties(&cover, parts->count, duties.start, &duties);
    rewind_starts(parts->count, duties.start);
    memset(cover.latest, -1, (size_t)a->rows * sizeof *cover.latest);
    pieces->count = fulfil_duties(&cover, parts->count, &duties);
    return list_members(pool, &cover, pieces);
}

/* The entries of `a` among the members, and every diagonal one. `local` is -1 throughout, before and after. */
static void extract(const struct csr *a, const int32_t *member, int32_t *local, const struct csr *block,
                    int32_t *source)
{
    for (int32_t r = 0; r < block->rows; r++)
        local[member[r]] = r;
    int32_t at = block->start[0] = 0;
    for (int32_t r = 0; r < block->rows; block->start[++r] = at) {
        const int32_t i = member[r], end = a->start[i + 1];
        int32_t e = a->start[i];
        for (; e < end && a->column[e] < i; e++) {
            source[at] = e;
            at += (block->column[at] = local[a->column[e]]) >= 0;
        }
        source[at] = e < end && a->column[e] == i ? e++ : -1;
        block->column[at++] = r;
        for (; e < end; e++) {
            source[at] = e;
            at += (block->column[at] = local[a->column[e]]) >= 0;
        }
    }
    for (int32_t r = 0; r < block->rows; r++)
        local[member[r]] = -1;
}

static bool same_pattern(const struct csr *a, const struct csr *b)
{
    return a->rows == b->rows && memcmp(a->start, b->start, ((size_t)a->rows + 1) * sizeof *a->start) == 0 &&
           memcmp(a->column, b->column, (size_t)csr_entries(a) * sizeof *a->column) == 0;
}

/* More than the entries of any piece. */
static int64_t room_for_entries(const struct csr *a, const struct pieces *pieces)
{
    int64_t most = 0;
    for (int32_t p = 0; p < pieces->count; p++) {
        int64_t entries = 0;
        for (int32_t m = pieces->start[p]; m < pieces->start[p + 1]; m++)
            entries += a->start[pieces->member[m] + 1] - a->start[pieces->member[m]] + 1;
        most = MAX(most, entries);
    }
    return most + 1;
}

hybrid_status split_pattern(struct pool *pool, struct pool *scratch, const struct csr *a,
                            const struct node_parts *parts, struct pieces *pieces)
{
    TRY(find_members(pool, scratch, a, parts, pieces));
    const int64_t room = room_for_entries(a, pieces);
    const struct csr *remembered[REMEMBERED_SHAPES] = {0};
    struct csr block = {.symmetric = a->symmetric, .start = TAKE(scratch, (int64_t)pieces->largest + 1, int32_t)};
    block.column = TAKE(scratch, room, int32_t);
    int32_t *source = TAKE(scratch, room, int32_t), *local = TAKE(scratch, a->rows, int32_t);
    pieces->matrices = TAKE(pool, pieces->count, struct csr);
    pieces->source = TAKE(pool, pieces->count, int32_t *);
    TRY(pool->ctx->status);
    memset(local, -1, (size_t)a->rows * sizeof *local);
    for (int32_t p = 0; p < pieces->count; p++) {
        block.rows = block.columns = pieces->start[p + 1] - pieces->start[p];
        extract(a, pieces->member + pieces->start[p], local, &block, source);
        const int32_t entries = csr_entries(&block);
        const struct csr **like = &remembered[shape_slot(entries, block.column)];
        struct csr *matrix = &pieces->matrices[p];
        if (*like && same_pattern(*like, &block)) {
            *matrix = **like;
        } else {
            *matrix = block;
            matrix->start = COPY(pool, block.start, (int64_t)block.rows + 1, int32_t);
            matrix->column = COPY(pool, block.column, entries, int32_t);
        }
        *like = matrix;
        matrix->value = TAKE(pool, entries, double);
        pieces->source[p] = COPY(pool, source, entries, int32_t);
        TRY(pool->ctx->status);
    }
    return HYBRID_OK;
}
