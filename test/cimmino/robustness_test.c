/* The block methods through the public calls: every shape and option against QR, hard input, and failures.
 * Ranks: 1 2 3 */
#include "base/random.h"
#include "direct/sparse_factor.h"
#include "support/check.h"
#include "support/grid_matrix.h"
#include "support/problem_solver.h"
#include "support/whole_matrix.h"

#include <cblas.h>
#include <math.h>

static const char *const methods[] = {"--method cimmino --subdomains 3 --tol 1e-12",
                                      "--method abcd --subdomains 3 --tol 1e-12"};
static const int32_t shapes[][2] = {{24, 24}, {37, 24}, {24, 37}};

static double *solution(const struct csr *a, const char *options, int k, const double *b)
{
    struct dealt dealt;
    double *x = ZEROS(test_pool, a->columns * k, double);
    CHECK_OK(deal_rows(a, options, 0, NULL, &dealt));
    CHECK_DONE(dealt.solver, solve_dealt(&dealt, k, b, x));
    CHECK_RANGE(stat_of(dealt.solver, "backward_error"), 0, 1e-7);
    CHECK_RANGE(stat_of(dealt.solver, "scaled_residual"), stat_of(dealt.solver, "backward_error"), 1e-6);
    hybrid_destroy(&dealt.solver);
    return x;
}

static void expect(const struct csr *a, const char *options, const double *b, hybrid_status status, const char *words)
{
    struct dealt dealt;
    test_note("%s on %d by %d", options, a->rows, a->columns);
    CHECK_OK(deal_rows(a, options, 0, NULL, &dealt));
    CHECK_CALL(dealt.solver, solve_dealt(&dealt, 1, b, ZEROS(test_pool, a->columns, double)), status, words);
    hybrid_destroy(&dealt.solver);
}

static const char *pick(uint64_t *key, int count, const char *const *choices)
{
    return choices[hash64((*key)++) % (uint64_t)count];
}
#define PICK(key, ...) pick(key, LENGTH(((const char *[]){__VA_ARGS__})), (const char *[]){__VA_ARGS__})

static void random_problems(void)
{
    for (uint64_t seed = 0; seed < (long_tests() ? 600U : 24U); seed++) {
        uint64_t key = hash64(seed + 100 * (uint64_t)test_ctx->size);
        const int32_t small = 3 + (int32_t)(hash64(key++) % 40), shape = (int32_t)(seed % 3), k = seed % 9 ? 2 : 70;
        const struct csr a = random_matrix(small + 13 * (shape == 1), small + 13 * (shape == 2), 3, seed);
        const char *method = seed % 2 ? PICK(&key, "abcd --augmentation fr", "abcd --augmentation aij",
                                             "abcd --augmentation cij", shape ? "auto" : "abcd --coarsening 2")
                                      : PICK(&key, "cimmino", "cimmino --krylov cg", "cimmino --block-size 16",
                                             shape == 1 ? "cimmino" : "cimmino --block-overlap 0.3");
        const bool either = shape == 0 && !strstr(method, "overlap") && !strstr(method, "coarsening");
        const char *partition = PICK(&key, "2 --block-partition uniform", "7 --block-partition graph",
                                     "4 --block-partition values", "given", "1", "99");
        char options[200];
        (void)snprintf(options, sizeof options, "--tol 1e-12 --method %s --subdomains %s --blocks %s", method,
                       partition, either ? PICK(&key, "rows", "columns") : "auto");
        test_note("seed %d, %d by %d: %s", (int)seed, a.rows, a.columns, options);
        const double *b = random_block(a.rows * k, seed);
        sparse_factor_share_sooner(seed % 4 < 2 ? 1000000 : 1); /* so that spare ranks join these small blocks */
        CHECK_RANGE(relative_gap(a.columns * k, solution(&a, options, k, b), qr_solution(&a, k, b)), 0, 1e-9);
    }
    sparse_factor_share_sooner(1);
}

static void ranks_share_only_large_blocks(void)
{
    const struct csr a = random_matrix(40, 40, 3, 1);
    const double *b = random_block(a.rows, 1);
    for (int shared = 1; shared >= 0; shared--) {
        struct dealt dealt;
        double *x = ZEROS(test_pool, a.columns, double);
        sparse_factor_share_sooner(shared ? 1000000 : 1);
        CHECK_OK(deal_rows(&a, "--method abcd --subdomains 1 --tol 1e-12", 0, NULL, &dealt));
        CHECK_DONE(dealt.solver, solve_dealt(&dealt, 1, b, x));
        CHECK(stat_of(dealt.solver, "reproducible") == (!shared || test_ctx->size == 1));
        CHECK_RANGE(relative_gap(a.columns, x, qr_solution(&a, 1, b)), 0, 1e-9);
        hybrid_destroy(&dealt.solver);
    }
}

