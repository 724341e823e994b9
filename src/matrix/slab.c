#include "matrix/slab.h"

#include "base/comm.h"
#include "base/id_map.h"
#include "base/lists.h"

#include <math.h>

/* Replaces the entries by those that arrive. */
static hybrid_status deliver(struct pool *scratch, const int *destination, struct triplets *entries)
{
    struct comm_plan comm_plan;
    TRY(comm_plan_create(scratch, entries->count, destination, &comm_plan));
    entries->count = comm_plan.received;
    entries->row = comm_plan_deliver(scratch, &comm_plan, sizeof(int32_t), entries->row);
    entries->column = comm_plan_deliver(scratch, &comm_plan, sizeof(int32_t), entries->column);
    entries->value = comm_plan_deliver(scratch, &comm_plan, sizeof(double), entries->value);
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

/* Local. The local part, from entries with local rows and global columns. It renumbers the latter. */
static hybrid_status compress(struct pool *pool, struct pool *scratch, int32_t rows, struct triplets *entries,
                              struct slab *a)
{
    struct id_map map;
    TRY(id_map_create(scratch, MIN(entries->count, a->columns), &map));
    for (int64_t e = 0; e < entries->count; e++)
        entries->column[e] = id_map_add(&map, entries->column[e]);
    a->global = TAKE(pool, map.count, int32_t);
    int32_t *place = TAKE(scratch, map.count, int32_t);
    TRY(pool->ctx->status);
    for (int32_t j = 0; j < map.count; j++)
        a->global[j] = (int32_t)map.ids[j];
    sort_indices(map.count, a->global);
    for (int32_t j = 0; j < map.count; j++)
        place[id_map_find(&map, a->global[j])] = j;
    for (int64_t e = 0; e < entries->count; e++)
        entries->column[e] = place[entries->column[e]];
    TRY(csr_from_triplets(pool, rows, map.count, false, entries, NULL, &a->local));
    drop_zeros(&a->local);
    return HYBRID_OK;
}

hybrid_status slab_assemble(struct pool *pool, int32_t rows, int32_t columns, const struct triplets *entries,
                            struct slab *a)
{
    struct context *ctx = pool->ctx;
    struct pool scratch = {.ctx = ctx};
    struct triplets arrived = *entries;
    *a = (struct slab){.rows = rows, .columns = columns, .first = home_first(rows, ctx->rank, ctx->size)};
    int *homes = TAKE(&scratch, entries->count, int);
    for (int64_t e = 0, count = ctx->status == HYBRID_OK ? entries->count : 0; e < count; e++)
        homes[e] = home_rank(rows, entries->row[e], ctx->size);
    if (deliver(&scratch, homes, &arrived) == HYBRID_OK) {
        for (int64_t e = 0; e < arrived.count; e++)
            arrived.row[e] -= a->first;
        compress(pool, &scratch, home_space(ctx, rows).n, &arrived, a);
    }
    pool_release(&scratch);
    return agree(ctx);
}

void slab_list_entries(const struct slab *a, bool transposed, struct triplets *entries)
{
    for (int32_t i = 0; i < a->local.rows; i++)
        for (int32_t e = a->local.start[i]; e < a->local.start[i + 1]; e++) {
            const int32_t row = a->first + i, column = a->global[a->local.column[e]];
            triplets_add(entries, transposed ? column : row, transposed ? row : column, a->local.value[e]);
        }
}

hybrid_status slab_transpose(struct pool *pool, const struct slab *a, struct slab *transposed)
{
    struct pool scratch = {.ctx = pool->ctx};
    struct triplets entries = {0};
    if (pool->ctx->status == HYBRID_OK && triplets_create(&scratch, csr_entries(&a->local), &entries) == HYBRID_OK)
        slab_list_entries(a, true, &entries);
    const hybrid_status status = slab_assemble(pool, a->columns, a->rows, &entries, transposed);
    pool_release(&scratch);
    return status;
}

/* Local. The entries of the rows that have been asked for, each under the place that its row has in the request. */
static int *answer(struct pool *scratch, const struct slab *a, const struct scatter *scatter, const int32_t *place,
                   struct triplets *entries)
{
    const struct comm_plan *comm_plan = &scatter->comm_plan;
    int64_t count = 0;
    for (int32_t r = 0; r < comm_plan->received; r++)
        count += a->local.start[scatter->asked[r] + 1] - a->local.start[scatter->asked[r]];
    int *destination = triplets_create(scratch, count, entries) == HYBRID_OK ? TAKE(scratch, count, int) : NULL;
    for (const struct comm_leg *leg = comm_plan->in; leg < comm_plan->in + comm_plan->in_count && destination; leg++)
        for (int32_t r = leg->first; r < leg->first + leg->count; r++)
            for (int32_t i = scatter->asked[r], e = a->local.start[i]; e < a->local.start[i + 1]; e++) {
                destination[entries->count] = leg->rank;
                triplets_add(entries, place[r], a->global[a->local.column[e]], a->local.value[e]);
            }
    return destination;
}

static hybrid_status fetch(struct pool *pool, struct pool *scratch, const struct slab *a, int32_t count,
                           const int32_t *rows, struct slab *excerpt)
{
    struct scatter scatter;
    int32_t *counting = TAKE(scratch, count, int32_t);
    TRY(scatter_create(scratch, a->rows, count, rows, &scatter));
    for (int32_t i = 0; i < count; i++)
        counting[i] = i;
    const int32_t *place = comm_plan_deliver(scratch, &scatter.comm_plan, sizeof *place, counting);
    TRY(pool->ctx->status);
    struct triplets entries = {0};
    const int *destination = answer(scratch, a, &scatter, place, &entries);
    TRY(deliver(scratch, destination, &entries));
    compress(pool, scratch, count, &entries, excerpt);
    return agree(pool->ctx);
}

hybrid_status slab_fetch(struct pool *pool, const struct slab *a, int32_t count, const int32_t *rows,
                         struct slab *excerpt)
{
    struct pool scratch = {.ctx = pool->ctx};
    *excerpt = (struct slab){.rows = a->rows, .columns = a->columns};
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

hybrid_status slab_multiply(struct pool *pool, const struct slab *a, const struct slab *b, struct slab *product)
{
    struct pool scratch = {.ctx = pool->ctx};
    struct slab needed;
    *product = (struct slab){.rows = a->rows, .columns = b->columns, .first = a->first};
    if (slab_fetch(&scratch, b, a->local.columns, a->global, &needed) == HYBRID_OK) {
        product->global = COPY(pool, needed.global, needed.local.columns, int32_t);
        multiply_locally(pool, &scratch, &a->local, &needed.local, &product->local);
    }
    pool_release(&scratch);
    return agree(pool->ctx);
}

hybrid_status slab_copy(struct pool *pool, const struct slab *a, struct slab *copy)
{
    *copy = *a;
    copy->local.value = COPY(pool, a->local.value, csr_entries(&a->local), double);
    return pool->ctx->status;
}

double slab_norm(struct context *ctx, const struct slab *a)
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
