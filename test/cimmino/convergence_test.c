/* Iteration counts and sizes of S on model problems, against reference figures.
 * Ranks: 1 2 5 */
#include "api/handle.h"
#include "support/check.h"
#include "support/grid_matrix.h"
#include "support/problem_solver.h"
#include "support/whole_matrix.h"

#include <cblas.h>
#include <math.h>
#include <stdlib.h>

#define PLAIN "--block-scaling none --block-size 1 "
#define CHECK_COUNT(count, expected) CHECK_NEAR(count, expected, fmax(2, 0.1 * (expected)))

static const double t4[] = {2, -1, 0, 0, -1, 2, -1, 0, 0, -1, 2, -1, 0, 0, -1, 2};

/* The iterations that a backward error of `threshold` takes, which falls in step with the residual. */
static int iterations_to(const struct dealt *dealt, double threshold)
{
    const struct result *result = &dealt->solver->result;
    const double residual = threshold * stat_of(dealt->solver, "residual") / stat_of(dealt->solver, "backward_error");
    int count = 0;
    while (count < result->history_length && result->history[count] > residual)
        count++;
    CHECK(count < result->history_length);
    return count;
}

struct figures {
    int iterations, added;
};

/* For x_k = sin(k^2), to a backward error of 1e-10. */
static struct figures solve_model(struct dealt *dealt)
{
    const int32_t n = dealt->matrix.columns;
    double *x = ZEROS(test_pool, n, double);
    CHECK_DONE(dealt->solver, solve_dealt(dealt, 1, times_vector(&dealt->matrix, sines(n)), x));
    const struct figures figures = {iterations_to(dealt, 1e-10), (int)stat_of(dealt->solver, "coarse_size")};
    CHECK_RANGE(relative_gap(n, x, sines(n)), 0, figures.iterations > 1 ? 1e-3 : 1e-11);
    hybrid_destroy(&dealt->solver);
    return figures;
}

static struct figures figures_of(const struct csr *a, const char *options, int32_t parts, const int32_t *part)
{
    struct dealt dealt;
    test_note("%s", options);
    CHECK_OK(deal_rows(a, options, parts, part, &dealt));
    return solve_model(&dealt);
}

static void first_iterates(void)
{
    const struct csr a = dense_matrix(4, 4, t4);
    struct dealt dealt;
    double x[4] = {0};
    CHECK_OK(deal_rows(&a, PLAIN "--method cimmino --block-partition uniform --subdomains 2", 0, NULL, &dealt));
    CHECK_DONE(dealt.solver, solve_dealt(&dealt, 1, (double[]){0, 0, 0, 5}, x));
    CHECK_RANGE(relative_gap(4, x, (double[]){1, 2, 3, 4}), 0, 1e-12);
    CHECK(stat_of(dealt.solver, "iterations") == 4);
    CHECK_DONE(dealt.solver, hybrid_set_options(dealt.solver, "--max-iterations 1"));
    CHECK_CALL(dealt.solver, solve_dealt(&dealt, 1, (double[]){0, 0, 0, 5}, x), HYBRID_NOT_CONVERGED, "max-iterations");
    cblas_dscal(4, 7 * 121.0 / 98, x, 1);
    CHECK_RANGE(relative_gap(4, x, (double[]){0, -10, 5, 20}), 0, 1e-12);
    hybrid_destroy(&dealt.solver);
}

static void deflation(void)
{
    const double identity[16] = {1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1};
    const struct csr a = dense_matrix(4, 4, t4), wide = dense_matrix(2, 3, (double[]){1, 1, 0, 0, 1, 1});
    const char *options = PLAIN "--method cimmino --block-partition uniform --subdomains 2";
    struct dealt dealt;
    double x[16] = {0};
    CHECK_OK(deal_rows(&a, options, 0, NULL, &dealt));
    for (int k = 4; k >= 3; k--) {
        CHECK_DONE(dealt.solver, solve_dealt(&dealt, k, identity + 16 - 4 * k, x));
        CHECK_RANGE(relative_gap(4 * k, x, qr_solution(&a, k, identity + 16 - 4 * k)), 0, 1e-12);
        CHECK(stat_of(dealt.solver, "iterations") == 5 - k);
    }
    hybrid_destroy(&dealt.solver);
    CHECK_OK(deal_rows(&wide, options, 0, NULL, &dealt));
    CHECK_DONE(dealt.solver, solve_dealt(&dealt, 2, (double[]){1, 2, 1, 2}, x));
    CHECK_RANGE(relative_gap(6, x, (double[]){0, 1, 1, 0, 1, 1}), 0, 1e-12);
    hybrid_destroy(&dealt.solver);
}

