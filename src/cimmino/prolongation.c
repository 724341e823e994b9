#include "cimmino/prolongation.h"

#include "base/comm.h"
#include "base/random.h"

#include <math.h>

/* A graph with loops, and the plan to read each vertex's neighbours. */
struct neighbourhood {
    struct slab graph;
    struct scatter scatter;
    double *read;
};

static hybrid_status find_neighbours(struct pool *pool, const struct slab *a, struct neighbourhood *around)
{
    struct triplets entries = {0};
    if (triplets_create(pool, 2 * (int64_t)csr_entries(&a->local) + a->local.rows, &entries) == HYBRID_OK) {
        slab_list_entries(a, false, &entries);
        slab_list_entries(a, true, &entries);
        for (int32_t i = a->first; i < a->first + a->local.rows; i++)
            triplets_add(&entries, i, i, 1);
        for (int64_t e = 0; e < entries.count; e++)
            entries.value[e] = 1;
    }
    TRY(slab_assemble(pool, a->rows, a->rows, &entries, &around->graph));
    around->read = TAKE(pool, around->graph.local.columns, double);
    return scatter_create(pool, a->rows, around->graph.local.columns, around->graph.global, &around->scatter);
}

/* largest[i] = the largest of x on vertex i and its neighbours; the two may be the same array */
static void spread_largest(const struct neighbourhood *around, const double *x, double *largest)
{
    const struct csr *g = &around->graph.local;
    scatter_read(&around->scatter, 1, x, around->read);
    for (int32_t i = 0; i < g->rows; i++) {
        largest[i] = 0;
        for (int32_t e = g->start[i]; e < g->start[i + 1]; e++)
            largest[i] = MAX(largest[i], around->read[g->column[e]]);
    }
}

enum { COVERED = 0, ROOT = 3 }; /* an undecided vertex has a random key between them */

/* Roots more than two edges apart, to which no vertex can be added (Bell, Dalton and Olson, 2012). */
static void find_roots(struct context *ctx, const struct neighbourhood *around, double *key, double *largest)
{
    const int32_t n = around->graph.local.rows;
    for (int32_t i = 0; i < n; i++)
        key[i] = 1.5 + random_signed((uint64_t)around->graph.first + (uint64_t)i);
    for (bool undecided = true; comm_any(ctx, undecided);) {
        spread_largest(around, key, largest);
        spread_largest(around, largest, largest);
        undecided = false;
        for (int32_t i = 0; i < n; i++)
            if (key[i] != COVERED && key[i] != ROOT) {
                undecided |= largest[i] != ROOT && largest[i] != key[i];
                key[i] = largest[i] == ROOT ? COVERED : largest[i] == key[i] ? ROOT : key[i];
            }
    }
}

/* The matrix with a 1 for each unknown in the column of its aggregate: a root, and what is near it. */
static hybrid_status aggregate(struct pool *pool, const struct slab *a, struct slab *tentative)
{
    struct context *ctx = pool->ctx;
    const int32_t n = a->local.rows;
    struct neighbourhood around;
    struct triplets entries;
    double *label = TAKE(pool, n, double), *largest = TAKE(pool, n, double);
    triplets_create(pool, n, &entries);
    TRY(find_neighbours(pool, a, &around));
    find_roots(ctx, &around, label, largest);
    int64_t roots = 0;
    for (int32_t i = 0; i < n; i++)
        roots += label[i] == ROOT;
    int64_t last = comm_prefix(ctx, roots);
    for (int32_t i = 0; i < n; i++)
        label[i] = label[i] == ROOT ? (double)++last : 0;
    for (int ring = 0; ring < 2; ring++) {
        spread_largest(&around, label, largest);
        for (int32_t i = 0; i < n; i++)
            label[i] = label[i] > 0 ? label[i] : largest[i];
    }
    for (int32_t i = 0; i < n; i++)
        triplets_add(&entries, a->first + i, (int32_t)label[i] - 1, 1);
    return slab_assemble(pool, a->rows, (int32_t)comm_total(ctx, roots), &entries, tentative);
}

/* I - 2/3 D^-1 A. Half a row's magnitude stands in for a diagonal that is smaller. */
static hybrid_status make_smoother(struct pool *pool, const struct slab *a, struct slab *smoother)
{
    const struct csr *local = &a->local;
    struct triplets entries = {0};
    const bool ready = triplets_create(pool, (int64_t)csr_entries(local) + local->rows, &entries) == HYBRID_OK;
    for (int32_t i = 0; i < local->rows && ready; i++) {
        double diagonal = 0, magnitude = 0;
        for (int32_t e = local->start[i]; e < local->start[i + 1]; e++) {
            diagonal = a->global[local->column[e]] == a->first + i ? local->value[e] : diagonal;
            magnitude += fabs(local->value[e]);
        }
        diagonal = copysign(fmax(fabs(diagonal), magnitude / 2), diagonal);
        triplets_add(&entries, a->first + i, a->first + i, 1);
        for (int32_t e = local->start[i]; e < local->start[i + 1]; e++)
            triplets_add(&entries, a->first + i, a->global[local->column[e]], -2.0 / 3 * local->value[e] / diagonal);
    }
    return slab_assemble(pool, a->rows, a->rows, &entries, smoother);
}

hybrid_status prolongation_by_aggregation(struct pool *pool, const struct slab *a, int levels, struct slab *p)
{
    struct slab tentative, smoother, step, transposed, image, coarse, rest;
    TRY(aggregate(pool, a, &tentative));
    TRY(make_smoother(pool, a, &smoother));
    TRY(slab_multiply(pool, &smoother, &tentative, &step));
    *p = step;
    if (levels == 1 || step.columns == step.rows)
        return HYBRID_OK;
    TRY(slab_transpose(pool, &step, &transposed));
    TRY(slab_multiply(pool, a, &step, &image));
    TRY(slab_multiply(pool, &transposed, &image, &coarse));
    TRY(prolongation_by_aggregation(pool, &coarse, levels - 1, &rest));
    return slab_multiply(pool, &step, &rest, p);
}

hybrid_status prolongation_scale(struct pool *pool, const struct slab *p, const struct scales *scales, struct slab *v)
{
    struct slab transposed;
    TRY(slab_transpose(pool, p, &transposed));
    const double *fine = slab_read_columns(pool, &transposed, scales->column);
    TRY(pool->ctx->status);
    struct csr *t = &transposed.local;
    for (int32_t j = 0; j < t->rows; j++) {
        int32_t peak = t->start[j];
        for (int32_t e = peak; e < t->start[j + 1]; e++)
            peak = fabs(t->value[e]) > fabs(t->value[peak]) ? e : peak;
        for (int32_t e = t->start[j]; e < t->start[j + 1]; e++)
            t->value[e] *= fine[t->column[peak]] / fine[t->column[e]];
    }
    return slab_transpose(pool, &transposed, v);
}
