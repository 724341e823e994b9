#include "coupling/row_list.h"

#include "subdomain/directory.h"

#include <stdlib.h>

enum { SHORT_ROW = 48, FIRST_BLOCK = 256, LARGEST_BLOCK = 1 << 16 };

static bool failed(const struct row_list *rows)
{
    return rows->pool->ctx->status != HYBRID_OK;
}

/* Moves the open row to a new block. */
static bool make_room(struct row_list *rows)
{
    rows->block_size = MIN(MAX(2 * rows->block_size, FIRST_BLOCK), LARGEST_BLOCK);
    const int64_t room = MAX(rows->block_size, 2 * rows->open_count);
    struct term *block = failed(rows) ? NULL : TAKE(rows->pool, room, struct term);
    if (!block)
        return false;
    if (rows->open_count > 0)
        memcpy(block, rows->open, (size_t)rows->open_count * sizeof *block);
    rows->open = block;
    rows->room = room;
    return true;
}

void row_list_put(struct row_list *rows, int64_t master, double weight)
{
    if (rows->open_count < rows->room || make_room(rows))
        rows->open[rows->open_count++] = (struct term){master, weight};
}

void row_list_put_scaled(struct row_list *rows, const struct row *row, double factor)
{
    for (int32_t t = 0; t < row->count; t++)
        row_list_put(rows, row->terms[t].master, factor * row->terms[t].weight);
}

static int by_master(const void *left, const void *right)
{
    const struct term *a = left, *b = right;
    return (a->master > b->master) - (a->master < b->master);
}

static void sort_terms(int64_t count, struct term *terms)
{
    if (count > SHORT_ROW) {
        qsort(terms, (size_t)count, sizeof *terms, by_master);
        return;
    }
    for (int64_t t = 1; t < count; t++) {
        const struct term term = terms[t];
        int64_t at = t;
        for (; at > 0 && terms[at - 1].master > term.master; at--)
            terms[at] = terms[at - 1];
        terms[at] = term;
    }
}

void row_list_end(struct row_list *rows, int64_t id)
{
    row_list_put(rows, CONSTANT, 0);
    const int64_t written = rows->open_count;
    rows->open_count = 0;
    if (failed(rows))
        return;
    struct term *terms = rows->open;
    sort_terms(written, terms);
    int32_t count = 1;
    for (int64_t t = 1; t < written; t++)
        if (terms[t].master == terms[count - 1].master)
            terms[count - 1].weight += terms[t].weight;
        else
            terms[count++] = terms[t];
    rows->open += count;
    rows->room -= count;
    row_list_borrow(rows, (struct row){id, count, terms});
}

void row_list_borrow(struct row_list *rows, struct row row)
{
    struct row *grown =
        failed(rows) ? NULL : pool_grow(rows->pool, rows->row, &rows->capacity, (int64_t)rows->count + 1, sizeof row);
    if (!grown)
        return;
    rows->row = grown;
    rows->row[rows->count++] = row;
}

int64_t row_list_terms(const struct row_list *rows)
{
    int64_t count = 0;
    for (int32_t r = 0; r < rows->count; r++)
        count += rows->row[r].count;
    return count;
}

/* Rows travel as a stream of terms. The CONSTANT that starts each is sent as ~id, which is negative. */
static hybrid_status send_stream(struct pool *scratch, const struct row_list *rows, const int *destination,
                                 struct row_list *arrived)
{
    struct context *ctx = scratch->ctx;
    const int64_t length = row_list_terms(rows);
    struct term *stream = TAKE(scratch, length, struct term);
    int *to = TAKE(scratch, length, int);
    for (int64_t r = 0, at = 0; r < rows->count && ctx->status == HYBRID_OK; at += rows->row[r++].count) {
        for (int32_t t = 0; t < rows->row[r].count; t++) {
            stream[at + t] = rows->row[r].terms[t];
            to[at + t] = destination[r];
        }
        stream[at].master = ~rows->row[r].id;
    }
    struct comm_plan comm_plan;
    TRY(comm_plan_create(scratch, length, to, &comm_plan));
    struct term *terms = comm_plan_deliver(arrived->pool, &comm_plan, sizeof *stream, stream);
    TRY(ctx->status);
    for (int32_t first = 0, end = 1; first < comm_plan.received; first = end++) {
        while (end < comm_plan.received && terms[end].master >= 0)
            end++;
        row_list_borrow(arrived, (struct row){~terms[first].master, end - first, terms + first});
        terms[first].master = CONSTANT;
    }
    return agree(ctx);
}

