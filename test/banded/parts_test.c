/* The pieces of the three methods on worked examples, in exact fractions where there are any. Ranks: 1 2 5 */
#include "banded/tips.h"
#include "element/element_run.h"
#include "precond/incomplete.h"
#include "precond/nodal.h"
#include "support/check.h"
#include "support/small_matrix.h"

#include <math.h>
#include <stdlib.h>

static void check_all(int n, const double *values, const double *expected)
{
    for (int i = 0; i < n; i++)
        CHECK_NEAR(values[i], expected[i], 1e-12);
}

static void demin_beats_the_corner(void)
{
    const double weights[] = {5, 0, 1, 0, 0, 1, 0, 2, 4, 0, 6, 0, 0, 3, 0, 1};
    double dense[64] = {0};
    for (int e = 0; e < 16; e++)
        dense[e / 4 * 8 + 4 + e % 4] = weights[e];
    int32_t order[] = {0, 1, 2, 3, 4, 5, 6, 7}, first[] = {0, 4, 8};
    const struct chain band_order = {.matrix = small_matrix(8, dense),
                                     .order = order,
                                     .position = order,
                                     .bandwidth = 7,
                                     .parts = 2,
                                     .first = first};
    struct tips tips;
    CHECK_OK(choose_tips(test_pool, &band_order, true, 2, &tips));
    CHECK_NEAR(tips.captured, 7.0 / 23, 1e-12);
    CHECK_OK(choose_tips(test_pool, &band_order, false, 2, &tips));
    CHECK_NEAR(tips.captured, 16.0 / 23, 1e-12);
    CHECK(tips.slot[BOTTOM][0] == 0 && tips.slot[BOTTOM][2] == 1 && tips.slot[TOP][4] == 0 && tips.slot[TOP][6] == 1);
}

static struct incomplete factors_of(const struct csr *a, int fill, bool single)
{
    struct incomplete factor;
    CHECK_OK(incomplete_analyse(test_pool, a, 0, a->rows, fill, single, &factor));
    CHECK(incomplete_factorize(&factor, a, false));
    return factor;
}

/* Of I + L or I + U. */
static double unit_entry(const struct triangle *triangle, int i, int j)
{
    for (int32_t e = triangle->start[i]; e < triangle->start[i + 1]; e++)
        if (triangle->column[e] == j)
            return triangle->value[e];
    return i == j;
}

static void ilu_of_a_laplacian(void)
{
    const int64_t entries[] = {64, 82, 94, 112, 118};
    double dense[256];
    for (int e = 0; e < 256; e++) {
        const int distance = abs(e / 64 - e % 16 / 4) + abs(e / 16 % 4 - e % 4);
        dense[e] = distance == 0 ? 4 : -(distance == 1);
    }
    const struct csr a = small_matrix(16, dense);
    for (int fill = 0; fill < 5; fill++) {
        const struct incomplete f = factors_of(&a, fill, false);
        CHECK(incomplete_entries(&f) == entries[fill]);
        CHECK(fill > 1 || fabs(1 / f.inverse_pivot[5] - (fill == 0 ? 52.0 / 15 : 358.0 / 105)) < 1e-12);
        for (int e = 0; e < 256; e++) {
            const int i = e / 16, j = e % 16;
            double product = 0;
            for (int q = 0; q < 16; q++)
                product += unit_entry(&f.lower, i, q) / f.inverse_pivot[q] * unit_entry(&f.upper, q, j);
            if (fill == 4 || unit_entry(j < i ? &f.lower : &f.upper, i, j) != 0)
                CHECK_NEAR(product, dense[e], 1e-12);
        }
    }
    for (int k = 1; k <= 2; k++) {
        const struct incomplete exact = factors_of(&a, 4, k == 1);
        double x[32], b[32] = {0};
        for (int i = 0; i < 32; i++)
            x[i] = i;
        csr_multiply(&a, 1, k, x, b);
        incomplete_solve(&exact, k, b, b);
        for (int i = 0; i < 16 * k; i++)
            CHECK_NEAR(b[i], i, k == 1 ? 1e-5 : 1e-12);
    }
}

static void ilu_survives_bad_pivots(void)
{
    const struct csr cancelling = small_matrix(3, (double[]){1, 1, 0, 1, 1, 1, 0, 1, 3});
    CHECK(factors_of(&cancelling, 0, false).replaced_pivots == 1);
    const struct csr indefinite = small_matrix(2, (double[]){1, 2, 2, 3});
    struct incomplete factor = factors_of(&indefinite, 0, false);
    CHECK(factor.negative_pivots == 1 && factor.shift == 0);
    CHECK(incomplete_factorize(&factor, &indefinite, true) && factor.negative_pivots == 0 && factor.shift == 0.125);
}

