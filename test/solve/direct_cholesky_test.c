/* The direct method's own Cholesky factorization. Ranks: 1 2 3 */
#include "partition/dissection.h"
#include "solve/direct_cholesky.h"
#include "support/grid_matrix.h"
#include "support/problem_solver.h"
#include "support/problem_system.h"

enum { MANY_COLUMNS = 19 /* more than a tile */ };

static int last_rank(int32_t subdomain, int32_t count, int ranks)
{
    (void)subdomain, (void)count;
    return ranks - 1;
}

static void check_against_lapack(const struct problem *problem, const struct system *system, struct cholesky *cholesky,
                                 int k)
{
    const struct csr a = problem_matrix(problem);
    const int64_t n = system->layout.space.n;
    const double *load = random_block((int64_t)a.rows * k, 1), *exact = lapack_solution(&a, k, load);
    double *b = TAKE(test_pool, n * k, double), *x = TAKE(test_pool, n * k, double);
    double *expected = TAKE(test_pool, n * k, double);
    for (int64_t u = 0; u < n; u++) {
        copy_doubles(k, load + system->layout.ids[u] * k, b + u * k);
        copy_doubles(k, exact + system->layout.ids[u] * k, expected + u * k);
    }
    CHECK_OK(cholesky_reserve(cholesky, k));
    cholesky_solve(cholesky, k, b, x);
    if (n > 0)
        CHECK_RANGE(relative_gap(n * k, x, expected), 0, 1e-9);
}

static void any_numbering_and_distribution(void)
{
    const struct bricks bodies[] = {{{2, 1, 1}, {2, 1, 1}, .h = 1},
                                    {{7, 6, 5}, {1, 3, 2}, .shuffle = 1},
                                    {{6, 3, 3}, {1, 3, 1}, .poisson = 0.3, .shuffle = 2}};
    for (int turn = 0; turn < 2 * LENGTH(bodies); turn++) {
        test_note("turn %d", turn);
        struct problem problem = problem_of_bricks(&bodies[turn / 2]);
        problem.rank_of = turn % 2 ? last_rank : NULL;
        struct system *system = problem_system(&problem);
        struct cholesky *cholesky = NULL;
        CHECK_OK(cholesky_factorize(system, &cholesky));
        check_against_lapack(&problem, system, cholesky, 1);
        check_against_lapack(&problem, system, cholesky, MANY_COLUMNS);
        cholesky_release(cholesky);
        system_release(system);
    }
}

/* The bar comes cut lengthwise, and has 12 planes of 16 free nodes. */
static void a_bar_is_cut_across_between_nodes(void)
{
    const struct problem problem =
        problem_of_bricks(&(struct bricks){{12, 3, 3}, {1, 3, 1}, .poisson = 0.3, .shuffle = 3});
    struct system *system = problem_system(&problem);
    struct dissection dissection;
    CHECK_OK(dissect_system(test_pool, system, &dissection));
    int nodes = 0, separating = 0;
    for (int32_t row = 0; row < problem.size; row++) {
        nodes += dissection.leads[row];
        separating += dissection.separates[row];
    }
    CHECK(nodes == problem.size / 3);
    CHECK(separating == (test_ctx->size > 1 ? 3 * 16 : 0));
    system_release(system);
}

static hybrid_status factorize_twice(void *system)
{
    struct cholesky *cholesky = NULL;
    if (cholesky_factorize(system, &cholesky) == HYBRID_OK)
        cholesky_factorize(system, &cholesky);
    cholesky_release(cholesky);
    return test_ctx->status;
}

static void running_out_of_memory(void)
{
    const struct problem problem = problem_of_bricks(&(struct bricks){{4, 3, 2}, {2, 1, 1}, .h = 1});
    struct system *system = problem_system(&problem);
    CHECK_OK(system_reserve(system, 1));
    check_allocation_failures(factorize_twice, system, 0, 7);
    check_allocation_failures(factorize_twice, system, test_ctx->size - 1, 11);
    system_release(system);
}

/* Large enough for the planner to take the Cholesky factorization. */
static struct problem large_body(bool floating)
{
    return problem_of_bricks(&(struct bricks){{12, 12, 12}, {1, 3, 1}, .poisson = 0.3, .floating = floating});
}

static double *solve_by(const char *factorization, const struct problem *problem, hybrid_solver *solver)
{
    double *x = NULL;
    CHECK_DONE(solver, problem_solve(problem, solver, &x));
    CHECK(is(hybrid_get_text(solver, "factorization"), factorization));
    CHECK_RANGE(problem_residual(problem, x), 0, 1e-8);
    return x;
}

static void scale_values(const struct problem *problem, double diagonal, double others)
{
    for (const struct neumann_matrix *a = problem->subdomains; a < problem->subdomains + problem->count; a++)
        for (int32_t i = 0; i < a->n; i++)
            for (int32_t e = a->starts[i]; e < a->starts[i + 1]; e++)
                a->values[e] *= a->columns[e] == i ? diagonal : others;
}

static void new_values_of_any_size_until_they_are_indefinite(void)
{
    const struct problem problem = large_body(false);
    hybrid_solver *solver = problem_solver(&problem, "--method direct --matrix spd --tol 1e-8");
    CHECK_DONE(solver, hybrid_set_options(solver, test_ctx->size == 1 ? "--threads 2" : "--threads 1"));
    const double *first = solve_by("cholesky", &problem, solver);
    CHECK(stat_of(solver, "iterations") == 0 && stat_of(solver, "reproducible") == 1);
    scale_values(&problem, 0x1p-100, 0x1p-100);
    problem_update(&problem, solver);
    const double *second = solve_by("cholesky", &problem, solver);
    for (int32_t i = 0; i < problem.size; i++)
        CHECK(second[i] == 0x1p100 * first[i]);
    scale_values(&problem, 0.9, 1);
    problem_update(&problem, solver);
    CHECK_CALL(solver, hybrid_setup(solver), HYBRID_SINGULAR, "not positive definite");
    hybrid_destroy(&solver);
}

static void a_singular_matrix_goes_to_mumps(void)
{
    const struct problem problem = large_body(true);
    problem_load_for(&problem, random_block(problem.size, 1));
    hybrid_solver *solver = problem_solver(&problem, "--method direct --matrix spd --tol 1e-8 --threads 1");
    solve_by("mumps", &problem, solver);
    hybrid_destroy(&solver);
}

TEST_MAIN(any_numbering_and_distribution, a_bar_is_cut_across_between_nodes, running_out_of_memory,
          new_values_of_any_size_until_they_are_indefinite, a_singular_matrix_goes_to_mumps)