static void smallest_examples(void)
{
    const struct csr wide = dense_matrix(2, 3, (double[]){1, 1, 0, 0, 1, 1});
    const struct csr tall = dense_matrix(3, 2, (double[]){1, 0, 1, 1, 0, 1});
    for (int m = 0; m < LENGTH(methods); m++) {
        CHECK_RANGE(relative_gap(3, solution(&wide, methods[m], 1, (double[]){1, 2}), (double[]){0, 1, 1}), 0, 1e-12);
        CHECK_RANGE(relative_gap(2, solution(&tall, methods[m], 1, (double[]){1, 2, 4}), (double[]){0, 3}), 0, 1e-12);
    }
}

/* The whole matrix in other units, and then each row, or each column of a tall one, in its own. */
static void any_units(void)
{
    for (int t = 0; t < 6 * LENGTH(shapes); t++) {
        const struct csr a = random_matrix(shapes[t / 6][0], shapes[t / 6][1], 3, 1);
        const bool tall = a.rows > a.columns, graded = t % 3 == 2;
        double *b = sines(a.rows), *expected = qr_solution(&a, 1, b), unit[37];
        for (int i = 0; i < LENGTH(unit); i++)
            unit[i] = graded ? pow(10, 8 * random_signed((uint64_t)i)) : t % 3 ? 1e40 : 1e-40;
        for (int32_t i = 0; i < a.rows; i++) {
            b[i] *= tall ? 1 : unit[i];
            for (int32_t e = a.start[i]; e < a.start[i + 1]; e++)
                a.value[e] *= unit[tall ? a.column[e] : i];
        }
        test_note("case %d", t);
        double *x = solution(&a, methods[t % 2], 1, b);
        for (int32_t j = 0; j < a.columns && tall; j++)
            x[j] *= unit[j];
        CHECK_RANGE(relative_gap(a.columns, x, expected), 0, 1e-8);
    }
}

/* Polynomials of degree 10 at 60 points have a condition number near 1e7, which the normal equations would square. */
static void ill_conditioned(void)
{
    double values[60 * 11];
    for (int32_t i = 0; i < 60; i++)
        for (int32_t j = 0; j < 11; j++)
            values[i * 11 + j] = pow(i / 59.0, j);
    struct csr shape[2] = {dense_matrix(60, 11, values)};
    CHECK_OK(csr_transpose(test_pool, &shape[0], &shape[1]));
    for (int t = 0; t < 4; t++) {
        const struct csr *a = &shape[t % 2];
        const double *b = times_vector(a, sines(a->columns));
        test_note("case %d", t);
        const double *x = solution(a, t < 2 ? "" : "--subdomains 3", 1, b);
        CHECK_RANGE(relative_gap(a->columns, x, qr_solution(a, 1, b)), 0, 1e-7);
    }
}

static void repeated_solves(void)
{
    for (int t = 0; t < 2 * LENGTH(shapes); t++) {
        const struct csr a = random_matrix(shapes[t / 2][0], shapes[t / 2][1], 3, 2);
        const double *b = sines(a.rows), zeros[37] = {0};
        double first[37] = {0}, x[37] = {0};
        struct dealt dealt;
        test_note("case %d", t);
        CHECK_OK(deal_rows(&a, methods[t % 2], 0, NULL, &dealt));
        CHECK_DONE(dealt.solver, solve_dealt(&dealt, 1, b, first));
        const int64_t allocations = pool_allocations();
        CHECK_DONE(dealt.solver, solve_dealt(&dealt, 1, b, x));
        CHECK(pool_allocations() == allocations && relative_gap(a.columns, x, first) == 0);
        CHECK_DONE(dealt.solver, hybrid_set_options(dealt.solver, "--initial-guess given"));
        CHECK_DONE(dealt.solver, solve_dealt(&dealt, 1, b, x));
        CHECK(stat_of(dealt.solver, "iterations") == 0 && relative_gap(a.columns, x, first) < 1e-15);
        CHECK_DONE(dealt.solver, solve_dealt(&dealt, 1, zeros, x));
        CHECK(stat_of(dealt.solver, "iterations") == 0 && cblas_dnrm2(a.columns, x, 1) == 0);
        CHECK_DONE(dealt.solver, hybrid_set_options(dealt.solver, "--tol 1e-30"));
        CHECK_CALL(dealt.solver, solve_dealt(&dealt, 1, b, x), HYBRID_NOT_CONVERGED, "stagnated");
        CHECK_RANGE(relative_gap(a.columns, x, first), 0, 1e-10);
        CHECK_RANGE(stat_of(dealt.solver, "iterations"), 1, 200);
        hybrid_destroy(&dealt.solver);
    }
}

