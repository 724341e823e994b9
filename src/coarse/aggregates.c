#include "coarse/aggregates.h"

#include "partition/graph_parts.h"
#include "plan/planner.h"

#include <math.h>

/* On a few shared rows the neighbours' vectors depend on each other. Dropping such pivots would magnify the rounding
 * without bound, so their unit diagonal is shifted: by 500 roundings, and more until no pivot is below half of that. */
static const double first_shift = 1e-13, shift_growth = 30;
enum { MOST_SHIFTS = 10 };

static hybrid_status group_parts(struct pool *pool, const struct decomposition *d, const struct basis *bases,
                                 int32_t rows, struct aggregates *aggregates)
{
    int64_t links = 0;
    for (int32_t i = 0; i < d->count; i++)
        links += d->parts[i].link_count;
    struct adjacency graph = {d->count, ZEROS(pool, (int64_t)d->count + 1, int32_t), TAKE(pool, links, int32_t),
                              TAKE(pool, d->count, int32_t)};
    int32_t *shared = TAKE(pool, links, int32_t);
    aggregates->of_part = TAKE(pool, d->count, int32_t);
    TRY(pool->ctx->status);
    for (int32_t i = 0, at = 0; i < d->count; graph.start[++i] = at) {
        graph.weight[i] = 1 + bases[i].count;
        for (const struct link *link = d->parts[i].links; link < d->parts[i].links + d->parts[i].link_count; link++)
            if (link->rank == pool->ctx->rank) {
                graph.neighbour[at] = link->neighbour - d->first;
                shared[at++] = link->count;
            }
    }
    aggregates->count = (int32_t)aggregate_count(d->count, rows);
    return partition_graph(pool->ctx, &graph, shared, aggregates->count, aggregates->of_part);
}

hybrid_status aggregates_create(struct pool *pool, const struct decomposition *d, const struct basis *bases,
                                struct aggregates *aggregates)
{
    int32_t rows = 0;
    for (int32_t i = 0; i < d->count; i++)
        rows += bases[i].count;
    TRY(group_parts(pool, d, bases, rows, aggregates));
    int32_t *start = aggregates->start = ZEROS(pool, (int64_t)aggregates->count + 1, int32_t);
    aggregates->row = TAKE(pool, rows, int32_t);
    aggregates->of_row = TAKE(pool, rows, int32_t);
    aggregates->place = TAKE(pool, rows, int32_t);
    aggregates->neumann = TAKE(pool, aggregates->count, double *);
    TRY(pool->ctx->status);
    for (int32_t i = 0, r = 0; i < d->count; i++)
        for (int32_t v = 0; v < bases[i].count; v++, r++) {
            aggregates->of_row[r] = aggregates->of_part[i];
            aggregates->place[r] = start[aggregates->of_part[i] + 1]++;
        }
    counts_to_starts(aggregates->count, start);
    for (int32_t r = 0; r < rows; r++)
        aggregates->row[start[aggregates->of_row[r]] + aggregates->place[r]] = r;
    for (int32_t a = 0; a < aggregates->count; a++)
        aggregates->neumann[a] = ZEROS(pool, lower_entry(aggregate_size(aggregates, a), 0), double);
    return pool->ctx->status;
}

/* Some rows of a local matrix, each with a factor. */
struct selection {
    int32_t count, *index;
    double *scale;
};

/* The block on the selected rows and columns, with rows of dense_stride; NULL without memory. */
static double *take_block(struct pool *scratch, const struct local_energy *energy, const struct selection *rows,
                          const struct selection *columns)
{
    const int64_t stride = dense_stride(columns->count);
    double *block = ZEROS(scratch, rows->count * stride, double);
    for (int64_t r = 0; r < rows->count && block; r++)
        for (int64_t c = 0, i = rows->index[r]; c < columns->count; c++) {
            const int64_t j = columns->index[c];
            block[r * stride + c] =
                rows->scale[r] * columns->scale[c] * energy->lower[MAX(i, j) * energy->stride + MIN(i, j)];
        }
    return block;
}

/* W = L^-1 for the shifted block L L^T on the outer rows; NULL without memory. */
static const double *invert_outer(struct pool *scratch, const struct local_energy *energy,
                                  const struct selection *outer)
{
    const int64_t n = outer->count, stride = dense_stride(n);
    const double *block = take_block(scratch, energy, outer, outer);
    double *w = TAKE(scratch, n * stride, double);
    if (!block || !w)
        return NULL;
    for (int attempt = 0; attempt < MOST_SHIFTS; attempt++) {
        const double shift = first_shift * pow(shift_growth, attempt);
        copy_doubles(n * stride, block, w);
        for (int64_t i = 0; i < n; i++)
            w[i * stride + i] += shift;
        if (kernels()->doubles.invert_cholesky((int)n, w, stride, shift / 2).dropped == 0)
            break;
    }
    for (int64_t i = 0; i < n; i++)
        zero_doubles(n - 1 - i, w + i * stride + i + 1);
    return w;
}

