/* Each pass pairs the groups of the pass before. With d the level's diagonal summed over a group, the strength of a
 * coupling is -a_ij (1 / d_i + 1 / d_j). Its inverse is about what the pair adds to the two-level condition number. */
#include "multigrid/pairs.h"

#include "base/comm.h"
#include "base/random.h"

#include <math.h>

enum { PASSES = 3 }; /* aggregates of about eight */

/* Of a pair after the first pass, in which a node's strongest coupling always does. Against 0.1, it took SPE10 from 23
 * iterations to 18. Long rows have weaker couplings, so it is also at most share_of_best of the first pass's mean. */
static const double least_strength = 0.2;

/* A pair needs this share of the strongest pull on each of its nodes. Above a half, it keeps the unknowns of
 * discontinuous elements with their own vertex: those took 28 iterations, and 42 with a share of 0.4 on one node. */
static const double share_of_best = 0.6;

/* Couplings to ghosts change by lot by this share, well above the rounding of floats, so that both ends break a tie
 * alike. */
static const double tie_break = 1e-3;

enum { UNDECIDED = -1, LEFT_OUT = -2 }; /* in `follows` */
enum { SETTLED = -1 };                  /* in `wish` */

struct pairing {
    const struct node_matrix *a;
    double least;      /* strength of a pair */
    double *lightness; /* 1 / d for each place. NaN, which fails every comparison, for a node that is left out. */
    /* For each node, in the numbering of its lane: */
    int64_t *favourite; /* its strongest coupling, as a rated_node */
    int32_t *follows;   /* the node or ghost whose group it is in; itself if it leads one */
    int64_t *wish;      /* for each place without a partner, the id of its favourite; in the end, its coarse node */
};

/* A node under a strength, ordered by the strength: the bits of positive floats ascend with their values. */
static inline int64_t rated_node(double strength, int32_t node)
{
    const float rounded = (float)(strength > 0 ? strength : 0);
    int32_t bits;
    memcpy(&bits, &rounded, sizeof bits);
    return (int64_t)bits << 32 | node;
}

static inline double strength_of(int64_t rated)
{
    const int32_t bits = (int32_t)(rated >> 32);
    float strength;
    memcpy(&strength, &bits, sizeof strength);
    return strength;
}

static inline int32_t node_of(int64_t rated)
{
    return (int32_t)(rated & INT32_MAX);
}

/* The strength of a coupling if the other group were as heavy as this one. A group joins a pair only by this measure:
 * two stiff inclusions may each be tied closely to the soft pair between them, and must stay apart. It is NaN if either
 * is left out. */
static inline double pull(double entry, double lightness, double other_lightness)
{
    return -2 * entry * lightness + 0 * other_lightness;
}

/* The same number in [-1, 1) from both ends of a coupling. */
static double coupling_lot(const struct pairing *pairing, const struct lane *lane, int32_t i, int32_t j)
{
    return random_signed(hash64((uint64_t)lane_id(pairing->a, lane, i)) +
                         hash64((uint64_t)lane_id(pairing->a, lane, j)));
}

static void find_favourites(const struct pairing *pairing, const struct lane lane)
{
    const double *lightness = pairing->lightness + lane.first;
    int64_t *favourite = pairing->favourite + lane.first;
    for (int32_t i = 0; i < lane.nodes; i++) {
        int64_t best = 0;
        for (int32_t e = lane.start[i]; e < lane.start[i + 1]; e++) {
            const int32_t j = lane.column[e];
            best = MAX(best, rated_node(pull(lane.value[e], lightness[i], lightness[j]), j));
            favourite[j] = MAX(favourite[j], rated_node(pull(lane.value[e], lightness[j], lightness[i]), i));
        }
        favourite[i] = best;
    }
    for (int32_t g = lane.nodes; g < lane.nodes + lane.ghosts; g++)
        for (int32_t e = lane.start[g]; e < lane.start[g + 1]; e++) {
            const int32_t j = lane.column[e];
            const double strength =
                pull(lane.value[e], lightness[j], pairing->lightness[lane_place(pairing->a, &lane, g)]);
            const int64_t rated = rated_node(strength * (1 + tie_break * coupling_lot(pairing, &lane, g, j)), g);
            favourite[j] = MAX(favourite[j], rated);
        }
}

