#include "partition/cells.h"

#include "base/comm.h"
#include "base/group.h"
#include "base/random.h"
#include "subdomain/row_lengths.h"

#include <math.h>

enum { NO_CELL = -1, EXCLUDED = -2 };

/* Edges that are looked at for each cell, and the share of the unknowns below which a round is the last. */
enum { SAMPLED_EDGES_A_CELL = 150, LEAST_GAIN = 500 };

/* The cell of each unknown of the layout, before and after a round of growth. */
struct growth {
    int32_t *cell, *next;
    double *shared; /* `next` on the border, for the exchange */
};

static bool is_seed(const struct layout *layout, int32_t u, const int32_t *cell, uint64_t spacing)
{
    return u >= layout->space.first_owned && cell[u] == NO_CELL && hash64((uint64_t)layout->ids[u]) % spacing == 0;
}

/* Collective. Leaves the seeds in g->next. */
static void sow(const struct system *system, const struct row_lengths *rows, int32_t wanted, const struct growth *g,
                struct cell_graph *graph)
{
    const struct layout *layout = &system->layout;
    double sums[3] = {0}; /* of unknowns, their edges, and dense rows */
    for (int32_t u = 0; u < layout->space.n; u++) {
        const bool dense = rows->length[u] > rows->dense, owned = u >= layout->space.first_owned;
        g->cell[u] = dense || rows->length[u] == 0 ? EXCLUDED : NO_CELL;
        sums[0] += owned && g->cell[u] == NO_CELL;
        sums[1] += owned && g->cell[u] == NO_CELL ? rows->length[u] : 0;
        sums[2] += owned && dense;
    }
    comm_reduce(system->ctx, sums, LENGTH(sums), MPI_DOUBLE, MPI_SUM);
    const uint64_t spacing = (uint64_t)(1 + sums[0] / wanted);
    int32_t seeds = 0;
    for (int32_t u = 0; u < layout->space.n; u++)
        seeds += is_seed(layout, u, g->cell, spacing);
    *graph = (struct cell_graph){(int32_t)comm_total(system->ctx, seeds), .degree = sums[1] / fmax(sums[0], 1),
                                 .unknowns = sums[0], .dense_rows = sums[2]};
    for (int32_t u = 0, number = (int32_t)comm_prefix(system->ctx, seeds); u < layout->space.n; u++)
        g->next[u] = is_seed(layout, u, g->cell, spacing) ? number++ : g->cell[u];
}

/* Each unknown without a cell joins that of a neighbour. */
static void spread(const struct csr *a, const int32_t *index, const struct growth *g)
{
    for (int32_t i = 0; i < a->rows; i++) {
        const int32_t u = index[i], own = g->cell[u];
        for (int32_t e = a->start[i]; e < a->start[i + 1] && own == NO_CELL && g->next[u] == NO_CELL; e++)
            g->next[u] = MAX(g->cell[index[a->column[e]]], NO_CELL);
        for (int32_t e = a->start[i]; e < a->start[i + 1] && own >= 0; e++)
            if (g->next[index[a->column[e]]] == NO_CELL)
                g->next[index[a->column[e]]] = own;
    }
}

/* Collective. Ends a round, and returns the number of unknowns that have found a cell in it. */
static int64_t end_round(const struct layout *layout, const struct growth *g)
{
    for (int32_t u = 0; u < layout->border; u++)
        g->shared[u] = g->next[u];
    layout_max(layout, g->shared);
    for (int32_t u = 0; u < layout->border; u++)
        g->next[u] = (int32_t)g->shared[u];
    int64_t gain = 0;
    for (int32_t u = 0; u < layout->space.n; u++) {
        gain += g->next[u] != g->cell[u];
        g->cell[u] = g->next[u];
    }
    return comm_total(layout->space.ctx, gain);
}

/* Collective. It stops when the rounds gain little, and less each time. */
static void grow(const struct system *system, const struct growth *g)
{
    for (int64_t before = 0, gain = end_round(&system->layout, g);
         gain > 0 && (gain >= before || gain * LEAST_GAIN > system->layout.global_size);) {
        for (int32_t s = 0; s < system->count; s++)
            spread(&system->subdomains[s].matrix, system->whole.parts[s].index, g);
        before = gain;
        gain = end_round(&system->layout, g);
    }
}

/* Local. The edges between cells in one of `spacing` rows. It only counts them while `edges` has no arrays. */
static void sample_edges(const struct system *system, const int32_t *cell, uint64_t spacing, struct triplets *edges)
{
    for (int32_t s = 0; s < system->count; s++) {
        const struct csr *a = &system->subdomains[s].matrix;
        const int32_t *index = system->whole.parts[s].index;
        for (int32_t i = 0; i < a->rows; i++) {
            const int32_t own = cell[index[i]];
            if (own < 0 || hash64(~(uint64_t)system->layout.ids[index[i]]) % spacing != 0)
                continue;
            for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
                const int32_t other = cell[index[a->column[e]]];
                if (other >= 0 && other != own && edges->row)
                    triplets_add(edges, own, other, (double)spacing * (a->symmetric ? 1 : 0.5));
                else
                    edges->count += other >= 0 && other != own;
            }
        }
    }
}

static hybrid_status gather_edges(struct pool *pool, const struct system *system, const int32_t *cell,
                                  struct cell_graph *graph)
{
    struct context *ctx = system->ctx;
    const struct group all = {ctx->comm, ctx->rank, ctx->size};
    const uint64_t spacing =
        (uint64_t)(1 + graph->unknowns * graph->degree / 2 / SAMPLED_EDGES_A_CELL / MAX(graph->cells, 1));
    struct triplets mine = {0}, edges = {0};
    sample_edges(system, cell, spacing, &mine);
    if (triplets_create(pool, mine.count, &mine) == HYBRID_OK)
        sample_edges(system, cell, spacing, &mine);
    TRY(agree(ctx));
    int64_t rows = mine.count, columns = edges.count = mine.count;
    edges.row = group_join(pool, all, false, MPI_INT32_T, mine.row, &rows);
    edges.column = group_join(pool, all, false, MPI_INT32_T, mine.column, &columns);
    edges.value = group_join(pool, all, false, MPI_DOUBLE, mine.value, &edges.count);
    struct csr lower;
    if (ctx->rank == 0 && ctx->status == HYBRID_OK &&
        csr_from_triplets(pool, graph->cells, graph->cells, true, &edges, NULL, &lower) == HYBRID_OK)
        csr_expand(pool, &lower, &graph->edges);
    return agree(ctx);
}

hybrid_status cell_graph_create(struct pool *pool, const struct system *system, int32_t wanted,
                                struct cell_graph *graph)
{
    const struct layout *layout = &system->layout;
    const struct growth g = {TAKE(pool, layout->space.n, int32_t), TAKE(pool, layout->space.n, int32_t),
                             TAKE(pool, layout->border, double)};
    struct row_lengths rows;
    TRY(measure_row_lengths(pool, system, &rows));
    sow(system, &rows, wanted, &g, graph);
    grow(system, &g);
    return gather_edges(pool, system, g.cell, graph);
}