hybrid_status row_list_send(const struct row_list *rows, const int *destination, struct row_list *arrived)
{
    struct pool scratch = {.ctx = arrived->pool->ctx};
    const hybrid_status status = send_stream(&scratch, rows, destination, arrived);
    pool_release(&scratch);
    return status;
}

hybrid_status directory_plan(struct pool *pool, int32_t count, const int64_t *ids, struct comm_plan *comm_plan)
{
    struct pool scratch = {.ctx = pool->ctx};
    int *destination = TAKE(&scratch, count, int);
    for (int32_t i = 0; i < count && destination; i++)
        destination[i] = directory_rank(ids[i], pool->ctx->size);
    const hybrid_status status = comm_plan_create(pool, count, destination, comm_plan);
    pool_release(&scratch);
    return status;
}

hybrid_status row_list_send_home(const struct row_list *rows, struct row_list *arrived)
{
    int *destination = TAKE(arrived->pool, rows->count, int);
    for (int32_t r = 0; r < rows->count && destination; r++)
        destination[r] = directory_rank(rows->row[r].id, arrived->pool->ctx->size);
    return row_list_send(rows, destination, arrived);
}

hybrid_status row_index_create(struct pool *pool, const struct row_list *rows, struct row_index *index)
{
    *index = (struct row_index){
        .row = rows->row, .first = TAKE(pool, rows->count, int32_t), .next = TAKE(pool, rows->count, int32_t)};
    id_map_create(pool, rows->count, &index->ids);
    TRY(pool->ctx->status);
    for (int32_t r = 0; r < rows->count; r++)
        index->first[id_map_add(&index->ids, rows->row[r].id)] = -1;
    for (int32_t r = rows->count - 1; r >= 0; r--) {
        int32_t *first = &index->first[id_map_find(&index->ids, rows->row[r].id)];
        index->next[r] = *first;
        *first = r;
    }
    return HYBRID_OK;
}

const struct row *row_index_find(const struct row_index *index, int64_t id)
{
    const int32_t number = id < 0 ? -1 : id_map_find(&index->ids, id);
    return number < 0 ? NULL : &index->row[index->first[number]];
}

void row_list_put_substituted(struct row_list *rows, const struct row *row, const struct row_index *inner)
{
    for (const struct term *term = row->terms; term < row->terms + row->count; term++) {
        const struct row *replacement = row_index_find(inner, term->master);
        if (replacement)
            row_list_put_scaled(rows, replacement, term->weight);
        else
            row_list_put(rows, term->master, term->weight);
    }
}

hybrid_status row_list_sum(struct pool *scratch, const struct row_list *rows, struct row_list *sums)
{
    struct row_index index;
    TRY(row_index_create(scratch, rows, &index));
    for (int32_t u = 0; u < index.ids.count; u++) {
        for (int32_t r = index.first[u]; r >= 0; r = index.next[r])
            row_list_put_scaled(sums, &rows->row[r], 1);
        row_list_end(sums, index.ids.ids[u]);
    }
    return scratch->ctx->status;
}

hybrid_status row_list_masters(struct pool *pool, const struct row_list *rows, struct id_map *masters)
{
    TRY(id_map_create(pool, row_list_terms(rows) - rows->count, masters));
    for (int32_t r = 0; r < rows->count; r++)
        for (int32_t t = 1; t < rows->row[r].count; t++)
            id_map_add(masters, rows->row[r].terms[t].master);
    return HYBRID_OK;
}

hybrid_status row_list_fetch(struct pool *pool, const struct row_index *home, int32_t count, const int64_t *ids,
                             struct row_index *fetched)
{
    struct comm_plan comm_plan;
    TRY(directory_plan(pool, count, ids, &comm_plan));
    const int64_t *wanted = comm_plan_deliver(pool, &comm_plan, sizeof *ids, ids);
    TRY(pool->ctx->status);
    struct row_list answers = {.pool = pool}, arrived = {.pool = pool};
    int *destination = TAKE(pool, comm_plan.received, int);
    for (const struct comm_leg *leg = comm_plan.in; leg < comm_plan.in + comm_plan.in_count && destination; leg++)
        for (int32_t w = leg->first; w < leg->first + leg->count; w++) {
            const struct row *row = row_index_find(home, wanted[w]);
            destination[answers.count] = leg->rank;
            if (row)
                row_list_borrow(&answers, *row);
        }
    TRY(row_list_send(&answers, destination, &arrived));
    row_index_create(pool, &arrived, fetched);
    return agree(pool->ctx);
}
