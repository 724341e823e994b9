/* Bad input gets the same clear error on every rank, and the solver can be corrected afterwards.
 * Ranks: 1 2 3 */
#include "support/problem_solver.h"

#include <math.h>
#include <stdlib.h>

/* One spring of a chain, held at its start; rank r adds the unknowns r and r + 1. */
struct spring {
    int32_t n, starts[3], columns[4];
    int64_t ids[2];
    double values[4];
    int flags;
};

static struct spring good_spring(void)
{
    const int rank = test_ctx->rank;
    return (struct spring){2, {0, 2, 4}, {0, 1, 0, 1}, {rank, rank + 1}, {rank ? 1 : 2, -1, -1, 1}, 0};
}

static bool is_culprit(void)
{
    return test_ctx->rank == test_ctx->size - 1;
}

static hybrid_status add(hybrid_solver *solver, struct spring s)
{
    return hybrid_add_subdomain(solver, s.n, s.ids, s.starts, s.columns, s.values, s.flags);
}

static hybrid_solver *new_solver(const char *options)
{
    hybrid_solver *solver = NULL;
    CHECK(hybrid_create(MPI_COMM_WORLD, &solver) == HYBRID_OK);
    CHECK_DONE(solver, hybrid_set_options(solver, options));
    return solver;
}

static hybrid_solver *chain(const char *options)
{
    hybrid_solver *solver = new_solver(options);
    CHECK_DONE(solver, add(solver, good_spring()));
    return solver;
}

/* A unit force at the end stretches every spring by 1. */
static void check_solves_and_destroy(hybrid_solver *solver)
{
    double x[2];
    CHECK_DONE(solver, hybrid_solve(solver, 1, (double[]){0, is_culprit()}, x));
    CHECK_NEAR(x[1], test_ctx->rank + 2, 1e-7);
    hybrid_destroy(&solver);
    CHECK(solver == NULL);
}

static void check_collective(hybrid_solver *solver, hybrid_status status, hybrid_status expected, const char *words)
{
    CHECK_CALL(solver, status, expected, words);
    check_same_message(solver);
}

static void check_bad_spring(struct spring bad, const char *words)
{
    test_note("%s", words);
    for (int corrected_in_time = 0; corrected_in_time < 2; corrected_in_time++) {
        hybrid_solver *solver = is_culprit() ? new_solver("") : chain("");
        if (is_culprit()) {
            CHECK_CALL(solver, add(solver, bad), HYBRID_BAD_INPUT, words);
            CHECK(strstr(hybrid_message(solver), "subdomain 0 of rank"));
        }
        if (!corrected_in_time)
            check_collective(solver, hybrid_setup(solver), HYBRID_BAD_INPUT, words);
        if (is_culprit())
            CHECK_DONE(solver, add(solver, good_spring()));
        check_solves_and_destroy(solver);
    }
}

#define CHECK_BAD_SPRING(change, words)                                                                                \
    do {                                                                                                               \
        struct spring s = good_spring();                                                                               \
        change;                                                                                                        \
        check_bad_spring(s, words);                                                                                    \
    } while (0)

static void bad_subdomains(void)
{
    CHECK_BAD_SPRING(s.values[2] = NAN, "row 1, column 0: entry 2 of values is NaN");
    CHECK_BAD_SPRING(s.values[0] = -INFINITY, "infinity");
    CHECK_BAD_SPRING(s.columns[3] = 7, "entry 3 of columns is the index 7, out of the range 0 to 1");
    CHECK_BAD_SPRING(s.columns[0] = INT32_MIN, "out of the range");
    CHECK_BAD_SPRING(memcpy(s.columns, (int32_t[]){1, 2, 1, 2}, sizeof s.columns), "pass HYBRID_ONE_BASED");
    CHECK_BAD_SPRING(s.flags = HYBRID_ONE_BASED, "leave out HYBRID_ONE_BASED");
    CHECK_BAD_SPRING(s.ids[1] = s.ids[0], "listed twice");
    CHECK_BAD_SPRING(s.ids[0] = -4, "the id -4");
    CHECK_BAD_SPRING(s.starts[2] = 1, "decrease from 2 to 1");
    CHECK_BAD_SPRING(s.n = -1, "n is negative");
    CHECK_BAD_SPRING(s.flags = HYBRID_TRIANGLE, "both triangles");
    CHECK_BAD_SPRING(s.flags = 8, "flags");
}

