#include "cimmino/numbering.h"

#include "base/comm.h"
#include "base/group.h"
#include "base/lists.h"
#include "base/random.h"

enum { SAMPLES_A_RANK = 64 };

/* Collective. A sorted sample of all ids, the same on every rank. Its quantiles bound the ranges of the ranks. */
static struct keyed *sample_ids(struct pool *scratch, int64_t count, const int64_t *ids, int64_t *samples)
{
    struct context *ctx = scratch->ctx;
    const double share = (double)count / MAX(comm_sum(ctx, (double)count), 1);
    *samples = MIN(count, (int64_t)(share * SAMPLES_A_RANK * ctx->size) + 1);
    int64_t *mine = TAKE(scratch, *samples, int64_t);
    if (agree(ctx) != HYBRID_OK)
        return NULL;
    for (int64_t s = 0; s < *samples; s++)
        mine[s] = ids[hash64((uint64_t)s) % (uint64_t)count];
    const struct group everyone = {ctx->comm, ctx->rank, ctx->size};
    const int64_t *all = group_join(scratch, everyone, true, MPI_INT64_T, mine, samples);
    struct keyed *sorted = all ? TAKE(scratch, *samples, struct keyed) : NULL;
    for (int64_t s = 0; s < *samples && sorted; s++)
        sorted[s] = (struct keyed){all[s], 0};
    sort_keyed(sorted ? *samples : 0, sorted ? sorted : &(struct keyed){0});
    return agree(ctx) == HYBRID_OK ? sorted : NULL;
}

static int rank_of_id(int64_t id, int64_t samples, const struct keyed *sample, int ranks)
{
    int low = 0;
    for (int high = ranks; high - low > 1;) {
        const int middle = (low + high) / 2;
        *(id < sample[samples * middle / ranks].key ? &high : &low) = middle;
    }
    return low;
}

/* Collective. The numbers of the ids in this rank's range. */
static int32_t *number_range(struct pool *scratch, int32_t count, const int64_t *ids, int32_t *total)
{
    struct context *ctx = scratch->ctx;
    struct keyed *order = TAKE(scratch, count, struct keyed);
    int32_t *number = TAKE(scratch, count, int32_t);
    if (agree(ctx) != HYBRID_OK)
        return NULL;
    bool sorted = true;
    for (int32_t i = 0; i < count; i++) {
        order[i] = (struct keyed){ids[i], i};
        sorted &= i == 0 || ids[i - 1] <= ids[i];
    }
    sort_keyed(sorted ? 0 : count, order);
    int32_t distinct = 0;
    for (int32_t o = 0; o < count; o++) {
        distinct += o == 0 || order[o].key != order[o - 1].key;
        number[order[o].value] = distinct - 1;
    }
    const int64_t first = comm_prefix(ctx, distinct), all = comm_total(ctx, distinct);
    if (all >= INT32_MAX / 2) {
        fail(ctx, HYBRID_BAD_INPUT, "the matrix has %lld rows or columns, and cimmino and abcd can index %d",
             (long long)all, INT32_MAX / 2);
        return NULL;
    }
    for (int32_t i = 0; i < count; i++)
        number[i] += (int32_t)first;
    *total = (int32_t)all;
    return number;
}

static int32_t *sort_and_number(struct pool *pool, struct pool *scratch, int64_t count, const int64_t *ids,
                                int32_t *total)
{
    int64_t samples = 0;
    int *destination = TAKE(scratch, count, int);
    const struct keyed *sample = sample_ids(scratch, count, ids, &samples);
    for (int64_t i = 0; i < count && sample; i++)
        destination[i] = rank_of_id(ids[i], samples, sample, pool->ctx->size);
    struct comm_plan comm_plan;
    if (comm_plan_create(scratch, count, destination, &comm_plan) != HYBRID_OK)
        return NULL;
    const int64_t *arrived = comm_plan_deliver(scratch, &comm_plan, sizeof *ids, ids);
    return comm_plan_answer(pool, &comm_plan, sizeof(int32_t),
                            number_range(scratch, comm_plan.received, arrived, total));
}

int32_t *number_ids(struct pool *pool, int64_t count, const int64_t *ids, int32_t *total)
{
    struct pool scratch = {.ctx = pool->ctx};
    int32_t *number = sort_and_number(pool, &scratch, count, ids, total);
    pool_release(&scratch);
    return number;
}

void list_matrix(const struct csr *a, const int32_t *row_number, const int32_t *column_number,
                 struct dist_entries *entries)
{
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            const int32_t j = a->column[e];
            if (row_number[i] >= 0 && column_number[j] >= 0)
                dist_entries_add(entries, row_number[i], column_number[j], a->value[e]);
            if (a->symmetric && i != j && row_number[j] >= 0 && column_number[i] >= 0)
                dist_entries_add(entries, row_number[j], column_number[i], a->value[e]);
        }
}
