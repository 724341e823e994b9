#include "partition/dissection.h"

#include "base/comm.h"
#include "base/comm_plan.h"
#include "base/id_map.h"
#include "base/lists.h"
#include "base/random.h"
#include "ordering/fill_reducing.h"

#include <math.h>

enum {
    NONE = -1,
    KEY_BITS = 40 /* the keys of 8,192 neighbours sum exactly in a double */
};

struct nodes {
    int32_t count, *weight; /* of those that this rank owns */
    int32_t *of_owned;      /* the node of each owned unknown, among those */
    double *led;            /* for each unknown: the node that it is the first of, numbered over all ranks, or NONE */
};

/* Where the nodes of a graph go. */
struct places {
    uint8_t *rank;
    bool *separates;
};

/* ---- Nodes ---- */

/* Collective. Sums a random key over the entries of each row, so that rows of one pattern have one sum. Zeros on the
 * diagonal are left out: they stand for the rows of other ranks. */
static void sum_keys(const struct system *system, double *key, double *sum)
{
    for (int32_t u = 0; u < system->layout.space.n; u++)
        key[u] = (double)(hash64((uint64_t)system->layout.ids[u]) >> (64 - KEY_BITS));
    for (int32_t s = 0; s < system->count; s++) {
        const struct csr *a = &system->matrices[s];
        const int32_t *index = system->whole.parts[s].index;
        for (int32_t i = 0; i < a->rows; i++) {
            const int32_t u = index[i];
            double row = 0;
            for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
                const int32_t v = index[a->column[e]];
                row += u != v || a->value[e] != 0 ? key[v] : 0;
                sum[v] += u != v ? key[u] : 0;
            }
            sum[u] += row;
        }
    }
    layout_sum(&system->layout, 1, sum);
}

/* Collective. Sums that agree by chance make the factor a little larger, and do no other harm. */
static hybrid_status find_nodes(struct pool *scratch, struct system *system, struct nodes *nodes)
{
    const int32_t n = system->layout.space.n, first = system->layout.space.first_owned;
    double *sum = ZEROS(scratch, n, double);
    *nodes = (struct nodes){0, ZEROS(scratch, n, int32_t), TAKE(scratch, n, int32_t), TAKE(scratch, n, double)};
    struct id_map patterns;
    id_map_create(scratch, n - first, &patterns);
    layout_reserve(&system->layout, 1);
    TRY(agree(system->ctx));
    sum_keys(system, nodes->led, sum);
    for (int32_t u = first; u < n; u++)
        nodes->of_owned[u] = id_map_add(&patterns, (int64_t)fmod(sum[u], 0x1p62));
    nodes->count = patterns.count;
    const int64_t before = comm_prefix(system->ctx, nodes->count);
    for (int32_t u = first; u < n; u++)
        nodes->led[u] = nodes->weight[nodes->of_owned[u]]++ == 0 ? (double)(before + nodes->of_owned[u]) : NONE;
    layout_share_owned(&system->layout, 1, nodes->led);
    return HYBRID_OK;
}

/* Counts the entries between the first unknowns of nodes, and lists them if there is room. */
static void list_edges(const struct system *system, const struct nodes *nodes, struct triplets *edges)
{
    edges->count = 0;
    for (int32_t s = 0; s < system->count; s++) {
        const struct csr *a = &system->matrices[s];
        const int32_t *index = system->whole.parts[s].index;
        for (int32_t i = 0; i < a->rows; i++)
            for (int32_t e = a->start[i]; nodes->led[index[i]] != NONE && e < a->start[i + 1]; e++) {
                const double neighbour = nodes->led[index[a->column[e]]];
                if (neighbour != NONE && edges->row) {
                    edges->row[edges->count] = (int32_t)nodes->led[index[i]];
                    edges->column[edges->count] = (int32_t)neighbour;
                }
                edges->count += neighbour != NONE;
            }
    }
}

