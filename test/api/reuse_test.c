/* Several right-hand sides, successive solves and new values.
 * Ranks: 1 2 3 */
#include "base/random.h"
#include "support/problem_solver.h"

#include <math.h>

static const struct bricks usual = {{12, 6, 6}, {4, 2, 2}, .seed = 1, .contrast = 1e3, .shuffle = 1};

/* Column 1 is zero and column 2 a multiple of column 0. */
static void set_column(const struct problem *problem, int column)
{
    const double size = column == 1 ? 0 : pow(100, column % 5);
    for (int32_t i = 0; i < problem->count; i++)
        for (int32_t r = 0; r < problem->subdomains[i].n; r++)
            problem->subdomains[i].load[r] =
                size * random_signed((uint64_t)((column == 2 ? 0 : column) * 100000 + i * 1000 + r));
}

static void check_columns(const struct problem *problem, hybrid_solver *solver, int count)
{
    const int64_t length = problem_length(problem);
    double *b = TAKE(test_pool, count * length, double), *x = TAKE(test_pool, count * length, double);
    for (int c = 0; c < count; c++) {
        set_column(problem, c);
        copy_doubles(length, problem_local(problem, NULL), b + c * length);
    }
    CHECK_DONE(solver, hybrid_solve(solver, count, b, x));
    const int64_t allocations = pool_allocations();
    CHECK_DONE(solver, hybrid_solve(solver, count, b, x));
    CHECK(pool_allocations() == allocations);
    for (int c = 0; c < count; c++) {
        set_column(problem, c);
        if (c != 1)
            CHECK_RANGE(problem_residual(problem, problem_whole(problem, x + c * length)), 0, 1e-8);
        for (int64_t r = 0; r < length && c == 1; r++)
            CHECK(x[length + r] == 0);
    }
}

static void several_right_hand_sides(void)
{
    const struct problem problem = problem_of_bricks(&usual);
    const char *options[] = {"--method schur --threads 2", "--method schur --krylov block-cg --interior mumps",
                             "--method schur --matrix general", "--method schwarz",
                             "--method lagrange --transmission 30 --tol 1e-8 --restart 300"};
    for (int o = 0; o < LENGTH(options); o++) {
        test_note("%s", options[o]);
        hybrid_solver *solver = problem_solver(&problem, options[o]);
        CHECK_DONE(solver, hybrid_setup(solver));
        const double setup_seconds = stat_of(solver, "setup_seconds");
        check_columns(&problem, solver, 1);
        check_columns(&problem, solver, 3);
        if (o < 3)
            check_columns(&problem, solver, 19);
        CHECK(stat_of(solver, "setup_seconds") == setup_seconds);
        hybrid_destroy(&solver);
    }
}

static void initial_guess_with_deflation(void)
{
    const struct problem problem = problem_of_bricks(&usual);
    hybrid_solver *solver = problem_solver(&problem, "--method schur --correction deflated --tol 1e-10");
    double *b = problem_local(&problem, NULL), *x = TAKE(test_pool, problem_length(&problem), double);
    CHECK_DONE(solver, hybrid_solve(solver, 1, b, x));
    const double from_zero = stat_of(solver, "iterations");
    CHECK_DONE(solver, hybrid_set_options(solver, "--tol 1e-7"));
    CHECK_DONE(solver, hybrid_solve(solver, 1, b, x));
    CHECK_DONE(solver, hybrid_set_options(solver, "--tol 1e-10 --initial-guess given"));
    CHECK_DONE(solver, hybrid_solve(solver, 1, b, x));
    CHECK_RANGE(stat_of(solver, "iterations"), 1, from_zero / 2);
    CHECK_RANGE(problem_residual(&problem, problem_whole(&problem, x)), 0, 1e-10);
    hybrid_destroy(&solver);
}

static double solve_anew(hybrid_solver *solver, uint64_t seed, double contrast)
{
    struct bricks bricks = usual;
    bricks.seed = seed;
    bricks.contrast = contrast;
    const struct problem problem = problem_of_bricks(&bricks);
    double *x = NULL;
    problem_update(&problem, solver);
    CHECK_DONE(solver, problem_solve(&problem, solver, &x));
    CHECK_RANGE(problem_residual(&problem, x), 0, 1e-8);
    return stat_of(solver, "iterations");
}

