/* From neighbour lists to ids. Unknown r of the subdomain labelled l starts as l 2^31 + r, and then every shared
 * unknown takes the least id among its copies until nothing changes. */
#include "api/input/add_neighbours.h"
#include "base/comm.h"
#include "base/comm_plan.h"
#include "base/id_map.h"
#include "base/lists.h"
#include "subdomain/directory.h"

enum { LABEL_SHIFT = 31 };

/* What a subdomain tells a neighbour ahead of their list. */
struct header {
    int32_t to, from, count;
};

struct matching {
    struct pool *pool;
    struct input *input;
    int32_t count, list_count;
    const struct neighbourhood *of;
    int64_t entry_count;
    struct header *headers; /* of this rank's lists that are not empty */
    int *ranks;             /* where each goes */
    struct comm_plan entries;
    int64_t **copies; /* the id here that each arriving entry is joined with */
};

static int64_t pair_key(int32_t own, int32_t other)
{
    return ((int64_t)own << LABEL_SHIFT) + other;
}

static hybrid_status list_headers(struct matching *matching)
{
    int64_t most = 0;
    for (int32_t s = 0; s < matching->count; s++)
        most += matching->of[s].count;
    matching->headers = TAKE(matching->pool, most, struct header);
    TRY(agree(matching->pool->ctx));
    for (const struct neighbourhood *own = matching->of; own < matching->of + matching->count; own++)
        for (int32_t j = 0; j < own->count; j++) {
            const int32_t length = own->start[j + 1] - own->start[j];
            if (length > 0)
                matching->headers[matching->list_count++] = (struct header){own->neighbour[j], own->label, length};
            matching->entry_count += length;
        }
    return HYBRID_OK;
}

/* Local. The directory's part: labels that arrive as -1 - label register their rank, and the others ask for one. */
static hybrid_status answer_labels(struct pool *pool, const struct comm_plan *comm_plan, int *items)
{
    struct id_map known;
    int *rank = TAKE(pool, comm_plan->received, int);
    id_map_create(pool, comm_plan->received, &known);
    TRY(pool->ctx->status);
    for (const struct comm_leg *leg = comm_plan->in; leg < comm_plan->in + comm_plan->in_count; leg++)
        for (int32_t a = leg->first; a < leg->first + leg->count; a++) {
            if (items[a] >= 0)
                continue;
            const int32_t label = -1 - items[a], fresh = known.count, number = id_map_add(&known, label);
            if (number < fresh)
                return fail(pool->ctx, HYBRID_BAD_INPUT, "two subdomains have the label %d, on ranks %d and %d", label,
                            rank[number], leg->rank);
            rank[number] = leg->rank;
        }
    for (int32_t a = 0; a < comm_plan->received; a++) {
        const int32_t number = items[a] >= 0 ? id_map_find(&known, items[a]) : -1;
        items[a] = number >= 0 ? rank[number] : -1;
    }
    return HYBRID_OK;
}

static hybrid_status locate_neighbours(struct matching *matching)
{
    struct pool *pool = matching->pool;
    struct context *ctx = pool->ctx;
    const int64_t count = (int64_t)matching->list_count + matching->count;
    int *items = TAKE(pool, count, int), *destination = TAKE(pool, count, int);
    TRY(agree(ctx));
    for (int64_t i = 0; i < count; i++) {
        const bool asks = i < matching->list_count;
        const int32_t label = asks ? matching->headers[i].to : matching->of[i - matching->list_count].label;
        items[i] = asks ? label : -1 - label;
        destination[i] = directory_rank(label, ctx->size);
    }
    struct comm_plan comm_plan;
    TRY(comm_plan_create(pool, count, destination, &comm_plan));
    int *arrived = comm_plan_deliver(pool, &comm_plan, sizeof *items, items);
    TRY(ctx->status);
    answer_labels(pool, &comm_plan, arrived);
    matching->ranks = comm_plan_answer(pool, &comm_plan, sizeof *items, arrived);
    TRY(ctx->status);
    for (int32_t l = 0; l < matching->list_count; l++)
        if (matching->ranks[l] < 0)
            fail(ctx, HYBRID_BAD_INPUT, "the subdomain labelled %d lists the neighbour %d, and none has that label",
                 matching->headers[l].from, matching->headers[l].to);
    return agree(ctx);
}

