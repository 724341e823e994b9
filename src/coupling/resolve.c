#include "coupling/resolve.h"

#include "base/comm.h"

#include <math.h>

/* Copies of a row that were computed apart may differ by this much of its size. */
static const double same_row_tolerance = 1e-10;

static void put_nonzero(const struct row *row, struct row_list *rows)
{
    for (int32_t t = 0; t < row->count; t++)
        if (row->terms[t].weight != 0)
            row_list_put(rows, row->terms[t].master, row->terms[t].weight);
    row_list_end(rows, row->id);
}

static hybrid_status check_masters(struct pool *scratch, struct registry *registry, const struct row_list *rows)
{
    struct id_map masters = {0};
    row_list_masters(scratch, rows, &masters);
    const uint8_t *traits = registry_mark(scratch, registry, masters.count, masters.ids, EXPOSED);
    TRY(scratch->ctx->status);
    for (const struct row *row = rows->row; row && row < rows->row + rows->count; row++)
        for (int32_t t = 1; t < row->count; t++)
            if (!traits[id_map_find(&masters, row->terms[t].master)])
                fail(scratch->ctx, HYBRID_BAD_INPUT,
                     "the constraint on id %lld has the master id %lld, which is in no subdomain", (long long)row->id,
                     (long long)row->terms[t].master);
    return agree(scratch->ctx);
}

hybrid_status admit_rows(struct pool *scratch, struct registry *registry, const struct row_list *given,
                         struct row_list *home)
{
    struct row_list arrived = {.pool = scratch};
    TRY(check_masters(scratch, registry, given));
    TRY(row_list_send_home(given, &arrived));
    for (int32_t r = 0; r < arrived.count; r++) {
        uint8_t *traits = registry_find(registry, arrived.row[r].id);
        if (!traits) {
            fail(scratch->ctx, HYBRID_BAD_INPUT, "there is a constraint on id %lld, which is in no subdomain",
                 (long long)arrived.row[r].id);
        } else if (!(*traits & FIXED)) {
            *traits |= CONSTRAINED | EXPOSED;
            put_nonzero(&arrived.row[r], home);
        }
    }
    return agree(scratch->ctx);
}

/* Collective. The rows of those masters that have one. */
static hybrid_status fetch_masters(struct pool *scratch, const struct row_list *rows, struct row_index *fetched)
{
    struct row_index home;
    struct id_map masters = {0};
    row_index_create(scratch, rows, &home);
    row_list_masters(scratch, rows, &masters);
    return row_list_fetch(scratch, &home, masters.count, masters.ids, fetched);
}

/* The first master that has a row itself, or the CONSTANT. */
static int64_t first_link(const struct row *row, const struct row_index *fetched)
{
    for (int32_t t = 1; t < row->count && fetched->ids.count > 0; t++)
        if (row_index_find(fetched, row->terms[t].master))
            return row->terms[t].master;
    return CONSTANT;
}

static int64_t count_open(struct context *ctx, const struct row_list *rows, const struct row_index *fetched)
{
    int64_t open = 0;
    for (int32_t r = 0; r < rows->count; r++)
        open += first_link(&rows->row[r], fetched) != CONSTANT;
    return comm_total(ctx, open);
}

/* Every row at once, so each round halves the length of all chains. */
static struct row_list substitute(struct pool *scratch, const struct row_list *rows, const struct row_index *fetched)
{
    struct row_list next = {.pool = scratch};
    for (int32_t r = 0; r < rows->count; r++) {
        const struct row *row = &rows->row[r];
        if (first_link(row, fetched) == CONSTANT) {
            row_list_borrow(&next, *row);
            continue;
        }
        row_list_put_substituted(&next, row, fetched);
        row_list_end(&next, row->id);
    }
    return next;
}

