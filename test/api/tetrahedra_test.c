/* Diffusion and elasticity on unstructured meshes, in every form of input.
 * Ranks: 1 2 3 */
#include "support/problem_tets.h"
#include "support/whole_matrix.h"

#include <math.h>

static const double ROUNDING = 1e-12;

static bool is_inside(const double x[3])
{
    return x[0] > 0 && x[0] < 1 && x[1] > 0 && x[1] < 1 && x[2] > 0 && x[2] < 1;
}

static void meshes_are_graded_and_irregular(void)
{
    const struct tet_problem problem = problem_of_tets(&(struct tets){.size = 0.3, .floating = true});
    double smallest = 1, largest = 0, total = 0, gradient[4][3];
    for (int32_t c = 0; c < problem.mesh.cell_count; c++) {
        const double volume = tet_gradients(&problem.mesh, c, gradient);
        smallest = fmin(smallest, volume);
        largest = fmax(largest, volume);
        total += volume;
    }
    CHECK_NEAR(total, 1, ROUNDING);
    CHECK_RANGE(largest / smallest, 27, 1000);
    int32_t shortest = INT32_MAX, longest = 0;
    for (int32_t u = 0; u < problem.matrix.rows; u++)
        if (is_inside(problem.position[u])) {
            shortest = MIN(shortest, problem.matrix.start[u + 1] - problem.matrix.start[u]);
            longest = MAX(longest, problem.matrix.start[u + 1] - problem.matrix.start[u]);
        }
    CHECK(longest > 2 * shortest);
    CHECK(tet_mesh_create(0.3, 3, 1).cell_count != problem.mesh.cell_count);
}

/* The field (x + 2y, 0, 0) leaves no force on an inner node, as it would at a hanging one. Its energy u^T K u is 5 for
 * diffusion, and lambda + 6 mu for elasticity. */
static void patch_test(void)
{
    const double poisson[] = {0, 0.25}, energy[] = {5, 0.4 + 6 * 0.4};
    for (int k = 0; k < LENGTH(poisson); k++) {
        const struct tet_problem problem =
            problem_of_tets(&(struct tets){.size = 0.45, .seed = 1, .poisson = poisson[k], .floating = true});
        const int m = problem.components;
        double *field = ZEROS(test_pool, problem.matrix.rows, double), work = 0;
        for (int32_t u = 0; u < problem.matrix.rows; u += m)
            field[u] = problem.position[u / m][0] + 2 * problem.position[u / m][1];
        const double *force = times_vector(&problem.matrix, field);
        for (int32_t u = 0; u < problem.matrix.rows; u++) {
            work += field[u] * force[u];
            if (is_inside(problem.position[u / m]))
                CHECK_NEAR(force[u], 0, ROUNDING);
        }
        CHECK_NEAR(work, energy[k], 100 * ROUNDING);
    }
}

/* Solves in every form, and compares with the reference. */
static void check_forms(const struct tet_problem *problem, const char *options, const double *reference, double error)
{
    for (enum tet_form form = 0; form < TET_FORMS; form++) {
        test_note("%s, form %d", options, form);
        hybrid_solver *solver = tet_solver(problem, form, options);
        if (strstr(options, "--coarse user"))
            tet_set_coordinates(problem, form, solver);
        double *x = NULL;
        CHECK_DONE(solver, problem_solve(tet_layout(problem, form), solver, &x));
        CHECK_RANGE(problem_residual(&problem->neumann, x), 0, 1.1 * stat_of(solver, "options.tol"));
        CHECK_RANGE(relative_error(problem->neumann.size, x, reference), 0, error);
        hybrid_destroy(&solver);
    }
}

/* -u'' = 1 has the solution x - x^2 / 2, which linear elements miss by O(h^2). */
static void diffusion_approaches_the_exact_solution(void)
{
    for (int halvings = 0; halvings < 2; halvings++) {
        const double size = ldexp(0.52, -halvings);
        const struct tet_problem problem = problem_of_tets(&(struct tets){.size = size, .seed = 2});
        double *exact = TAKE(test_pool, problem.neumann.size, double);
        for (int32_t u = 0; u < problem.neumann.size; u++)
            exact[u] = problem.position[u][0] * (1 - problem.position[u][0] / 2);
        check_forms(&problem, "--method schur", exact, size * size / 4);
    }
}

static void inclusions_against_lapack(void)
{
    const struct tet_problem problem =
        problem_of_tets(&(struct tets){.size = 0.36, .seed = 3, .parts = 7, .contrast = 1e4});
    const double *direct = problem_direct(&problem.neumann);
    check_forms(&problem, "--tol 1e-8", direct, 1e-6);
    check_forms(&problem, "--tol 1e-8 --method schur", direct, 1e-6);
}

static void elasticity_against_lapack(void)
{
    const struct tet_problem problem =
        problem_of_tets(&(struct tets){.size = 0.55, .seed = 4, .parts = 5, .poisson = 0.3, .contrast = 100});
    const double *direct = problem_direct(&problem.neumann);
    check_forms(&problem, "--tol 1e-8 --method schur", direct, 1e-6);
    check_forms(&problem, "--tol 1e-8 --method schur --coarse user", direct, 1e-6);
}

TEST_MAIN(meshes_are_graded_and_irregular, patch_test, diffusion_approaches_the_exact_solution,
          inclusions_against_lapack, elasticity_against_lapack)
