/* spike and ilu on assembled rows, through the public interface. Ranks: 1 2 5 */
#include "base/comm.h"
#include "base/random.h"
#include "support/check.h"

#include <math.h>

/* Upwind convection and diffusion on nx by ny points, or with `diagonal` set, tridiag(-1, diagonal, -1) for ny = 1. */
struct strip {
    int nx, ny;
    double wind, diagonal, unit;
    bool shuffled, rotated; /* the ids are a random permutation; each row has the id of the next */
    bool on_last_rank;

    int32_t n, *start;
    int64_t *id, *row_ids, *column_ids;
    double *values;
};

static double solution(int64_t id, int rhs)
{
    return rhs < 0 ? 1 : random_signed((uint64_t)(id + 100000 * (int64_t)rhs));
}

static void fill_rows(struct strip *strip)
{
    const int size = strip->nx * strip->ny, steps[][2] = {{0, 0}, {-1, 0}, {1, 0}, {0, -1}, {0, 1}};
    const double stencil[] = {strip->diagonal > 0 ? strip->diagonal : 4 + strip->wind, -1 - strip->wind, -1, -1, -1};
    strip->n = 0;
    for (int p = 0, at = 0; p < size; p++) {
        const int64_t row = strip->id[(p + strip->rotated) % size];
        if (test_ctx->rank != (strip->on_last_rank ? test_ctx->size - 1 : row * test_ctx->size / size))
            continue;
        for (int s = 0; s < LENGTH(steps); s++) {
            const int i = p % strip->nx + steps[s][0], j = p / strip->nx + steps[s][1];
            if (i >= 0 && i < strip->nx && j >= 0 && j < strip->ny) {
                strip->column_ids[at] = strip->id[j * strip->nx + i];
                strip->values[at++] = (strip->unit > 0 ? strip->unit : 1) * stencil[s];
            }
        }
        strip->row_ids[strip->n++] = row;
        strip->start[strip->n] = at;
    }
}

static void build(struct strip *strip)
{
    const int size = strip->nx * strip->ny;
    strip->start = ZEROS(test_pool, size + 1, int32_t);
    strip->id = ZEROS(test_pool, size, int64_t);
    strip->row_ids = TAKE(test_pool, size, int64_t);
    strip->column_ids = TAKE(test_pool, 5 * size, int64_t);
    strip->values = TAKE(test_pool, 5 * size, double);
    for (int p = 0; p < size; p++) {
        const int q = strip->shuffled ? (int)(hash64((uint64_t)p) % (uint64_t)(p + 1)) : p;
        strip->id[p] = strip->id[q];
        strip->id[q] = p;
    }
    fill_rows(strip);
}

static hybrid_status give(hybrid_solver *solver, const struct strip *strip, const char *options)
{
    TRY(hybrid_set_options(solver, options));
    return hybrid_add_rows(solver, strip->n, strip->row_ids, strip->start, strip->column_ids, strip->values, 0);
}

static hybrid_solver *solver_for(struct strip *strip, const char *options)
{
    hybrid_solver *solver = NULL;
    test_note("%s", options);
    build(strip);
    CHECK_OK(hybrid_create(MPI_COMM_WORLD, &solver));
    CHECK_DONE(solver, give(solver, strip, options));
    return solver;
}

/* For the solutions first, first + 1, ...; -1 is all ones. */
static double *right_hand_sides(const struct strip *strip, int first, int count)
{
    double *b = ZEROS(test_pool, (int64_t)strip->n * count, double);
    for (int rhs = 0; rhs < count; rhs++)
        for (int32_t i = 0; i < strip->n; i++)
            for (int32_t e = strip->start[i]; e < strip->start[i + 1]; e++)
                b[rhs * strip->n + i] += strip->values[e] * solution(strip->column_ids[e], first + rhs);
    return b;
}

static double stat(const hybrid_solver *solver, const char *name)
{
    double value = 0;
    CHECK(hybrid_get_stat(solver, name, &value) == HYBRID_OK);
    return value;
}

/* Returns the iterations. */
static double solve_and_check(hybrid_solver *solver, const struct strip *strip, int count)
{
    double *x = TAKE(test_pool, (int64_t)strip->n * count, double);
    CHECK_DONE(solver, hybrid_solve(solver, count, right_hand_sides(strip, 0, count), x));
    for (int i = 0; i < strip->n * count; i++)
        CHECK_NEAR(x[i], solution(strip->row_ids[i % strip->n], i / strip->n), 2e-5);
    return stat(solver, "iterations");
}

static double iterations_of(struct strip strip, const char *options, int count)
{
    hybrid_solver *solver = solver_for(&strip, options);
    const double iterations = solve_and_check(solver, &strip, count);
    hybrid_destroy(&solver);
    return iterations;
}