/* From the last node to the first, so that the free neighbours of each are all in its row. */
static void pair_within_lane(const struct pairing *pairing, const struct lane lane)
{
    const double *lightness = pairing->lightness + lane.first;
    int32_t *follows = pairing->follows + lane.first;
    int64_t *wish = pairing->wish + lane.first;
    for (int32_t i = 0; i < lane.nodes; i++)
        follows[i] = isnan(lightness[i]) ? LEFT_OUT : UNDECIDED;
    for (int32_t i = lane.nodes - 1; i >= 0; i--) {
        wish[i] = SETTLED;
        const int64_t favourite = pairing->favourite[lane.first + i];
        if (follows[i] != UNDECIDED)
            continue;
        int64_t best = 0;
        for (int32_t e = lane.start[i]; e < lane.start[i + 1]; e++) {
            const int32_t j = lane.column[e];
            const double own = -2 * lane.value[e] * lightness[i], other = -2 * lane.value[e] * lightness[j];
            const bool suits = (follows[j] == UNDECIDED) & (own > share_of_best * strength_of(favourite)) &
                               (other > share_of_best * strength_of(pairing->favourite[lane.first + j]));
            best = MAX(best, rated_node((own + other) / 2, j) & -(int64_t)suits);
        }
        if (strength_of(best) > pairing->least) {
            follows[i] = follows[node_of(best)] = i;
        } else if (strength_of(favourite) > pairing->least) {
            wish[i] = lane_id(pairing->a, &lane, node_of(favourite));
        }
    }
}

/* Two nodes of different lanes that wish for each other become a pair. A lot says which lane gets it. */
static void pair_across_lanes(const struct pairing *pairing, const struct lane *lane)
{
    const struct node_matrix *a = pairing->a;
    for (int32_t g = lane->nodes; g < lane->nodes + lane->ghosts; g++) {
        const int64_t i = pairing->wish[lane_place(a, lane, g)] - a->nodes.ranges.first - lane->first;
        if (i < 0 || i >= lane->nodes || pairing->wish[lane->first + i] != lane_id(a, lane, g))
            continue;
        const bool leads = (coupling_lot(pairing, lane, (int32_t)i, g) < 0) == lane_counts_row(a, lane, g);
        pairing->follows[lane->first + i] = leads ? (int32_t)i : g;
        pairing->wish[lane->first + i] = SETTLED;
    }
}

/* A node without a partner joins its favourite's pair, or stays alone. Returns the groups that the lane leads. */
static int32_t join_pairs(const struct pairing *pairing, const struct lane *lane)
{
    int32_t *follows = pairing->follows + lane->first, groups = 0;
    for (int32_t i = 0; i < lane->nodes; i++) {
        if (follows[i] == UNDECIDED) {
            const int32_t j = node_of(pairing->favourite[lane->first + i]);
            const bool joins =
                pairing->wish[lane->first + i] != SETTLED && pairing->wish[lane_place(pairing->a, lane, j)] == SETTLED;
            follows[i] = joins ? j : i;
        }
        groups += follows[i] == i;
    }
    return groups;
}

/* The leaders take the numbers, and the others are at most two steps from one. */
static void number_groups(const struct pairing *pairing, const struct distribution *coarse)
{
    const struct node_matrix *a = pairing->a;
    int64_t *number = pairing->wish;
    FOR_EACH_LANE (t, &a->nodes) {
        int64_t next = coarse->ranges.first + coarse->first[t];
        for (int32_t i = 0, first = a->lanes[t].first; i < a->lanes[t].nodes; i++) {
            number[first + i] = pairing->follows[first + i] == LEFT_OUT ? -1 : next;
            next += pairing->follows[first + i] == i;
        }
    }
    for (int step = 0; step < 2; step++) {
        node_matrix_read_ids(a, number, number + a->nodes.ranges.count);
        FOR_EACH_LANE (t, &a->nodes) {
            const struct lane lane = a->lanes[t];
            for (int32_t i = lane.first; i < lane.first + lane.nodes; i++)
                if (pairing->follows[i] != LEFT_OUT)
                    number[i] = number[lane_place(a, &lane, pairing->follows[i])];
        }
    }
}

/* Collective. What the passes after the first ask of a pair. */
static double later_least_strength(const struct pairing *first)
{
    enum { STRIDE = 17 }; /* a sample will do */
    double sums[2] = {0};
    for (int32_t i = 0; i < first->a->nodes.ranges.count; i += STRIDE) {
        sums[0] += strength_of(first->favourite[i]);
        sums[1] += strength_of(first->favourite[i]) > 0;
    }
    comm_reduce(first->a->nodes.ctx, sums, LENGTH(sums), MPI_DOUBLE, MPI_SUM);
    return fmin(least_strength, share_of_best * sums[0] / fmax(sums[1], 1));
}

/* One pass. *least is 0 for the first, which sets it. The distribution comes from `pool`, and groups->of_node from
 * `scratch`. */
