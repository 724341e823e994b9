/* Rows of an assembled matrix. They become a subdomain whose first unknowns are the rows, and whose others are the
 * further columns that the rows reach. */
#include "api/add_rows.h"

#include "api/checks.h"
#include "api/handle.h"
#include "base/comm.h"
#include "base/id_map.h"

/* Which entries beside the diagonal a call gave. */
enum side { SIDE_LOWER, SIDE_UPPER, SIDE_WHOLE, SIDE_NONE };

struct row_call {
    int32_t n;
    const int64_t *row_ids;
    const int32_t *row_starts;
    const int64_t *column_ids;
    const double *values;
    int flags;
};

struct row_source {
    struct piece entries;
    enum side side;
};

static inline int32_t start_of(const struct row_call *call, int32_t row)
{
    return call->n > 0 ? call->row_starts[row] - base_of(call->flags) : 0;
}

static hybrid_status refuse_entry(struct context *ctx, const struct row_call *call, int64_t entry)
{
    int32_t row = 0;
    while (start_of(call, row + 1) <= entry)
        row++;
    return fail_within(ctx, "row id %lld, column id %lld", (long long)call->row_ids[row],
                       (long long)call->column_ids[entry]);
}

static hybrid_status check_call(struct pool *scratch, const struct row_call *call)
{
    struct context *ctx = scratch->ctx;
    TRY(check_flags(ctx, call->flags));
    TRY(check_ids(scratch, call->n, call->row_ids));
    TRY(check_starts(ctx, "the row starts", call->n, call->row_starts, base_of(call->flags)));
    const int32_t count = start_of(call, call->n);
    TRY(check_array(ctx, "column_ids", count, call->column_ids));
    TRY(check_array(ctx, "values", count, call->values));
    if (check_finite(ctx, "values", count, call->values, base_of(call->flags)) != HYBRID_OK)
        return refuse_entry(ctx, call, first_not_finite(count, call->values));
    for (int32_t e = 0; e < count; e++)
        if (call->column_ids[e] < 0) {
            fail(ctx, HYBRID_BAD_INPUT, "a column id is negative");
            return refuse_entry(ctx, call, e);
        }
    return HYBRID_OK;
}

static hybrid_status find_side(struct context *ctx, const struct row_call *call, enum side *side)
{
    const bool triangle = call->flags & HYBRID_TRIANGLE;
    *side = SIDE_NONE;
    for (int32_t i = 0; i < call->n && *side != SIDE_WHOLE; i++)
        for (int32_t e = start_of(call, i); e < start_of(call, i + 1); e++) {
            if (call->column_ids[e] == call->row_ids[i])
                continue;
            const enum side here = call->column_ids[e] < call->row_ids[i] ? SIDE_LOWER : SIDE_UPPER;
            if (triangle && *side != SIDE_NONE && *side != here) {
                fail(ctx, HYBRID_BAD_INPUT,
                     "HYBRID_TRIANGLE is set, but both triangles are given: this entry lies %s the diagonal, and "
                     "earlier ones do not",
                     here == SIDE_LOWER ? "below" : "above");
                return refuse_entry(ctx, call, e);
            }
            *side = triangle ? here : SIDE_WHOLE;
        }
    return HYBRID_OK;
}

/* The leading rows whose ids are consecutive: their columns need no look-up. */
static int32_t leading_run(const struct row_call *call)
{
    int32_t run = 0;
    while (run < call->n && call->row_ids[run] - call->row_ids[0] == run)
        run++;
    return run;
}

