/* Roots are more than two strong edges apart, and no node can be added to them. Nodes with a strong edge to a ghost
 * draw lots for that, in rounds (Bell, Dalton and Olson 2012). The others then take their turns. */
#include "multigrid/neighbourhoods.h"

#include "base/comm.h"
#include "base/random.h"

enum { COVERED = 0, ROOT = 3 }; /* an undecided node has a random key between them */

struct search {
    struct context *ctx;
    struct csr edges;
    const struct scatter *halo;
    double threshold;
    bool *draws, *is_near; /* it draws a lot; it is such a node or a strong neighbour of one */
    double *key, *largest; /* with places for the ghosts */
};

static void share(const struct search *search, double *x)
{
    scatter_read(search->halo, 1, x, x + search->edges.rows);
}

/* The largest x on node i and its strong neighbours. */
static double largest_around(const struct search *search, const double *x, int32_t i)
{
    double largest = x[i];
    for (int32_t e = search->edges.start[i]; e < search->edges.start[i + 1]; e++)
        largest = MAX(largest, search->edges.value[e] > search->threshold ? x[search->edges.column[e]] : 0);
    return largest;
}

static bool has_strong_edge(const struct search *search, int32_t i, int32_t from_column)
{
    for (int32_t e = search->edges.start[i]; e < search->edges.start[i + 1]; e++)
        if (search->edges.column[e] >= from_column && search->edges.value[e] > search->threshold)
            return true;
    return false;
}

static void mark_neighbourhood(const struct search *search, int32_t i, bool *marks)
{
    marks[i] = true;
    for (int32_t e = search->edges.start[i]; e < search->edges.start[i + 1]; e++)
        if (search->edges.value[e] > search->threshold)
            marks[search->edges.column[e]] = true;
}

static void spread_keys(const struct search *search)
{
    share(search, search->key);
#pragma omp parallel for num_threads(search->ctx->threads) schedule(static, 256)
    for (int32_t i = 0; i < search->edges.rows; i++)
        search->largest[i] = search->is_near[i] ? largest_around(search, search->key, i) : COVERED;
    share(search, search->largest);
}

/* Leaves largest[i] == ROOT on the roots and their strong neighbours. */
static void draw_roots(const struct search *search, int64_t first_id, bool all_draw)
{
    const int32_t n = search->edges.rows;
    double *key = search->key;
#pragma omp parallel for num_threads(search->ctx->threads)
    for (int32_t i = 0; i < n; i++) {
        search->draws[i] = has_strong_edge(search, i, all_draw ? 0 : n);
        key[i] = search->draws[i] ? 1.5 + random_signed((uint64_t)(first_id + i)) : COVERED;
    }
    for (int32_t i = 0; i < n; i++)
        if (search->draws[i])
            mark_neighbourhood(search, i, search->is_near);
    spread_keys(search);
    for (bool undecided = true; comm_any(search->ctx, undecided); spread_keys(search)) {
        undecided = false;
        for (int32_t i = 0; i < n; i++)
            if (key[i] != COVERED && key[i] != ROOT) {
                const double largest = largest_around(search, search->largest, i);
                undecided |= largest != ROOT && largest != key[i];
                key[i] = largest == ROOT ? COVERED : largest == key[i] ? ROOT : key[i];
            }
    }
}

static bool is_free(const struct search *search, const bool *taken, int32_t i)
{
    for (int32_t e = search->edges.start[i]; e < search->edges.start[i + 1]; e++)
        if (taken[search->edges.column[e]] && search->edges.value[e] > search->threshold)
            return false;
    return true;
}

/* Two such roots on different ranks are at least three edges apart. */
static int32_t add_inner_roots(const struct search *search, bool *taken, bool *is_root)
{
    int32_t roots = 0;
    for (int32_t j = 0; j < search->edges.columns; j++)
        taken[j] = search->largest[j] == ROOT;
    for (int32_t i = 0; i < search->edges.rows; i++) {
        is_root[i] = search->key[i] == ROOT;
        if (!taken[i] && !search->draws[i] && is_free(search, taken, i) && has_strong_edge(search, i, 0)) {
            is_root[i] = true;
            mark_neighbourhood(search, i, taken);
        }
        roots += is_root[i];
    }
    return roots;
}

/* A node without a label takes that of its strongest neighbour above `least`, or of several the largest. */
static void grow(const struct search *search, double least, double *label, double *grown)
{
    share(search, label);
#pragma omp parallel for num_threads(search->ctx->threads)
    for (int32_t i = 0; i < search->edges.rows; i++) {
        double strongest = least;
        grown[i] = label[i];
        for (int32_t e = search->edges.start[i]; e < search->edges.start[i + 1] && label[i] == 0; e++) {
            const double strength = search->edges.value[e], other = label[search->edges.column[e]];
            if (other > 0 && strength > least &&
                (strength > strongest || (strength == strongest && other > grown[i]))) {
                strongest = strength;
                grown[i] = other;
            }
        }
    }
}

static void label_nodes(const struct search *search, int32_t roots, const bool *is_root, int64_t *aggregate)
{
    double *label = search->key, *other = search->largest;
    int64_t last = comm_prefix(search->ctx, roots);
    for (int32_t i = 0; i < search->edges.rows; i++)
        label[i] = is_root[i] ? (double)++last : 0;
    grow(search, search->threshold, label, other);
    grow(search, search->threshold, other, label);
    grow(search, 0, label, other);
    for (int32_t i = 0; i < search->edges.rows; i++)
        aggregate[i] = (int64_t)other[i] - 1;
}

hybrid_status aggregate_neighbourhoods(struct context *ctx, const struct strength_graph *graph, bool *is_root,
                                       int64_t *aggregate)
{
    struct pool scratch = {.ctx = ctx};
    struct search search = {ctx, graph->strengths->local, &graph->strengths->halo, .threshold = graph->threshold};
    const int32_t places = search.edges.columns;
    search.draws = TAKE(&scratch, places, bool);
    search.is_near = ZEROS(&scratch, places, bool);
    search.key = TAKE(&scratch, places, double);
    search.largest = TAKE(&scratch, places, double);
    bool *taken = TAKE(&scratch, places, bool);
    if (agree(ctx) == HYBRID_OK) {
        draw_roots(&search, graph->strengths->rows.first, graph->portable);
        label_nodes(&search, add_inner_roots(&search, taken, is_root), is_root, aggregate);
    }
    pool_release(&scratch);
    return ctx->status;
}