static hybrid_status pair_nodes(struct pool *pool, struct pool *scratch, const struct node_matrix *a, const double *d,
                                double *least, struct aggregates *groups)
{
    const int32_t n = a->nodes.ranges.count;
    groups->of_node = TAKE(scratch, node_matrix_places(a), int64_t);
    const struct pairing pairing = {a,
                                    *least,
                                    TAKE(scratch, node_matrix_places(a), double),
                                    TAKE(scratch, n, int64_t),
                                    TAKE(scratch, n, int32_t),
                                    groups->of_node};
    TRY(agree(pool->ctx));
    FOR_EACH_LANE (t, &a->nodes)
        for (int32_t i = a->nodes.first[t]; i < a->nodes.first[t + 1]; i++)
            pairing.lightness[i] = d[i] > 0 ? 1 / d[i] : NAN;
    scatter_read(&a->halo, 1, pairing.lightness, pairing.lightness + n);
    FOR_EACH_LANE (t, &a->nodes) {
        find_favourites(&pairing, a->lanes[t]);
        pair_within_lane(&pairing, a->lanes[t]);
    }
    node_matrix_read_ids(a, pairing.wish, pairing.wish + n);
    FOR_EACH_LANE (t, &a->nodes)
        pair_across_lanes(&pairing, &a->lanes[t]);
    node_matrix_read_ids(a, pairing.wish, pairing.wish + n);
    int32_t counts[MAX_SHARES];
    FOR_EACH_LANE (t, &a->nodes)
        counts[t] = join_pairs(&pairing, &a->lanes[t]);
    TRY(distribution_create(pool, a->nodes.lanes, counts, &groups->coarse));
    number_groups(&pairing, &groups->coarse);
    if (*least == 0)
        *least = later_least_strength(&pairing);
    return HYBRID_OK;
}

/* The state of aggregate_pairs. */
struct passes {
    struct pool *pool, *coarse_pool;
    struct aggregates *aggregates;
    struct node_matrix *coarse;
    double least; /* strength of a pair */
};

static hybrid_status run_passes(struct passes *passes, int pass, const struct node_matrix *a, double *d);

static hybrid_status run_pass(struct passes *passes, struct pool *own, int pass, const struct node_matrix *a, double *d)
{
    const bool is_last = pass == PASSES - 1;
    struct pool scratch = {.ctx = own->ctx};
    struct aggregates groups;
    struct transfer transfer;
    struct node_matrix grouped;
    if (pair_nodes(is_last ? passes->pool : own, &scratch, a, d, &passes->least, &groups) == HYBRID_OK &&
        (!is_last || distribution_concentrate(passes->pool, 1, &groups.coarse) == HYBRID_OK))
        transfer_create(own, a, 1, &groups, &transfer);
    pool_release(&scratch);
    TRY(own->ctx->status);
    double *coarse_d = TAKE(own, transfer_names(&transfer), double);
    TRY(galerkin_product(is_last ? passes->coarse_pool : own, &transfer, is_last ? passes->coarse : &grouped));
    transfer_restrict(&transfer, 1, d, coarse_d);
    if (is_last) {
        passes->aggregates->coarse = groups.coarse;
        for (int32_t i = 0; i < groups.coarse.ranges.count; i++)
            coarse_d[i] = (double)(groups.coarse.ranges.first + i + 1);
    } else {
        TRY(run_passes(passes, pass + 1, &grouped, coarse_d));
    }
    transfer_prolong(&transfer, 1, coarse_d, d);
    return HYBRID_OK;
}

/* This pass and the later ones. They replace each node's d by its aggregate's number + 1, or by 0. */
static hybrid_status run_passes(struct passes *passes, int pass, const struct node_matrix *a, double *d)
{
    struct pool own = {.ctx = a->nodes.ctx};
    const hybrid_status status = run_pass(passes, &own, pass, a, d);
    pool_release(&own);
    return status;
}

/* The diagonal, with zeros for the nodes that are left to the smoother. */
static hybrid_status weigh_nodes(const struct node_matrix *a, double *d)
{
    struct pool scratch = {.ctx = a->nodes.ctx};
    double *ones = TAKE(&scratch, node_matrix_places(a), double);
    if (agree(scratch.ctx) == HYBRID_OK) {
        FOR_EACH_LANE (t, &a->nodes)
            for (int32_t i = a->nodes.first[t]; i < a->nodes.first[t + 1]; i++)
                ones[i] = 1;
        node_matrix_multiply(a, 1, ones, ones + a->nodes.ranges.count, d);
        FOR_EACH_LANE (t, &a->nodes)
            for (int32_t i = a->nodes.first[t]; i < a->nodes.first[t + 1]; i++)
                d[i] = d[i] < SMOOTHER_SUFFICES * a->diagonal[i] ? a->diagonal[i] : 0;
    }
    pool_release(&scratch);
    return scratch.ctx->status;
}

hybrid_status aggregate_pairs(struct pool *pool, struct pool *coarse_pool, const struct node_matrix *a,
                              struct aggregates *aggregates, struct node_matrix *coarse)
{
    struct passes passes = {pool, coarse_pool, aggregates, coarse, 0};
    struct pool scratch = {.ctx = pool->ctx};
    double *d = TAKE(&scratch, a->nodes.ranges.count, double);
    if (weigh_nodes(a, d) == HYBRID_OK && run_passes(&passes, 0, a, d) == HYBRID_OK)
        aggregates->of_node = TAKE(pool, a->nodes.ranges.count, int64_t);
    if (agree(pool->ctx) == HYBRID_OK)
        FOR_EACH_LANE (t, &a->nodes)
            for (int32_t i = a->nodes.first[t]; i < a->nodes.first[t + 1]; i++)
                aggregates->of_node[i] = (int64_t)d[i] - 1;
    pool_release(&scratch);
    return pool->ctx->status;
}