static void another_subdomain_is_no_correction(void)
{
    const int64_t first = test_ctx->rank, lost_ids[][2] = {{first, 99}, {99, 99}, {-1, 99}};
    for (int turn = 0; turn < LENGTH(lost_ids); turn++) {
        hybrid_solver *solver = new_solver("");
        struct spring lost = good_spring();
        memcpy(lost.ids, lost_ids[turn], sizeof lost.ids);
        lost.values[1] = turn == 0 ? NAN : -1;
        if (is_culprit())
            CHECK(add(solver, lost) == HYBRID_BAD_INPUT);
        CHECK_DONE(solver, add(solver, good_spring()));
        check_collective(solver, hybrid_setup(solver), HYBRID_BAD_INPUT, "an earlier call failed");
        hybrid_destroy(&solver);
    }
}

static void checking_the_solve_alone_is_safe(void)
{
    hybrid_solver *solver = chain("");
    double x[2];
    if (is_culprit())
        (void)hybrid_update_values(solver, 0, (double[]){5, NAN, -5, 5});
    (void)hybrid_setup(solver);
    check_collective(solver, hybrid_solve(solver, 1, (double[]){0, 1}, x), HYBRID_BAD_INPUT, "NaN");
    check_solves_and_destroy(solver);
}

static void null_pointers_and_order(void)
{
    const struct spring s = good_spring();
    double x[2], value = 0;
    CHECK(hybrid_create(MPI_COMM_WORLD, NULL) == HYBRID_BAD_INPUT && strstr(hybrid_message(NULL), "null pointer"));
    hybrid_solver *solver = NULL;
    CHECK(hybrid_create(MPI_COMM_NULL, &solver) == HYBRID_BAD_INPUT && !solver);
    CHECK(hybrid_setup(NULL) == HYBRID_BAD_INPUT && hybrid_set_options(NULL, "") == HYBRID_BAD_INPUT &&
          add(NULL, s) == HYBRID_BAD_INPUT);
    hybrid_destroy(NULL);
    hybrid_destroy(&solver);
    solver = new_solver("");
    check_collective(solver, hybrid_solve(solver, 1, x, x), HYBRID_BAD_INPUT, "no rank has added");
    CHECK_CALL(solver, hybrid_get_stat(solver, "iterations", &value), HYBRID_BAD_INPUT, "before a solve");
    CHECK_CALL(solver, hybrid_update_values(solver, 0, s.values), HYBRID_BAD_INPUT, "no such subdomain");
    CHECK_CALL(solver, hybrid_set_options(solver, NULL), HYBRID_BAD_INPUT, "options is a null pointer");
    CHECK_CALL(solver, hybrid_add_subdomain(solver, 2, NULL, s.starts, s.columns, s.values, 0), HYBRID_BAD_INPUT,
               "ids is a null");
    CHECK_CALL(solver, hybrid_add_subdomain(solver, 2, s.ids, NULL, s.columns, s.values, 0), HYBRID_BAD_INPUT,
               "starts is a null");
    CHECK_CALL(solver, hybrid_add_subdomain(solver, 2, s.ids, s.starts, NULL, s.values, 0), HYBRID_BAD_INPUT,
               "columns is a null");
    CHECK_CALL(solver, hybrid_add_subdomain(solver, 2, s.ids, s.starts, s.columns, NULL, 0), HYBRID_BAD_INPUT,
               "values is a null");
    CHECK_DONE(solver, add(solver, s));
    CHECK_DONE(solver, hybrid_add_subdomain(solver, 0, NULL, NULL, NULL, NULL, 0));
    CHECK_DONE(solver, hybrid_update_values(solver, 0, s.values));
    CHECK_DONE(solver, hybrid_set_options(solver, ""));
    check_solves_and_destroy(solver);
}

