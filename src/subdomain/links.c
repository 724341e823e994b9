/* Finds what each part shares with each other subdomain. */
#include "base/comm_plan.h"
#include "base/id_map.h"
#include "subdomain/decomposition.h"

/* The subdomains that hold each interface unknown, as numbers in `subdomains`. */
struct holders {
    struct id_map subdomains; /* this rank's first, in order; then the others that it has heard of */
    int *rank;
    int32_t *start, *list;
};

/* "This subdomain holds the unknown at this place of the list that our two ranks share." */
struct notice {
    int32_t place, subdomain;
};

struct incidence {
    int32_t unknown, subdomain;
};

/* Lists the holders of each unknown: this rank's parts, and `extra` from other ranks. */
static hybrid_status list_holders(struct pool *scratch, const struct decomposition *d, int32_t extra_count,
                                  const struct incidence *extra, struct holders *holders)
{
    const int32_t shared = d->layout->interface;
    int32_t *start = holders->start = ZEROS(scratch, (int64_t)shared + 1, int32_t);
    TRY(scratch->ctx->status);
    for (const struct part *part = d->parts; part < d->parts + d->count; part++)
        for (int32_t r = 0; r < part->n; r++)
            if (part->index[r] < shared)
                start[part->index[r] + 1]++;
    for (int32_t e = 0; e < extra_count; e++)
        start[extra[e].unknown + 1]++;
    counts_to_starts(shared, start);
    holders->list = TAKE(scratch, start[shared], int32_t);
    TRY(scratch->ctx->status);
    for (int32_t i = 0; i < d->count; i++)
        for (int32_t r = 0; r < d->parts[i].n; r++)
            if (d->parts[i].index[r] < shared)
                holders->list[start[d->parts[i].index[r]]++] = i;
    for (int32_t e = 0; e < extra_count; e++)
        holders->list[start[extra[e].unknown]++] = extra[e].subdomain;
    rewind_starts(shared, start);
    return HYBRID_OK;
}

/* Only counts the notices if `notices` is NULL. */
static int64_t write_notices(const struct decomposition *d, const struct holders *here, struct notice *notices,
                             int *destination)
{
    int64_t count = 0;
    for (const struct peer *peer = d->layout->peers; peer < d->layout->peers + d->layout->peer_count; peer++)
        for (int32_t place = 0; place < peer->count; place++) {
            const int32_t u = d->layout->shared[peer->first + place];
            for (int32_t h = here->start[u]; h < here->start[u + 1]; h++, count++)
                if (notices) {
                    notices[count] = (struct notice){place, d->first + here->list[h]};
                    destination[count] = peer->rank;
                }
        }
    return count;
}

/* Every peer has sent something, so the comm_plan's legs are the peers. */
static hybrid_status read_notices(struct pool *scratch, const struct decomposition *d,
                                  const struct comm_plan *comm_plan, const struct notice *notices,
                                  struct holders *holders)
{
    TRY(id_map_create(scratch, (int64_t)d->count + comm_plan->received, &holders->subdomains));
    holders->rank = TAKE(scratch, (int64_t)d->count + comm_plan->received, int);
    struct incidence *extra = TAKE(scratch, comm_plan->received, struct incidence);
    TRY(scratch->ctx->status);
    for (int32_t i = 0; i < d->count; i++)
        holders->rank[id_map_add(&holders->subdomains, d->first + i)] = scratch->ctx->rank;
    for (int p = 0; p < comm_plan->in_count; p++)
        for (int32_t e = comm_plan->in[p].first; e < comm_plan->in[p].first + comm_plan->in[p].count; e++) {
            extra[e] = (struct incidence){d->layout->shared[d->layout->peers[p].first + notices[e].place],
                                          id_map_add(&holders->subdomains, notices[e].subdomain)};
            holders->rank[extra[e].subdomain] = comm_plan->in[p].rank;
        }
    return comm_plan->received > 0 ? list_holders(scratch, d, comm_plan->received, extra, holders) : HYBRID_OK;
}

