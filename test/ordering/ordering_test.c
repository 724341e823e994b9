/* Orderings, matchings and chain partitions, against worked examples and exhaustive search. Ranks: 1 2 5 */
#include "ordering/bandwidth.h"

#include "base/random.h"
#include "ordering/matching.h"
#include "partition/chains.h"
#include "support/check.h"
#include "support/small_matrix.h"

#include <math.h>

#define CHECK_LIST(list, ...) CHECK(memcmp(list, (int32_t[]){__VA_ARGS__}, sizeof((int32_t[]){__VA_ARGS__})) == 0)

/* The mesh of Figure 3.2 in de Lima (2018), with the given unknowns on its seven nodes. */
static struct csr seven_nodes(const int32_t *start)
{
    const int edges[][2] = {{0, 1}, {0, 3}, {0, 4}, {0, 5}, {1, 2}, {1, 3}, {4, 5}, {4, 6}};
    const int32_t n = start[7];
    double *dense = ZEROS(test_pool, n * n, double);
    for (int e = 0; e < LENGTH(edges); e++)
        for (int pair = 0; pair < 4; pair++) {
            const int v = edges[e][pair / 2], w = edges[e][pair % 2];
            for (int32_t i = start[v]; i < start[v + 1]; i++)
                for (int32_t j = start[w]; j < start[w + 1]; j++)
                    dense[i * n + j] = 1;
        }
    return small_matrix(n, dense);
}

static const int32_t one_each[] = {0, 1, 2, 3, 4, 5, 6, 7}, several_each[] = {0, 2, 5, 6, 8, 11, 12, 14};

static int32_t bandwidth_in(const struct csr *a, const int32_t *order)
{
    int32_t *position = TAKE(test_pool, a->rows, int32_t);
    invert_order(a->rows, order, position);
    return bandwidth(a, position);
}

static void rcm_by_nodes_and_its_chains(void)
{
    const struct csr a = seven_nodes(several_each);
    struct csr nodes;
    int32_t node_order[7], order[14], prefix[15] = {0}, node_prefix[8] = {0}, first[4];
    CHECK_OK(node_matrix(test_pool, &a, 7, several_each, &nodes));
    CHECK_OK(order_rcm(test_ctx, &nodes, node_order));
    CHECK_LIST(node_order, 6, 4, 5, 0, 3, 1, 2);
    CHECK(bandwidth(&nodes, NULL) == 5 && bandwidth_in(&nodes, node_order) == 2);
    expand_order(7, several_each, node_order, order);
    CHECK_LIST(order, 12, 13, 8, 9, 10, 11, 0, 1, 6, 7, 2, 3, 4, 5);
    CHECK(bandwidth(&a, NULL) == 11 && bandwidth_in(&a, order) == 6);

    for (int i = 0; i < 14; i++)
        prefix[i + 1] = prefix[i] + a.start[order[i] + 1] - a.start[order[i]];
    CHECK(partition_chain(14, prefix, 3, first) == 35);
    CHECK_LIST(first, 0, 5, 9, 14);
    for (int v = 0; v < 7; v++)
        node_prefix[v + 1] =
            node_prefix[v] + a.start[several_each[node_order[v] + 1]] - a.start[several_each[node_order[v]]];
    CHECK(partition_chain(7, node_prefix, 3, first) == 40);
    CHECK_LIST(first, 0, 3, 5, 7);
}

static int32_t least_bottleneck(const int32_t *prefix, int32_t from, int32_t n, int32_t runs)
{
    int32_t best = prefix[n] - prefix[from];
    for (int32_t cut = from; cut <= n && runs > 1; cut++) {
        const int32_t rest = least_bottleneck(prefix, cut, n, runs - 1);
        best = MIN(best, MAX(prefix[cut] - prefix[from], rest));
    }
    return best;
}

static void chains_are_optimal(void)
{
    for (uint64_t seed = 0; seed < 300; seed++) {
        const int32_t n = 1 + (int32_t)(seed % 11), runs = 1 + (int32_t)(seed % 5);
        int32_t prefix[12] = {7}, first[6];
        for (int32_t i = 0; i < n; i++)
            prefix[i + 1] = prefix[i] + (int32_t)(hash64(16 * seed + (uint64_t)i) % 20);
        const int32_t heaviest = partition_chain(n, prefix, runs, first);
        CHECK(heaviest == least_bottleneck(prefix, 0, n, runs) && first[0] == 0 && first[runs] == n);
        for (int32_t r = 0; r < runs; r++)
            CHECK(prefix[first[r + 1]] - prefix[first[r]] <= heaviest && first[r + 1] >= first[r] + (runs <= n));
    }
}

