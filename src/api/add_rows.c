/* Rows of an assembled matrix. They become a subdomain whose first unknowns are the rows, and whose others are the
 * further columns that the rows reach. */
#include "api/add_rows.h"

#include "api/checks.h"
#include "api/handle.h"
#include "base/comm.h"
#include "base/id_map.h"
#include "base/lists.h"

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

/* Whole rows become the matrix's rows as they are, but for those whose columns are out of order or repeated. */
struct row_source {
    enum side side;
    struct piece triangle; /* in place of the rest, with HYBRID_TRIANGLE */
    struct csr shape;
    int32_t *listed_start;
    int32_t **place; /* by row: NULL, or where each listed entry lies in the row */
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

/* Numbers the further columns by ascending id, as other views of the rows do. */
static hybrid_status list_unknowns(struct pool *scratch, const struct row_call *call, int32_t run,
                                   const struct id_map *map, int32_t *local, struct subdomain *subdomain)
{
    const int32_t known = call->n - run, further = map->count - known;
    struct keyed *sorted = TAKE(scratch, further, struct keyed);
    subdomain->n = call->n + further;
    subdomain->ids = TAKE(scratch, subdomain->n, int64_t);
    TRY(scratch->ctx->status);
    for (int32_t i = 0; i < call->n; i++)
        subdomain->ids[i] = call->row_ids[i];
    for (int32_t m = 0; m < known; m++)
        local[m] = run + m;
    for (int32_t f = 0; f < further; f++)
        sorted[f] = (struct keyed){map->ids[known + f], known + f};
    sort_keyed(further, sorted);
    for (int32_t f = 0; f < further; f++)
        subdomain->ids[local[sorted[f].value] = call->n + f] = sorted[f].key;
    return HYBRID_OK;
}

/* Sets each entry's local column, and the subdomain's unknowns. */
static hybrid_status number_columns(struct pool *scratch, const struct row_call *call, int32_t *column,
                                    struct subdomain *subdomain)
{
    const int32_t count = start_of(call, call->n), run = leading_run(call);
    const int64_t first = run > 0 ? call->row_ids[0] : 0;
    int64_t others = call->n - run;
    for (int32_t e = 0; e < count; e++) {
        const int64_t offset = call->column_ids[e] - first;
        column[e] = offset >= 0 && offset < run ? (int32_t)offset : -1;
        others += column[e] < 0;
    }
    struct id_map map;
    TRY(id_map_create(scratch, others, &map));
    for (int32_t i = run; i < call->n; i++)
        id_map_add(&map, call->row_ids[i]);
    for (int32_t e = 0; e < count; e++)
        if (column[e] < 0)
            column[e] = -1 - id_map_add(&map, call->column_ids[e]);
    int32_t *local = TAKE(scratch, map.count, int32_t);
    TRY(scratch->ctx->status);
    TRY(list_unknowns(scratch, call, run, &map, local, subdomain));
    for (int32_t e = 0; e < count; e++)
        if (column[e] < 0)
            column[e] = local[-1 - column[e]];
    return HYBRID_OK;
}

/* A triangle by id is none in the local numbering, so its entries are mirrored into the lower one. */
static hybrid_status shape_triangle(struct input *input, const struct row_call *call, int32_t n, int32_t *column,
                                    struct row_source *source)
{
    const struct triplets entries = {start_of(call, call->n), TAKE(&input->scratch, start_of(call, call->n), int32_t),
                                     column, NULL};
    TRY(input->pool.ctx->status);
    for (int32_t i = 0; i < call->n; i++)
        for (int32_t e = start_of(call, i), end = start_of(call, i + 1); e < end; e++) {
            entries.row[e] = MAX(i, column[e]);
            column[e] = MIN(i, column[e]);
        }
    return piece_of_triplets(input, n, &entries, call->flags, &source->triangle);
}

static bool ascends(int32_t count, const int32_t *column)
{
    bool ascending = true;
    for (int32_t e = 1; e < count; e++)
        ascending &= column[e - 1] < column[e];
    return ascending;
}

/* Sorts a row's columns, drops repeats and returns how many are left. `sorted` is workspace. */
static int32_t sort_row(int32_t count, int32_t *column, struct keyed *sorted, int32_t *place)
{
    for (int32_t e = 0; e < count; e++)
        sorted[e] = (struct keyed){column[e], e};
    sort_keyed(count, sorted);
    int32_t kept = 0;
    for (int32_t e = 0; e < count; e++) {
        if (kept == 0 || sorted[e].key != column[kept - 1])
            column[kept++] = (int32_t)sorted[e].key;
        place[sorted[e].value] = kept - 1;
    }
    return kept;
}

/* Keeps `column`, which it compacts. */
static hybrid_status shape_rows(struct input *input, const struct row_call *call, int32_t n, int32_t *column,
                                struct row_source *source)
{
    int32_t *start = ZEROS(&input->pool, (int64_t)n + 1, int32_t), longest = 0;
    source->shape = (struct csr){n, n, false, start, column, NULL};
    source->listed_start = ZEROS(&input->pool, (int64_t)call->n + 1, int32_t);
    source->place = ZEROS(&input->pool, call->n, int32_t *);
    for (int32_t i = 0; i < call->n; i++)
        longest = MAX(longest, start_of(call, i + 1) - start_of(call, i));
    struct keyed *sorted = TAKE(&input->scratch, longest, struct keyed);
    TRY(input->pool.ctx->status);
    for (int32_t i = 0; i < call->n; i++) {
        source->listed_start[i + 1] = start_of(call, i + 1);
        int32_t *row = column + source->listed_start[i], count = source->listed_start[i + 1] - source->listed_start[i];
        if (!ascends(count, row)) {
            source->place[i] = TAKE(&input->pool, count, int32_t);
            TRY(input->pool.ctx->status);
            count = sort_row(count, row, sorted, source->place[i]);
        }
        if (row != column + start[i])
            memmove(column + start[i], row, (size_t)count * sizeof *row);
        start[i + 1] = start[i] + count;
    }
    for (int32_t i = call->n; i < n; i++)
        start[i + 1] = start[i];
    return HYBRID_OK;
}

static hybrid_status fill_rows(struct input *input, const struct piece *piece, const double *values,
                               struct subdomain *subdomain)
{
    const struct row_source *source = piece->source;
    if (source->triangle.fill)
        return source->triangle.fill(input, &source->triangle, values, subdomain);
    struct csr a = source->shape;
    a.value = subdomain->matrix.value ? subdomain->matrix.value : TAKE(&input->pool, csr_entries(&a), double);
    TRY(input->pool.ctx->status);
    for (int32_t i = 0; i < subdomain->listed; i++) {
        const int32_t first = source->listed_start[i], count = source->listed_start[i + 1] - first;
        if (source->place[i]) {
            zero_doubles(a.start[i + 1] - a.start[i], a.value + a.start[i]);
            for (int32_t e = 0; e < count; e++)
                a.value[a.start[i] + source->place[i][e]] += values[first + e];
        } else if (count > 0) {
            copy_doubles(count, values + first, a.value + a.start[i]);
        }
    }
    subdomain->matrix = a;
    return HYBRID_OK;
}

static hybrid_status add_rows(struct input *input, const struct row_call *call)
{
    TRY(check_call(&input->scratch, call));
    const bool triangle = call->flags & HYBRID_TRIANGLE;
    const int32_t count = start_of(call, call->n);
    int32_t *column = TAKE(triangle ? &input->scratch : &input->pool, count, int32_t);
    struct row_source *source = ZEROS(&input->pool, 1, struct row_source);
    TRY(input->pool.ctx->status);
    TRY(find_side(input->pool.ctx, call, &source->side));
    struct subdomain subdomain = {.listed = call->n, .assembled_rows = true};
    TRY(number_columns(&input->scratch, call, column, &subdomain));
    TRY((triangle ? shape_triangle : shape_rows)(input, call, subdomain.n, column, source));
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