/* Local. Finds this rank's side of each list that has arrived. */
static hybrid_status match_lists(struct matching *matching, int32_t arrived_count, const struct header *arrived)
{
    struct pool *pool = matching->pool;
    struct id_map lists;
    struct place {
        int64_t *ids;
        const int32_t *shared;
    } *places = TAKE(pool, matching->list_count, struct place);
    id_map_create(pool, matching->list_count, &lists);
    matching->copies = TAKE(pool, matching->entry_count, int64_t *);
    TRY(pool->ctx->status);
    for (int32_t s = 0; s < matching->count; s++) {
        const struct neighbourhood *own = &matching->of[s];
        for (int32_t j = 0; j < own->count; j++)
            if (own->start[j + 1] > own->start[j])
                places[id_map_add(&lists, pair_key(own->label, own->neighbour[j]))] =
                    (struct place){matching->input->subdomains[s].ids, own->shared + own->start[j]};
    }
    int64_t **copy = matching->copies;
    for (const struct header *header = arrived; header < arrived + arrived_count; header++) {
        const int32_t l = id_map_find(&lists, pair_key(header->to, header->from));
        const int32_t length = l >= 0 ? matching->headers[l].count : 0;
        if (length != header->count)
            return fail(pool->ctx, HYBRID_BAD_INPUT,
                        "the neighbour lists do not match: the subdomain labelled %d shares %d unknowns with the one "
                        "labelled %d, which lists %d in return",
                        header->from, header->count, header->to, length);
        for (int32_t e = 0; e < length; e++)
            *copy++ = places[l].ids + places[l].shared[e];
    }
    return HYBRID_OK;
}

static hybrid_status pair_entries(struct matching *matching)
{
    struct pool *pool = matching->pool;
    struct comm_plan comm_plan;
    TRY(comm_plan_create(pool, matching->list_count, matching->ranks, &comm_plan));
    int *destination = TAKE(pool, matching->entry_count, int);
    const struct header *arrived = comm_plan_deliver(pool, &comm_plan, sizeof *arrived, matching->headers);
    TRY(pool->ctx->status);
    match_lists(matching, comm_plan.received, arrived);
    for (int64_t l = 0, at = 0; l < matching->list_count; l++)
        for (int32_t e = 0; e < matching->headers[l].count; e++)
            destination[at++] = matching->ranks[l];
    return comm_plan_create(pool, matching->entry_count, destination, &matching->entries);
}

static hybrid_status spread_least_ids(struct matching *matching)
{
    struct pool *pool = matching->pool;
    const struct subdomain *subdomains = matching->input->subdomains;
    int64_t *sent = TAKE(pool, matching->entry_count, int64_t), *arrived = TAKE(pool, matching->entry_count, int64_t);
    comm_plan_reserve(pool, &matching->entries, sizeof *sent);
    TRY(agree(pool->ctx));
    for (int32_t s = 0; s < matching->count; s++)
        for (int32_t r = 0; r < subdomains[s].n; r++)
            subdomains[s].ids[r] = pair_key(matching->of[s].label, r);
    for (bool changed = true; comm_any(pool->ctx, changed);) {
        for (int64_t s = 0, at = 0; s < matching->count; s++)
            for (int32_t e = 0; e < matching->of[s].start[matching->of[s].count]; e++)
                sent[at++] = subdomains[s].ids[matching->of[s].shared[e]];
        comm_plan_send(&matching->entries, sizeof *sent, sent, arrived);
        changed = false;
        for (int64_t a = 0; a < matching->entry_count; a++) {
            changed |= arrived[a] < *matching->copies[a];
            *matching->copies[a] = MIN(*matching->copies[a], arrived[a]);
        }
    }
    return HYBRID_OK;
}

/* Local. Lists in different orders show where they lead round a crosspoint to another unknown of the same subdomain. */
static hybrid_status check_distinct(const struct matching *matching)
{
    struct pool *scratch = &matching->input->scratch;
    for (int32_t s = 0; s < matching->count; s++) {
        const struct subdomain *subdomain = &matching->input->subdomains[s];
        struct id_map seen;
        pool_rewind(scratch);
        TRY(id_map_create(scratch, subdomain->n, &seen));
        for (int32_t r = 0; r < subdomain->n; r++)
            if (id_map_add(&seen, subdomain->ids[r]) != r)
                return fail(scratch->ctx, HYBRID_BAD_INPUT,
                            "the neighbour lists do not match: they join the unknowns %d and %d (from 0) of the "
                            "subdomain labelled %d; both sides must list what they share in the same order",
                            id_map_find(&seen, subdomain->ids[r]), r, matching->of[s].label);
    }
    return HYBRID_OK;
}

static hybrid_status match(struct matching *matching)
{
    TRY(list_headers(matching));
    TRY(locate_neighbours(matching));
    TRY(pair_entries(matching));
    TRY(spread_least_ids(matching));
    check_distinct(matching);
    return agree(matching->pool->ctx);
}

hybrid_status assign_ids_from_neighbours(struct input *input)
{
    struct context *ctx = input->pool.ctx;
    const int32_t count = input->neighbours ? input->neighbours->count : 0;
    if (!comm_any(ctx, count > 0))
        return HYBRID_OK;
    if (comm_any(ctx, count < input->count))
        return fail(ctx, HYBRID_BAD_INPUT,
                    "some subdomains have neighbour lists and others have ids: give all of them in one way");
    struct pool scratch = {.ctx = ctx};
    struct matching matching = {&scratch, input, count, .of = count > 0 ? input->neighbours->of : NULL};
    const hybrid_status status = match(&matching);
    pool_release(&scratch);
    return status;
}
