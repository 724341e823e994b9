#include "ordering/fill_reducing.h"

#include "base/group.h"
#include "base/lists.h"
#include "ordering/metis_guard.h"

#include <metis.h>

_Static_assert(sizeof(idx_t) == sizeof(int32_t), "METIS must have 32-bit indices");

enum { FEWEST_TO_SEPARATE = 16 };

/* `seen` is workspace for each vertex. */
static void remove_repeats(struct adjacency *graph, int32_t *seen)
{
    memset(seen, -1, (size_t)graph->n * sizeof *seen);
    for (int32_t v = 0, e = 0, kept = 0; v < graph->n; v++) {
        for (; e < graph->start[v + 1]; e++)
            if (seen[graph->neighbour[e]] != v) {
                seen[graph->neighbour[e]] = v;
                graph->neighbour[kept++] = graph->neighbour[e];
            }
        graph->start[v + 1] = kept;
    }
}

hybrid_status adjacency_of_entries(struct pool *pool, int32_t n, const struct triplets *entries, int base,
                                   struct adjacency *graph)
{
    if (entries->count > INT32_MAX / 2)
        return fail(pool->ctx, HYBRID_BAD_INPUT, "a matrix to order has %lld entries, and the limit is %d",
                    (long long)entries->count, INT32_MAX / 2);
    int32_t *start = ZEROS(pool, (int64_t)n + 1, int32_t), *seen = TAKE(pool, n, int32_t);
    int32_t *neighbour = TAKE(pool, 2 * entries->count, int32_t);
    if (!start || !seen || !neighbour)
        return HYBRID_NO_MEMORY;
    for (int64_t e = 0; e < entries->count; e++) {
        const int32_t i = entries->row[e] - base, j = entries->column[e] - base;
        if (i != j && MAX(i, j) < n) {
            start[i + 1]++;
            start[j + 1]++;
        }
    }
    counts_to_starts(n, start);
    for (int64_t e = 0; e < entries->count; e++) {
        const int32_t i = entries->row[e] - base, j = entries->column[e] - base;
        if (i != j && MAX(i, j) < n) {
            neighbour[start[i]++] = j;
            neighbour[start[j]++] = i;
        }
    }
    rewind_starts(n, start);
    *graph = (struct adjacency){.n = n, .start = start, .neighbour = neighbour};
    remove_repeats(graph, seen);
    return HYBRID_OK;
}

/* METIS prints when it runs out of memory, so it must not come to that. */
static hybrid_status check_room_for_metis(struct context *ctx, const struct adjacency *graph)
{
    return group_check_memory(ctx, group_of_one(), 40.0 * graph->start[graph->n] + 200.0 * graph->n,
                              "ordering a matrix");
}

static hybrid_status check_metis(struct context *ctx, int result, int32_t n)
{
    if (result == METIS_OK)
        return HYBRID_OK;
    return fail(ctx, result == METIS_ERROR_MEMORY ? HYBRID_NO_MEMORY : HYBRID_FAILED,
                "METIS could not order %d unknowns (error %d)", n, result);
}

hybrid_status order_by_dissection(struct context *ctx, const struct adjacency *graph, int32_t *position)
{
    idx_t n = graph->n, options[METIS_NOPTIONS];
    if (graph->start[n] == 0) {
        for (int32_t v = 0; v < n; v++)
            position[v] = v;
        return HYBRID_OK;
    }
    TRY(check_room_for_metis(ctx, graph));
    struct pool scratch = {.ctx = ctx};
    idx_t *order = TAKE(&scratch, n, idx_t);
    if (!order)
        return HYBRID_NO_MEMORY;
    METIS_SetDefaultOptions(options);
    options[METIS_OPTION_PFACTOR] = 400; /* rows with 40 times the mean number of entries come last */
    struct metis_guard guard;
    metis_enter(&guard);
    const int result = METIS_NodeND(&n, graph->start, graph->neighbour, graph->weight, options, order, position);
    metis_leave(&guard);
    pool_release(&scratch);
    return check_metis(ctx, result, n);
}

hybrid_status find_separator(struct context *ctx, const struct adjacency *graph, int32_t *side)
{
    idx_t n = graph->n, size = 0, options[METIS_NOPTIONS];
    if (n < FEWEST_TO_SEPARATE || graph->start[n] == 0) {
        for (int32_t v = 0; v < n; v++)
            side[v] = FIRST_SIDE;
        return HYBRID_OK;
    }
    TRY(check_room_for_metis(ctx, graph));
    METIS_SetDefaultOptions(options);
    options[METIS_OPTION_UFACTOR] = 30; /* a side may be 3% above the mean; METIS's own 20% would leave a rank idle */
    struct metis_guard guard;
    metis_enter(&guard);
    const int result =
        METIS_ComputeVertexSeparator(&n, graph->start, graph->neighbour, graph->weight, options, &size, side);
    metis_leave(&guard);
    return check_metis(ctx, result, n);
}
