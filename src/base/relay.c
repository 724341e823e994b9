#include "base/relay.h"

#include "base/comm_plan.h"

enum { RADIX = 4 };

/* Each stage covers one digit of the distance to the destination. */
void *relay_items(struct pool *pool, size_t size, void *items, int64_t *count)
{
    struct context *ctx = pool->ctx;
    const int64_t ranks = ctx->size;
    for (int64_t unit = 1; unit == 1 || unit < ranks; unit *= RADIX) {
        int *next = TAKE(pool, *count, int);
        for (int64_t i = 0; i < *count && ctx->status == HYBRID_OK; i++) {
            int destination = 0;
            memcpy(&destination, (const char *)items + (size_t)i * size, sizeof destination);
            const int64_t distance = (destination + ranks - ctx->rank) % ranks;
            next[i] = (int)((ctx->rank + distance % (unit * RADIX)) % ranks);
        }
        struct comm_plan comm_plan;
        if (comm_plan_create(pool, *count, next, &comm_plan) != HYBRID_OK)
            return NULL;
        items = comm_plan_deliver(pool, &comm_plan, size, items);
        *count = comm_plan.received;
        if (!items)
            return NULL;
    }
    return items;
}
