#include "partition/factor_estimate.h"

#include "base/comm.h"
#include "ordering/metis_guard.h"
#include "partition/cells.h"

#include <math.h>
#include <metis.h>

/* The cells are halved at most MOST_LEVELS times, and no part is left with fewer than CELLS_A_PART. */
enum { MOST_LEVELS = 6, CELLS_A_PART = 24, MOST_CELLS = 2048, UNKNOWNS_A_CELL = 16 };

/* A cut through the cells crosses this share of the edges of each unknown that a separator needs. Fitted to MUMPS's
 * own count of flops, which the estimate then meets within a factor of two on the benchmark's meshes. */
static const double edges_cut_a_degree = 0.4;

/* A separator and the unknowns around the part that it halves. */
struct front {
    double separator, boundary;
};

/* Front 1 halves the whole graph, and fronts 2f and 2f + 1 the halves of front f. */
struct dissection {
    int levels;
    struct front fronts[1 << MOST_LEVELS];
};

/* METIS numbers the parts of a recursive bisection so that their bits give the path from the top. */
static hybrid_status bisect(struct pool *scratch, const struct csr *edges, int levels, idx_t *part)
{
    idx_t *weight = TAKE(scratch, csr_entries(edges), idx_t), n = edges->rows, parts = 1 << levels, one = 1, cut = 0;
    TRY(scratch->ctx->status);
    double total = 0;
    for (int32_t e = 0; e < csr_entries(edges); e++)
        total += edges->value[e];
    for (int32_t e = 0; e < csr_entries(edges); e++)
        weight[e] = 1 + (idx_t)(edges->value[e] / total * (INT32_MAX >> 4));
    struct metis_guard guard;
    metis_enter(&guard);
    const int result = METIS_PartGraphRecursive(&n, &one, edges->start, edges->column, NULL, NULL, weight, &parts, NULL,
                                                NULL, NULL, &cut, part);
    metis_leave(&guard);
    return result == METIS_OK ? HYBRID_OK : fail(scratch->ctx, HYBRID_NO_MEMORY, "METIS could not cut %d cells", n);
}

/* The unknowns between two parts lie in the separator where their paths fork, and around every part below that. */
static void add_unknowns(struct dissection *d, int one, int other, double unknowns)
{
    const int leaves = 1 << d->levels;
    for (one = (leaves + one) / 2, other = (leaves + other) / 2; one != other; one /= 2, other /= 2) {
        d->fronts[one].boundary += unknowns;
        d->fronts[other].boundary += unknowns;
    }
    d->fronts[one].separator += unknowns;
}

struct level {
    double unknowns;
    struct factor_size size;
};

static struct level level_of(const struct dissection *d, int level, double dense_rows)
{
    struct level sum = {0};
    for (int f = 1 << level; f < 2 << level; f++) {
        const double s = d->fronts[f].separator, b = d->fronts[f].boundary + dense_rows;
        sum.unknowns += s;
        sum.size.flops += s * (s * s / 3 + s * b + b * b);
        sum.size.entries += s * (s / 2 + b);
    }
    return sum;
}

static struct level level_below(struct level level, double growth)
{
    return (struct level){growth * level.unknowns,
                          {pow(growth, 3) / 4 * level.size.flops, growth * growth / 2 * level.size.entries}};
}

/* The levels below the dissection go on as its last ones did. From one to the next, the separators' total grows by
 * 2^(1/d) in d dimensions, and the number of fronts doubles. */
static struct factor_size sum_levels(const struct dissection *d, const struct cell_graph *graph)
{
    struct factor_size size = {0};
    struct level level = {0};
    const int span = d->levels / 2;
    const double earlier = level_of(d, d->levels - 1 - span, 0).unknowns;
    const double growth =
        fmin(2, fmax(cbrt(2), pow(level_of(d, d->levels - 1, 0).unknowns / fmax(earlier, 1), 1.0 / span)));
    double left = graph->unknowns;
    for (int l = 0; left > 0 && (l < d->levels || level.unknowns > 0); l++) {
        level = l < d->levels ? level_of(d, l, graph->dense_rows) : level_below(level, growth);
        size.flops += level.size.flops;
        size.entries += level.size.entries;
        left -= level.unknowns;
    }
    return size;
}

/* On rank 0. */
static hybrid_status dissect(struct pool *scratch, const struct cell_graph *graph, struct factor_size *size)
{
    const struct csr *edges = &graph->edges;
    struct dissection d = {.levels = MIN(MOST_LEVELS, ilogb(fmax(1, (double)graph->cells / CELLS_A_PART)))};
    idx_t *part = TAKE(scratch, graph->cells, idx_t);
    if (d.levels < 2 || csr_entries(edges) == 0)
        return scratch->ctx->status;
    TRY(bisect(scratch, edges, d.levels, part));
    for (int32_t c = 0; c < graph->cells; c++)
        for (int32_t e = edges->start[c]; e < edges->start[c + 1]; e++)
            if (part[c] < part[edges->column[e]])
                add_unknowns(&d, part[c], part[edges->column[e]],
                             edges->value[e] / (edges_cut_a_degree * graph->degree));
    *size = sum_levels(&d, graph);
    return HYBRID_OK;
}

hybrid_status estimate_factor(const struct system *system, struct factor_size *size)
{
    struct context *ctx = system->ctx;
    struct pool scratch = {.ctx = ctx};
    struct cell_graph graph = {0};
    *size = (struct factor_size){0};
    phase_begin(ctx, "estimate of a factor");
    const int32_t cells = (int32_t)MIN(MOST_CELLS, 1 + system->layout.global_size / UNKNOWNS_A_CELL);
    if (cell_graph_create(&scratch, system, cells, &graph) == HYBRID_OK && ctx->rank == 0)
        dissect(&scratch, &graph, size);
    pool_release(&scratch);
    phase_end(ctx);
    TRY(agree(ctx));
    const double entries = graph.unknowns * graph.degree / 2; /* of the matrix, which the factor has at the least */
    size->flops = fmax(comm_max(ctx, size->flops), entries * graph.degree);
    size->entries = fmax(comm_max(ctx, size->entries), entries);
    return HYBRID_OK;
}