/* Collective. The edges between all nodes, on rank 0. */
static hybrid_status gather_edges(struct pool *scratch, const struct system *system, const struct nodes *nodes,
                                  struct triplets *all)
{
    struct triplets edges = {0};
    list_edges(system, nodes, &edges);
    edges.row = TAKE(scratch, edges.count, int32_t);
    edges.column = TAKE(scratch, edges.count, int32_t);
    struct comm_plan comm_plan;
    TRY(comm_plan_all_to(scratch, edges.count, 0, &comm_plan));
    list_edges(system, nodes, &edges);
    all->count = comm_plan.received;
    all->row = comm_plan_deliver(scratch, &comm_plan, sizeof(int32_t), edges.row);
    all->column = comm_plan_deliver(scratch, &comm_plan, sizeof(int32_t), edges.column);
    return system->ctx->status;
}

/* ---- Parts, on rank 0 ---- */

/* The nodes of `rank` that lie in no separator, and the graph between them. */
static hybrid_status extract_part(struct pool *scratch, const struct adjacency *graph, struct places places, int rank,
                                  int32_t *member, struct adjacency *part)
{
    int32_t *number = TAKE(scratch, graph->n, int32_t), n = 0, edges = 0;
    TRY(scratch->ctx->status);
    for (int32_t v = 0; v < graph->n; v++) {
        number[v] = NONE;
        if (places.rank[v] == rank && !places.separates[v]) {
            member[number[v] = n++] = v;
            edges += graph->start[v + 1] - graph->start[v];
        }
    }
    *part =
        (struct adjacency){n, ZEROS(scratch, n + 1, int32_t), TAKE(scratch, edges, int32_t), TAKE(scratch, n, int32_t)};
    TRY(scratch->ctx->status);
    for (int32_t m = 0, at = 0; m < n; m++) {
        for (int32_t a = graph->start[member[m]]; a < graph->start[member[m] + 1]; a++)
            if (number[graph->neighbour[a]] != NONE)
                part->neighbour[at++] = number[graph->neighbour[a]];
        part->start[m + 1] = at;
        part->weight[m] = graph->weight[member[m]];
    }
    return HYBRID_OK;
}

/* Half of the part of `rank` goes to `partner`. */
static hybrid_status halve_part(struct pool *scratch, const struct adjacency *graph, struct places places, int rank,
                                int partner)
{
    int32_t *member = TAKE(scratch, graph->n, int32_t), *side = TAKE(scratch, graph->n, int32_t);
    struct adjacency part;
    TRY(extract_part(scratch, graph, places, rank, member, &part));
    TRY(find_separator(scratch->ctx, &part, side));
    for (int32_t m = 0; m < part.n; m++) {
        places.rank[member[m]] = (uint8_t)(side[m] == SECOND_SIDE ? partner : rank);
        places.separates[member[m]] = side[m] == IN_SEPARATOR;
    }
    return HYBRID_OK;
}

/* A rank's front has the rows that it owns, so a node of a separator goes to a rank that touches it anyway. */
static void attach_separators(const struct adjacency *graph, struct places places)
{
    for (int32_t v = 0; v < graph->n; v++) {
        int lowest = INT32_MAX;
        for (int32_t a = graph->start[v]; places.separates[v] && a < graph->start[v + 1]; a++)
            if (!places.separates[graph->neighbour[a]])
                lowest = MIN(lowest, places.rank[graph->neighbour[a]]);
        if (lowest != INT32_MAX)
            places.rank[v] = (uint8_t)lowest;
    }
}

static hybrid_status place_nodes(struct pool *scratch, const struct triplets *edges, struct adjacency nodes, int parts,
                                 struct places places)
{
    struct adjacency graph;
    TRY(adjacency_of_entries(scratch, nodes.n, edges, 0, &graph));
    graph.weight = nodes.weight;
    struct pool passing = {.ctx = scratch->ctx};
    for (int span = parts; span > 1; span /= 2)
        for (int rank = 0; rank < parts && scratch->ctx->status == HYBRID_OK; rank += span) {
            halve_part(&passing, &graph, places, rank, rank + span / 2);
            pool_rewind(&passing);
        }
    pool_release(&passing);
    attach_separators(&graph, places);
    return scratch->ctx->status;
}