static void bad_solve_arguments(void)
{
    hybrid_solver *solver = chain("");
    double x[4] = {0, 0, 0, is_culprit() ? NAN : 0}, b[4] = {1, 1, 1, is_culprit() ? INFINITY : 1};
    check_collective(solver, hybrid_solve(solver, 2, b, x), HYBRID_BAD_INPUT, "unknown 1, right-hand side 1");
    check_collective(solver, hybrid_solve(solver, 1, is_culprit() ? NULL : b, x), HYBRID_BAD_INPUT, "b is a null");
    check_collective(solver, hybrid_solve(solver, 1, b, is_culprit() ? NULL : x), HYBRID_BAD_INPUT, "x is a null");
    check_collective(solver, hybrid_solve(solver, 0, b, x), HYBRID_BAD_INPUT, "at least 1");
    CHECK_DONE(solver, hybrid_set_options(solver, "--initial-guess given"));
    check_collective(solver, hybrid_solve(solver, 1, b, x + 2), HYBRID_BAD_INPUT, "initial guess");
    CHECK_DONE(solver, hybrid_set_options(solver, "--initial-guess zero"));
    if (test_ctx->size > 1) {
        check_collective(solver, hybrid_solve(solver, 1 + is_culprit(), b, x), HYBRID_BAD_INPUT,
                         "differs between ranks");
        CHECK_DONE(solver, hybrid_set_options(solver, is_culprit() ? "--local as" : ""));
        check_collective(solver, hybrid_setup(solver), HYBRID_BAD_INPUT, "--local differs between ranks");
        CHECK_DONE(solver, hybrid_set_options(solver, "--local as"));
    }
    check_solves_and_destroy(solver);
}

static void bad_values_can_be_replaced(void)
{
    static const struct {
        double values[4];
        hybrid_status status;
        const char *words;
    } cases[] = {{{2, -1, NAN, 1}, HYBRID_BAD_INPUT, "entry 2 of values is NaN"},
                 {{2, -1, -0.5, 1}, HYBRID_BAD_INPUT, "and -0.5 for its mirror image"},
                 {{2, -1, -1, -1}, HYBRID_SINGULAR, "diagonal entry"},
                 {{2, -9, -9, 1}, HYBRID_SINGULAR, "not positive definite"}};
    for (int c = 0; c < LENGTH(cases); c++) {
        test_note("%s", cases[c].words);
        hybrid_solver *solver = chain("--matrix spd");
        double x[2];
        CHECK_DONE(solver, hybrid_setup(solver));
        if (is_culprit())
            hybrid_update_values(solver, 0, cases[c].values);
        check_collective(solver, hybrid_solve(solver, 1, (double[]){1, 1}, x), cases[c].status, cases[c].words);
        CHECK_DONE(solver, hybrid_update_values(solver, 0, good_spring().values));
        check_solves_and_destroy(solver);
    }
}

static void singular_interior(void)
{
    static const double held[] = {2, -1, -1, 2}, with_island[] = {2, 0, 0, 0, 1, -1, 0, -1, 1};
    struct neumann_matrix subdomains[] = {local_of_dense(2, (int32_t[]){0, 1}, held),
                                          local_of_dense(3, (int32_t[]){1, 2, 3}, with_island)};
    const struct problem problem = {.size = 4, .count = 2, .subdomains = subdomains};
    problem_refused(&problem, "--interior dense", HYBRID_SINGULAR, "its interior is singular");
    problem_refused(&problem, "--interior mumps", HYBRID_SINGULAR, "its interior is singular");
    problem_refused(&problem, "--method auto --subdomains auto", HYBRID_SINGULAR, "singular");
}

