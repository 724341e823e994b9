#include "cimmino/prolongation.h"

#include "base/comm.h"
#include "multigrid/neighbourhoods.h"

#include <math.h>

/* The pattern of A + A^T + I, as strengths of 1. */
static hybrid_status find_neighbours(struct pool *pool, const struct dist_csr *a, struct dist_csr *graph)
{
    struct dist_entries entries = {0};
    if (dist_entries_create(pool, 2 * (int64_t)csr_entries(&a->local) + a->local.rows, &entries) == HYBRID_OK) {
        dist_csr_list_entries(a, false, &entries);
        dist_csr_list_entries(a, true, &entries);
        for (int64_t i = a->rows.first; i < a->rows.first + a->local.rows; i++)
            dist_entries_add(&entries, i, i, 1);
        for (int64_t e = 0; e < entries.count; e++)
            entries.entry[e].value = 1;
    }
    TRY(dist_csr_assemble(pool, a->rows, a->rows, COLUMNS_OWNED_FIRST, &entries, graph));
    for (int32_t e = 0; e < csr_entries(&graph->local); e++)
        graph->local.value[e] = 1;
    return dist_csr_connect(pool, graph);
}

/* The matrix with a 1 for each unknown in the column of its aggregate. */
static hybrid_status aggregate(struct pool *pool, const struct dist_csr *a, struct dist_csr *tentative)
{
    struct context *ctx = pool->ctx;
    const int32_t n = a->local.rows;
    struct dist_csr graph;
    struct dist_entries entries;
    bool *is_root = TAKE(pool, n, bool);
    int64_t *column = TAKE(pool, n, int64_t), roots = 0;
    dist_entries_create(pool, n, &entries);
    TRY(find_neighbours(pool, a, &graph));
    TRY(aggregate_neighbourhoods(ctx, &(struct strength_graph){&graph, .portable = true}, is_root, column));
    for (int32_t i = 0; i < n; i++) {
        roots += is_root[i];
        dist_entries_add(&entries, a->rows.first + i, column[i], 1);
    }
    return dist_csr_assemble(pool, a->rows, ranges_even(ctx, comm_total(ctx, roots)), COLUMNS_ASCENDING, &entries,
                             tentative);
}

/* I - 2/3 D^-1 A. Half a row's magnitude stands in for a diagonal that is smaller. */
static hybrid_status make_smoother(struct pool *pool, const struct dist_csr *a, struct dist_csr *smoother)
{
    const struct csr *local = &a->local;
    struct dist_entries entries = {0};
    const bool ready = dist_entries_create(pool, (int64_t)csr_entries(local) + local->rows, &entries) == HYBRID_OK;
    for (int32_t i = 0; i < local->rows && ready; i++) {
        double diagonal = 0, magnitude = 0;
        for (int32_t e = local->start[i]; e < local->start[i + 1]; e++) {
            diagonal = a->global[local->column[e]] == a->rows.first + i ? local->value[e] : diagonal;
            magnitude += fabs(local->value[e]);
        }
        diagonal = copysign(fmax(fabs(diagonal), magnitude / 2), diagonal);
        dist_entries_add(&entries, a->rows.first + i, a->rows.first + i, 1);
        for (int32_t e = local->start[i]; e < local->start[i + 1]; e++)
            dist_entries_add(&entries, a->rows.first + i, a->global[local->column[e]],
                             -2.0 / 3 * local->value[e] / diagonal);
    }
    return dist_csr_assemble(pool, a->rows, a->rows, COLUMNS_ASCENDING, &entries, smoother);
}

hybrid_status prolongation_by_aggregation(struct pool *pool, const struct dist_csr *a, int levels, struct dist_csr *p)
{
    struct dist_csr tentative, smoother, step, transposed, image, coarse, rest;
    TRY(aggregate(pool, a, &tentative));
    TRY(make_smoother(pool, a, &smoother));
    TRY(dist_csr_product(pool, &smoother, &tentative, &step));
    *p = step;
    if (levels == 1 || step.columns.total == step.rows.total)
        return HYBRID_OK;
    TRY(dist_csr_transpose(pool, &step, &transposed));
    TRY(dist_csr_product(pool, a, &step, &image));
    TRY(dist_csr_product(pool, &transposed, &image, &coarse));
    TRY(prolongation_by_aggregation(pool, &coarse, levels - 1, &rest));
    return dist_csr_product(pool, &step, &rest, p);
}

hybrid_status prolongation_scale(struct pool *pool, const struct dist_csr *p, const struct scales *scales,
                                 struct dist_csr *v)
{
    struct dist_csr transposed;
    TRY(dist_csr_transpose(pool, p, &transposed));
    const double *fine = dist_csr_read_columns(pool, &transposed, scales->column);
    TRY(pool->ctx->status);
    struct csr *t = &transposed.local;
    for (int32_t j = 0; j < t->rows; j++) {
        int32_t peak = t->start[j];
        for (int32_t e = peak; e < t->start[j + 1]; e++)
            peak = fabs(t->value[e]) > fabs(t->value[peak]) ? e : peak;
        for (int32_t e = t->start[j]; e < t->start[j + 1]; e++)
            t->value[e] *= fine[t->column[peak]] / fine[t->column[e]];
    }
    return dist_csr_transpose(pool, &transposed, v);
}