/* Rows 0 and 1 are equal, row 3 is their sum with row 2, and row 4 and the last column are empty. */
static void dependent_rows(void)
{
    const double values[] = {1, 2, 0, 0, 3, 0, 1, 2, 0, 0, 3, 0, 0, 1, 4, 1, 0, 0, 1, 3, 4, 1, 3, 0, 0, 0, 0, 0, 0, 0};
    const struct csr wide = dense_matrix(5, 6, values), independent = dense_matrix(2, 6, values + 6);
    const double *expected = qr_solution(&independent, 1, (double[]){1, 2});
    struct csr tall;
    CHECK_OK(csr_transpose(test_pool, &wide, &tall));
    for (int t = 0; t < 6; t++) {
        char options[100];
        (void)snprintf(options, sizeof options, "%s --block-partition uniform --subdomains %d", methods[t % 2],
                       (int[]){1, 2, 5}[t / 2]);
        test_note("%s", options);
        CHECK_RANGE(relative_gap(6, solution(&wide, options, 1, (double[]){1, 1, 2, 3, 0}), expected), 0, 1e-10);
        expect(&wide, options, (double[]){1, 2, 2, 3, 0}, HYBRID_NOT_CONVERGED, "not converged");
        expect(&wide, options, (double[]){1, 1, 2, 3, 1}, HYBRID_NOT_CONVERGED, "not converged");
        if (t < 4)
            expect(&tall, options, sines(6), HYBRID_SINGULAR, "block 0: the matrix is rank deficient");
    }
}

static void singular_square_system(void)
{
    const struct csr a = grid_matrix((struct grid_shape){MATRIX_GENERAL, 5, 4, 3, true});
    for (int t = 0; t < 4; t++) {
        char options[100];
        (void)snprintf(options, sizeof options, "%s --tol 1e-10 --subdomains %d", methods[t % 2], t < 2 ? 1 : 4);
        test_note("%s", options);
        const double *b = times_vector(&a, sines(a.rows));
        CHECK_RANGE(relative_gap(a.rows, times_vector(&a, solution(&a, options, 1, b)), b), 0, 1e-9);
        expect(&a, options, sines(a.rows), HYBRID_NOT_CONVERGED, "not converged");
    }
}

static void refusals(void)
{
    static const struct {
        int shape;
        const char *options, *words;
    } cases[] = {{1, "--method schur", "needs a square system"},
                 {2, "--method direct", "auto, cimmino or abcd"},
                 {1, "--matrix spd", "cannot describe"},
                 {1, "--blocks rows", "use columns"},
                 {2, "--blocks columns", "use rows"},
                 {1, "--block-overlap 0.1", "least squares"},
                 {2, "--block-scaling equilibrate", "would change the solution"},
                 {2, "--method abcd --krylov gmres", "without --krylov"},
                 {2, "--method abcd --coarsening 1", "a square matrix"},
                 {0, "--method abcd --block-overlap 0.1", "must be orthogonal"},
                 {0, "--method abcd --coarse user", "hybrid_set_prolongation"},
                 {0, "--method cimmino --coarse geneo", "does not apply"},
                 {0, "--method cimmino --krylov gmres", "block-cg or cg"},
                 {0, "--method cimmino --krylov cg --block-size 2", "needs --krylov block-cg"}};
    for (int c = 0; c < LENGTH(cases); c++) {
        const struct csr a = random_matrix(shapes[cases[c].shape][0], shapes[cases[c].shape][1], 3, 3);
        expect(&a, cases[c].options, sines(a.rows), HYBRID_BAD_INPUT, cases[c].words);
    }
}

