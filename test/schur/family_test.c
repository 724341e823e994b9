/* Every member of the Schwarz family against a direct solve, and the combinations that are refused.
 * Ranks: 1 2 3 */
#include "support/problem_solver.h"

static const struct bricks layered = {{9, 6, 4}, {3, 2, 2}, .layer = 2, .contrast = 1e3, .shuffle = 1};

static void check_run(const struct problem *problem, const double *exact, double most, const char *method,
                      const char *options)
{
    const struct run run = problem_run(problem, "--tol 1e-10 --method %s %s", method, options);
    CHECK_RANGE(relative_error(problem->size, run.x, exact), 0, 1e-7);
    CHECK_RANGE(run.iterations, 1, most);
}

static void definite_systems(void)
{
    static const struct {
        const char *options;
        double most;
    } cases[] = {
        {"", 30},
        {"--precision double --threads 3", 30},
        {"--interior mumps --threads 2", 30},
        {"--local as --correction additive --precision mixed", 60},
        {"--local as --coarse none --weights boolean", 80},
        {"--local nn", 30},
        {"--local blend --coarse none", 80},
        {"--local shifted --coarse-vectors 4", 300},
        {"--local robin --transmission 30 --coarse-threshold 0.2", 100},
        {"--local none --coarse unity", 900},
        {"--coarse unity --weights multiplicity", 80},
        {"--coarse unity --weights boolean", 80},
        {"--drop 1e-2", 70},
        {"--krylov gmres", 30},
        {"--krylov gcr --matrix general", 80},
        {"--krylov block-cg --coarse-solver sparse-centralized --factor-precision single", 30},
    };
    const struct problem problem = problem_of_bricks(&layered);
    const double *exact = problem_direct(&problem);
    for (int c = 0; c < LENGTH(cases); c++) {
        check_run(&problem, exact, cases[c].most, "schur", cases[c].options);
        check_run(&problem, exact, 1.5 * cases[c].most, "schwarz", cases[c].options);
    }
}

static void unsymmetric_and_indefinite_systems(void)
{
    const struct problem flow = problem_of_bricks(&(struct bricks){{12, 4, 4}, {3, 2, 2}, .wind = 3, .shuffle = 2});
    const struct problem wave = problem_of_bricks(&(struct bricks){{12, 4, 4}, {3, 2, 1}, .shuffle = 3});
    for (const struct neumann_matrix *s = wave.subdomains; s < wave.subdomains + wave.count; s++)
        for (int32_t i = 0; i < s->n; i++)
            for (int32_t e = s->starts[i]; e < s->starts[i + 1]; e++)
                s->values[e] -= s->columns[e] == i ? 0.3 * s->load[i] : 0;
    const double *flow_exact = problem_direct(&flow), *wave_exact = problem_direct(&wave);
    const char *methods[] = {"schur",   "schur --interior mumps", "schur --local robin", "schur --drop 1e-3", "schwarz",
                             "lagrange"};
    for (int m = 0; m < LENGTH(methods); m++) {
        check_run(&flow, flow_exact, 150, methods[m], "");
        check_run(&wave, wave_exact, 250, methods[m], "--matrix symmetric --restart 250");
    }
    problem_refused(&wave, "--matrix spd", HYBRID_SINGULAR, "not positive definite");
    problem_refused(&wave, "--krylov cg", HYBRID_SINGULAR, "not positive definite");
    problem_refused(&flow, "--krylov cg", HYBRID_BAD_INPUT, "cg");
    problem_refused(&flow, "--coarse geneo", HYBRID_SINGULAR, "needs a symmetric positive definite");
}

static void coarse_space_helps_an_unsymmetric_chain(void)
{
    const struct problem flow = problem_of_bricks(&(struct bricks){{96, 2, 2}, {32, 1, 1}, .wind = 0.02});
    CHECK(2 * problem_run(&flow, "--tol 1e-8").iterations <
          problem_run(&flow, "--coarse none --restart 100").iterations);
}

static double iterations_with(const struct problem *problem, const char *options,
                              void (*hint)(hybrid_solver *, int32_t, const struct problem *, int32_t))
{
    hybrid_solver *solver = problem_solver(problem, options);
    for (int32_t i = 0, here = 0; i < problem->count; i++)
        if (problem_holds(problem, i))
            hint(solver, here++, problem, i);
    double *x = NULL;
    CHECK_DONE(solver, problem_solve(problem, solver, &x));
    CHECK_RANGE(problem_residual(problem, x), 0, 1e-8);
    const double iterations = stat_of(solver, "iterations");
    hybrid_destroy(&solver);
    return iterations;
}

static const struct bricks beam = {{24, 2, 2}, {8, 1, 1}, .poisson = 0.3};

static void give_coordinates(hybrid_solver *solver, int32_t here, const struct problem *problem, int32_t i)
{
    const struct neumann_matrix *s = &problem->subdomains[i];
    double *coordinates = TAKE(test_pool, s->n, double);
    for (int32_t r = 0; r < s->n; r++) {
        const int node = s->unknowns[r] / 3, position[3] = {1 + node / 9, node / 3 % 3, node % 3};
        coordinates[r] = position[r % 3];
    }
    CHECK_DONE(solver, hybrid_set_coordinates(solver, here, 3, coordinates));
}