static void partitions(void)
{
    const struct csr a = five_point_matrix(32, 1e-3);
    int32_t strip[32 * 32];
    for (int k = 0; k < LENGTH(strip); k++)
        strip[k] = k % 32 / 8;
#define CUT(method, partition) PLAIN "--subdomains 4 --method " method " --block-partition " partition
    const int uniform = figures_of(&a, CUT("cimmino", "uniform"), 0, NULL).iterations;
    CHECK_COUNT(uniform, 151);
    CHECK_COUNT(figures_of(&a, PLAIN "--method cimmino --subdomains given", 4, strip).iterations, 5);
    CHECK_RANGE(figures_of(&a, CUT("cimmino", "values"), 0, NULL).iterations, 1, uniform / 2.0);
    CHECK_RANGE(figures_of(&a, CUT("cimmino --block-overlap 0.4", "uniform"), 0, NULL).iterations, 1, uniform / 2.0);
    CHECK(figures_of(&a, CUT("abcd --augmentation fr", "uniform"), 0, NULL).added == 192);
    CHECK_RANGE(figures_of(&a, CUT("abcd --augmentation fr", "graph"), 0, NULL).added, 1, 191);
}

/* The differences along both axes of a grid, and 0.1 I. */
static struct csr gradient_matrix(int32_t n)
{
    struct triplets entries;
    struct csr m;
    int32_t row = 0;
    CHECK_OK(triplets_create(test_pool, 5 * (int64_t)n * n, &entries));
    for (int32_t step = 1; step <= n; step *= n)
        for (int32_t u = 0; u < n * n; u++)
            if (u / step % n < n - 1) {
                triplets_add(&entries, row, u, -1);
                triplets_add(&entries, row++, u + step, 1);
            }
    for (int32_t u = 0; u < n * n; u++)
        triplets_add(&entries, row++, u, 0.1);
    CHECK_OK(csr_from_triplets(test_pool, row, n * n, false, &entries, NULL, &m));
    return m;
}

static void least_squares(void)
{
    const struct csr m = gradient_matrix(30);
    const char *const sizes[] = {"--block-size 1", "--block-size 4", "--block-size 8"};
    const int counts[] = {51, 29, 23};
    struct dealt dealt;
    double x[900];
    CHECK_OK(
        deal_rows(&m, PLAIN "--method cimmino --block-partition uniform --subdomains 6 --tol 1e-14", 0, NULL, &dealt));
    for (int s = 0; s < LENGTH(sizes); s++) {
        double *r = sines(m.rows);
        CHECK_DONE(dealt.solver, hybrid_set_options(dealt.solver, sizes[s]));
        CHECK_DONE(dealt.solver, solve_dealt(&dealt, 1, r, x));
        csr_multiply(&m, -1, 1, x, r);
        CHECK_NEAR(cblas_dnrm2(m.columns, x, 1), 16.305955, 1e-6);
        CHECK_NEAR(cblas_dnrm2(m.rows, r, 1), 29.473419, 1e-6);
        CHECK_COUNT(iterations_to(&dealt, 1e-12), counts[s]);
        CHECK_RANGE(stat_of(dealt.solver, "backward_error"), 1e-22, 1e-16);
    }
    hybrid_destroy(&dealt.solver);
}

static int32_t *boxes(int32_t n)
{
    int32_t *box = TAKE(test_pool, n * n, int32_t);
    for (int32_t u = 0; u < n * n; u++)
        box[u] = 4 * (u / n) / n * 4 + 4 * (u % n) / n;
    return box;
}

#define BOXES PLAIN "--subdomains given --method "

