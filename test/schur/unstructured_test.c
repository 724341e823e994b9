/* The Schur method on tetrahedra: pieces of Neumann matrices, the budget of the coarse space, and a third level.
 * Ranks: 1 2 3 */
#include "support/problem_tets.h"

/* Checks the residual against the problem's own matrices. The caller destroys the solver. */
static hybrid_solver *solve(const struct tet_problem *problem, enum tet_form form, const char *options)
{
    test_note("%s, form %d", options, form);
    hybrid_solver *solver = tet_solver(problem, form, options);
    double *x = NULL;
    CHECK_DONE(solver, problem_solve(tet_layout(problem, form), solver, &x));
    CHECK_RANGE(problem_residual(&problem->neumann, x), 0, 1.1 * stat_of(solver, "options.tol"));
    return solver;
}

static double iterations(const struct tet_problem *problem, enum tet_form form, const char *options)
{
    hybrid_solver *solver = solve(problem, form, options);
    const double count = stat_of(solver, "iterations");
    hybrid_destroy(&solver);
    return count;
}

static void a_neumann_matrix_is_cut_and_stays_robust(void)
{
    const char *options = "--method schur --tol 1e-5";
    const struct tet_problem plain = problem_of_tets(&(struct tets){.size = 0.22, .seed = 1}),
                             stiff = problem_of_tets(&(struct tets){.size = 0.22, .seed = 1, .contrast = 1e6});
    hybrid_solver *solver = solve(&stiff, TET_NEUMANN, options);
    CHECK(stat_of(solver, "subdomains") > 20 && is(hybrid_get_text(solver, "options.coarse"), "geneo"));
    CHECK_RANGE(stat_of(solver, "iterations"), 1, 1.5 * iterations(&plain, TET_NEUMANN, options));
    CHECK(stat_of(solver, "bound_applies") == 0);
    hybrid_destroy(&solver);
    solver = solve(&stiff, TET_ELEMENTS, options);
    CHECK(stat_of(solver, "bound_applies") == 1);
    hybrid_destroy(&solver);
}

static void a_third_level_costs_few_iterations(void)
{
    const struct tets cases[] = {{.size = 0.22, .seed = 2, .contrast = 1e6},
                                 {.size = 0.36, .seed = 3, .poisson = 0.3, .contrast = 1e5}};
    for (int c = 0; c < LENGTH(cases); c++) {
        const struct tet_problem problem = problem_of_tets(&cases[c]);
        hybrid_solver *solver =
            solve(&problem, TET_ELEMENTS, "--method schur --tol 1e-5 --subdomains 130 --coarse-solver multilevel");
        CHECK(stat_of(solver, "levels") == 3 && stat_of(solver, "bound_applies") == 0);
        CHECK_RANGE(stat_of(solver, "coarse_iterations"), 2, 15);
        CHECK_RANGE(stat_of(solver, "third_level_size"), 1, stat_of(solver, "coarse_size") / 2);
        CHECK_RANGE(stat_of(solver, "iterations"), 1,
                    1.5 * iterations(&problem, TET_ELEMENTS, "--method schur --tol 1e-5 --subdomains 130"));
        hybrid_destroy(&solver);
    }
}

static void a_nearly_incompressible_body_gets_fewer_vectors(void)
{
    const struct tet_problem problem = problem_of_tets(&(struct tets){.size = 0.28, .seed = 4, .poisson = 0.499});
    hybrid_solver *chosen = solve(&problem, TET_ELEMENTS, "--method schur --tol 1e-5"),
                  *given = solve(&problem, TET_ELEMENTS, "--method schur --tol 1e-5 --coarse-threshold 0.3");
    CHECK(stat_of(chosen, "options.coarse-threshold") < 0.3 && stat_of(given, "options.coarse-threshold") == 0.3);
    CHECK(stat_of(chosen, "coarse_size") < stat_of(given, "coarse_size"));
    hybrid_destroy(&chosen);
    hybrid_destroy(&given);
}

TEST_MAIN(a_neumann_matrix_is_cut_and_stays_robust, a_third_level_costs_few_iterations,
          a_nearly_incompressible_body_gets_fewer_vectors)
