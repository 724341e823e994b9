/* Which nodes belong together in smoothed aggregation. */
#include "multigrid/smoothed.h"

#include "base/comm.h"
#include "multigrid/neighbourhoods.h"

#include <math.h>

/* The threshold of the finest level, and its factor from level to level. With 0.015 and a half, inclusions 1e4 times
 * stiffer than their body were joined, and took over 70 iterations in place of 17. */
static const double finest_threshold = 0.04, threshold_decay = 0.7;

static bool is_stiff(int count, const double *modes, const double *images, double diagonal)
{
    double energy = 0, square = 0;
    for (int m = 0; m < count; m++) {
        energy += modes[m] * images[m];
        square += modes[m] * modes[m];
    }
    return diagonal <= 0 || energy >= SMOOTHER_SUFFICES * diagonal * square;
}

hybrid_status clear_stiff_rows(struct node_matrix *a, int count, double *modes)
{
    const int64_t size = a->size, n = a->nodes.ranges.count * size;
    struct pool scratch = {.ctx = a->nodes.ctx};
    double *images = TAKE(&scratch, n * count, double);
    scatter_reserve(&a->halo, a->size * count);
    if (agree(scratch.ctx) == HYBRID_OK) {
        node_matrix_multiply(a, count, modes, modes + n * count, images);
        FOR_EACH_LANE (t, &a->nodes)
            for (int64_t u = a->nodes.first[t] * size; u < a->nodes.first[t + 1] * size; u++)
                if (is_stiff(count, modes + u * count, images + u * count, a->diagonal[u * size + u % size]))
                    zero_doubles(count, modes + u * count);
    }
    pool_release(&scratch);
    return scratch.ctx->status;
}

/* next[i] is where row i's next entry goes. */
INLINE void list_couplings(int size, const struct node_matrix *a, const struct lane *lane, const double *scale,
                           int32_t *next, const struct couplings *couplings)
{
    const struct csr graph = couplings->strengths;
    for (int32_t i = 0; i < lane->nodes + lane->ghosts; i++)
        for (int32_t e = lane->start[i], row = lane_place(a, lane, i); e < lane->start[i + 1]; e++) {
            const int32_t ends[] = {lane->first + lane->column[e], row};
            const double square = block_scaled_square(
                scale + (int64_t)row * size, double_block(lane->value, e, size, size), scale + (int64_t)ends[0] * size);
            for (int side = 0; side < (i < lane->nodes ? 2 : 1); side++) {
                const int32_t at = next[ends[side]]++;
                graph.column[at] = ends[1 - side];
                graph.value[at] = sqrt(square / size);
                couplings->block[at] = e;
            }
        }
}

/* Fills the lane's rows from entry `first` on. start[i + 1] moves from the beginning of row i to its end. */
static void couple_lane(const struct node_matrix *a, const struct lane *lane, const double *scale, int32_t first,
                        const struct couplings *couplings)
{
    int32_t *next = couplings->strengths.start + 1, *own = next + lane->first;
    for (int32_t e = 0; e < lane_blocks(lane); e++)
        own[lane->column[e]]++;
    for (int32_t i = 0; i < lane->nodes; i++) {
        const int32_t length = own[i] + lane->start[i + 1] - lane->start[i];
        own[i] = first;
        first += length;
    }
    WITH_SIZE(list_couplings, a->size, a, lane, scale, next, couplings);
}

hybrid_status find_couplings(struct pool *pool, struct node_matrix *a, int count, const double *modes,
                             struct couplings *couplings)
{
    double *scale = node_matrix_scale(pool, a);
    TRY(pool->ctx->status);
    FOR_EACH_LANE (t, &a->nodes)
        for (int64_t u = (int64_t)a->nodes.first[t] * a->size; u < (int64_t)a->nodes.first[t + 1] * a->size; u++) {
            bool any = false;
            for (int m = 0; m < count; m++)
                any |= modes[u * count + m] != 0;
            scale[u] *= any;
        }
    int64_t first[MAX_SHARES + 1] = {0};
    for (int t = 0; t < a->nodes.lanes; t++)
        first[t + 1] = first[t] + lane_blocks(&a->lanes[t]) + a->lanes[t].start[a->lanes[t].nodes];
    csr_create(pool, a->nodes.ranges.count, (int32_t)node_matrix_places(a), first[a->nodes.lanes],
               &couplings->strengths);
    couplings->block = TAKE(pool, first[a->nodes.lanes], int32_t);
    TRY(node_matrix_share(a, a->size, scale));
    FOR_EACH_LANE (t, &a->nodes)
        couple_lane(a, &a->lanes[t], scale, (int32_t)first[t], couplings);
    return HYBRID_OK;
}

/* Long rows have weaker couplings, so the threshold is at most half the mean of the
 * nodes' strongest. */
static double choose_threshold(struct context *ctx, const struct csr *strengths, int depth)
{
    enum { STRIDE = 16 }; /* a sample will do */
    double sums[2] = {0};
    for (int32_t i = 0; i < strengths->rows; i += STRIDE) {
        double strongest = 0;
        for (int32_t e = strengths->start[i]; e < strengths->start[i + 1]; e++)
            strongest = MAX(strongest, strengths->value[e]);
        sums[0] += strongest;
        sums[1] += strongest > 0;
    }
    comm_reduce(ctx, sums, LENGTH(sums), MPI_DOUBLE, MPI_SUM);
    return fmin(finest_threshold * pow(threshold_decay, depth), sums[0] / fmax(sums[1], 1) / 2);
}

hybrid_status aggregate_couplings(struct pool *pool, const struct node_matrix *a, const struct couplings *couplings,
                                  int depth, int coarse_size, struct aggregates *aggregates)
{
    struct context *ctx = pool->ctx;
    const struct dist_csr strengths = {.rows = a->nodes.ranges, .local = couplings->strengths, .halo = a->halo};
    const struct strength_graph graph = {&strengths, choose_threshold(ctx, &strengths.local, depth), false};
    struct pool scratch = {.ctx = ctx};
    bool *is_root = TAKE(&scratch, a->nodes.ranges.count, bool);
    aggregates->of_node = TAKE(pool, a->nodes.ranges.count, int64_t);
    int32_t counts[MAX_SHARES] = {0};
    if (aggregate_neighbourhoods(ctx, &graph, is_root, aggregates->of_node) == HYBRID_OK)
        for (int t = 0; t < a->nodes.lanes; t++)
            for (int32_t i = a->nodes.first[t]; i < a->nodes.first[t + 1]; i++)
                counts[t] += is_root[i];
    pool_release(&scratch);
    TRY(distribution_create(pool, a->nodes.lanes, counts, &aggregates->coarse));
    return distribution_concentrate(pool, coarse_size, &aggregates->coarse);
}
