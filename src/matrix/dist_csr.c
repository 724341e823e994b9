#include "matrix/dist_csr.h"

#include "base/comm.h"
#include "base/lists.h"

#include <math.h>

hybrid_status dist_entries_create(struct pool *pool, int64_t capacity, struct dist_entries *entries)
{
    *entries = (struct dist_entries){.entry = TAKE(pool, capacity, struct dist_entry)};
    return pool->ctx->status;
}

/* Replaces the entries by those that arrive. */
static hybrid_status deliver(struct pool *scratch, const int *destination, struct dist_entries *entries)
{
    struct comm_plan comm_plan;
    TRY(comm_plan_create(scratch, entries->count, destination, &comm_plan));
    if (scratch->ctx->size > 1) {
        entries->count = comm_plan.received;
        entries->entry = comm_plan_deliver(scratch, &comm_plan, sizeof *entries->entry, entries->entry);
    }
    return scratch->ctx->status;
}

static void drop_zeros(struct csr *a)
{
    int32_t kept = 0;
    for (int32_t i = 0, e = 0; i < a->rows; i++) {
        for (; e < a->start[i + 1]; e++)
            if (a->value[e] != 0) {
                a->column[kept] = a->column[e];
                a->value[kept++] = a->value[e];
            }
        a->start[i + 1] = kept;
    }
}

hybrid_status dist_csr_number_columns(struct pool *pool, struct pool *scratch, const struct id_map *ghosts,
                                      struct triplets *entries, struct dist_csr *a)
{
    const int32_t first_ghost = dist_csr_first_ghost(a);
    struct keyed *sorted = TAKE(scratch, ghosts->count, struct keyed);
    int32_t *column = TAKE(scratch, ghosts->count, int32_t);
    a->local.columns = first_ghost + ghosts->count;
    a->global = TAKE(pool, a->local.columns, int64_t);
    TRY(pool->ctx->status);
    for (int32_t j = 0; j < first_ghost; j++)
        a->global[j] = a->columns.first + j;
    for (int32_t g = 0; g < ghosts->count; g++)
        sorted[g] = (struct keyed){ghosts->ids[g], g};
    sort_keyed(ghosts->count, sorted);
    for (int32_t g = 0; g < ghosts->count; g++) {
        a->global[first_ghost + g] = sorted[g].key;
        column[sorted[g].value] = first_ghost + g;
    }
    for (int64_t e = 0; e < entries->count; e++)
        if (entries->column[e] < 0)
            entries->column[e] = column[-1 - entries->column[e]];
    return HYBRID_OK;
}

/* Local. Makes a->local, of `rows` rows, from entries whose rows count from a->rows.first. */
static hybrid_status compress(struct pool *pool, struct pool *scratch, int32_t rows, const struct dist_entries *entries,
                              struct dist_csr *a)
{
    const struct ranges leading = {.first = a->columns.first, .count = dist_csr_first_ghost(a)};
    struct id_map ghosts;
    struct triplets local;
    TRY(id_map_create(scratch, MIN(entries->count, a->columns.total - leading.count), &ghosts));
    TRY(triplets_create(scratch, entries->count, &local));
    for (const struct dist_entry *e = entries->entry; e < entries->entry + entries->count; e++) {
        const int32_t column = ranges_local(leading, e->column);
        triplets_add(&local, (int32_t)(e->row - a->rows.first),
                     column >= 0 ? column : -1 - id_map_add(&ghosts, e->column), e->value);
    }
    TRY(dist_csr_number_columns(pool, scratch, &ghosts, &local, a));
    TRY(csr_from_triplets(pool, rows, a->local.columns, false, &local, NULL, &a->local));
    drop_zeros(&a->local);
    return HYBRID_OK;
}

hybrid_status dist_csr_assemble(struct pool *pool, struct ranges rows, struct ranges columns, enum column_order order,
                                const struct dist_entries *entries, struct dist_csr *a)
{
    struct context *ctx = pool->ctx;
    struct pool scratch = {.ctx = ctx};
    struct dist_entries arrived = *entries;
    *a = (struct dist_csr){.rows = rows, .columns = columns, .order = order};
    int *owner = TAKE(&scratch, entries->count, int);
    for (int64_t e = 0, count = ctx->status == HYBRID_OK ? entries->count : 0; e < count; e++) {
        const int64_t row = entries->entry[e].row;
        owner[e] = ranges_local(rows, row) >= 0 ? ctx->rank : ranges_owner(rows, row);
    }
    if (deliver(&scratch, owner, &arrived) == HYBRID_OK)
        compress(pool, &scratch, rows.count, &arrived, a);
    pool_release(&scratch);
    return agree(ctx);
}

void dist_csr_list_entries(const struct dist_csr *a, bool transposed, struct dist_entries *entries)
{
    for (int32_t i = 0; i < a->local.rows; i++)
        for (int32_t e = a->local.start[i]; e < a->local.start[i + 1]; e++) {
            const int64_t row = a->rows.first + i, column = a->global[a->local.column[e]];
            dist_entries_add(entries, transposed ? column : row, transposed ? row : column, a->local.value[e]);
        }
}

hybrid_status dist_csr_transpose(struct pool *pool, const struct dist_csr *a, struct dist_csr *transposed)
{
    struct pool scratch = {.ctx = pool->ctx};
    struct dist_entries entries = {0};
    if (pool->ctx->status == HYBRID_OK && dist_entries_create(&scratch, csr_entries(&a->local), &entries) == HYBRID_OK)
        dist_csr_list_entries(a, true, &entries);
    const hybrid_status status = dist_csr_assemble(pool, a->columns, a->rows, a->order, &entries, transposed);
    pool_release(&scratch);
    return status;
}