/* The translations, and one of them again. */
static void give_translations(hybrid_solver *solver, int32_t here, const struct problem *problem, int32_t i)
{
    const int32_t n = problem->subdomains[i].n;
    double *vectors = TAKE(test_pool, 4 * n, double);
    for (int32_t e = 0; e < 4 * n; e++)
        vectors[e] = e % 3 == e / n % 3;
    CHECK_DONE(solver, hybrid_set_near_null_space(solver, here, 4, vectors));
}

static void user_spaces(void)
{
    const struct problem problem = problem_of_bricks(&beam);
    const double rigid = iterations_with(&problem, "--method schur --coarse user", give_coordinates);
    const double translations = iterations_with(&problem, "--method schur --coarse user", give_translations);
    CHECK_RANGE(rigid, 1, 0.6 * translations);
    CHECK_RANGE(iterations_with(&problem, "--method schur --coarse user --local nn", give_coordinates), 1, rigid + 2);
    CHECK_RANGE(iterations_with(&problem, "--method schwarz --coarse user", give_coordinates), 1, 25);
    problem_refused(&problem, "--coarse user", HYBRID_BAD_INPUT, "hybrid_set_near_null_space");
}

static void give_diagonal(hybrid_solver *solver, int32_t here, const struct problem *problem, int32_t i)
{
    const int32_t n = problem->subdomains[i].n;
    double *diagonal = TAKE(test_pool, n, double);
    for (int32_t r = 0; r < n; r++)
        diagonal[r] = 25;
    CHECK_DONE(solver, hybrid_set_transmission(solver, here, NULL, NULL, diagonal, 0));
}

/* The strip's Schur complements, each given to the other side. */
static void give_ideal(hybrid_solver *solver, int32_t here, const struct problem *problem, int32_t i)
{
    (void)problem;
    static const int32_t starts[2][5] = {{1, 1, 1, 2, 4}, {1, 2, 4, 4, 4}}, columns[2][3] = {{3, 3, 4}, {1, 1, 2}};
    static const double values[2][3] = {{0.4, -0.4, 0.4}, {8.0 / 15, -17.0 / 60, 8.0 / 15}};
    CHECK_DONE(solver, hybrid_set_transmission(solver, here, starts[i], columns[i], values[i],
                                               HYBRID_ONE_BASED | HYBRID_TRIANGLE));
}

static void transmission_matrices(void)
{
    const struct problem problem = problem_of_bricks(&layered), strip = problem_of_strip();
    const char *robin = "--method schur --local robin --coarse none";
    CHECK(iterations_with(&problem, robin, give_diagonal) ==
          problem_run(&problem, "%s --transmission 25", robin).iterations);
    strip.subdomains[1].load[3] = 7;
    CHECK(iterations_with(&strip, robin, give_ideal) == 1);
    CHECK(iterations_with(&strip, "--method lagrange", give_ideal) == 1);
    CHECK(problem_run(&strip, "--method lagrange").iterations > 1);
}

static void lagrange_with_crosspoints(void)
{
    const struct problem problem =
        problem_of_bricks(&(struct bricks){{4, 4, 4}, {2, 2, 2}, .seed = 1, .contrast = 10, .shuffle = 1});
    const double *exact = problem_direct(&problem);
    check_run(&problem, exact, 150, "lagrange", "--threads 2");
    check_run(&problem, exact, 150, "lagrange", "--weights boolean --krylov gmres --interior mumps");
    problem_refused(&problem, "--method lagrange --krylov cg", HYBRID_BAD_INPUT, "cg");
    problem_refused(&problem, "--method lagrange --coarse geneo", HYBRID_BAD_INPUT, "no preconditioner");
    problem_refused(&problem, "--method lagrange --transmission 0", HYBRID_SINGULAR, "--transmission");
}

static void refused_combinations(void)
{
    static const char *const cases[][2] = {
        {"--local nn --coarse none", "floating"},
        {"--local nn --coarse none --method schwarz", "floating"},
        {"--local nn --correction additive", "floating"},
        {"--local nn --coarse-vectors 5", "null space of dimension 6"},
        {"--coarse geneo --weights boolean", "boolean"},
        {"--local blend --coarse none --weights boolean", "boolean"},
        {"--local as --condition-target 2", "cannot go below 3"},
        {"--local blend --correction additive --condition-target 100", "no bound"},
        {"--condition-target 100 --coarse-threshold 0.1", "--coarse-threshold"},
        {"--condition-target 100 --coarse unity", "only for --coarse geneo"},
        {"--local none --drop 0.1", "--local none"},
    };
    const struct problem problem = problem_of_bricks(&beam);
    for (int c = 0; c < LENGTH(cases); c++)
        problem_refused(&problem, cases[c][0], HYBRID_BAD_INPUT, cases[c][1]);
}

TEST_MAIN(definite_systems, unsymmetric_and_indefinite_systems, coarse_space_helps_an_unsymmetric_chain, user_spaces,
          transmission_matrices, lagrange_with_crosspoints, refused_combinations)
