#include "cimmino/schedule.h"

#include "base/lists.h"
#include "direct/sparse_factor.h"

static hybrid_status deal_blocks(struct pool *scratch, int32_t count, const int64_t *work, int ranks, int *master)
{
    struct keyed *order = TAKE(scratch, count, struct keyed);
    int64_t *load = ZEROS(scratch, ranks, int64_t);
    TRY(scratch->ctx->status);
    for (int32_t b = 0; b < count; b++)
        order[b] = (struct keyed){-work[b], b};
    sort_keyed(count, order);
    for (int32_t o = 0; o < count; o++) {
        int lightest = 0;
        for (int r = 1; r < ranks; r++)
            lightest = load[r] < load[lightest] ? r : lightest;
        master[order[o].value] = lightest;
        load[lightest] += work[order[o].value];
    }
    return HYBRID_OK;
}

static void form_teams(int32_t count, const int64_t *work, int spare, int *master, int *team)
{
    for (; spare > 0; spare--) {
        int32_t busiest = -1;
        for (int32_t b = 0; b < count; b++)
            if (team[b] > 0 && team[b] < sparse_factor_useful_ranks(work[b]) &&
                (busiest < 0 || (double)work[b] / team[b] > (double)work[busiest] / team[busiest]))
                busiest = b;
        if (busiest >= 0)
            team[busiest]++;
    }
    for (int32_t b = 0, next = 0; b < count; next += team[b++])
        master[b] = next;
}

hybrid_status schedule_blocks(struct context *ctx, int32_t count, const int64_t *work, int ranks, int *master,
                              int *team)
{
    int32_t busy = 0;
    for (int32_t b = 0; b < count; b++)
        busy += team[b] = work[b] > 0;
    if (busy < ranks) {
        form_teams(count, work, ranks - busy, master, team);
        return HYBRID_OK;
    }
    struct pool scratch = {.ctx = ctx};
    const hybrid_status status = deal_blocks(&scratch, count, work, ranks, master);
    pool_release(&scratch);
    return status;
}