static void shuffled_strip(void)
{
    const struct strip strip = {.nx = 200, .ny = 20, .wind = 10, .shuffled = true};
    CHECK(iterations_of(strip, "--method spike --subdomains 4", 1) == 1);
    CHECK_RANGE(iterations_of(strip, "--method spike --subdomains 4 --spike truncated", 1), 2, 4);
    CHECK(iterations_of(strip, "--method spike --subdomains 4 --ordering spectral", 3) == 1);
    CHECK_RANGE(iterations_of(strip, "--method ilu", 1), 2, 15);
    CHECK_RANGE(iterations_of(strip, "--method ilu --subdomains 3 --local-ordering rcm --fill 0 --krylov gcr", 2), 5,
                40);
}

/* One iteration gives M^-1 b times some number, which is divided out with the first entry. */
static void first_iterate(int n, const char *options, double *x)
{
    struct strip strip = {.nx = n, .ny = 1, .diagonal = 4};
    hybrid_solver *solver = solver_for(&strip, options);
    double *own = TAKE(test_pool, n, double);
    CHECK_DONE(solver, hybrid_set_options(solver, "--method spike --ordering natural --max-iterations 1 --tol 0.1"));
    CHECK_DONE(solver, hybrid_solve(solver, 1, right_hand_sides(&strip, -1, 1), own));
    zero_doubles(n, x);
    for (int32_t i = 0; i < strip.n; i++)
        x[strip.row_ids[i]] = own[i];
    comm_reduce(test_ctx, x, n, MPI_DOUBLE, MPI_SUM);
    for (int i = n - 1; i >= 0; i--)
        x[i] /= x[0];
    hybrid_destroy(&solver);
}

static void spike_by_hand(void)
{
    const double truncated[] = {208.0 / 209, 205.0 / 209, 623.0 / 627, 623.0 / 627, 205.0 / 209, 208.0 / 209};
    const char *const forms[] = {"--subdomains 3 --spike truncated --tips corner --tip-size 1",
                                 "--subdomains 3 --spike exact", "--subdomains 2 --spike truncated",
                                 "--subdomains 9 --spike exact"};
    double x[6];
    for (int f = 0; f < LENGTH(forms); f++) {
        first_iterate(6, forms[f], x);
        for (int i = 0; i < 6; i++)
            CHECK_NEAR(x[i], f == 0 ? truncated[i] / truncated[0] : 1, 1e-12);
    }
}

static void truncation_error_decays(void)
{
    const double expected[] = {1.758e-3, 9.028e-6, 2.399e-10};
    for (int t = 0; t < 3; t++) {
        double x[64], error = 0;
        first_iterate(16 << t, "--subdomains 4 --spike truncated", x);
        for (int i = 0; i < 16 << t; i++)
            error = fmax(error, fabs(x[i] - 1));
        CHECK_NEAR(error, expected[t], 0.02 * expected[t]);
    }
}

static void matching_restores_the_diagonal(void)
{
    const struct strip strip = {.nx = 30, .ny = 8, .wind = 5, .shuffled = true, .rotated = true, .unit = 1e-40};
    CHECK(iterations_of(strip, "--method spike --subdomains 3 --ordering weighted", 2) == 1);
    CHECK_RANGE(iterations_of(strip, "--method ilu", 2), 2, 12);
    CHECK_RANGE(iterations_of(strip, "--method ilu --precision mixed --subdomains 7", 1), 7, 40);
}

static void definite_matrices_get_cg(void)
{
    struct strip strip = {.nx = 20, .ny = 20, .unit = 1e40, .on_last_rank = true};
    hybrid_solver *solver = solver_for(&strip, "--method ilu --fill 0 --subdomains 2");
    CHECK_RANGE(solve_and_check(solver, &strip, 1), 20, 35);
    CHECK_RANGE(stat(solver, "condition"), 10, 50);
    CHECK_DONE(solver, hybrid_set_options(solver, "--method spike --krylov cg"));
    CHECK_CALL(solver, hybrid_setup(solver), HYBRID_BAD_INPUT, "use gmres");
    hybrid_destroy(&solver);
}

static void large_matrices_stay_spread(void)
{
    for (int t = 0; t < 3; t++) {
        struct strip strip = {.nx = 30, .ny = t < 2 ? 1500 : 200, .wind = 100, .on_last_rank = t == 1};
        hybrid_solver *solver = solver_for(&strip, t < 2 ? "--method ilu --threads 2" : "--method spike");
        double bandwidth = 0;
        CHECK_RANGE(solve_and_check(solver, &strip, 1), 1, t < 2 ? 15 : 1);
        CHECK(stat(solver, "subdomains") == MAX(t < 2 ? 2 : 1, test_ctx->size));
        CHECK(hybrid_get_stat(solver, "bandwidth", &bandwidth) != HYBRID_OK); /* no rank has seen it whole */
        hybrid_destroy(&solver);
    }
}

