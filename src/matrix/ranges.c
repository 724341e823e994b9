#include "matrix/ranges.h"

#include "base/comm.h"

struct ranges ranges_even(const struct context *ctx, int64_t total)
{
    struct ranges ranges = {.total = total, .ranks = ctx->size};
    ranges.first = ranges_start(ranges, ctx->rank);
    ranges.count = (int32_t)(ranges_start(ranges, ctx->rank + 1) - ranges.first);
    return ranges;
}

hybrid_status ranges_create(struct pool *pool, int32_t count, struct ranges *ranges)
{
    struct context *ctx = pool->ctx;
    int64_t *starts = ZEROS(pool, (int64_t)ctx->size + 1, int64_t);
    TRY(agree(ctx));
    starts[ctx->rank + 1] = count;
    comm_reduce(ctx, starts, ctx->size + 1, MPI_INT64_T, MPI_SUM);
    for (int r = 0; r < ctx->size; r++)
        starts[r + 1] += starts[r];
    *ranges = (struct ranges){starts[ctx->size], starts[ctx->rank], count, ctx->size, starts};
    return HYBRID_OK;
}

int64_t ranges_start(struct ranges ranges, int rank)
{
    return ranges.starts ? ranges.starts[rank] : ranges.total * rank / ranges.ranks;
}

int ranges_owner(struct ranges ranges, int64_t row)
{
    if (!ranges.starts)
        return even_part_of(ranges.total, row, ranges.ranks);
    int low = 0, high = ranges.ranks - 1;
    while (low < high) {
        const int middle = (low + high) / 2;
        if (ranges.starts[middle + 1] <= row)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}
