#include "partition/graph_parts.h"

#include "base/comm.h"
#include "base/group.h"
#include "ordering/metis_guard.h"

#include <metis.h>
#include <ptscotch.h>

/* Recursive bisection gives the better cut for few parts, and leaves none empty on a tiny graph. */
enum { MOST_BISECTED_PARTS = 8, FEWEST_VERTICES_A_PART = 8 };

struct edge {
    int32_t from, to;
};

hybrid_status partition_graph(struct context *ctx, const struct adjacency *graph, const int32_t *edge_weight,
                              int32_t parts, int32_t *part)
{
    idx_t n = graph->n, constraints = 1, cut = 0, options[METIS_NOPTIONS];
    /* METIS prints complaints when it has fewer than two vertices for a part. */
    if (parts == 1 || n < 2 * (int64_t)parts || graph->start[n] == 0) {
        for (int32_t v = 0; v < n; v++)
            part[v] = (int32_t)((int64_t)v * MIN(parts, n) / n);
        return HYBRID_OK;
    }
    TRY(group_check_memory(ctx, group_of_one(), 40.0 * graph->start[n] + 200.0 * n, "cutting a graph"));
    METIS_SetDefaultOptions(options);
    const bool bisect = parts <= MOST_BISECTED_PARTS || n / parts < FEWEST_VERTICES_A_PART;
    struct metis_guard guard;
    metis_enter(&guard);
    const int result = (bisect ? METIS_PartGraphRecursive : METIS_PartGraphKway)(
        &n, &constraints, graph->start, graph->neighbour, graph->weight, NULL, (idx_t *)edge_weight, &parts, NULL, NULL,
        options, &cut, part);
    metis_leave(&guard);
    if (result == METIS_OK)
        return HYBRID_OK;
    return fail(ctx, result == METIS_ERROR_MEMORY ? HYBRID_NO_MEMORY : HYBRID_FAILED,
                "METIS could not cut %d vertices into %d parts (error %d)", n, parts, result);
}

/* Collective. The edges of A^T that begin here and end on another rank, by global numbers. */
static const struct edge *mirror_edges(struct pool *pool, const struct assembled *rows, int32_t *count)
{
    const struct csr *a = &rows->matrix.local;
    int32_t total = 0;
    for (int32_t e = 0; e < csr_entries(a); e++)
        total += a->column[e] >= a->rows;
    struct edge *edges = TAKE(pool, total, struct edge);
    int *destination = TAKE(pool, total, int);
    for (int32_t i = 0, at = 0; i < a->rows && edges && destination; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
            if (a->column[e] >= a->rows) {
                edges[at] =
                    (struct edge){(int32_t)rows->matrix.global[a->column[e]], (int32_t)rows->matrix.rows.first + i};
                destination[at] = ranges_owner(rows->matrix.rows, edges[at].from);
                at++;
            }
    struct comm_plan comm_plan;
    if (comm_plan_create(pool, total, destination, &comm_plan) != HYBRID_OK)
        return NULL;
    *count = comm_plan.received;
    return comm_plan_deliver(pool, &comm_plan, sizeof *edges, edges);
}

/* Advances next[i] over each edge of vertex i, and lists the edges unless `neighbour` is NULL. */
static void list_edges(const struct assembled *rows, int32_t mirror_count, const struct edge *mirrors, int32_t *next,
                       int32_t *neighbour)
{
    const struct csr *a = &rows->matrix.local;
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            const int32_t j = a->column[e];
            if (j == i)
                continue;
            const int32_t at = next[i]++, mirror = j < a->rows ? next[j]++ : -1;
            if (neighbour)
                neighbour[at] = (int32_t)rows->matrix.global[j];
            if (neighbour && mirror >= 0)
                neighbour[mirror] = (int32_t)rows->matrix.rows.first + i;
        }
    for (int32_t m = 0; m < mirror_count; m++) {
        const int32_t at = next[mirrors[m].from - rows->matrix.rows.first]++;
        if (neighbour)
            neighbour[at] = mirrors[m].to;
    }
}

static void drop_repeats(const struct adjacency *graph)
{
    for (int32_t v = 0, first = 0, kept = 0; v < graph->n; v++) {
        const int32_t end = graph->start[v + 1];
        sort_indices(end - first, graph->neighbour + first);
        for (int32_t e = first; e < end; e++)
            if (kept == graph->start[v] || graph->neighbour[e] != graph->neighbour[kept - 1])
                graph->neighbour[kept++] = graph->neighbour[e];
        first = end;
        graph->start[v + 1] = kept;
    }
}

/* Collective. This rank's vertices in the graph of A + A^T, with neighbours by global number. */
static hybrid_status spread_graph(struct pool *pool, const struct assembled *rows, struct adjacency *graph)
{
    int32_t mirror_count = 0;
    const struct edge *mirrors = mirror_edges(pool, rows, &mirror_count);
    TRY(pool->ctx->status);
    *graph = (struct adjacency){.n = rows->space.n, .start = ZEROS(pool, (int64_t)rows->space.n + 1, int32_t)};
    graph->neighbour = TAKE(pool, 2 * (int64_t)csr_entries(&rows->matrix.local) + mirror_count, int32_t);
    TRY(agree(pool->ctx));
    list_edges(rows, mirror_count, mirrors, graph->start + 1, NULL);
    counts_to_starts(graph->n, graph->start);
    list_edges(rows, mirror_count, mirrors, graph->start, graph->neighbour);
    rewind_starts(graph->n, graph->start);
    drop_repeats(graph);
    return HYBRID_OK;
}

