#include "schur/lumping.h"

#include <math.h>

void lumping_increments(const struct csr *k, double *work, double *increments)
{
    double *row_sums = work;
    zero_doubles(k->rows, row_sums);
    zero_doubles(k->rows, increments);
    for (int32_t i = 0; i < k->rows; i++) {
        double sum = 0, positive = 0;
        for (int32_t e = k->start[i]; e < k->start[i + 1]; e++) {
            const int32_t j = k->column[e];
            sum += k->value[e];
            if (j == i)
                continue;
            const double moved = (k->value[e] + fabs(k->value[e])) / 2;
            positive += moved;
            row_sums[j] += k->value[e];
            increments[j] += moved;
        }
        row_sums[i] += sum;
        increments[i] += positive;
    }
    for (int32_t i = 0; i < k->rows; i++)
        increments[i] += MAX(-row_sums[i], 0);
}

hybrid_status lump(struct pool *pool, const struct csr *k, struct csr *b)
{
    double *work = TAKE(pool, k->rows, double), *increments = TAKE(pool, k->rows, double);
    *b = *k;
    b->value = TAKE(pool, csr_entries(k), double);
    TRY(pool->ctx->status);
    lumping_increments(k, work, increments);
    for (int32_t i = 0; i < k->rows; i++)
        for (int32_t e = k->start[i]; e < k->start[i + 1]; e++)
            b->value[e] = k->column[e] == i ? k->value[e] + increments[i] : (k->value[e] - fabs(k->value[e])) / 2;
    return HYBRID_OK;
}