/* Sets each entry's local column, and the subdomain's unknowns. */
static hybrid_status number_columns(struct pool *scratch, const struct row_call *call, int32_t *column,
                                    struct subdomain *subdomain)
{
    const int32_t count = start_of(call, call->n), run = leading_run(call);
    int64_t others = call->n - run;
    for (int32_t e = 0; e < count; e++) {
        const int64_t offset = call->column_ids[e] - call->row_ids[0];
        column[e] = offset >= 0 && offset < run ? (int32_t)offset : -1;
        others += column[e] < 0;
    }
    struct id_map map;
    TRY(id_map_create(scratch, others, &map));
    for (int32_t i = run; i < call->n; i++)
        id_map_add(&map, call->row_ids[i]);
    for (int32_t e = 0; e < count; e++)
        if (column[e] < 0)
            column[e] = run + id_map_add(&map, call->column_ids[e]);
    subdomain->n = run + map.count;
    subdomain->ids = TAKE(scratch, subdomain->n, int64_t);
    TRY(scratch->ctx->status);
    for (int32_t u = 0; u < subdomain->n; u++)
        subdomain->ids[u] = u < run ? call->row_ids[u] : map.ids[u - run];
    return HYBRID_OK;
}

/* A triangle by id is none in the local numbering, so its entries are mirrored into the lower one. */
static void set_rows(const struct row_call *call, const struct triplets *entries)
{
    const bool triangle = call->flags & HYBRID_TRIANGLE;
    for (int32_t i = 0; i < call->n; i++)
        for (int32_t e = start_of(call, i), end = start_of(call, i + 1); e < end; e++) {
            entries->row[e] = triangle ? MAX(i, entries->column[e]) : i;
            entries->column[e] = triangle ? MIN(i, entries->column[e]) : entries->column[e];
        }
}

static hybrid_status fill_rows(struct input *input, const struct piece *piece, const double *values,
                               struct subdomain *subdomain)
{
    const struct piece *entries = &((const struct row_source *)piece->source)->entries;
    return entries->fill(input, entries, values, subdomain);
}

static hybrid_status add_rows(struct input *input, const struct row_call *call)
{
    TRY(check_call(&input->scratch, call));
    const int32_t count = start_of(call, call->n);
    struct triplets entries = {count, TAKE(&input->scratch, count, int32_t), TAKE(&input->scratch, count, int32_t),
                               NULL};
    struct row_source *source = TAKE(&input->pool, 1, struct row_source);
    TRY(input->pool.ctx->status);
    TRY(find_side(input->pool.ctx, call, &source->side));
    struct subdomain subdomain = {.listed = call->n, .assembled_rows = true};
    TRY(number_columns(&input->scratch, call, entries.column, &subdomain));
    set_rows(call, &entries);
    TRY(piece_of_triplets(input, subdomain.n, &entries, call->flags, &source->entries));
    return input_append(input, subdomain, (struct piece){count, fill_rows, source}, call->values);
}

hybrid_status hybrid_add_rows(hybrid_solver *solver, int32_t n, const int64_t *row_ids, const int32_t *row_starts,
                              const int64_t *column_ids, const double *values, int flags)
{
    TRY(local_begin(solver));
    add_rows(&solver->input, &(struct row_call){n, row_ids, row_starts, column_ids, values, flags});
    return local_end_add(solver, n, row_ids);
}

hybrid_status check_row_triangles(struct input *input)
{
    static const char *const gives[] = {"the lower triangle", "the upper triangle", "whole rows"};
    struct context *ctx = input->pool.ctx;
    int first_rank[SIDE_NONE + 1] = {ctx->size, ctx->size, ctx->size, ctx->size};
    for (int32_t i = 0; i < input->count; i++)
        if (input->pieces[i].fill == fill_rows)
            first_rank[((const struct row_source *)input->pieces[i].source)->side] = ctx->rank;
    comm_reduce(ctx, first_rank, SIDE_NONE, MPI_INT, MPI_MIN);
    for (int a = SIDE_LOWER; a < SIDE_WHOLE; a++)
        for (int b = a + 1; b < SIDE_NONE; b++)
            if (first_rank[a] < ctx->size && first_rank[b] < ctx->size)
                return fail(ctx, HYBRID_BAD_INPUT,
                            "HYBRID_TRIANGLE is set, but both triangles are given: rank %d gives %s, and rank %d %s",
                            first_rank[a], gives[a], first_rank[b], gives[b]);
    return HYBRID_OK;
}
