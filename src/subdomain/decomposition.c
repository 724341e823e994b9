/* Builds the parts of a decomposition and divides them among the threads. */
#include "subdomain/decomposition.h"

#include "base/comm.h"
#include "base/lists.h"

static bool touches_border(const struct layout *layout, const struct part *part)
{
    for (int32_t r = 0; r < part->n; r++)
        if (part->index[r] < layout->border)
            return true;
    return false;
}

/* Runs of about equal cost, taken as the size of a part's dense matrix. */
static void split_into_runs(const struct decomposition *d, int32_t count, struct wave *wave)
{
    const int threads = d->space.ctx->threads;
    double total = 0, done = 0;
    for (int32_t s = 0; s < count; s++)
        total += 1 + (double)d->parts[wave->order[s]].n * d->parts[wave->order[s]].n;
    for (int32_t s = 0; s < count; s++) {
        const double cost = 1 + (double)d->parts[wave->order[s]].n * d->parts[wave->order[s]].n;
        wave->run_start[1 + MIN((int)(threads * (done + cost / 2) / total), threads - 1)]++;
        done += cost;
    }
    counts_to_starts(threads, wave->run_start);
}

/* For each shared unknown, the last run that touched it and where that run adds to it. */
struct claim {
    int32_t run, target;
};

static hybrid_status aim_part(struct pool *pool, struct wave *wave, int run, int32_t shared, struct claim *claims,
                              struct part *part)
{
    for (int32_t r = 0; r < part->n; r++) {
        const int32_t u = part->index[r];
        if (u >= shared)
            continue;
        if (claims[u].run < 0) {
            claims[u] = (struct claim){run, u};
        } else if (claims[u].run != run) {
            wave->spill_index[wave->spill_count] = u;
            claims[u] = (struct claim){run, -1 - wave->spill_count++};
        }
        if (claims[u].target >= 0)
            continue;
        if (part->target == part->index && !(part->target = COPY(pool, part->index, part->n, int32_t)))
            return HYBRID_NO_MEMORY;
        part->target[r] = claims[u].target;
    }
    return HYBRID_OK;
}

static hybrid_status assign_spills(struct pool *pool, struct pool *scratch, struct decomposition *d, struct wave *wave)
{
    const int threads = d->space.ctx->threads;
    int64_t rows = 0;
    for (int32_t s = wave->run_start[1]; s < wave->run_start[threads]; s++)
        rows += d->parts[wave->order[s]].n;
    if (rows == 0)
        return HYBRID_OK;
    struct claim *claims = TAKE(scratch, d->layout->interface, struct claim);
    wave->spill_index = TAKE(scratch, rows, int32_t);
    TRY(pool->ctx->status);
    memset(claims, -1, (size_t)d->layout->interface * sizeof *claims);
    for (int run = 0; run < threads; run++)
        for (int32_t s = wave->run_start[run]; s < wave->run_start[run + 1]; s++)
            TRY(aim_part(pool, wave, run, d->layout->interface, claims, &d->parts[wave->order[s]]));
    wave->spill_index = COPY(pool, wave->spill_index, wave->spill_count, int32_t);
    return pool->ctx->status;
}

static hybrid_status plan_waves(struct pool *pool, struct pool *scratch, struct decomposition *d)
{
    for (int w = 0; w < 2; w++) {
        struct wave *wave = &d->waves[w];
        wave->order = TAKE(pool, d->count, int32_t);
        wave->run_start = ZEROS(pool, pool->ctx->threads + 1, int32_t);
        TRY(pool->ctx->status);
        int32_t count = 0;
        for (int32_t i = 0; i < d->count; i++)
            if (touches_border(d->layout, &d->parts[i]) == (w == 0))
                wave->order[count++] = i;
        split_into_runs(d, count, wave);
        TRY(assign_spills(pool, scratch, d, wave));
    }
    return decomposition_reserve(d, 1);
}

/* Collective. Completes a decomposition whose parts have their rows, unless this rank has failed. */
static hybrid_status complete(struct pool *pool, struct decomposition *d)
{
    struct pool scratch = {.ctx = pool->ctx};
    if (pool->ctx->status == HYBRID_OK) {
        for (int32_t i = 0; i < d->count; i++) {
            d->parts[i].target = d->parts[i].index;
            d->largest = MAX(d->largest, d->parts[i].n);
        }
        plan_waves(pool, &scratch, d);
    }
    pool_release(&scratch);
    return agree(pool->ctx);
}

hybrid_status decomposition_create(struct pool *pool, struct layout *layout, int32_t count, const int32_t *sizes,
                                   int32_t *index, struct decomposition *whole)
{
    struct context *ctx = pool->ctx;
    *whole = (struct decomposition){.layout = layout, .space = layout->space, .count = count, .buffers.ctx = ctx};
    const int64_t total = comm_total(ctx, count);
    if (total > INT32_MAX)
        return fail(ctx, HYBRID_BAD_INPUT, "there are %lld subdomains, and the limit is %d", (long long)total,
                    INT32_MAX);
    whole->total = (int32_t)total;
    whole->first = (int32_t)comm_prefix(ctx, count);
    whole->parts = TAKE(pool, count, struct part);
    for (int32_t i = 0; i < count && whole->parts; index += sizes[i++])
        whole->parts[i] = (struct part){.n = sizes[i], .index = index};
    return complete(pool, whole);
}

int32_t part_shared_rows(const struct layout *layout, const struct part *part, struct keyed *rows)
{
    int32_t count = 0;
    for (int32_t r = 0; r < part->n; r++)
        if (part->index[r] < layout->interface)
            rows[count++] = (struct keyed){layout->ids[part->index[r]], r};
    sort_keyed(count, rows);
    return count;
}

static hybrid_status restrict_parts(struct pool *pool, struct pool *scratch, const struct decomposition *whole,
                                    struct part *parts)
{
    struct keyed *rows = TAKE(scratch, whole->largest, struct keyed);
    TRY(pool->ctx->status);
    for (int32_t i = 0; i < whole->count; i++) {
        const int32_t n = part_shared_rows(whole->layout, &whole->parts[i], rows);
        parts[i] = (struct part){.n = n, .index = TAKE(pool, n, int32_t), .position = TAKE(pool, n, int32_t)};
        TRY(pool->ctx->status);
        for (int32_t r = 0; r < n; r++) {
            parts[i].position[r] = rows[r].value;
            parts[i].index[r] = whole->parts[i].index[rows[r].value];
        }
    }
    return HYBRID_OK;
}

hybrid_status decomposition_interface(struct pool *pool, const struct decomposition *whole,
                                      struct decomposition *interface)
{
    *interface = (struct decomposition){.layout = whole->layout,
                                        .space = layout_interface_space(whole->layout),
                                        .count = whole->count,
                                        .first = whole->first,
                                        .total = whole->total,
                                        .parts = TAKE(pool, whole->count, struct part),
                                        .buffers.ctx = pool->ctx};
    struct pool scratch = {.ctx = pool->ctx};
    restrict_parts(pool, &scratch, whole, interface->parts);
    pool_release(&scratch);
    return complete(pool, interface);
}

void decomposition_release(struct decomposition *decomposition)
{
    pool_release(&decomposition->buffers);
}
