/* The multigrid as a component, against plain products and the properties that its theory gives.
 * Ranks: 1 2 3 */
#include "base/comm.h"
#include "base/random.h"
#include "multigrid/multigrid.h"
#include "multigrid/node_size.h"
#include "support/grid_matrix.h"
#include "support/problem_tets.h"
#include "support/whole_matrix.h"

#include <math.h>

/* Of three ranks the first has no rows. */
static struct dist_csr distribute(const struct csr *whole, int node_size)
{
    const int idle = test_ctx->size > 2, holders = test_ctx->size - idle, place = test_ctx->rank - idle;
    const int32_t nodes = whole->rows / node_size;
    struct ranges rows;
    struct dist_entries entries;
    struct dist_csr a;
    CHECK_OK(ranges_create(
        test_pool, place < 0 ? 0 : (nodes * (place + 1) / holders - nodes * place / holders) * node_size, &rows));
    CHECK_OK(dist_entries_create(test_pool, csr_entries(whole), &entries));
    for (int64_t i = rows.first; i < rows.first + rows.count; i++)
        for (int32_t e = whole->start[i]; e < whole->start[i + 1]; e++)
            dist_entries_add(&entries, i, whole->column[e], whole->value[e]);
    CHECK_OK(dist_csr_assemble(test_pool, rows, rows, COLUMNS_OWNED_FIRST, &entries, &a));
    return a;
}

static double dot(int64_t n, const double *x, const double *y)
{
    double sum = 0;
    for (int64_t i = 0; i < n; i++)
        sum += x[i] * y[i];
    return comm_sum(test_ctx, sum);
}

static double *apply(void (*operator)(void *, int, const double *, double *), struct multigrid *multigrid, int32_t n,
                     int k, const double *x)
{
    double *y = TAKE(test_pool, (int64_t)n * k, double);
    CHECK_OK(multigrid_reserve(multigrid, k));
    operator(multigrid, k, x, y);
    return y;
}

/* The factor by which the last of some steps e -= M A e shrinks the energy norm of the error. */
static double contraction(struct multigrid *multigrid, const struct dist_csr *a)
{
    const int32_t n = a->rows.count;
    double *error = random_block(a->rows.total, 1) + a->rows.first, energy = 0, before = 0;
    for (int step = 0; step < 12; step++) {
        const double *residual = apply(multigrid_multiply, multigrid, n, 1, error);
        const double *correction = apply(multigrid_apply, multigrid, n, 1, residual);
        before = energy;
        energy = dot(n, error, residual);
        for (int32_t i = 0; i < n; i++)
            error[i] -= correction[i];
    }
    return sqrt(energy / before);
}

/* The product is that of the whole matrix, and a block of columns gives what each column gives alone. */
static void check_columns(struct multigrid *multigrid, const struct csr *whole, const struct dist_csr *a)
{
    enum { K = 3 };
    const int32_t n = a->rows.count;
    const double *all = random_block(a->rows.total * K, 2), *x = all + a->rows.first * K;
    const double *product = apply(multigrid_multiply, multigrid, n, K, x),
                 *block = apply(multigrid_apply, multigrid, n, K, x);
    double *column = TAKE(test_pool, n, double), *expected = TAKE(test_pool, n, double);
    for (int32_t i = 0; i < n; i++) {
        column[i] = x[i * K + 1];
        expected[i] = block[i * K + 1];
    }
    const double *alone = apply(multigrid_apply, multigrid, n, 1, column);
    if (n > 0) {
        CHECK_RANGE(relative_gap((int64_t)n * K, product, product_with(whole, K, all) + a->rows.first * K), 0, 1e-13);
        CHECK_RANGE(relative_gap(n, alone, expected), 0, 1e-9);
    }
}

static void check_linear_and_symmetric(struct multigrid *multigrid, const struct dist_csr *a)
{
    const int32_t n = a->rows.count;
    const double *x = random_block(a->rows.total, 3) + a->rows.first,
                 *y = random_block(a->rows.total, 4) + a->rows.first;
    const double *mx = apply(multigrid_apply, multigrid, n, 1, x), *my = apply(multigrid_apply, multigrid, n, 1, y);
    double *sum = TAKE(test_pool, n, double);
    for (int32_t i = 0; i < n; i++)
        sum[i] = x[i] + 2 * y[i];
    const double *both = apply(multigrid_apply, multigrid, n, 1, sum), size = sqrt(dot(n, x, mx) * dot(n, y, my));
    CHECK_NEAR(dot(n, x, my), dot(n, y, mx), 1e-11 * size);
    CHECK_NEAR(dot(n, x, both), dot(n, x, mx) + 2 * dot(n, x, my), 1e-11 * size);
}

static void check_cycle(const struct csr *whole, struct multigrid_problem problem, int levels, double rate)
{
    const int threads = test_ctx->threads;
    for (int turn = 0; turn < 2; turn++) {
        test_note("turn %d", turn);
        test_ctx->threads = turn == 0 ? 3 : 1;
        problem.linear = turn == 0;
        struct multigrid *multigrid = NULL;
        CHECK_OK(multigrid_create(test_ctx, &problem, &multigrid));
        CHECK_RANGE(multigrid_statistics(multigrid).levels, levels, levels + 1);
        CHECK_RANGE(multigrid_statistics(multigrid).complexity, 1, 2);
        check_columns(multigrid, whole, problem.matrix);
        if (problem.linear)
            check_linear_and_symmetric(multigrid, problem.matrix);
        const double fresh = contraction(multigrid, problem.matrix);
        CHECK_RANGE(fresh, 0, rate);
        CHECK_OK(multigrid_update(multigrid, &problem));
        CHECK_NEAR(contraction(multigrid, problem.matrix), fresh, 1e-4);
        multigrid_release(multigrid);
    }
    test_ctx->threads = threads;
}