/* The last rank holds [1 1 0; 0 1 1], and every rank lists the same columns. */
static void corrected_input(void)
{
    const bool holder = test_ctx->rank == test_ctx->size - 1;
    hybrid_solver *solver = NULL;
    double x[4];
    CHECK_OK(hybrid_create(MPI_COMM_WORLD, &solver));
    if (holder)
        CHECK_DONE(solver, hybrid_add_rows(solver, 2, (int64_t[]){7, 8}, (int32_t[]){1, 3, 5}, (int64_t[]){8, 9, 9, 20},
                                           (double[]){1, 1, 1, 1}, HYBRID_ONE_BASED));
    CHECK_CALL(solver, hybrid_set_columns(solver, 2, (int64_t[]){8, 8}), HYBRID_BAD_INPUT, "the columns of rank");
    CHECK_CALL(solver, hybrid_set_columns(solver, 2, NULL), HYBRID_BAD_INPUT, "null");
    CHECK_DONE(solver, hybrid_set_columns(solver, 2, (int64_t[]){8, 9}));
    CHECK_CALL(solver, hybrid_setup(solver), HYBRID_BAD_INPUT, "id 20, which no rank lists");
    CHECK_DONE(solver, hybrid_set_columns(solver, 4, (int64_t[]){20, 3, 9, 8}));
    CHECK_DONE(solver, hybrid_solve(solver, 1, (double[]){1, 2}, x));
    CHECK_RANGE(relative_gap(4, x, (double[]){1, 0, 1, 0}), 0, 1e-14);
    if (holder)
        CHECK_DONE(solver, hybrid_update_values(solver, 0, (double[]){2, 2, 2, 2}));
    CHECK_DONE(solver, hybrid_solve(solver, 1, (double[]){1, 2}, x));
    CHECK_RANGE(relative_gap(4, x, (double[]){0.5, 0, 0.5, 0}), 0, 1e-14);
    if (holder) {
        CHECK_CALL(solver, hybrid_set_prolongation(solver, 0, (int32_t[]){0, 1, 2}, (int64_t[]){0, -1}, x, 0),
                   HYBRID_BAD_INPUT, "negative coarse id");
        CHECK_DONE(solver, hybrid_set_prolongation(solver, 0, (int32_t[]){0, 1, 2}, (int64_t[]){0, 0}, x, 0));
        CHECK_DONE(solver, hybrid_add_subdomain(solver, 1, (int64_t[]){8}, (int32_t[]){0, 1}, (int32_t[]){0}, x, 0));
    }
    CHECK_CALL(solver, hybrid_setup(solver), HYBRID_BAD_INPUT, "only whole rows");
    hybrid_destroy(&solver);
}

/* Two blocks that share all columns. */
static void condensed_matrix_too_large(void)
{
    const struct csr a = dense_matrix(2, 100000, sines(200000));
    expect(&a, "--method abcd --subdomains 2 --block-partition uniform --augmentation fr", sines(2), HYBRID_NO_MEMORY,
           "S of order 100000 is too large");
    const struct csr smaller = dense_matrix(2, 4000, sines(8000));
    struct dealt dealt;
    CHECK_OK(deal_rows(&smaller, "--subdomains 2 --block-partition uniform --augmentation fr", 0, NULL, &dealt));
    CHECK_DONE(dealt.solver, solve_dealt(&dealt, 1, sines(2), TAKE(test_pool, 4000, double)));
    CHECK(is(hybrid_get_text(dealt.solver, "options.method"), "cimmino"));
    hybrid_destroy(&dealt.solver);
}

struct scenario {
    struct csr matrix;
    const char *options;
    double *b;
};

static hybrid_status run_scenario(void *data)
{
    const struct scenario *scenario = data;
    struct dealt dealt;
    double x[20] = {0};
    TRY(deal_rows(&scenario->matrix, scenario->options, 0, NULL, &dealt));
    const hybrid_status status = solve_dealt(&dealt, 1, scenario->b, x);
    hybrid_destroy(&dealt.solver);
    return status;
}

static void allocation_failures(void)
{
    const int step = 11 * test_ctx->size * test_ctx->size;
    struct scenario scenarios[] = {
        {random_matrix(14, 9, 2, 4), "--subdomains 2", sines(14)},
        {random_matrix(9, 14, 2, 4), "--method cimmino --subdomains given --block-overlap 0.3", sines(9)},
        {five_point_matrix(4, 1), "--method abcd --subdomains 2 --coarsening 2", sines(16)}};
    for (int s = 0; s < LENGTH(scenarios); s++)
        check_allocation_failures(run_scenario, &scenarios[s], s % test_ctx->size, step);
}

TEST_MAIN(random_problems, ranks_share_only_large_blocks, smallest_examples, any_units, ill_conditioned,
          repeated_solves, dependent_rows, singular_square_system, refusals, corrected_input,
          condensed_matrix_too_large, allocation_failures)