/* values -= C^T G^-1 C, for the blocks G on the outer rows and C between them and the inner ones */
static hybrid_status eliminate(struct pool *scratch, const struct local_energy *energy, const struct selection *inner,
                               const struct selection *outer, double *values)
{
    const int n = outer->count, narrow = (int)dense_stride(n), wide = (int)dense_stride(inner->count);
    const double *w = invert_outer(scratch, energy, outer), *c = take_block(scratch, energy, outer, inner);
    double *y = TAKE(scratch, (int64_t)n * wide, double);
    TRY(scratch->ctx->status);

    dense_multiply(n, wide, n, w, narrow, c, y);
    kernels()->doubles.multiply(&(struct product){inner->count, wide, n, -1, true, y, 1, wide, y, wide, values, wide});
    return HYBRID_OK;
}

hybrid_status aggregates_find_term(struct pool *scratch, const struct aggregates *aggregates,
                                   const struct local_energy *energy, struct neumann_term *term)
{
    const int32_t m = energy->count;
    struct selection inner = {0, TAKE(scratch, m, int32_t), TAKE(scratch, m, double)};
    struct selection outer = {0, TAKE(scratch, m, int32_t), TAKE(scratch, m, double)};
    *term = (struct neumann_term){aggregates->of_part[energy->part], .place = TAKE(scratch, m, int32_t)};
    TRY(scratch->ctx->status);
    for (int32_t i = 0; i < m; i++) {
        const int32_t row = energy->rows[i];
        const double diagonal = energy->lower[i * energy->stride + i];
        if (row >= 0 && aggregates->of_row[row] == term->aggregate) {
            term->place[inner.count] = aggregates->place[row];
            inner.scale[inner.count] = 1;
            inner.index[inner.count++] = i;
        } else if (diagonal > 0) {
            outer.scale[outer.count] = 1 / sqrt(diagonal);
            outer.index[outer.count++] = i;
        }
    }
    term->count = inner.count;
    term->values = take_block(scratch, energy, &inner, &inner);
    TRY(scratch->ctx->status);
    return inner.count > 0 && outer.count > 0 ? eliminate(scratch, energy, &inner, &outer, term->values) : HYBRID_OK;
}

void aggregates_add_term(const struct aggregates *aggregates, const struct neumann_term *term)
{
    for (int64_t i = 0; i < term->count; i++) {
        double *row = aggregates->neumann[term->aggregate] + lower_entry(term->place[i], 0);
        for (int64_t j = 0; j <= i; j++)
            row[term->place[j]] += term->values[i * dense_stride(term->count) + j];
    }
}

hybrid_status aggregates_of_rank(struct pool *pool, const struct csr *contribution, int32_t first, int32_t owned,
                                 struct aggregates *aggregates)
{
    const int32_t n = contribution->rows;
    int32_t *rows = TAKE(pool, n, int32_t), *zeros = ZEROS(pool, (int64_t)owned + 1, int32_t),
            *start = ZEROS(pool, 2, int32_t);
    double *dense = ZEROS(pool, (int64_t)n * n, double), **neumann = TAKE(pool, 1, double *),
           *lower = ZEROS(pool, lower_entry(owned, 0), double);
    TRY(pool->ctx->status);
    for (int32_t i = 0; i < n; i++)
        rows[i] = i >= first && i < first + owned ? i - first : -1;
    start[1] = owned;
    *neumann = lower;
    *aggregates = (struct aggregates){
        1, start, .row = rows + first, .of_row = zeros, .place = rows + first, .of_part = zeros, .neumann = neumann};
    csr_add_to_dense(contribution, n, dense);
    struct neumann_term term;
    TRY(aggregates_find_term(pool, aggregates, &(struct local_energy){0, n, rows, n, dense}, &term));
    aggregates_add_term(aggregates, &term);
    return HYBRID_OK;
}

void aggregates_scale(const struct aggregates *aggregates, const double *scale)
{
    for (int32_t a = 0; a < aggregates->count; a++) {
        const int32_t *row = aggregates->row + aggregates->start[a];
        double *entry = aggregates->neumann[a];
        for (int32_t i = 0; i < aggregate_size(aggregates, a); i++)
            for (int32_t j = 0; j <= i; j++)
                *entry++ *= scale[row[i]] * scale[row[j]];
    }
}
