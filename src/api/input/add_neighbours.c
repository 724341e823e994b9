/* The local call. The lists become ids in neighbour_ids.c. */
#include "api/input/add_neighbours.h"

#include "api/handle.h"
#include "api/input/checks.h"
#include "base/id_map.h"

/* The arrays are the caller's, and count from its base. */
static hybrid_status check_lists(struct pool *scratch, int32_t n, const struct neighbourhood *lists, int32_t base)
{
    struct context *ctx = scratch->ctx;
    TRY(check_count(ctx, "label", lists->label));
    TRY(check_count(ctx, "neighbour_count", lists->count));
    TRY(check_array(ctx, "neighbours", lists->count, lists->neighbour));
    TRY(check_starts(ctx, "the starts of the shared lists", lists->count, lists->start, base));
    TRY(check_indices(ctx, "shared", lists->count > 0 ? lists->start[lists->count] - base : 0, lists->shared, n, base));
    int32_t *last_list = ZEROS(scratch, n, int32_t);
    struct id_map seen;
    id_map_create(scratch, lists->count, &seen);
    TRY(ctx->status);
    for (int32_t j = 0; j < lists->count; j++) {
        const int32_t label = lists->neighbour[j];
        if (label < 0 || label == lists->label || id_map_add(&seen, label) != j)
            return fail(ctx, HYBRID_BAD_INPUT, "the neighbour label %d is %s", label,
                        label < 0               ? "negative"
                        : label == lists->label ? "the subdomain's own"
                                                : "listed twice");
        for (int32_t s = lists->start[j] - base; s < lists->start[j + 1] - base; s++) {
            if (last_list[lists->shared[s] - base] == j + 1)
                return fail(ctx, HYBRID_BAD_INPUT, "the unknown %d is listed twice as shared with the neighbour %d",
                            lists->shared[s], label);
            last_list[lists->shared[s] - base] = j + 1;
        }
    }
    return HYBRID_OK;
}

/* Copies the lists behind those of earlier calls, without counting them yet. */
static hybrid_status copy_lists(struct input *input, const struct neighbourhood *given, int32_t base)
{
    struct context *ctx = input->pool.ctx;
    if (!input->neighbours)
        input->neighbours = NEW_OBJECT(ctx, struct neighbour_lists);
    TRY(ctx->status);
    struct neighbour_lists *all = input->neighbours;
    struct neighbourhood *of = pool_grow(&all->pool, all->of, &all->capacity, (int64_t)all->count + 1, sizeof *of);
    TRY(ctx->status);
    all->of = of;
    const int32_t count = given->count, total = count > 0 ? given->start[count] - base : 0;
    struct neighbourhood *copy = &of[all->count];
    *copy = (struct neighbourhood){given->label, count, COPY(&all->pool, given->neighbour, count, int32_t),
                                   ZEROS(&all->pool, (int64_t)count + 1, int32_t), TAKE(&all->pool, total, int32_t)};
    TRY(ctx->status);
    for (int32_t j = 0; j < count; j++)
        copy->start[j + 1] = given->start[j + 1] - base;
    for (int32_t s = 0; s < total; s++)
        copy->shared[s] = given->shared[s] - base;
    return HYBRID_OK;
}

static hybrid_status add_with_neighbours(struct input *input, int32_t n, const int32_t *row_starts,
                                         const int32_t *columns, const double *values,
                                         const struct neighbourhood *lists, int flags)
{
    struct piece piece;
    TRY(piece_of_rows(input, n, row_starts, columns, values, flags, &piece));
    TRY(check_lists(&input->scratch, n, lists, base_of(flags)));
    TRY(copy_lists(input, lists, base_of(flags)));
    TRY(input_append(input, (struct subdomain){.n = n, .listed = n}, piece, values));
    input->neighbours->count++;
    return HYBRID_OK;
}

hybrid_status hybrid_add_with_neighbours(hybrid_solver *solver, int32_t label, int32_t n, const int32_t *row_starts,
                                         const int32_t *columns, const double *values, int32_t neighbour_count,
                                         const int32_t *neighbours, const int32_t *shared_starts, const int32_t *shared,
                                         int flags)
{
    TRY(local_begin(solver));
    const struct neighbourhood lists = {label, neighbour_count, (int32_t *)neighbours, (int32_t *)shared_starts,
                                        (int32_t *)shared};
    add_with_neighbours(&solver->input, n, row_starts, columns, values, &lists, flags);
    return local_end_add(solver, 1, &(int64_t){label});
}