/* The more is kept, the more iterations quite different values take. */
static void new_values_under_each_reuse(void)
{
    const struct problem problem = problem_of_bricks(&usual);
    const char *methods[] = {"--method schur", "--method schur --interior mumps --correction additive",
                             "--method schwarz"};
    const char *levels[] = {"--reuse analysis", "--reuse coarse-space", "--reuse preconditioner"};
    double with_less_kept = 0;
    for (int turn = 0; turn < 3 * LENGTH(methods); turn++) {
        test_note("%s %s", methods[turn / 3], levels[turn % 3]);
        hybrid_solver *solver = problem_solver(&problem, methods[turn / 3]);
        CHECK_DONE(solver, hybrid_set_options(solver, levels[turn % 3]));
        const double fresh = solve_anew(solver, 1, 1e3);
        CHECK_NEAR(solve_anew(solver, 1, 1.05e3), fresh, 2);
        const double different = solve_anew(solver, 2, 1e3);
        CHECK(stat_of(solver, "reused") == turn % 3);
        CHECK(turn % 3 == 0 ? different <= fresh + 4 : different > with_less_kept);
        with_less_kept = different;
        hybrid_destroy(&solver);
    }
}

static void automatic_reuse_notices_age(void)
{
    const struct problem problem = problem_of_bricks(&usual);
    hybrid_solver *solver = problem_solver(&problem, "--method schur");
    const double fresh = solve_anew(solver, 1, 1e3);
    CHECK_NEAR(solve_anew(solver, 1, 1.05e3), fresh, 1);
    CHECK(stat_of(solver, "reused") == 2);
    /* A sudden change is noticed during the solve. */
    CHECK_RANGE(solve_anew(solver, 2, 1e3), fresh, 3 * fresh + 10);
    CHECK(stat_of(solver, "reused") == 0);
    int renewals = 0;
    for (int step = 1; step <= 12; step++) {
        CHECK_RANGE(solve_anew(solver, 2, 1e3 / pow(1.7, step)), 1, 2 * fresh + 2);
        renewals += stat_of(solver, "reused") == 0;
    }
    CHECK_RANGE(renewals, 1, 6);
    hybrid_destroy(&solver);
}

static void new_values_of_another_kind(void)
{
    const struct problem still = problem_of_bricks(&(struct bricks){{8, 4, 4}, {2, 2, 1}, .h = 1}),
                         windy = problem_of_bricks(&(struct bricks){{8, 4, 4}, {2, 2, 1}, .wind = 2});
    hybrid_solver *solver = problem_solver(&still, "--method schur");
    for (int step = 0; step < 4; step++) {
        const struct problem *problem = step % 2 ? &windy : &still;
        double *x = NULL;
        problem_update(problem, solver);
        CHECK_DONE(solver, problem_solve(problem, solver, &x));
        CHECK_RANGE(problem_residual(problem, x), 0, 1e-8);
        CHECK(is(hybrid_get_text(solver, "options.matrix"), step % 2 ? "general" : "spd"));
    }
    hybrid_destroy(&solver);
}

static void same_bits_on_every_run(void)
{
    const struct problem problem =
        problem_of_bricks(&(struct bricks){{12, 12, 8}, {4, 4, 4}, .seed = 1, .contrast = 1e5});
    const char *options[] = {"--threads 1",
                             "--threads 3",
                             "--threads 2 --interior mumps --coarse-solver sparse-centralized",
                             "--coarse-solver hierarchical --coarse-ranks 1",
                             "--coarse-solver replicated",
                             "--coarse-solver dense-distributed",
                             "--method direct",
                             "--method spike",
                             "--method ilu --threads 2"};
    for (int o = 0; o < LENGTH(options); o++) {
        test_note("%s", options[o]);
        const struct run first = problem_run(&problem, "%s", options[o]);
        CHECK(first.reproducible);
        CHECK(relative_error(problem.size, problem_run(&problem, "%s", options[o]).x, first.x) == 0);
    }
}

static void the_report_says_when_bits_may_differ(void)
{
    const struct problem problem = problem_of_bricks(&(struct bricks){{8, 4, 4}, {2, 2, 1}, .h = 1});
    const char *options[] = {"", "--method direct", "--method direct --coarse-ranks 2",
                             "--coarse-solver sparse-distributed", "--coarse-solver hierarchical"};
    for (int o = 0; o < LENGTH(options); o++) {
        hybrid_solver *solver = problem_solver(&problem, options[o]);
        CHECK_DONE(solver, hybrid_setup(solver));
        CHECK(stat_of(solver, "reproducible") == (o < 2 || test_ctx->size == 1));
        CHECK(stat_of(solver, "options.subdomains") == stat_of(solver, "subdomains"));
        hybrid_destroy(&solver);
    }
}

TEST_MAIN(several_right_hand_sides, initial_guess_with_deflation, new_values_under_each_reuse,
          automatic_reuse_notices_age, new_values_of_another_kind, same_bits_on_every_run,
          the_report_says_when_bits_may_differ)
