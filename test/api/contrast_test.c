/* Stiff inclusions in soft material, held or free: the hardest case for a coarse space, and for a null space.
 * Ranks: 1 2 3 */
#include "support/problem_solver.h"

#include <float.h>
#include <math.h>

/* The two ends of an edge along x are pulled apart, which a free body can bear. */
static struct problem pulled(struct bricks bricks)
{
    const struct problem problem = problem_of_bricks(&bricks);
    const int32_t plane = (bricks.cells[1] + 1) * (bricks.cells[2] + 1) * (bricks.poisson > 0 ? 3 : 1);
    const int32_t ends[] = {0, problem.size - plane};
    bool done[2] = {false};
    for (const struct neumann_matrix *s = problem.subdomains; s < problem.subdomains + problem.count; s++)
        for (int32_t i = 0; i < s->n; i++) {
            const int end = s->unknowns[i] == ends[1];
            s->load[i] = s->unknowns[i] == ends[end] && !done[end] ? 2 * end - 1 : 0;
            done[end] |= s->load[i] != 0;
        }
    return problem;
}

/* eps ||diag(K) x|| / ||b|| */
static double rounding_floor(const struct problem *problem, const double *x)
{
    double *terms = ZEROS(test_pool, problem->size, double), squares = 0;
    for (const struct neumann_matrix *s = problem->subdomains; s < problem->subdomains + problem->count; s++)
        for (int32_t i = 0; i < s->n; i++)
            for (int32_t e = s->starts[i]; e < s->starts[i + 1]; e++)
                terms[s->unknowns[i]] += s->columns[e] == i ? s->values[e] * x[s->unknowns[i]] : 0;
    for (int32_t u = 0; u < problem->size; u++)
        squares += terms[u] * terms[u];
    return DBL_EPSILON * sqrt(squares / 2);
}

/* Must reach the tolerance or rounding, with an x of a size that the soft material explains. */
static hybrid_solver *solved(const struct problem *problem, const char *options, double most_iterations)
{
    hybrid_solver *solver = problem_solver(problem, options);
    double *x = NULL;
    const hybrid_status status = problem_solve(problem, solver, &x);
    if (status != HYBRID_OK)
        CHECK_CALL(solver, status, HYBRID_NOT_CONVERGED, "stagnated at");
    CHECK_RANGE(problem_residual(problem, x), 0, fmax(1.1e-8, 10 * rounding_floor(problem, x)));
    for (int32_t u = 0; u < problem->size; u++)
        CHECK_RANGE(x[u], -300, 300);
    CHECK_RANGE(stat_of(solver, "iterations"), 0, most_iterations);
    return solver;
}

static void check_solved(const struct problem *problem, const char *options, double most_iterations)
{
    hybrid_solver *solver = solved(problem, options, most_iterations);
    hybrid_destroy(&solver);
}

static void geneo_at_any_contrast(void)
{
    for (int turn = 0; turn < 12; turn++) {
        const struct bricks bricks = {{20, 20, 1},
                                      {5, 5, 1},
                                      .poisson = turn % 2 * 0.3,
                                      .inclusions = true,
                                      .contrast = (double[]){1e4, 1e7, 1e10}[turn / 4],
                                      .floating = turn / 2 % 2};
        test_note("contrast %g, poisson %g, floating %d", bricks.contrast, bricks.poisson, bricks.floating);
        const struct problem problem = pulled(bricks);
        check_solved(&problem, "--method schur --subdomains given",
                     65); /* at 1e10, rounding makes it anything from 34 to 58 */
    }
}

static void samples_are_refined_where_the_contrast_needs_it(void)
{
    for (int floating = 0; floating < 2; floating++) {
        const struct problem problem =
            pulled((struct bricks){{40, 40, 1}, {5, 5, 1}, .inclusions = true, .contrast = 1e9, .floating = floating});
        test_note("floating %d", floating);
        hybrid_solver *solver = solved(&problem, "--method schur --subdomains given --coarse sampled", 90);
        CHECK(is(hybrid_get_text(solver, "options.local"), "as")); /* some inclusions lie on crosspoints */
        double *x = NULL;
        const double first = stat_of(solver, "iterations");
        CHECK(problem_solve(&problem, solver, &x) <= HYBRID_NOT_CONVERGED);
        CHECK_RANGE(stat_of(solver, "iterations"), 1, first - 10);
        hybrid_destroy(&solver);
    }
}

/* Springs of 1e-11 hold the body. Its mean is in no residual worth the name, and must be right all the same. */
static void weak_springs_are_no_null_space(void)
{
    const struct problem problem = problem_of_bricks(&(struct bricks){{20, 20, 1}, {4, 4, 1}, .floating = true});
    double *x = TAKE(test_pool, problem.size, double);
    for (const struct neumann_matrix *s = problem.subdomains; s < problem.subdomains + problem.count; s++)
        for (int32_t i = 0; i < s->n; i++)
            for (int32_t e = s->starts[i]; e < s->starts[i + 1]; e++)
                s->values[e] += s->columns[e] == i ? 1e-11 : 0;
    for (int32_t u = 0; u < problem.size; u++)
        x[u] = 1 + sin(u);
    problem_load_for(&problem, x);
    const struct run run = problem_run(&problem, "--tol 1e-8");
    CHECK_RANGE(relative_error(problem.size, run.x, x), 0, 1e-3);
    CHECK_RANGE(run.iterations, 1, 25);
}

/* Rounding gives the null pivots either sign, and sizes far above its own. */
static void free_bodies_by_the_direct_method(void)
{
    for (uint64_t seed = 1; seed <= 12; seed++) {
        const struct problem problem = pulled((struct bricks){{14, 8, 1},
                                                              {1, 1, 1},
                                                              .poisson = 0.3,
                                                              .seed = seed,
                                                              .contrast = pow(10, (double)(seed % 6)),
                                                              .shuffle = seed,
                                                              .floating = true});
        test_note("seed %d", (int)seed);
        check_solved(&problem, "--method direct --matrix spd", 30);
        problem.subdomains->load[0] += 1e-3;
        problem_refused(&problem, "--method direct", HYBRID_SINGULAR, "incompatible");
    }
}

static void unsymmetric_and_singular(void)
{
    for (int parts = 2; parts <= 6; parts += 4) {
        const struct problem problem =
            problem_of_bricks(&(struct bricks){{12, 6, 2}, {parts, 1 + parts / 6, 1}, .wind = 2, .floating = true});
        double *x = TAKE(test_pool, problem.size, double);
        for (int32_t u = 0; u < problem.size; u++)
            x[u] = sin(u);
        problem_load_for(&problem, x);
        CHECK_RANGE(problem_run(&problem, "--tol 1e-8").iterations, 1, 40);
    }
}

TEST_MAIN(geneo_at_any_contrast, samples_are_refined_where_the_contrast_needs_it, weak_springs_are_no_null_space,
          free_bodies_by_the_direct_method, unsymmetric_and_singular)
