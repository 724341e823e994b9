#include "banded/tips.h"

#include "ordering/heap.h"

#include <math.h>

hybrid_status demin(struct pool *pool, const struct csr *weights, int32_t k, bool *kept)
{
    struct csr lines[2] = {*weights};
    struct heap sums[2];
    TRY(csr_transpose(pool, weights, &lines[1]));
    for (int side = 0; side < 2; side++) {
        TRY(heap_create(pool, lines[side].rows, &sums[side]));
        for (int32_t i = 0; i < lines[side].rows; i++) {
            double sum = 0;
            for (int32_t e = lines[side].start[i]; e < lines[side].start[i + 1]; e++)
                sum += lines[side].value[e];
            if (sum > 0)
                heap_set(&sums[side], i, sum);
        }
    }
    while (sums[0].count > k || sums[1].count > k) {
        const int side =
            sums[0].count <= k || (sums[1].count > k && sums[1].key[sums[1].item[0]] < sums[0].key[sums[0].item[0]]);
        const struct csr *line = &lines[side];
        struct heap *others = &sums[!side];
        const int32_t i = heap_pop(&sums[side]);
        for (int32_t e = line->start[i]; e < line->start[i + 1]; e++)
            if (heap_has(others, line->column[e]))
                heap_set(others, line->column[e], others->key[line->column[e]] - line->value[e]);
    }
    for (int side = 0; side < 2; side++)
        for (int32_t i = 0; i < lines[side].rows; i++)
            *kept++ = heap_has(&sums[side], i);
    return HYBRID_OK;
}

/* |a_rc| + |a_cr| for r in part p and c in part p + 1 */
static hybrid_status coupling_weights(struct pool *pool, const struct chain *chain, int32_t p, struct csr *weights)
{
    const struct csr *a = &chain->matrix;
    const int32_t first = chain->first[p], middle = chain->first[p + 1], end = chain->first[p + 2];
    const int32_t low = MAX(first, middle - chain->bandwidth), high = middle + MIN(end - middle, chain->bandwidth);
    int64_t room = 0;
    for (int32_t q = low; q < high; q++)
        room += a->start[chain->order[q] + 1] - a->start[chain->order[q]];
    struct triplets entries;
    TRY(triplets_create(pool, room, &entries));
    for (int32_t q = low; q < high; q++)
        for (int32_t e = a->start[chain->order[q]]; e < a->start[chain->order[q] + 1]; e++) {
            const int32_t r = MIN(q, chain->position[a->column[e]]), c = MAX(q, chain->position[a->column[e]]);
            if (first <= r && r < middle && middle <= c && c < end)
                triplets_add(&entries, r - first, c - middle, fabs(a->value[e]));
        }
    return csr_from_triplets(pool, middle - first, end - middle, false, &entries, NULL, weights);
}

static hybrid_status choose_pair(struct pool *scratch, const struct chain *chain, int32_t p, bool corner, int32_t k,
                                 struct tips *tips)
{
    const int32_t first = chain->first[p], middle = chain->first[p + 1], end = chain->first[p + 2];
    bool *kept = ZEROS(scratch, end - first, bool);
    TRY(scratch->ctx->status);
    if (corner) {
        const int32_t size = MIN(k, MIN(middle - first, end - middle) / 2);
        memset(kept + (middle - first - size), true, 2 * (size_t)size);
    } else {
        struct csr weights;
        TRY(coupling_weights(scratch, chain, p, &weights));
        TRY(demin(scratch, &weights, k, kept));
    }
    for (int32_t q = first; q < middle; q++)
        if (kept[q - first])
            tips->slot[BOTTOM][q] = tips->size[2 * p + BOTTOM]++;
    for (int32_t q = middle; q < end; q++)
        if (kept[q - first])
            tips->slot[TOP][q] = tips->size[2 * (p + 1) + TOP]++;
    return HYBRID_OK;
}

static double captured_share(const struct chain *chain, const struct tips *tips)
{
    const struct csr *a = &chain->matrix;
    double kept = 0, all = 0;
    for (int32_t q = 0, p = 0; q < a->rows; q++) {
        p += q == chain->first[p + 1];
        for (int32_t e = a->start[chain->order[q]]; e < a->start[chain->order[q] + 1]; e++) {
            const int32_t c = chain->position[a->column[e]];
            if (chain->first[p] <= c && c < chain->first[p + 1])
                continue;
            const bool adjacent = c < q ? c >= chain->first[p - 1] : c < chain->first[p + 2];
            all += fabs(a->value[e]);
            if (adjacent && tips->slot[BOTTOM][MIN(q, c)] >= 0 && tips->slot[TOP][MAX(q, c)] >= 0)
                kept += fabs(a->value[e]);
        }
    }
    return all > 0 ? kept / all : 1;
}

hybrid_status choose_tips(struct pool *pool, const struct chain *chain, bool corner, int32_t k, struct tips *tips)
{
    const int32_t n = chain->matrix.rows;
    *tips = (struct tips){.slot = {TAKE(pool, n, int32_t), TAKE(pool, n, int32_t)},
                          .size = ZEROS(pool, (int64_t)2 * chain->parts, int32_t)};
    TRY(pool->ctx->status);
    for (int32_t q = 0; q < n; q++)
        tips->slot[TOP][q] = tips->slot[BOTTOM][q] = -1;
    struct pool scratch = {.ctx = pool->ctx};
    for (int32_t p = 0; p + 1 < chain->parts && choose_pair(&scratch, chain, p, corner, k, tips) == HYBRID_OK; p++)
        pool_rewind(&scratch);
    pool_release(&scratch);
    tips->captured = captured_share(chain, tips);
    return pool->ctx->status;
}
