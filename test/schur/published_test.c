/* Iteration counts and condition numbers published in Poirel's thesis (Bordeaux, 2018), or derived from it.
 * Ranks: 1 2 5 */
#include "base/random.h"
#include "support/problem_solver.h"

static void seven_unknowns_with_a_crosspoint(void)
{
    const struct problem problem = problem_of_seven_unknowns();
    const char *locals[] = {"as", "nn", "robin"};
    const int on_k[] = {5, 3, 5};
    for (int l = 0; l < LENGTH(locals); l++) {
        CHECK_NEAR(problem_run(&problem, "--tol 1e-5 --coarse none --local %s --method schwarz", locals[l]).iterations,
                   on_k[l], 1);
        CHECK_NEAR(problem_run(&problem, "--tol 1e-5 --coarse none --local %s", locals[l]).iterations, 3, 1);
    }
    CHECK_NEAR(problem_run(&problem, "--tol 1e-5 --method lagrange --weights boolean").iterations, 9, 1);
    /* The solution is 1, which the partition of unity spans; GenEO spans everything, with a singular coarse matrix. */
    CHECK(problem_run(&problem, "--tol 1e-12 --coarse unity").iterations == 0);
    problem.subdomains[1].load[2] = 17;
    CHECK(problem_run(&problem, "--tol 1e-5 --coarse unity").iterations > 0);
    CHECK(problem_run(&problem, "--tol 1e-5 --coarse-vectors 2").iterations == 0);
    CHECK(problem_run(&problem, "--tol 1e-5 --coarse-vectors 3 --method schwarz").iterations == 0);
}

static struct problem small_bar(double contrast, uint64_t shuffle)
{
    return problem_of_bricks(
        &(struct bricks){{40, 30, 5}, {8, 1, 1}, .h = 0.2, .layer = 3, .contrast = contrast, .shuffle = shuffle});
}

static void small_bar_table(void)
{
    static const char *const columns[] = {"--local as --coarse none", "--local as --correction additive", "--local as",
                                          "--local nn"};
    static const struct {
        double contrast;
        int vectors, iterations[4];
        double condition[4];
    } rows[] = {{1, 1, {7, 9, 5, 5}, {27.43, 6.683, 4.635, 3.918}},
                {1e4, 1, {16, 20, 16, 45}, {27.43, 36.58, 27.31, 8276}},
                {1e4, 5, {16, 11, 4, 3}, {27.43, 3.573, 2.120, 1.016}}};
    for (int r = 0; r < LENGTH(rows); r++) {
        const struct problem problem = small_bar(rows[r].contrast, (uint64_t)r);
        for (int c = 0; c < LENGTH(columns); c++) {
            const struct run run = problem_run(&problem, "--tol 1e-6 --precision double --coarse-vectors %d %s",
                                               rows[r].vectors, columns[c]);
            /* With one vector at high contrast, the count depends on which of five nearly equal layers it lies in. */
            CHECK_RANGE(run.iterations, rows[r].iterations[c] - (r == 1 ? 4 : 1), rows[r].iterations[c] + 1);
            CHECK_RANGE(run.condition, MAX(1, (c ? 0.3 : 0.9) * rows[r].condition[c]), 1.01 * rows[r].condition[c]);
        }
    }
}

static void small_bar_with_a_target(void)
{
    const struct problem problem = small_bar(1e4, 0);
    const struct run as = problem_run(&problem, "--tol 1e-6 --local as --condition-target 100");
    CHECK(as.coarse_size == 7 * 5);
    CHECK_RANGE(as.bound, 2.12, 100);
    const struct run shifted = problem_run(&problem, "--tol 1e-6 --local shifted --condition-target 100");
    CHECK_RANGE(shifted.coarse_size, 7 * 7, 8 * 7);
    CHECK_RANGE(shifted.condition, 5, 18.6);
    CHECK_RANGE(shifted.bound, 18.5, 100);
}

static void small_bar_sparsified(void)
{
    const struct problem problem = small_bar(1e4, 0);
    for (int power = 2; power <= 3; power++)
        CHECK_NEAR(
            problem_run(&problem, "--tol 1e-6 --local as --coarse-vectors 5 --correction additive --drop 1e-%d", power)
                .iterations,
            12, 1);
}

static int scattered(int32_t subdomain, int32_t count, int ranks)
{
    (void)count;
    return (int)(hash64((uint64_t)subdomain) % (uint64_t)ranks);
}

/* Table 3.1 on one layer of cells along z, where its data are constant. */
static void table_3_1(void)
{
    struct problem problem = problem_of_bricks(
        &(struct bricks){{720, 30, 1}, {24, 1, 1}, .h = 1.0 / 30, .layer = 5, .contrast = 1e4, .shuffle = 1});
    problem.rank_of = scattered;
    CHECK_NEAR(problem_run(&problem, "--tol 1e-6 --local as --coarse none").iterations, 33, 1);
    CHECK_NEAR(problem_run(&problem, "--tol 1e-6 --local as --coarse-vectors 3 --correction additive").iterations, 15,
               1);
    CHECK_NEAR(problem_run(&problem, "--tol 1e-6 --local as --coarse-vectors 3").iterations, 2, 1);
}

TEST_MAIN(seven_unknowns_with_a_crosspoint, small_bar_table, small_bar_with_a_target, small_bar_sparsified, table_3_1)