static void spectral_examples(void)
{
    const struct csr mesh = seven_nodes(one_each);
    const struct csr heavy =
        small_matrix(4, (double[]){1, -0.05, -5, -0.05, -0.05, 1, -5, -5, -5, -5, 1, -0.05, -0.05, -5, -0.05, 1});
    int32_t order[7];
    double connectivity = 0;
    CHECK_OK(order_spectral(test_ctx, &mesh, false, order, &connectivity));
    CHECK_NEAR(connectivity, 0.4679111138, 1e-10);
    CHECK(memcmp(order, (int32_t[]){6, 4, 5, 0, 3, 1, 2}, sizeof order) == 0 ||
          memcmp(order, (int32_t[]){2, 1, 3, 0, 5, 4, 6}, sizeof order) == 0);
    CHECK_OK(order_spectral(test_ctx, &heavy, true, order, &connectivity));
    CHECK_NEAR(connectivity, 6.1992857325, 1e-10);
    CHECK_LIST(order, 0, 2, 1, 3);
}

/* Upwind paths of 30 and 120 vertices and one vertex alone, mixed up by the step 37. */
enum { PATHS = 151 };

static struct csr mixed_paths(void)
{
    double *dense = ZEROS(test_pool, PATHS * PATHS, double);
    for (int v = 0; v < PATHS; v++) {
        dense[37 * v % PATHS * (PATHS + 1)] = 1;
        if (v != 0 && v != 1 && v != 31)
            dense[37 * v % PATHS * PATHS + 37 * (v - 1) % PATHS] = -1;
    }
    return small_matrix(PATHS, dense);
}

static void paths_are_found(void)
{
    const struct csr a = mixed_paths();
    int32_t order[PATHS], position[PATHS];
    double connectivity = 0;
    CHECK_OK(order_rcm(test_ctx, &a, order));
    CHECK(bandwidth_in(&a, order) == 1);
    CHECK_OK(order_spectral(test_ctx, &a, false, order, &connectivity));
    CHECK(bandwidth_in(&a, order) == 1);
    CHECK(fabs(connectivity - (2 - 2 * cos(M_PI / 120))) < 1e-12 ||
          fabs(connectivity - (2 - 2 * cos(M_PI / 30))) < 1e-12);
    CHECK_OK(order_downwind(test_ctx, &a, order));
    invert_order(PATHS, order, position);
    for (int32_t i = 0; i < PATHS; i++)
        for (int32_t e = a.start[i]; e < a.start[i + 1]; e++)
            CHECK(position[a.column[e]] <= position[i]);
    CHECK_NEAR(directed_share(&a, PATHS), 148.0 / PATHS, 1e-12);
}

static void downwind_cuts_a_cycle_once(void)
{
    const struct csr ring = small_matrix(4, (double[]){2, 0, -1, 0, 0, 2, 0, -1, 0, -1, 2, 0, -1, 0, 0, 2});
    int32_t order[4];
    CHECK_OK(order_downwind(test_ctx, &ring, order));
    CHECK_LIST(order, 0, 3, 1, 2);
}

/* The largest sum of log |a| over the ways to give the columns from j on a row that is not `taken`. */
static double best_product(int n, const double *dense, int j, unsigned taken)
{
    double best = j == n ? 0 : -INFINITY;
    for (int i = 0; i < n && j < n; i++)
        if (!(taken >> i & 1) && dense[i * n + j] != 0)
            best = fmax(best, log(fabs(dense[i * n + j])) + best_product(n, dense, j + 1, taken | 1U << i));
    return best;
}

static void check_matching(int n, const double *dense)
{
    const struct csr a = small_matrix(n, dense);
    struct matching matching;
    CHECK_OK(match_rows(test_pool, &a, &matching));
    const double best = best_product(n, dense, 0, 0);
    CHECK((matching.unmatched < 0) == (best > -INFINITY));
    double product = 0;
    unsigned rows = 0;
    for (int j = 0; j < n; j++)
        rows |= 1U << matching.row_of[j];
    CHECK(rows == (1U << n) - 1);
    for (int e = 0; e < n * n && matching.unmatched < 0; e++) {
        const double scaled = fabs(dense[e]) * exp(matching.log_row[e / n] + matching.log_column[e % n]);
        const bool matched = matching.row_of[e % n] == e / n;
        CHECK_RANGE(scaled, matched ? 1 - 1e-12 : 0, 1 + 1e-12);
        product += matched ? log(fabs(dense[e])) : 0;
    }
    CHECK(matching.unmatched >= 0 || fabs(product - best) < 1e-10);
}

static void matchings_are_optimal(void)
{
    const struct csr a = small_matrix(3, (double[]){0, 8, 3, 2, 9, 0, 4, 0, 1});
    struct matching matching;
    CHECK_OK(match_rows(test_pool, &a, &matching));
    CHECK_LIST(matching.row_of, 2, 1, 0);
    for (uint64_t seed = 0; seed < 200; seed++) {
        double dense[49];
        for (uint64_t e = 0; e < 49; e++) {
            const double size = random_signed(128 * seed + e);
            dense[e] = random_signed(128 * seed + 64 + e) > 0.2 ? copysign(exp(20 * fabs(size)), size) : 0;
        }
        check_matching(7, dense);
    }
}

TEST_MAIN(rcm_by_nodes_and_its_chains, chains_are_optimal, spectral_examples, paths_are_found,
          downwind_cuts_a_cycle_once, matchings_are_optimal)