/* Local. The entries of the rows that have been asked for, each under the place that its row has in the request. */
static int *answer(struct pool *scratch, const struct dist_csr *a, const struct scatter *scatter, const int32_t *place,
                   struct dist_entries *entries)
{
    const struct comm_plan *comm_plan = &scatter->comm_plan;
    int64_t count = 0;
    for (int32_t r = 0; r < comm_plan->received; r++)
        count += a->local.start[scatter->asked[r] + 1] - a->local.start[scatter->asked[r]];
    int *destination = dist_entries_create(scratch, count, entries) == HYBRID_OK ? TAKE(scratch, count, int) : NULL;
    for (const struct comm_leg *leg = comm_plan->in; leg < comm_plan->in + comm_plan->in_count && destination; leg++)
        for (int32_t r = leg->first; r < leg->first + leg->count; r++)
            for (int32_t i = scatter->asked[r], e = a->local.start[i]; e < a->local.start[i + 1]; e++) {
                destination[entries->count] = leg->rank;
                dist_entries_add(entries, place[r], a->global[a->local.column[e]], a->local.value[e]);
            }
    return destination;
}

static hybrid_status fetch(struct pool *pool, struct pool *scratch, const struct dist_csr *a, int32_t count,
                           const int64_t *rows, struct dist_csr *excerpt)
{
    struct scatter scatter;
    int32_t *counting = TAKE(scratch, count, int32_t);
    TRY(scatter_create(scratch, a->rows, count, rows, &scatter));
    for (int32_t i = 0; i < count; i++)
        counting[i] = i;
    const int32_t *place = comm_plan_deliver(scratch, &scatter.comm_plan, sizeof *place, counting);
    TRY(pool->ctx->status);
    struct dist_entries entries = {0};
    const int *destination = answer(scratch, a, &scatter, place, &entries);
    TRY(deliver(scratch, destination, &entries));
    compress(pool, scratch, count, &entries, excerpt);
    return agree(pool->ctx);
}

hybrid_status dist_csr_fetch(struct pool *pool, const struct dist_csr *a, int32_t count, const int64_t *rows,
                             struct dist_csr *excerpt)
{
    struct pool scratch = {.ctx = pool->ctx};
    *excerpt = (struct dist_csr){.columns = a->columns, .order = a->order};
    const hybrid_status status = fetch(pool, &scratch, a, count, rows, excerpt);
    pool_release(&scratch);
    return status;
}

/* Row i of A B, after Gustavson (1978): lists its columns and leaves their values in `sum`. seen[j] is the last row,
 * counted from 1, that had column j. */
static int32_t multiply_row(const struct csr *a, const struct csr *b, int32_t i, int32_t *seen, int32_t *columns,
                            double *sum)
{
    int32_t count = 0;
    for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
        for (int32_t f = b->start[a->column[e]]; f < b->start[a->column[e] + 1]; f++) {
            const int32_t j = b->column[f];
            if (seen[j] != i + 1) {
                seen[j] = i + 1;
                sum[j] = 0;
                columns[count++] = j;
            }
            sum[j] += a->value[e] * b->value[f];
        }
    return count;
}

static hybrid_status multiply_locally(struct pool *pool, struct pool *scratch, const struct csr *a, const struct csr *b,
                                      struct csr *product)
{
    int32_t *seen = ZEROS(scratch, b->columns, int32_t), *columns = TAKE(scratch, b->columns, int32_t);
    double *sum = TAKE(scratch, b->columns, double);
    TRY(pool->ctx->status);
    int64_t count = 0;
    for (int32_t i = 0; i < a->rows && count <= INT32_MAX; i++)
        count += multiply_row(a, b, i, seen, columns, sum);
    TRY(csr_create(pool, a->rows, b->columns, count, product));
    memset(seen, 0, (size_t)b->columns * sizeof *seen);
    for (int32_t i = 0; i < a->rows; i++) {
        const int32_t first = product->start[i], length = multiply_row(a, b, i, seen, product->column + first, sum);
        sort_indices(length, product->column + first);
        product->start[i + 1] = first + length;
        for (int32_t e = first; e < first + length; e++)
            product->value[e] = sum[product->column[e]];
    }
    drop_zeros(product);
    return HYBRID_OK;
}

hybrid_status dist_csr_product(struct pool *pool, const struct dist_csr *a, const struct dist_csr *b,
                               struct dist_csr *product)
{
    struct pool scratch = {.ctx = pool->ctx};
    struct dist_csr needed;
    *product = (struct dist_csr){.rows = a->rows, .columns = b->columns, .order = b->order};
    if (dist_csr_fetch(&scratch, b, a->local.columns, a->global, &needed) == HYBRID_OK) {
        product->global = COPY(pool, needed.global, needed.local.columns, int64_t);
        multiply_locally(pool, &scratch, &a->local, &needed.local, &product->local);
    }
    pool_release(&scratch);
    return agree(pool->ctx);
}

hybrid_status dist_csr_copy(struct pool *pool, const struct dist_csr *a, struct dist_csr *copy)
{
    *copy = *a;
    copy->halo = (struct scatter){0};
    copy->local.value = COPY(pool, a->local.value, csr_entries(&a->local), double);
    return pool->ctx->status;
}

double dist_csr_norm(struct context *ctx, const struct dist_csr *a)
{
    double largest = 0;
    for (int32_t i = 0; i < a->local.rows; i++) {
        double sum = 0;
        for (int32_t e = a->local.start[i]; e < a->local.start[i + 1]; e++)
            sum += fabs(a->local.value[e]);
        largest = fmax(largest, sum);
    }
    return comm_max(ctx, largest);
}