static hybrid_status find_holders(struct pool *scratch, const struct decomposition *d, struct holders *holders)
{
    list_holders(scratch, d, 0, NULL, holders);
    TRY(agree(scratch->ctx));
    const int64_t count = write_notices(d, holders, NULL, NULL);
    struct notice *notices = TAKE(scratch, count, struct notice);
    int *destination = TAKE(scratch, count, int);
    if (notices && destination)
        write_notices(d, holders, notices, destination);
    struct comm_plan comm_plan;
    TRY(comm_plan_create(scratch, count, destination, &comm_plan));
    const struct notice *arrived = comm_plan_deliver(scratch, &comm_plan, sizeof *notices, notices);
    TRY(scratch->ctx->status);
    read_notices(scratch, d, &comm_plan, arrived, holders);
    return agree(scratch->ctx);
}

struct linker {
    struct holders holders;
    struct keyed *rows, *neighbours;
    int32_t *tally; /* for each known subdomain, the rows shared with it, and later its link; zero between parts */
};

static int64_t tally_neighbours(struct linker *linker, int32_t i, int32_t shared, struct part *part)
{
    const struct holders *holders = &linker->holders;
    int64_t total = 0;
    part->link_count = 0;
    for (int32_t s = 0; s < shared; s++) {
        const int32_t u = part->index[linker->rows[s].value];
        total += holders->start[u + 1] - holders->start[u] - 1;
        for (int32_t h = holders->start[u]; h < holders->start[u + 1]; h++) {
            const int32_t j = holders->list[h];
            if (j != i && linker->tally[j]++ == 0)
                linker->neighbours[part->link_count++] = (struct keyed){holders->subdomains.ids[j], j};
        }
    }
    sort_keyed(part->link_count, linker->neighbours);
    return total;
}

static hybrid_status link_part(struct pool *pool, struct linker *linker, struct decomposition *d, int32_t i)
{
    struct part *part = &d->parts[i];
    const struct holders *holders = &linker->holders;
    const int32_t shared = part_shared_rows(d->layout, part, linker->rows);
    int32_t *rows = TAKE(pool, tally_neighbours(linker, i, shared, part), int32_t);
    part->links = TAKE(pool, part->link_count, struct link);
    TRY(pool->ctx->status);
    for (int32_t l = 0; l < part->link_count; l++) {
        const int32_t j = linker->neighbours[l].value;
        part->links[l] = (struct link){(int32_t)linker->neighbours[l].key, holders->rank[j], 0, rows};
        rows += linker->tally[j];
        linker->tally[j] = l;
    }
    for (int32_t s = 0; s < shared; s++) {
        const int32_t u = part->index[linker->rows[s].value];
        for (int32_t h = holders->start[u]; h < holders->start[u + 1]; h++)
            if (holders->list[h] != i) {
                struct link *link = &part->links[linker->tally[holders->list[h]]];
                link->rows[link->count++] = linker->rows[s].value;
            }
    }
    for (int32_t l = 0; l < part->link_count; l++)
        linker->tally[linker->neighbours[l].value] = 0;
    return HYBRID_OK;
}

static hybrid_status link_parts(struct pool *pool, struct pool *scratch, struct decomposition *d)
{
    struct linker linker = {0};
    TRY(find_holders(scratch, d, &linker.holders));
    linker.rows = TAKE(scratch, d->largest, struct keyed);
    linker.neighbours = TAKE(scratch, linker.holders.subdomains.count, struct keyed);
    linker.tally = ZEROS(scratch, linker.holders.subdomains.count, int32_t);
    for (int32_t i = 0; i < d->count && pool->ctx->status == HYBRID_OK; i++)
        link_part(pool, &linker, d, i);
    return agree(pool->ctx);
}

hybrid_status decomposition_link(struct pool *pool, struct decomposition *decomposition)
{
    struct pool scratch = {.ctx = pool->ctx};
    const hybrid_status status = link_parts(pool, &scratch, decomposition);
    pool_release(&scratch);
    return status;
}
