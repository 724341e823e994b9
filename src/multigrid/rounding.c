#include "multigrid/rounding.h"

#include <math.h>

INLINE void sum_squares(int size, int coarse_size, const struct transfer *transfer, int t, double *sums)
{
    const struct lane *lane = &transfer->fine->lanes[t];
    const struct prolongation_rows p = transfer->rows[t];
    for (int32_t i = 0; i < lane->nodes; i++)
        for (int r = 0; r < size; r++) {
            const double magnitude = magnitude_of(transfer->fine, (int64_t)(lane->first + i) * size + r);
            for (int64_t e = p.start[i]; e < p.start[i + 1]; e++)
                for (int c = 0; c < coarse_size; c++) {
                    const double entry = p.value[(e * size + r) * coarse_size + c];
                    sums[(int64_t)p.column[e] * coarse_size + c] += entry * entry * magnitude;
                }
        }
}

VECTORIZED static void sum_lane(const struct transfer *transfer, int t, double *sums)
{
    const struct node_matrix *a = transfer->fine;
    const double *magnitude = a->magnitude ? a->magnitude : a->diagonal;
    if (transfer->rows)
        WITH_SIZES(sum_squares, a->size, transfer->coarse_size, transfer, t, sums);
    else
        for (int32_t i = a->nodes.first[t]; i < a->nodes.first[t + 1]; i++)
            sums[transfer->aggregate[i]] += magnitude[i];
}

hybrid_status weigh_rounding(struct pool *pool, const struct transfer *transfer, struct node_matrix *coarse)
{
    const int64_t size = coarse->size, n = coarse->nodes.ranges.count * size;
    coarse->magnitude = ZEROS(pool, transfer_names(transfer) * size, double);
    TRY(agree(pool->ctx));
    FOR_EACH_LANE (t, &transfer->fine->nodes)
        sum_lane(transfer, t, coarse->magnitude);
    scatter_add(&transfer->link, coarse->size, coarse->magnitude + n, coarse->magnitude);
    for (int64_t u = 0; u < n; u++)
        if (fabs(coarse->diagonal[u * size + u % size]) < NULL_ENERGY * coarse->magnitude[u])
            coarse->diagonal[u * size + u % size] = 0;
    return HYBRID_OK;
}