static void pairs_follow_an_anisotropy(void)
{
    for (int weak = 0; weak < 2; weak++) {
        const struct csr whole = five_point_matrix(100, weak ? 1e-4 : 1);
        const struct dist_csr a = distribute(&whole, 1);
        check_cycle(&whole, (struct multigrid_problem){.matrix = &a}, 3, 0.9);
    }
}

/* Most neighbours of a node are then on other ranks and threads. */
static void pairs_cross_a_random_distribution(void)
{
    const struct csr grid = five_point_matrix(100, 1);
    int32_t *order = TAKE(test_pool, grid.rows, int32_t);
    for (int32_t i = 0; i < grid.rows; i++) {
        const uint64_t j = hash64((uint64_t)i) % (uint64_t)(i + 1);
        order[i] = order[j];
        order[j] = i;
    }
    struct csr whole;
    CHECK_OK(csr_extract(test_pool, &grid, grid.rows, order, grid.rows, order, &whole));
    const struct dist_csr a = distribute(&whole, 1);
    check_cycle(&whole, (struct multigrid_problem){.matrix = &a}, 3, 0.9);
}

/* The body lies a million of its widths from the origin. */
static const double *rigid_modes(const struct tet_problem *body, struct ranges rows)
{
    double *modes = ZEROS(test_pool, 6 * (int64_t)rows.count, double);
    for (int64_t i = 0; i < rows.count; i++) {
        const double *position = body->position[(rows.first + i) / 3];
        const int64_t axis = i % 3, next = (axis + 1) % 3, last = (axis + 2) % 3;
        modes[6 * i + axis] = 1;
        modes[6 * i + 3 + axis] = -(position[next] + 1e6);
        modes[6 * i + 3 + last] = position[last] + 1e6;
    }
    return modes;
}

static void smoothed_aggregation_on_an_elastic_body(void)
{
    const struct tet_problem body = problem_of_tets(&(struct tets){.size = 0.3, .seed = 1, .poisson = 0.3});
    const struct dist_csr a = distribute(&body.matrix, 3);
    check_cycle(&body.matrix, (struct multigrid_problem){&a, NULL, 3, 6, .modes = rigid_modes(&body, a.rows)}, 2, 0.9);
}

/* With s A s the near-null vector is 1 / s, in no way constant. */
static void a_given_mode_undoes_a_scaling(void)
{
    struct csr whole = five_point_matrix(70, 1);
    double *mode = random_block(whole.rows, 5);
    for (int32_t i = 0; i < whole.rows; i++)
        mode[i] = copysign(pow(1e3, mode[i]), mode[i]);
    for (int32_t i = 0; i < whole.rows; i++)
        for (int32_t e = whole.start[i]; e < whole.start[i + 1]; e++)
            whole.value[e] /= mode[i] * mode[whole.column[e]];
    const struct dist_csr a = distribute(&whole, 1);
    check_cycle(&whole, (struct multigrid_problem){&a, .mode_count = 1, .modes = mode + a.rows.first}, 2, 0.9);
}

static void node_sizes_are_found(void)
{
    const struct csr matrices[] = {five_point_matrix(30, 1e-3), problem_of_tets(&(struct tets){.size = 0.5}).matrix,
                                   problem_of_tets(&(struct tets){.size = 0.5, .poisson = 0.3}).matrix};
    for (int m = 0; m < LENGTH(matrices); m++) {
        const struct dist_csr a = distribute(&matrices[m], 1);
        int size = 0;
        CHECK_OK(find_node_size(test_ctx, &a, false, &size));
        CHECK(size == (m < 2 ? 1 : 3));
    }
}

/* Twelve vectors on aggregates of about six unknowns. */
static void a_stall_is_noticed(void)
{
    const struct csr whole = five_point_matrix(40, 1);
    const struct dist_csr a = distribute(&whole, 1);
    double *modes = random_block(12 * (int64_t)a.rows.count, 6);
    for (int64_t i = 0; i < a.rows.count; i++)
        modes[12 * i] = 1e3;
    struct multigrid *multigrid = NULL;
    const hybrid_status status =
        multigrid_create(test_ctx, &(struct multigrid_problem){&a, .mode_count = 12, .modes = modes}, &multigrid);
    CHECK(test_ctx->failure == FAILURE_COARSENING_STALLED);
    CHECK_FAILS(status, HYBRID_FAILED, "stalled: level 1 has 1600 unknowns");
    multigrid_release(multigrid);
}

static hybrid_status build_and_update(void *problem)
{
    struct multigrid *multigrid = NULL;
    if (multigrid_create(test_ctx, problem, &multigrid) == HYBRID_OK && multigrid_reserve(multigrid, 2) == HYBRID_OK)
        multigrid_update(multigrid, problem);
    multigrid_release(multigrid);
    return test_ctx->status;
}

static void allocations_may_fail(void)
{
    const struct csr whole = five_point_matrix(24, 1);
    const struct dist_csr a = distribute(&whole, 2);
    for (int size = 1; size <= 2; size++)
        check_allocation_failures(build_and_update, &(struct multigrid_problem){&a, .node_size = size},
                                  test_ctx->size - 1, 7);
}

TEST_MAIN(pairs_follow_an_anisotropy, pairs_cross_a_random_distribution, smoothed_aggregation_on_an_elastic_body,
          a_given_mode_undoes_a_scaling, node_sizes_are_found, a_stall_is_noticed, allocations_may_fail)