/* Lists the run's rows in `part`, which must come out in the subdomain's order. */
static struct element_run run_of(const struct subdomain *subdomain, int node_size, struct part *part)
{
    struct element_run run = {.subdomain = subdomain, .count = subdomain->elements.count};
    *part = (struct part){.n = subdomain->n, .index = TAKE(test_pool, subdomain->n, int32_t)};
    memset(part->index, -1, (size_t)part->n * sizeof *part->index);
    CHECK_OK(element_run_create(test_pool, node_size, part->index, &run));
    for (int32_t i = 0; i < part->n; i++) {
        CHECK(run.ids[i] == subdomain->ids[i]);
        part->index[i] = i;
    }
    run.factor = TAKE(test_pool, run.value_count, double);
    element_run_load(&run, part, NULL);
    return run;
}

static void sweeps_over_two_elements(void)
{
    double values[] = {2, -1, 0, -2, 3, -1, 0, -1, 2, 2, -1, 0, -2, 3, -1, 0, -1, 2}, diagonal[4], y[4], z[4];
    const double ones[] = {1, 1, 1, 1}, inverse[] = {0.5, 0.2, 0.2, 0.5};
    const struct subdomain subdomain = {
        .n = 4,
        .ids = (int64_t[]){0, 1, 2, 3},
        .elements = {2, false, (int32_t[]){0, 3, 6}, (int32_t[]){0, 1, 2, 1, 2, 3}, values}};
    struct part part;
    struct element_run run = run_of(&subdomain, 1, &part);
    element_run_diagonal(&run, 1, 1, diagonal);
    check_all(4, diagonal, (double[]){2, 5, 5, 2});

    element_run_factorize(&run, &part, 1, inverse, true);
    element_run_apply(&run, PASS_BOTH, false, 1, ones, y);
    check_all(4, y, (double[]){39.0 / 19, 2108.0 / 779, 2340.0 / 779, 1949.0 / 779});
    element_run_apply(&run, PASS_LOWER, false, 1, ones, y);
    element_run_apply(&run, PASS_UPPER, false, 1, y, z);
    check_all(4, z, (double[]){31599.0 / 12464, 19135.0 / 6232, 2110.0 / 779, 375.0 / 164});

    element_run_factorize(&run, &part, 1, inverse, false);
    element_run_apply(&run, PASS_LOWER, false, 1, ones, y);
    check_all(4, y, (double[]){1, 7.0 / 5, 46.0 / 25, 48.0 / 25});
    element_run_apply(&run, PASS_UPPER, false, 1, ones, y);
    check_all(4, y, (double[]){87.0 / 50, 37.0 / 25, 6.0 / 5, 1});
}

static void blocks_are_masked_before_they_are_inverted(void)
{
    const struct layout layout = {.space = {test_ctx, 2, 0}, .ids = (int64_t[]){0, 1}};
    struct nodal nodal = {&layout, 2, (int32_t[]){0, 1, 0, 1}, (double[]){2, 1, 1, 2}};
    CHECK_OK(nodal_invert(&nodal, (bool[]){false, true}));
    check_all(4, nodal.value, (double[]){0.5, 0, 0, 1});
    nodal.value = (double[]){1, 2, 2, 4};
    CHECK_FAILS(nodal_invert(&nodal, NULL), HYBRID_SINGULAR, "id 0");
}

/* The blocks G_I a_IJ, listed one component after the other, scale to a_IJ / a_II times the identity. */
static void blocks_scale_away(void)
{
    const double g[2][2][2] = {{{1, 2}, {3, 4}}, {{0, 1}, {-2, 5}}}, a[2][2] = {{2, -1}, {-3, 4}};
    double values[16], blocks[8];
    for (int e = 0; e < 16; e++)
        values[e] = g[e / 4 % 2][e / 8][e % 4 / 2] * a[e / 4 % 2][e % 2];
    const struct subdomain subdomain = {.n = 4,
                                        .ids = (int64_t[]){0, 1, 2, 3},
                                        .elements = {1, false, (int32_t[]){0, 4}, (int32_t[]){0, 2, 1, 3}, values}};
    const struct layout layout = {.space = {test_ctx, 4, 0}, .ids = subdomain.ids};
    struct nodal nodal = {&layout, 2, (int32_t[]){0, 1, 0, 1, 2, 3, 2, 3}, blocks};
    struct part part;
    struct element_run run = run_of(&subdomain, 2, &part);
    element_run_diagonal(&run, 2, 2, blocks);
    CHECK_OK(nodal_invert(&nodal, NULL));
    element_run_factorize(&run, &part, 2, blocks, false);
    check_all(16, run.factor, (double[]){1, 0, -0.5, 0, 0, 1, 0, -0.5, -0.75, 0, 1, 0, 0, -0.75, 0, 1});
}

TEST_MAIN(demin_beats_the_corner, ilu_of_a_laplacian, ilu_survives_bad_pivots, sweeps_over_two_elements,
          blocks_are_masked_before_they_are_inverted, blocks_scale_away)