static void whole_right_hand_sides(void)
{
    const struct problem problem = problem_of_seven_unknowns();
    hybrid_solver *solver = problem_solver(&problem, "--shared-rhs same");
    double *b = problem_local(&problem, problem_load(&problem)), x[12];
    CHECK_DONE(solver, hybrid_solve(solver, 1, b, x));
    for (int32_t r = 0; r < problem_length(&problem); r++)
        CHECK_NEAR(x[r], 1, 1e-7);
    b[0] += problem_holds(&problem, 0) ? 1e-6 : 0;
    check_collective(solver, hybrid_solve(solver, 1, b, x), HYBRID_BAD_INPUT, "copies of b differ at id 0");
    hybrid_destroy(&solver);
}

/* Two subdomains that share everything: each Schur complement would take terabytes. */
static void schur_complement_too_large(void)
{
    enum { N = 400000 };
    int64_t *ids = TAKE(test_pool, N, int64_t);
    int32_t *rows = TAKE(test_pool, 2 * N, int32_t), *columns = TAKE(test_pool, 2 * N, int32_t);
    double *values = TAKE(test_pool, 2 * N, double);
    for (int32_t e = 0; e < 2 * N; e++) {
        ids[e / 2] = rows[e] = e / 2;
        columns[e] = MAX(0, e / 2 - e % 2);
        values[e] = e % 2 ? -1 : 3;
    }
    hybrid_solver *solver = new_solver("--method schur --subdomains given");
    for (int copy = 0; copy < 2 && is_culprit(); copy++)
        CHECK_DONE(solver, hybrid_add_triplets(solver, N, ids, 2 * N, rows, columns, values, HYBRID_TRIANGLE));
    check_collective(solver, hybrid_setup(solver), HYBRID_NO_MEMORY, "would fit an order of about");
    hybrid_destroy(&solver);
}

static void bad_options(void)
{
    static const char *const cases[][2] = {
        {"--tolerance 1e-3", "did you mean --tol?"},
        {"--coarse-vector 3", "did you mean --coarse-vectors?"},
        {"--coarse gneo", "did you mean 'geneo'?"},
        {"tol 1", "did you mean --tol?"},
        {"--tol", "--tol needs a value"},
        {"--tol --local as", "--tol needs a value"},
        {"--tol 1,5e-3", "takes a number"},
        {"--tol nan", "takes a number"},
        {"--tol -1", "takes a number"},
        {"--max-iterations 2.5", "whole number"},
        {"--threads 1e99", "whole number"},
        {"--save 'open", "not closed"},
        {"--options-file /no/such", "/no/such"},
    };
    for (int c = 0; c < LENGTH(cases); c++) {
        hybrid_solver *solver = chain("--tol 1e-9");
        if (is_culprit())
            CHECK_CALL(solver, hybrid_set_options(solver, cases[c][0]), HYBRID_BAD_INPUT, cases[c][1]);
        check_collective(solver, hybrid_setup(solver), HYBRID_BAD_INPUT, cases[c][1]);
        CHECK(stat_of(solver, "options.tol") == 1e-9);
        check_solves_and_destroy(solver);
    }
}

static void environment_overrides_the_program(void)
{
    setenv("HYBRID_OPTIONS", "--tol=1d-11 # a comment\n --local \"as\"", 1);
    hybrid_solver *solver = chain("--tol 1e-2 --max-iterations 7");
    CHECK(stat_of(solver, "options.tol") == 1e-11 && stat_of(solver, "options.max-iterations") == 7);
    CHECK(is(hybrid_get_text(solver, "options.local"), "as"));
    check_solves_and_destroy(solver);
    setenv("HYBRID_OPTIONS", is_culprit() ? "--locl as" : "", 1);
    solver = chain("");
    check_collective(solver, hybrid_setup(solver), HYBRID_BAD_INPUT, "HYBRID_OPTIONS: unknown option");
    hybrid_destroy(&solver);
    unsetenv("HYBRID_OPTIONS");
}

TEST_MAIN(bad_subdomains, another_subdomain_is_no_correction, checking_the_solve_alone_is_safe, null_pointers_and_order,
          bad_solve_arguments, bad_values_can_be_replaced, singular_interior, whole_right_hand_sides,
          schur_complement_too_large, bad_options, environment_overrides_the_program)
