/* The prolongation of smoothed aggregation. */
#include "multigrid/smoothed.h"

#include <math.h>

/* A mode of which less than this share of its square is left on an aggregate depends on the earlier ones. Rounding
 * leaves about 1e-32, and the rotation of an aggregate 1e8 of its widths from the origin 1e-16. */
static const double dependent_share = 1e-22;

/* dots[name * count + d] = the dot product of modes m and d over the aggregate; with m < 0, of mode d with itself. */
static void aggregate_dots(const struct transfer *transfer, const double *modes, int m, double *dots)
{
    const struct node_matrix *a = transfer->fine;
    const int64_t count = transfer->coarse_size;
    zero_doubles(transfer_names(transfer) * count, dots);
    FOR_EACH_LANE (t, &a->nodes)
        for (int64_t i = a->nodes.first[t]; i < a->nodes.first[t + 1]; i++)
            for (const double *row = modes + i * a->size * count; row < modes + (i + 1) * a->size * count; row += count)
                for (int d = MAX(m, 0); d < count; d++)
                    dots[transfer->aggregate[i] * count + d] += row[m < 0 ? d : m] * row[d];
    scatter_add(&transfer->link, (int)count, dots + transfer->names.nodes.ranges.count * count, dots);
}

/* Given row m of each aggregate's R, with 1 / R_mm on the diagonal: normalizes mode m and takes it from the later. */
static void eliminate_mode(const struct transfer *transfer, int m, double *r, double *modes)
{
    const struct node_matrix *a = transfer->fine;
    const int64_t count = transfer->coarse_size;
    scatter_read(&transfer->link, (int)count, r, r + transfer->names.nodes.ranges.count * count);
    FOR_EACH_LANE (t, &a->nodes)
        for (int64_t i = a->nodes.first[t]; i < a->nodes.first[t + 1]; i++)
            for (double *row = modes + i * a->size * count; row < modes + (i + 1) * a->size * count; row += count) {
                const double normalized = row[m] *= r[transfer->aggregate[i] * count + m];
                for (int d = m + 1; d < count; d++)
                    row[d] -= normalized * r[transfer->aggregate[i] * count + d];
            }
}

/* Modified Gram-Schmidt on all aggregates at once, since they may cross ranks. */
hybrid_status orthonormalize_modes(const struct transfer *transfer, double *modes, double *coarse_modes)
{
    const int64_t count = transfer->coarse_size;
    struct pool scratch = {.ctx = transfer->fine->nodes.ctx};
    double *squares = TAKE(&scratch, transfer_names(transfer) * count, double);
    double *dots = TAKE(&scratch, transfer_names(transfer) * count, double);
    const bool ready = agree(scratch.ctx) == HYBRID_OK;
    if (ready)
        aggregate_dots(transfer, modes, -1, squares);
    for (int m = 0; m < count && ready; m++) {
        aggregate_dots(transfer, modes, m, dots);
        for (int64_t c = 0; c < transfer->names.nodes.ranges.count; c++) {
            double *r = dots + c * count;
            const double inverse = r[m] > dependent_share * squares[c * count + m] ? 1 / sqrt(r[m]) : 0;
            for (int d = 0; d < count; d++)
                coarse_modes[(c * count + m) * count + d] = r[d] *= inverse;
            r[m] = inverse;
        }
        eliminate_mode(transfer, m, dots, modes);
    }
    pool_release(&scratch);
    return scratch.ctx->status;
}

struct smoothing {
    const struct smoother *smoother;
    const struct couplings *couplings;
    const struct transfer *transfer;
    const double *tentative;
    double omega;
};

/* Appends the aggregate of a fine place to a row that has the columns [first, end), unless it is there or is none.
 * latest[name] is the last block in that column. Returns the new end. */
static inline int32_t add_column(const struct transfer *transfer, int32_t place, int32_t first, int32_t end,
                                 int32_t *latest, int32_t *columns)
{
    const int32_t name = transfer->aggregate[place];
    if (latest[name] >= first || named_id(&transfer->names, name) < 0)
        return end;
    latest[name] = end;
    columns[end] = name;
    return end + 1;
}

/* Row i reaches the aggregates of i and of its neighbours. Returns the length of the longest row. */
static int32_t find_pattern(const struct smoothing *smoothing, const struct lane *lane, int32_t *latest,
                            const struct prolongation_rows *p)
{
    const struct csr *graph = &smoothing->couplings->strengths;
    int32_t longest = 0;
    p->start[0] = 0;
    for (int32_t i = 0; i < lane->nodes; i++) {
        const int32_t node = lane->first + i, first = p->start[i];
        int32_t end = add_column(smoothing->transfer, node, first, first, latest, p->column);
        for (int32_t e = graph->start[node]; e < graph->start[node + 1]; e++)
            end = add_column(smoothing->transfer, graph->column[e], first, end, latest, p->column);
        p->start[i + 1] = end;
        longest = MAX(longest, end - first);
    }
    return longest;
}

