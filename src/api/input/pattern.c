/* Turns listed entries into a sorted matrix, with one triangle stored where the values are symmetric. */
#include "api/input/checks.h"
#include "base/lists.h"
#include "base/random.h"
#include "solve/input.h"

#include <float.h>
#include <math.h>

enum { LARGEST_REMEMBERED = 1 << 19 };

/* Whether a_ij and a_ji agree up to the rounding of an assembly. `cursor` walks through each row's upper part. */
static bool is_symmetric(const struct csr *a, int32_t *cursor, double *diagonal)
{
    csr_diagonal(a, diagonal);
    for (int32_t i = 0; i < a->rows; i++) {
        int32_t e = a->start[i];
        for (; e < a->start[i + 1] && a->column[e] < i; e++) {
            const int32_t j = a->column[e], f = cursor[j]++;
            if (f >= a->start[j + 1] || a->column[f] != i)
                return false;
            const double size = fabs(a->value[e]) + MIN(fabs(diagonal[i]), fabs(diagonal[j]));
            if (fabs(a->value[e] - a->value[f]) > 4 * DBL_EPSILON * size)
                return false;
        }
        cursor[i] = e + (e < a->start[i + 1] && a->column[e] == i);
    }
    for (int32_t i = 0; i < a->rows; i++)
        if (cursor[i] != a->start[i + 1])
            return false;
    return true;
}

static hybrid_status find_lower_pattern(struct pool *pool, struct pattern *pattern)
{
    const struct csr *a = &pattern->shape;
    struct csr lower = {.rows = a->rows, .columns = a->rows, .symmetric = true};
    lower.start = ZEROS(pool, (int64_t)a->rows + 1, int32_t);
    lower.column = TAKE(pool, ((int64_t)csr_entries(a) + a->rows) / 2, int32_t);
    TRY(pool->ctx->status);
    for (int32_t i = 0, at = 0; i < a->rows; lower.start[++i] = at)
        for (int32_t e = a->start[i]; e < a->start[i + 1] && a->column[e] <= i; e++)
            lower.column[at++] = a->column[e];
    pattern->lower = lower;
    return HYBRID_OK;
}

/* The values in the order of the shape: the user's own array, or one in `scratch`. */
static hybrid_status sort_values(struct pool *scratch, const struct pattern *pattern, const double *values,
                                 struct csr *sorted)
{
    *sorted = pattern->shape;
    sorted->value = (double *)values;
    if (!pattern->place)
        return HYBRID_OK;
    sorted->value = ZEROS(scratch, csr_entries(sorted), double);
    TRY(scratch->ctx->status);
    for (int32_t e = 0; e < pattern->listed_count; e++)
        sorted->value[pattern->place[e]] += values[e];
    return check_finite(scratch->ctx, "the sums of repeated entries", csr_entries(sorted), sorted->value, 0);
}

/* A matrix that has once been stored whole stays so. */
static hybrid_status choose_storage(struct input *input, struct pattern *pattern, const struct csr *sorted,
                                    const struct subdomain *subdomain, struct csr *stored)
{
    *stored = pattern->shape;
    const bool was_whole = subdomain->matrix.value && !subdomain->matrix.symmetric;
    if (sorted->symmetric || was_whole || subdomain->listed < subdomain->n)
        return HYBRID_OK;
    int32_t *cursor = TAKE(&input->scratch, sorted->rows, int32_t);
    double *diagonal = TAKE(&input->scratch, sorted->rows, double);
    TRY(input->pool.ctx->status);
    if (!is_symmetric(sorted, cursor, diagonal))
        return HYBRID_OK;
    if (!pattern->lower.start)
        TRY(find_lower_pattern(&input->pool, pattern));
    *stored = pattern->lower;
    return HYBRID_OK;
}

static hybrid_status fill(struct input *input, const struct piece *piece, const double *values,
                          struct subdomain *subdomain)
{
    struct csr sorted, stored;
    TRY(sort_values(&input->scratch, piece->source, values, &sorted));
    TRY(choose_storage(input, piece->source, &sorted, subdomain, &stored));
    const bool same = subdomain->matrix.value && subdomain->matrix.symmetric == stored.symmetric;
    stored.value = same ? subdomain->matrix.value : TAKE(&input->pool, csr_entries(&stored), double);
    TRY(input->pool.ctx->status);
    if (stored.symmetric == sorted.symmetric)
        copy_doubles(csr_entries(&stored), sorted.value, stored.value);
    else
        for (int32_t i = 0; i < stored.rows; i++)
            copy_doubles(stored.start[i + 1] - stored.start[i], sorted.value + sorted.start[i],
                         stored.value + stored.start[i]);
    subdomain->matrix = stored;
    return HYBRID_OK;
}

static hybrid_status check_one_triangle(struct context *ctx, const struct triplets *entries, int32_t base)
{
    int64_t above = -1, below = -1;
    for (int64_t e = entries->count - 1; e >= 0; e--) {
        above = entries->column[e] > entries->row[e] ? e : above;
        below = entries->column[e] < entries->row[e] ? e : below;
    }
    if (above < 0 || below < 0)
        return HYBRID_OK;
    return fail(ctx, HYBRID_BAD_INPUT,
                "HYBRID_TRIANGLE is set, but both triangles are given: entry (%d, %d) lies above the diagonal and "
                "(%d, %d) below it",
                entries->row[above] + base, entries->column[above] + base, entries->row[below] + base,
                entries->column[below] + base);
}

static bool in_order(const struct triplets *entries, bool lower)
{
    const int32_t *row = entries->row, *column = entries->column;
    for (int64_t e = 0; e < entries->count; e++)
        if ((lower && column[e] > row[e]) ||
            (e > 0 && (row[e] < row[e - 1] || (row[e] == row[e - 1] && column[e] <= column[e - 1]))))
            return false;
    return true;
}