/* Describes all rows, and sets the first row of each node. */
static void number_rows(struct adjacency nodes, struct places places, int32_t *first_row,
                        const struct dissection *dissection)
{
    int32_t next[UINT8_MAX + 2] = {0};
    for (int32_t v = 0; v < nodes.n; v++)
        next[places.rank[v] + 1] += nodes.weight[v];
    counts_to_starts(UINT8_MAX + 1, next);
    for (int32_t v = 0; v < nodes.n; v++) {
        first_row[v] = next[places.rank[v]];
        for (int32_t i = 0; i < nodes.weight[v]; i++) {
            const int32_t row = next[places.rank[v]]++;
            dissection->rank[row] = places.rank[v];
            dissection->separates[row] = places.separates[v];
            dissection->leads[row] = i == 0;
        }
    }
}

/* ---- The whole ---- */

/* Collective. The first row of each node that this rank owns; NULL after a failure. */
static int32_t *number_nodes(struct pool *scratch, const struct system *system, const struct nodes *nodes,
                             const struct dissection *dissection)
{
    struct context *ctx = system->ctx;
    const int parts = 1 << ilogb(ctx->size);
    struct triplets edges = {0};
    struct comm_plan comm_plan;
    if ((parts > 1 && gather_edges(scratch, system, nodes, &edges) != HYBRID_OK) ||
        comm_plan_all_to(scratch, nodes->count, 0, &comm_plan) != HYBRID_OK)
        return NULL;
    struct adjacency all = {.n = comm_plan.received};
    const struct places places = {ZEROS(scratch, all.n, uint8_t), ZEROS(scratch, all.n, bool)};
    int32_t *first_row = TAKE(scratch, all.n, int32_t);
    all.weight = comm_plan_deliver(scratch, &comm_plan, sizeof(int32_t), nodes->weight);
    if (all.weight && ctx->rank == 0 && place_nodes(scratch, &edges, all, parts, places) == HYBRID_OK)
        number_rows(all, places, first_row, dissection);
    return comm_plan_answer(scratch, &comm_plan, sizeof(int32_t), first_row);
}

static hybrid_status dissect(struct pool *scratch, struct system *system, const struct dissection *dissection)
{
    struct context *ctx = system->ctx;
    const struct layout *layout = &system->layout;
    struct nodes nodes;
    double *row = TAKE(scratch, layout->space.n, double);
    TRY(find_nodes(scratch, system, &nodes));
    int32_t *next_row = number_nodes(scratch, system, &nodes, dissection);
    if (!next_row)
        return ctx->status;
    for (int32_t u = layout->space.first_owned; u < layout->space.n; u++)
        row[u] = next_row[nodes.of_owned[u]]++;
    layout_share_owned(layout, 1, row);
    for (int32_t u = 0; u < layout->space.n; u++)
        dissection->row[u] = (int32_t)row[u];
    if (ctx->size > 1) {
        MPI_Bcast(dissection->rank, (int)layout->global_size, MPI_UINT8_T, 0, ctx->comm);
        MPI_Bcast(dissection->separates, (int)layout->global_size, MPI_C_BOOL, 0, ctx->comm);
        MPI_Bcast(dissection->leads, (int)layout->global_size, MPI_C_BOOL, 0, ctx->comm);
    }
    return HYBRID_OK;
}

hybrid_status dissect_system(struct pool *pool, struct system *system, struct dissection *dissection)
{
    const int64_t size = system->layout.global_size;
    *dissection = (struct dissection){TAKE(pool, system->layout.space.n, int32_t), TAKE(pool, size, uint8_t),
                                      TAKE(pool, size, bool), TAKE(pool, size, bool)};
    struct pool scratch = {.ctx = pool->ctx};
    const hybrid_status status = dissect(&scratch, system, dissection);
    pool_release(&scratch);
    return status;
}
