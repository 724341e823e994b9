#include "coupling/registry.h"

#include "coupling/row_list.h"

static hybrid_status enrol(struct pool *pool, struct pool *scratch, const int64_t *ids, struct registry *registry)
{
    const int32_t count = registry->comm_plan.received;
    const int64_t *arrived = comm_plan_deliver(scratch, &registry->comm_plan, sizeof *ids, ids);
    TRY(pool->ctx->status);
    id_map_create(pool, count, &registry->ids);
    registry->traits = TAKE(pool, count, uint8_t);
    registry->number = TAKE(pool, count, int32_t);
    TRY(agree(pool->ctx));
    for (int32_t e = 0; e < count; e++) {
        registry->number[e] = id_map_add(&registry->ids, arrived[e]);
        registry->traits[registry->number[e]] = HELD;
    }
    return HYBRID_OK;
}

hybrid_status registry_create(struct pool *pool, int32_t n, const int64_t *ids, struct registry *registry)
{
    *registry = (struct registry){.ctx = pool->ctx};
    TRY(directory_plan(pool, n, ids, &registry->comm_plan));
    struct pool scratch = {.ctx = pool->ctx};
    const hybrid_status status = enrol(pool, &scratch, ids, registry);
    pool_release(&scratch);
    return status;
}

uint8_t *registry_find(const struct registry *registry, int64_t id)
{
    const int32_t number = id_map_find(&registry->ids, id);
    return number < 0 ? NULL : &registry->traits[number];
}

uint8_t *registry_mark(struct pool *pool, struct registry *registry, int32_t count, const int64_t *ids, int traits)
{
    struct comm_plan comm_plan;
    if (directory_plan(pool, count, ids, &comm_plan) != HYBRID_OK)
        return NULL;
    uint8_t *before = ZEROS(pool, comm_plan.received, uint8_t);
    const int64_t *arrived = comm_plan_deliver(pool, &comm_plan, sizeof *ids, ids);
    if (!arrived)
        return NULL;
    for (int32_t e = 0; e < comm_plan.received; e++) {
        const uint8_t *found = registry_find(registry, arrived[e]);
        before[e] = found ? *found : 0;
    }
    for (int32_t e = 0; e < comm_plan.received; e++)
        if (before[e])
            *registry_find(registry, arrived[e]) |= (uint8_t)traits;
    return comm_plan_answer(pool, &comm_plan, sizeof *before, before);
}

uint8_t *registry_read(struct pool *pool, struct registry *registry)
{
    uint8_t *traits = TAKE(pool, registry->comm_plan.received, uint8_t);
    for (int32_t e = 0; e < registry->comm_plan.received && traits; e++)
        traits[e] = registry->traits[registry->number[e]];
    return comm_plan_answer(pool, &registry->comm_plan, sizeof *traits, traits);
}

void registry_clear(struct registry *registry, int traits)
{
    for (int32_t u = 0; u < registry->ids.count; u++)
        registry->traits[u] &= (uint8_t)~traits;
}