static hybrid_status cut_on_one_rank(struct pool *pool, int rank, const struct adjacency *graph,
                                     const int32_t *edge_weight, int32_t parts, int32_t *part)
{
    struct context *ctx = pool->ctx;
    struct comm_plan vertices, edges;
    TRY(comm_plan_all_to(pool, graph->n, rank, &vertices));
    TRY(comm_plan_all_to(pool, graph->start[graph->n], rank, &edges));
    struct adjacency whole = {.n = vertices.received, .start = ZEROS(pool, (int64_t)vertices.received + 1, int32_t)};
    int32_t *whole_part = TAKE(pool, whole.n, int32_t);
    comm_plan_reserve(pool, &vertices, sizeof *part);
    whole.neighbour = comm_plan_deliver(pool, &edges, sizeof(int32_t), graph->neighbour);
    if (graph->weight)
        whole.weight = comm_plan_deliver(pool, &vertices, sizeof(int32_t), graph->weight);
    if (edge_weight)
        edge_weight = comm_plan_deliver(pool, &edges, sizeof(int32_t), edge_weight);
    TRY(ctx->status);
    for (int32_t v = 0; v < graph->n; v++)
        part[v] = graph->start[v + 1] - graph->start[v];
    comm_plan_send(&vertices, sizeof *part, part, whole.start + 1);
    counts_to_starts(whole.n, whole.start);
    partition_graph(ctx, &whole, edge_weight, parts, whole_part);
    TRY(agree(ctx));
    comm_plan_reply(&vertices, sizeof *part, whole_part, part);
    return HYBRID_OK;
}

/* A context of its own keeps Scotch on one thread, and its random numbers the same on every call. */
static hybrid_status cut_in_place(struct context *ctx, const struct adjacency *graph, const int32_t *edge_weight,
                                  int32_t parts, int32_t *part)
{
    SCOTCH_Context context;
    SCOTCH_Dgraph plain, bound;
    SCOTCH_Strat strategy;
    const int32_t edges = graph->start[graph->n];
    SCOTCH_contextInit(&context);
    SCOTCH_stratInit(&strategy);
    SCOTCH_dgraphInit(&plain, ctx->comm);
    SCOTCH_dgraphInit(&bound, ctx->comm);
    bool failed = SCOTCH_contextOptionSetNum(&context, SCOTCH_OPTIONNUMDETERMINISTIC, 1) ||
                  SCOTCH_contextRandomClone(&context) || SCOTCH_contextThreadSpawn(&context, 1, NULL);
    if (!failed)
        SCOTCH_contextRandomSeed(&context, 1);
    failed = comm_any(ctx, failed) ||
             comm_any(ctx, SCOTCH_dgraphBuild(&plain, 0, graph->n, graph->n, graph->start, NULL, graph->weight, NULL,
                                              edges, edges, graph->neighbour, NULL, (int32_t *)edge_weight)) ||
             comm_any(ctx, SCOTCH_contextBindDgraph(&context, &plain, &bound) ||
                               SCOTCH_stratDgraphMapBuild(&strategy, SCOTCH_STRATSPEED, ctx->size, parts, 0.03)) ||
             comm_any(ctx, SCOTCH_dgraphPart(&bound, parts, &strategy, part));
    SCOTCH_dgraphExit(&bound);
    SCOTCH_dgraphExit(&plain);
    SCOTCH_stratExit(&strategy);
    SCOTCH_contextExit(&context);
    return failed ? fail(ctx, HYBRID_FAILED, "PT-Scotch could not cut the matrix into %d parts", parts) : HYBRID_OK;
}

hybrid_status partition_spread_graph(struct context *ctx, const struct adjacency *graph, const int32_t *edge_weight,
                                     int64_t gather_limit, int32_t parts, int32_t *part)
{
    const int64_t n = comm_total(ctx, graph->n), edges = comm_total(ctx, graph->start[graph->n]);
    const int32_t most = (int32_t)comm_max(ctx, graph->n);
    if (edges > gather_limit && most < n && n >= 2 * (int64_t)parts)
        return cut_in_place(ctx, graph, edge_weight, parts, part);
    struct pool scratch = {.ctx = ctx};
    cut_on_one_rank(&scratch, (int)comm_min(ctx, graph->n == most ? ctx->rank : ctx->size), graph, edge_weight, parts,
                    part);
    pool_release(&scratch);
    return ctx->status;
}

hybrid_status partition_rows(const struct assembled *rows, int64_t gather_limit, int32_t parts, int32_t *part)
{
    struct context *ctx = rows->space.ctx;
    const int64_t n = rows->matrix.rows.total, entries = comm_total(ctx, csr_entries(&rows->matrix.local));
    if (MAX(n, entries) > INT32_MAX / 2)
        return fail(ctx, HYBRID_BAD_INPUT,
                    "the matrix has %lld rows and %lld entries, and at most %d of either can be spread anew: give "
                    "each rank a compact share of the rows",
                    (long long)n, (long long)entries, INT32_MAX / 2);
    struct pool scratch = {.ctx = ctx};
    struct adjacency graph;
    if (spread_graph(&scratch, rows, &graph) == HYBRID_OK)
        partition_spread_graph(ctx, &graph, NULL, gather_limit, parts, part);
    pool_release(&scratch);
    return ctx->status;
}