/* The larger problems are shared out among the runs on different numbers of ranks. */
static void against_abcd(void)
{
    const struct csr a = five_point_matrix(63, 1);
    if (test_ctx->size == 2) {
        CHECK_COUNT(figures_of(&a, BOXES "cimmino", 16, boxes(63)).iterations, 273);
    } else if (test_ctx->size == 1) {
        CHECK(figures_of(&a, BOXES "abcd --augmentation aij", 16, boxes(63)).added == 792);
        CHECK(figures_of(&a, BOXES "abcd --augmentation cij", 16, boxes(63)).added == 774);
    }
    const struct figures direct = figures_of(&a, BOXES "abcd", 16, boxes(63));
    CHECK(direct.added == 756 && direct.iterations == 1);
}

/* Bilinear interpolation from every `step`th point of a grid of n by n. */
static void set_interpolation(const struct dealt *dealt, int32_t n, int32_t step)
{
    const int32_t *box = boxes(n), coarse = (n + 1) / step - 1;
    int32_t *start = ZEROS(test_pool, n * n + 1, int32_t);
    int64_t *ids = TAKE(test_pool, 4 * n * n, int64_t);
    double *weights = TAKE(test_pool, 4 * n * n, double);
    for (int32_t r = 0, first = 0, subdomain = 0, count = 0; r < dealt->count; r++) {
        const int32_t u = dealt->rows[r], i = u / n + 1, j = u % n + 1;
        for (int corner = 0; corner < 4; corner++) {
            const int32_t ci = i / step + corner / 2, cj = j / step + corner % 2;
            ids[count] = id_of(ci * n + cj);
            weights[count] = (step - abs(i - ci * step)) * (step - abs(j - cj * step)) / pow(step, 2);
            count += MIN(ci, cj) >= 1 && MAX(ci, cj) <= coarse;
        }
        start[r - first + 1] = count;
        if (r + 1 == dealt->count || box[dealt->rows[r + 1]] != box[u]) {
            CHECK_DONE(dealt->solver, hybrid_set_prolongation(dealt->solver, subdomain++, start, ids, weights, 0));
            first = r + 1;
            count = 0;
        }
    }
}

static struct figures interpolated(int32_t n, int32_t step)
{
    const struct csr a = five_point_matrix(n, 1);
    struct dealt dealt;
    test_note("n %d, step %d", n, step);
    CHECK_OK(deal_rows(&a, BOXES "abcd --coarse user", 16, boxes(n), &dealt));
    set_interpolation(&dealt, n, step);
    return solve_model(&dealt);
}

static void coarse_grids(void)
{
    const struct csr a = five_point_matrix(31, 1);
    const int plain = figures_of(&a, BOXES "cimmino", 16, boxes(31)).iterations;
    const struct figures coarse = interpolated(31, 4), finest = interpolated(15, 1);
    CHECK_COUNT(plain, 130);
    CHECK(coarse.added == 111);
    CHECK_COUNT(coarse.iterations, 36);
    CHECK(finest.iterations == 1);
}

static void aggregation(void)
{
    const struct csr a = five_point_matrix(24, 1);
    const char *const options[] = {"--method abcd --subdomains 4", "--method abcd --subdomains 4 --coarsening 1",
                                   "--method cimmino --subdomains 4 --block-size 1"};
    struct figures figures[LENGTH(options)];
    for (int o = 0; o < LENGTH(options); o++)
        figures[o] = figures_of(&a, options[o], 0, NULL);
    CHECK_RANGE(figures[1].added, 1, 0.7 * figures[0].added);
    CHECK_RANGE(figures[1].iterations, 2, 0.6 * figures[2].iterations);
}

/* Slow, so the runs on different numbers of ranks take one level each. Long tests take all. */
static void all_levels(void)
{
    const int added[] = {399, 207, 111}, counts[] = {21, 44, 61};
    for (int level = 0; level < LENGTH(added); level++) {
        if (!long_tests() && level != MIN(test_ctx->size, LENGTH(added)) - 1)
            continue;
        const struct figures figures = interpolated(63, 2 << level);
        CHECK(figures.added == added[level]);
        CHECK_COUNT(figures.iterations, counts[level]);
    }
}

TEST_MAIN(first_iterates, deflation, partitions, least_squares, against_abcd, coarse_grids, aggregation, all_levels)