/* The wind is a small part of each row. */
static void weak_flow_is_tried(void)
{
    struct strip strip = {.nx = 250, .ny = 200, .wind = 0.5};
    hybrid_solver *solver = solver_for(&strip, "--method ilu");
    CHECK_DONE(solver, hybrid_setup(solver));
    CHECK(is(hybrid_get_text(solver, "options.local-ordering"), "downwind") && stat(solver, "options.fill") == 2);
    hybrid_destroy(&solver);
}

static void new_values_keep_the_analysis(void)
{
    const char *const methods[] = {"--method spike --subdomains 3",
                                   "--method ilu --subdomains 3 --fill 1 --local-ordering rcm"};
    for (int m = 0; m < LENGTH(methods); m++) {
        struct strip strip = {.nx = 30, .ny = 8, .wind = 20, .shuffled = true};
        hybrid_solver *solver = solver_for(&strip, methods[m]);
        solve_and_check(solver, &strip, 1);
        for (int step = 0; step < 2; step++) {
            strip.wind /= 3;
            fill_rows(&strip);
            CHECK_DONE(solver, hybrid_set_options(solver, step ? "--reuse preconditioner" : "--reuse analysis"));
            CHECK_DONE(solver, hybrid_update_values(solver, 0, strip.values));
            const double iterations = solve_and_check(solver, &strip, 1), fresh = iterations_of(strip, methods[m], 1);
            CHECK(step ? iterations > fresh : iterations == fresh);
            double seconds = 0;
            CHECK(hybrid_get_stat(solver, "phases.setup/rows", &seconds) != HYBRID_OK || seconds == 0);
        }
        double *b = right_hand_sides(&strip, 3, 1), *x = TAKE(test_pool, strip.n, double);
        const int64_t allocations = pool_allocations();
        CHECK_DONE(solver, hybrid_solve(solver, 1, b, x));
        CHECK(pool_allocations() == allocations);
        hybrid_destroy(&solver);
    }
}

static void structural_singularity_is_named(void)
{
    struct strip strip = {.nx = 6, .ny = 1, .wind = 1};
    hybrid_solver *solver = solver_for(&strip, "--method spike");
    for (int32_t e = 0; e < strip.start[strip.n]; e++)
        strip.values[e] *= strip.column_ids[e] != 4;
    CHECK_DONE(solver, hybrid_update_values(solver, 0, strip.values));
    CHECK_CALL(solver, hybrid_setup(solver), HYBRID_SINGULAR, "structurally singular");
    CHECK_DONE(solver, hybrid_set_options(solver, "--method element"));
    CHECK_CALL(solver, hybrid_setup(solver), HYBRID_BAD_INPUT, "needs element matrices");
    hybrid_destroy(&solver);
}

struct scenario {
    struct strip strip;
    const char *options;
    double *b, *x;
};

static hybrid_status run_scenario(void *data)
{
    const struct scenario *scenario = data;
    hybrid_solver *solver = NULL;
    TRY(hybrid_create(MPI_COMM_WORLD, &solver));
    give(solver, &scenario->strip, scenario->options);
    const hybrid_status status = hybrid_solve(solver, 2, scenario->b, scenario->x);
    hybrid_destroy(&solver);
    return status;
}

static void allocation_failures(void)
{
    if (skipped_above(2))
        return;
    const char *const options[] = {"--method spike --subdomains 3 --ordering spectral --threads 1",
                                   "--method ilu --local-ordering downwind --threads 1"};
    struct scenario scenario = {.strip = {.nx = 8, .ny = 3, .wind = 5, .shuffled = true, .rotated = true}};
    build(&scenario.strip);
    scenario.b = right_hand_sides(&scenario.strip, 0, 2);
    scenario.x = TAKE(test_pool, 2 * scenario.strip.n, double);
    for (int o = 0; o < LENGTH(options); o++)
        for (int rank = 0; rank < test_ctx->size; rank++) {
            scenario.options = options[o];
            check_allocation_failures(run_scenario, &scenario, rank, test_ctx->size == 1 ? 1 : 11);
        }
}

TEST_MAIN(shuffled_strip, spike_by_hand, truncation_error_decays, matching_restores_the_diagonal,
          definite_matrices_get_cg, large_matrices_stay_spread, weak_flow_is_tried, new_values_keep_the_analysis,
          structural_singularity_is_named, allocation_failures)