static hybrid_status find_shape(struct input *input, int32_t n, const struct triplets *entries, bool triangle,
                                struct pattern *pattern)
{
    struct csr shape = {.rows = n, .columns = n, .symmetric = triangle, .column = entries->column};
    if (in_order(entries, triangle)) {
        shape.start = ZEROS(&input->scratch, (int64_t)n + 1, int32_t);
        TRY(input->pool.ctx->status);
        for (int64_t e = 0; e < entries->count; e++)
            shape.start[entries->row[e] + 1]++;
        counts_to_starts(n, shape.start);
    } else {
        pattern->place = TAKE(&input->pool, entries->count, int32_t);
        TRY(input->pool.ctx->status);
        const struct triplets positions = {entries->count, entries->row, entries->column, NULL};
        TRY(csr_from_triplets(&input->scratch, n, n, triangle, &positions, pattern->place, &shape));
    }
    pattern->shape = (struct csr){n,
                                  n,
                                  triangle,
                                  COPY(&input->pool, shape.start, (int64_t)n + 1, int32_t),
                                  COPY(&input->pool, shape.column, csr_entries(&shape), int32_t),
                                  NULL};
    return input->pool.ctx->status;
}

static struct piece piece_of_pattern(struct pattern *pattern)
{
    return (struct piece){pattern->listed_count, fill, pattern};
}

hybrid_status piece_of_triplets(struct input *input, int32_t n, const struct triplets *entries, int flags,
                                struct piece *piece)
{
    const bool triangle = flags & HYBRID_TRIANGLE;
    if (triangle)
        TRY(check_one_triangle(input->pool.ctx, entries, base_of(flags)));
    struct pattern *pattern = ZEROS(&input->pool, 1, struct pattern);
    TRY(input->pool.ctx->status);
    pattern->listed_count = (int32_t)entries->count;
    pattern->flags = flags;
    TRY(find_shape(input, n, entries, triangle, pattern));
    *piece = piece_of_pattern(pattern);
    return HYBRID_OK;
}

static hybrid_status check_row_values(struct context *ctx, int32_t count, const int32_t *row_starts,
                                      const int32_t *columns, const double *values, int32_t base)
{
    if (check_finite(ctx, "values", count, values, base) == HYBRID_OK || !values)
        return ctx->status;
    const int64_t e = first_not_finite(count, values);
    int32_t row = 0;
    while (row_starts[row + 1] - base <= e)
        row++;
    return fail_within(ctx, "row %d, column %d", row + base, columns[e]);
}

static hybrid_status new_piece_of_rows(struct input *input, int32_t n, int32_t count, const int32_t *row_starts,
                                       const int32_t *columns, int flags, struct piece *piece)
{
    const int32_t base = base_of(flags);
    TRY(check_indices(input->pool.ctx, "columns", count, columns, n, base));
    struct triplets entries = {count, TAKE(&input->scratch, count, int32_t),
                               base ? TAKE(&input->scratch, count, int32_t) : (int32_t *)columns, NULL};
    TRY(input->pool.ctx->status);
    for (int32_t i = 0; i < n; i++)
        for (int32_t e = row_starts[i] - base; e < row_starts[i + 1] - base; e++)
            entries.row[e] = i;
    for (int32_t e = 0; e < count && base; e++)
        entries.column[e] = columns[e] - base;
    return piece_of_triplets(input, n, &entries, flags, piece);
}

static bool is_pattern_of(const struct pattern *pattern, int32_t n, int32_t count, const int32_t *row_starts,
                          const int32_t *columns, int flags)
{
    return pattern && pattern->shape.rows == n && pattern->listed_count == count && pattern->flags == flags &&
           memcmp(pattern->row_starts, row_starts, (size_t)n * sizeof *row_starts) == 0 &&
           memcmp(pattern->columns, columns, (size_t)count * sizeof *columns) == 0;
}

hybrid_status piece_of_rows(struct input *input, int32_t n, const int32_t *row_starts, const int32_t *columns,
                            const double *values, int flags, struct piece *piece)
{
    struct context *ctx = input->pool.ctx;
    TRY(check_flags(ctx, flags));
    TRY(check_count(ctx, "n", n));
    TRY(check_starts(ctx, "the row starts", n, row_starts, base_of(flags)));
    const int32_t count = n > 0 ? row_starts[n] - base_of(flags) : 0;
    TRY(check_array(ctx, "columns", count, columns));
    TRY(check_row_values(ctx, count, row_starts, columns, values, base_of(flags)));
    if (count == 0 || count > LARGEST_REMEMBERED)
        return new_piece_of_rows(input, n, count, row_starts, columns, flags, piece);
    uint64_t key = hash64((uint64_t)count);
    for (int32_t e = 0; e < count; e += 1 + count / 16)
        key = hash64(key + (uint64_t)columns[e]);
    struct pattern **slot = &input->recent[key % RECENT_PATTERNS];
    if (!is_pattern_of(*slot, n, count, row_starts, columns, flags)) {
        TRY(new_piece_of_rows(input, n, count, row_starts, columns, flags, piece));
        struct pattern *pattern = piece->source;
        const bool as_stored = !pattern->place && !base_of(flags);
        pattern->row_starts = as_stored ? pattern->shape.start : COPY(&input->pool, row_starts, n, int32_t);
        pattern->columns = as_stored ? pattern->shape.column : COPY(&input->pool, columns, count, int32_t);
        TRY(ctx->status);
        *slot = pattern;
    }
    *piece = piece_of_pattern(*slot);
    return HYBRID_OK;
}
