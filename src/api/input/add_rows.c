/* Rows of an assembled matrix. They become a subdomain whose first unknowns are the rows, and whose others are the
 * further columns that the rows reach. */
#include "api/input/add_rows.h"

#include "api/handle.h"
#include "api/input/checks.h"
#include "base/comm.h"
#include "base/id_map.h"
#include "base/lists.h"
#include "matrix/vector.h"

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

/* A row whose columns are out of order or repeated. */
struct unsorted_row {
    int32_t row, first, count; /* the last two as listed */
    int32_t *place;            /* of each listed entry in the row */
};

/* Whole rows become the matrix's rows as they are, but for the unsorted ones. */
struct row_source {
    enum side side;
    struct piece triangle; /* in place of the rest, with HYBRID_TRIANGLE */
    struct csr shape;
    int32_t unsorted_count;
    struct unsorted_row *unsorted;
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

/* Numbers the further columns by ascending id, as other views of the rows do, and lists their ids in that order. */
static hybrid_status order_further(struct pool *scratch, int32_t n, struct id_map *map, int32_t *local)
{
    const int32_t further = map->count - n;
    struct keyed *sorted = TAKE(scratch, further, struct keyed);
    TRY(scratch->ctx->status);
    for (int32_t f = 0; f < further; f++)
        sorted[f] = (struct keyed){map->ids[n + f], f};
    sort_keyed(further, sorted);
    for (int32_t f = 0; f < further; f++)
        map->ids[local[sorted[f].value] = n + f] = sorted[f].key;
    return HYBRID_OK;
}

/* Sets the columns that lie among `run` ids from `first` on, and the others to -1. Returns the number of those. */
VECTORIZED static int32_t number_run(int32_t count, const int64_t *ids, int64_t first, int32_t run, int32_t *column)
{
    int32_t others = 0;
    for (int32_t e = 0; e < count; e++) {
        const uint64_t offset = (uint64_t)ids[e] - (uint64_t)first;
        column[e] = offset < (uint64_t)run ? (int32_t)offset : -1;
        others += offset >= (uint64_t)run;
    }
    return others;
}

/* Sets each entry's local column, and the subdomain's unknowns. */
static hybrid_status number_columns(struct pool *scratch, const struct row_call *call, int32_t *column,
                                    struct subdomain *subdomain)
{
    const int32_t count = start_of(call, call->n), run = leading_run(call->n, call->row_ids);
    const int32_t others = number_run(count, call->column_ids, run > 0 ? call->row_ids[0] : 0, run, column);
    struct id_map map;
    TRY(id_map_create_with_run(scratch, (int64_t)call->n + others, run, call->row_ids, &map));
    int32_t *further = TAKE(scratch, others, int32_t), *local = TAKE(scratch, others, int32_t), further_count = 0;
    TRY(scratch->ctx->status);
    for (int32_t i = run; i < call->n; i++)
        id_map_add(&map, call->row_ids[i]);
    for (int32_t e = 0, left = others; left > 0; e++) {
        if (column[e] >= 0)
            continue;
        if (call->column_ids[e] < 0) {
            fail(scratch->ctx, HYBRID_BAD_INPUT, "a column id is negative");
            return refuse_entry(scratch->ctx, call, e);
        }
        left--;
        column[e] = id_map_add(&map, call->column_ids[e]);
        if (column[e] >= call->n)
            further[further_count++] = e;
    }
    TRY(order_further(scratch, call->n, &map, local));
    for (int32_t f = 0; f < further_count; f++)
        column[further[f]] = local[column[further[f]] - call->n];
    subdomain->n = map.count;
    subdomain->ids = map.ids;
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
    int32_t *start = TAKE(&input->pool, (int64_t)n + 1, int32_t), longest = 0, unsorted = 0;
    bool *in_order = TAKE(&input->scratch, call->n, bool);
    TRY(input->pool.ctx->status);
    for (int32_t i = 0; i < call->n; i++) {
        const int32_t first = start_of(call, i), count = start_of(call, i + 1) - first;
        in_order[i] = ascends(count, column + first);
        unsorted += !in_order[i];
        longest = MAX(longest, count);
    }
    struct keyed *sorted = TAKE(&input->scratch, longest, struct keyed);
    source->unsorted = TAKE(&input->pool, unsorted, struct unsorted_row);
    source->shape = (struct csr){n, n, false, start, column, NULL};
    TRY(input->pool.ctx->status);
    start[0] = 0;
    for (int32_t i = 0; i < call->n; i++) {
        int32_t first = start_of(call, i), count = start_of(call, i + 1) - first;
        if (!in_order[i]) {
            int32_t *place = TAKE(&input->pool, count, int32_t);
            TRY(input->pool.ctx->status);
            source->unsorted[source->unsorted_count++] = (struct unsorted_row){i, first, count, place};
            count = sort_row(count, column + first, sorted, place);
        }
        if (first != start[i])
            memmove(column + start[i], column + first, (size_t)count * sizeof *column);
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
    int32_t read = 0, written = 0;
    for (const struct unsorted_row *u = source->unsorted; u < source->unsorted + source->unsorted_count; u++) {
        double *row = a.value + a.start[u->row];
        copy_doubles(u->first - read, values + read, a.value + written);
        zero_doubles(a.start[u->row + 1] - a.start[u->row], row);
        for (int32_t e = 0; e < u->count; e++)
            row[u->place[e]] += values[u->first + e];
        read = u->first + u->count;
        written = a.start[u->row + 1];
    }
    if (written < csr_entries(&a))
        copy_doubles(csr_entries(&a) - written, values + read, a.value + written);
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