/* sums[slot[name]] = the blocks of a row of A T. Slot 0 is for nodes without an aggregate, whose rows of T are zero. */
INLINE void multiply_row(int size, int coarse_size, const struct smoothing *smoothing, const struct lane *lane,
                         int32_t node, const int32_t *slot, double *sums)
{
    const struct csr graph = smoothing->couplings->strengths;
    const int32_t *aggregate = smoothing->transfer->aggregate;
    const int64_t block = (int64_t)size * coarse_size;
    block_multiply(1, double_block(smoothing->smoother->a->diagonal, node, size, size),
                   double_block(smoothing->tentative, node, size, coarse_size), sums + slot[aggregate[node]] * block);
    for (int32_t e = graph.start[node]; e < graph.start[node + 1]; e++) {
        const int32_t j = graph.column[e];
        const struct block stored = double_block(lane->value, smoothing->couplings->block[e], size, size);
        const struct block t = double_block(smoothing->tentative, j, size, coarse_size);
        if (j < node)
            block_multiply(1, stored, t, sums + slot[aggregate[j]] * block);
        else
            block_multiply(1, transposed(stored), t, sums + slot[aggregate[j]] * block);
    }
}

INLINE void smooth_rows(int size, int coarse_size, const struct smoothing *smoothing, const struct lane *lane,
                        int32_t *slot, double *sums, const struct prolongation_rows p)
{
    const int block = size * coarse_size;
    for (int32_t i = 0; i < lane->nodes; i++) {
        const int32_t node = lane->first + i, first = p.start[i], length = p.start[i + 1] - first;
        for (int32_t e = 0; e < length; e++)
            slot[p.column[first + e]] = e + 1;
        zero_doubles((int64_t)(length + 1) * block, sums);
        multiply_row(size, coarse_size, smoothing, lane, node, slot, sums);
        double inverse[MAX_BLOCK], row[MAX_BLOCK];
        smoother_inverse(smoothing->smoother, node, inverse);
        for (int q = 0; q < size * size; q++)
            inverse[q] *= smoothing->omega;
        for (int32_t e = 0; e < length; e++) {
            const bool is_own = p.column[first + e] == smoothing->transfer->aggregate[node];
            block_set(is_own, double_block(smoothing->tentative, node, size, coarse_size), row);
            block_multiply(-1, double_block(inverse, 0, size, size), double_block(sums, e + 1, size, coarse_size), row);
            for (int q = 0; q < block; q++)
                p.value[(int64_t)(first + e) * block + q] = (float)row[q];
        }
    }
}

VECTORIZED static hybrid_status smooth_lane(struct pool *pool, struct pool *scratch, const struct smoothing *smoothing,
                                            int t)
{
    const struct transfer *transfer = smoothing->transfer;
    const struct lane *lane = &transfer->fine->lanes[t];
    const int size = transfer->fine->size, coarse_size = transfer->coarse_size;
    const int32_t *start = smoothing->couplings->strengths.start + lane->first;
    const size_t slot_bytes = (size_t)transfer_names(transfer) * sizeof(int32_t);
    struct prolongation_rows *p = &transfer->rows[t];
    int32_t *slot = pool_take(scratch, 1, slot_bytes);
    p->start = TAKE(pool, (int64_t)lane->nodes + 1, int32_t);
    p->column = TAKE(scratch, (int64_t)start[lane->nodes] - start[0] + lane->nodes, int32_t);
    TRY(pool->ctx->status);
    memset(slot, -1, slot_bytes);
    const int64_t longest = find_pattern(smoothing, lane, slot, p);
    p->column = COPY(pool, p->column, p->start[lane->nodes], int32_t);
    p->value = TAKE(pool, (int64_t)p->start[lane->nodes] * size * coarse_size + FLOAT_SLACK, float);
    double *sums = TAKE(scratch, (longest + 1) * size * coarse_size, double);
    TRY(pool->ctx->status);
    memset(slot, 0, slot_bytes);
    WITH_SIZES(smooth_rows, size, coarse_size, smoothing, lane, slot, sums, *p);
    return HYBRID_OK;
}

hybrid_status smooth_prolongation(struct pool *pool, const struct smoother *smoother, const struct couplings *couplings,
                                  const double *tentative, struct transfer *transfer)
{
    double radius = 0;
    transfer->rows = TAKE(pool, smoother->a->nodes.lanes, struct prolongation_rows);
    TRY(smoother_radius(smoother, &radius));
    const struct smoothing smoothing = {smoother, couplings, transfer, tentative, 4.0 / 3 / fmax(radius, 1)};
    struct pool scratch = {.ctx = pool->ctx};
    FOR_EACH_LANE (t, &smoother->a->nodes)
        smooth_lane(pool, &scratch, &smoothing, t);
    pool_release(&scratch);
    return agree(pool->ctx);
}
