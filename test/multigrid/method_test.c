/* --method multigrid through the public calls, against LAPACK and known solutions.
 * Ranks: 1 2 3 */
#include "support/grid_matrix.h"
#include "support/problem_tets.h"
#include "support/whole_matrix.h"

#include <math.h>

#define MULTIGRID "--method multigrid --tol 1e-9 "

/* Returns the iterations. Without a reference only the residual is checked. */
static double check_form(const struct tet_problem *problem, enum tet_form form, bool coordinates,
                         const double *reference)
{
    test_note("form %d, coordinates %d", form, coordinates);
    hybrid_solver *solver = tet_solver(problem, form, MULTIGRID);
    if (coordinates)
        tet_set_coordinates(problem, form, solver);
    double *x = NULL;
    CHECK_DONE(solver, problem_solve(tet_layout(problem, form), solver, &x));
    CHECK_RANGE(problem_residual(&problem->neumann, x), 0, 1.1e-9);
    if (reference)
        CHECK_RANGE(relative_error(problem->neumann.size, x, reference), 0, 1e-7);
    CHECK_RANGE(stat_of(solver, "levels"), 2, 4);
    CHECK(stat_of(solver, "options.node-size") == problem->components);
    const double iterations = stat_of(solver, "iterations");
    hybrid_destroy(&solver);
    return iterations;
}

static void inclusions_in_every_form(void)
{
    const struct tet_problem problem = problem_of_tets(&(struct tets){.size = 0.27, .seed = 3, .contrast = 1e3});
    const double *direct = problem_direct(&problem.neumann);
    for (enum tet_form form = 0; form < TET_FORMS; form++)
        CHECK_RANGE(check_form(&problem, form, false, direct), 5, 30);
}

static void elasticity_in_every_form(void)
{
    const struct tet_problem problem = problem_of_tets(&(struct tets){.size = 0.42, .seed = 4, .poisson = 0.3});
    const double *direct = problem_direct(&problem.neumann), without = check_form(&problem, TET_ROWS, false, direct);
    for (enum tet_form form = 0; form < TET_FORMS; form++)
        CHECK_RANGE(check_form(&problem, form, true, direct), 5, fmin(35, without));
}

static void floating_bodies(void)
{
    for (int elastic = 0; elastic < 2; elastic++) {
        const struct tet_problem problem =
            problem_of_tets(&(struct tets){.size = elastic ? 0.42 : 0.27, .poisson = 0.3 * elastic, .floating = true});
        problem_load_for(&problem.neumann, sines(problem.neumann.size));
        CHECK_RANGE(check_form(&problem, TET_NEUMANN, elastic, NULL), 5, 35);
    }
}

/* Solves for k known solutions, and returns the solver. */
static hybrid_solver *check_known_solutions(const struct csr *a, const char *options, int k, int most_iterations)
{
    test_note("%s", options);
    const int64_t n = a->rows;
    const double *exact = sines(n * k);
    double *b = TAKE(test_pool, n * k, double), *x = ZEROS(test_pool, n * k, double);
    for (int c = 0; c < k; c++)
        copy_doubles(n, times_vector(a, exact + c * n), b + c * n);
    struct dealt dealt;
    CHECK_OK(deal_rows(a, options, 0, NULL, &dealt));
    CHECK_DONE(dealt.solver, solve_dealt(&dealt, k, b, x));
    CHECK_RANGE(relative_error((int32_t)n * k, x, exact), 0, 1e-5);
    CHECK_RANGE(stat_of(dealt.solver, "iterations"), 1, most_iterations);
    return dealt.solver;
}

static void check_and_destroy(const struct csr *a, const char *options, int k, int most_iterations)
{
    hybrid_solver *solver = check_known_solutions(a, options, k, most_iterations);
    hybrid_destroy(&solver);
}

static void blocks_of_right_hand_sides(void)
{
    const struct csr a = five_point_matrix(40, 1);
    check_and_destroy(&a, MULTIGRID "--threads 2", 19, 30);
    check_and_destroy(&a, MULTIGRID "--krylov block-cg", 5, 30);
    check_and_destroy(&a, MULTIGRID "--krylov gmres", 2, 30);
}

/* Identity rows keep their columns, so the matrix as given is unsymmetric. */
static void dirichlet_rows_in_any_units(void)
{
    const double units[] = {1, 1e-100, 1e100}, diagonals[] = {1, 1e30, 1e5};
    for (int turn = 0; turn < 5; turn++) {
        const struct csr a = five_point_matrix(40, 1);
        for (int32_t i = 0; i < a.rows; i++)
            for (int32_t e = a.start[i]; e < a.start[i + 1]; e++) {
                if (i % 37 == 0 && (a.column[e] == i || turn % 3 == 0))
                    a.value[e] = a.column[e] == i ? diagonals[turn % 3] : 0;
                a.value[e] *= units[MAX(turn - 2, 0)];
            }
        check_and_destroy(&a, MULTIGRID, 1, 30);
    }
}

/* All couplings are positive, as in a mass matrix. */
static void the_smoother_may_suffice(void)
{
    const struct csr a = five_point_matrix(40, 1);
    for (int32_t e = 0; e < csr_entries(&a); e++)
        a.value[e] = a.value[e] > 0 ? 6 : 1;
    hybrid_solver *solver = check_known_solutions(&a, MULTIGRID, 1, 15);
    CHECK(stat_of(solver, "levels") == 1);
    hybrid_destroy(&solver);
}

static void new_values(void)
{
    const char *options[] = {MULTIGRID "--reuse analysis", MULTIGRID "--reuse preconditioner"};
    for (int turn = 0; turn < 4; turn++) {
        struct bricks bricks = {{8, 8, 8}, {2, 1, 2}, .poisson = turn < 2 ? 0 : 0.3, .layer = 3, .contrast = 2};
        const struct problem first = problem_of_bricks(&bricks);
        bricks.contrast = 3;
        const struct problem second = problem_of_bricks(&bricks);
        hybrid_solver *solver = problem_solver(&first, options[turn % 2]);
        double *x = NULL;
        CHECK_DONE(solver, problem_solve(&first, solver, &x));
        const double iterations = stat_of(solver, "iterations");
        problem_update(&second, solver);
        CHECK_DONE(solver, problem_solve(&second, solver, &x));
        CHECK_RANGE(problem_residual(&second, x), 0, 1.1e-9);
        CHECK_RANGE(stat_of(solver, "iterations"), 5, 1.5 * iterations);
        hybrid_destroy(&solver);
    }
}

static void other_matrices_are_refused(void)
{
    const struct csr a = five_point_matrix(40, 1), unsymmetric = random_matrix(50, 50, 4, 1);
    check_rows_refused(&unsymmetric, MULTIGRID, HYBRID_BAD_INPUT, "needs a symmetric matrix");
    check_rows_refused(&a, MULTIGRID "--node-size 3", HYBRID_BAD_INPUT, "does not divide the 1600 unknowns");
    for (int32_t i = 0; i < a.rows; i++)
        a.value[csr_find(&a, i, i)] -= 0.2;
    check_rows_refused(&a, MULTIGRID, HYBRID_SINGULAR, "not positive definite");
    a.value[csr_find(&a, 7, 7)] = 0;
    check_rows_refused(&a, MULTIGRID, HYBRID_SINGULAR, "entry for id 5000000021 is 0");
}

TEST_MAIN(inclusions_in_every_form, elasticity_in_every_form, floating_bodies, blocks_of_right_hand_sides,
          dirichlet_rows_in_any_units, the_smoother_may_suffice, new_values, other_matrices_are_refused)