/* Collective. The open rows all lead into cycles: following one link from each `open` times ends on one. */
static hybrid_status refuse_cycle(struct pool *scratch, const struct row_list *rows, struct row_index fetched,
                                  int64_t open)
{
    struct row_list links = {.pool = scratch};
    for (int32_t r = 0; r < rows->count; r++) {
        const int64_t link = first_link(&rows->row[r], &fetched);
        if (link != CONSTANT) {
            row_list_put(&links, link, 1);
            row_list_end(&links, rows->row[r].id);
        }
    }
    for (int64_t steps = 1; steps < open; steps *= 2) {
        TRY(fetch_masters(scratch, &links, &fetched));
        links = substitute(scratch, &links, &fetched);
    }
    TRY(agree(scratch->ctx));
    int64_t id = INT64_MAX;
    for (int32_t r = 0; r < links.count; r++)
        id = MIN(id, links.row[r].terms[1].master);
    comm_reduce(scratch->ctx, &id, 1, MPI_INT64_T, MPI_MIN);
    return fail(scratch->ctx, HYBRID_BAD_INPUT, "the constraints form a cycle: id %lld depends on itself",
                (long long)id);
}

static double largest_weight(const struct row *row)
{
    double size = 0;
    for (int32_t t = 1; t < row->count; t++)
        size = fmax(size, fabs(row->terms[t].weight));
    return size;
}

/* Offsets are judged against the largest of all rows, since one may be the rounding error of a zero. */
static void compare_rows(struct context *ctx, const struct row *a, const struct row *b, double largest_offset)
{
    const double size = fmax(largest_weight(a), largest_weight(b));
    for (int32_t i = 0, j = 0; i < a->count || j < b->count;) {
        const bool in_a = j == b->count || (i < a->count && a->terms[i].master <= b->terms[j].master);
        const bool in_b = i == a->count || (j < b->count && b->terms[j].master <= a->terms[i].master);
        const int64_t master = in_a ? a->terms[i].master : b->terms[j].master;
        const double one = in_a ? a->terms[i++].weight : 0, other = in_b ? b->terms[j++].weight : 0;
        if (fabs(one - other) <= same_row_tolerance * (master == CONSTANT ? largest_offset : size))
            continue;
        char what[64] = "its offset";
        if (master != CONSTANT)
            (void)snprintf(what, sizeof what, "the weight of id %lld", (long long)master);
        fail(ctx, HYBRID_BAD_INPUT, "the constraints on id %lld contradict each other: %s is both %.15g and %.15g",
             (long long)a->id, what, one, other);
    }
}

static hybrid_status keep_one_of_each(struct pool *scratch, const struct row_list *rows, struct row_list *resolved)
{
    struct context *ctx = scratch->ctx;
    double largest_offset = 0;
    for (int32_t r = 0; r < rows->count; r++) {
        const struct row *row = &rows->row[r];
        largest_offset = fmax(largest_offset, fabs(row->terms[0].weight));
        for (int32_t t = 0; t < row->count; t++)
            if (!isfinite(row->terms[t].weight))
                fail(ctx, HYBRID_BAD_INPUT, "the weights of the constraint on id %lld overflow", (long long)row->id);
    }
    largest_offset = comm_max(ctx, largest_offset);
    struct row_index index;
    TRY(row_index_create(scratch, rows, &index));
    for (int32_t u = 0; u < index.ids.count; u++) {
        const struct row *first = &rows->row[index.first[u]];
        for (int32_t r = index.next[index.first[u]]; r >= 0; r = index.next[r])
            compare_rows(ctx, first, &rows->row[r], largest_offset);
        put_nonzero(first, resolved);
    }
    return ctx->status;
}

hybrid_status resolve_rows(struct pool *scratch, struct registry *registry, const struct row_list *home,
                           struct row_list *resolved)
{
    struct row_list rows = *home;
    for (int64_t before = INT64_MAX;;) {
        struct row_index fetched;
        TRY(fetch_masters(scratch, &rows, &fetched));
        const int64_t open = count_open(scratch->ctx, &rows, &fetched);
        if (open == 0)
            break;
        if (open == before)
            return refuse_cycle(scratch, &rows, fetched, open);
        before = open;
        rows = substitute(scratch, &rows, &fetched);
    }
    struct id_map masters = {0};
    if (keep_one_of_each(scratch, &rows, resolved) == HYBRID_OK)
        row_list_masters(scratch, resolved, &masters);
    registry_mark(scratch, registry, masters.count, masters.ids, MASTER);
    return scratch->ctx->status;
}
