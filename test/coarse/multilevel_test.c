/* The multilevel coarse solver against a factorization, and its fallbacks. Three ranks count as many, so there it is
 * the default, and has a fourth level. Ranks: 1 2 3 */
#include "coarse/solver/strategy.h"
#include "support/problem_solver.h"

#include <math.h>

enum { MANY = 3 };

static bool has_many_ranks(void)
{
    count_as_many(MANY);
    return test_ctx->size >= MANY;
}

static struct problem random_problem(void)
{
    return problem_of_bricks(&(struct bricks){{16, 16, 12}, {8, 8, 6}, .seed = 1, .contrast = 1e4});
}

static void note_accuracy(void *accurate, int level, const char *line)
{
    (void)level;
    *(bool *)accurate |= strstr(line, "making them accurate") != NULL;
}

struct outcome {
    bool accurate; /* on rank 0 */
    double iterations, levels, steps;
};

static struct outcome solve(const struct problem *problem, const char *options)
{
    char all[256];
    (void)snprintf(all, sizeof all, "--method schur --subdomains given --threads 1 --tol 1e-6 --verbose 1 %s", options);
    test_note("%s", all);
    hybrid_solver *solver = problem_solver(problem, all);
    struct outcome outcome = {0};
    hybrid_set_log(solver, note_accuracy, &outcome.accurate);
    double *x = NULL;
    CHECK_DONE(solver, problem_solve(problem, solver, &x));
    CHECK_RANGE(problem_residual(problem, x), 0, 1.1e-6);
    outcome.iterations = stat_of(solver, "iterations");
    outcome.levels = stat_of(solver, "levels");
    if (outcome.levels > 2)
        outcome.steps = stat_of(solver, "coarse_iterations");
    hybrid_destroy(&solver);
    return outcome;
}

static void it_costs_few_iterations(void)
{
    const struct problem problem = random_problem();
    const struct outcome exact = solve(&problem, "--coarse-solver substructured"),
                         rough = solve(&problem, has_many_ranks() ? "" : "--coarse-solver multilevel");
    CHECK(!rough.accurate && exact.levels == 2 && rough.levels == 3 + has_many_ranks());
    CHECK_RANGE(rough.iterations, 1, 1.5 * exact.iterations);
    CHECK_RANGE(rough.steps, 2, 20);
}

static void only_the_planners_choice_gives_way_to_a_factorization(void)
{
    const struct problem problem = random_problem();
    const int usual = multilevel_tolerate(0);
    const struct outcome outcome = solve(&problem, has_many_ranks() ? "" : "--coarse-solver multilevel");
    multilevel_tolerate(usual);
    CHECK(outcome.levels == (has_many_ranks() ? 2 : 3));
}

/* Constants are too poor a coarse space for these coefficients. */
static void a_slow_iteration_gets_accurate_coarse_solves(void)
{

    const struct problem problem =
        problem_of_bricks(&(struct bricks){{24, 24, 2}, {12, 12, 1}, .contrast = 1e6, .inclusions = true});
    const struct outcome outcome =
        solve(&problem, "--coarse unity --local as --weights multiplicity --coarse-solver multilevel");
    CHECK(outcome.levels >= 3 && outcome.accurate == (test_ctx->rank == 0));
}

static void a_floating_body(void)
{

    const struct problem problem =
        problem_of_bricks(&(struct bricks){{12, 8, 8}, {6, 4, 4}, .poisson = 0.3, .floating = true});
    double *x = TAKE(test_pool, problem.size, double);
    for (int32_t u = 0; u < problem.size; u++)
        x[u] = sin(u);
    problem_load_for(&problem, x);
    CHECK_RANGE(solve(&problem, "--coarse-solver multilevel").iterations, 1,
                1.5 * solve(&problem, "--coarse-solver substructured").iterations);
}

struct late_failure {
    struct problem problem;
    int64_t spared, allocations;
};

/* The first allocations are spared, since other tests make those fail. */
static hybrid_status set_up(void *data)
{
    struct late_failure *late = data;
    const int64_t allowed = pool_fail_after(-1);
    struct pool *usual = test_pool, ids = {.ctx = test_ctx};
    test_pool = &ids;
    hybrid_solver *solver =
        problem_solver(&late->problem, "--method schur --subdomains given --threads 1 --coarse-solver multilevel");
    test_pool = usual;
    pool_release(&ids);
    const int64_t before = pool_allocations();
    pool_fail_after(allowed < 0 ? -1 : allowed + late->spared);
    const hybrid_status status = hybrid_setup(solver);
    late->allocations = pool_allocations() - before;
    check_same_message(solver);
    hybrid_destroy(&solver);
    return status;
}

static void allocations_fail_on_the_last_levels(void)
{
    enum { LAST_ALLOCATIONS = 600, STRIDE = 29 };
    if (!has_many_ranks() && skipped_above(0))
        return;
    struct late_failure late = {problem_of_bricks(&(struct bricks){{8, 8, 6}, {8, 8, 6}, .h = 1}), .spared = 0};
    CHECK_OK(set_up(&late));
    late.spared = late.allocations - LAST_ALLOCATIONS;
    check_allocation_failures(set_up, &late, 1, STRIDE);
}

TEST_MAIN(allocations_fail_on_the_last_levels, it_costs_few_iterations,
          only_the_planners_choice_gives_way_to_a_factorization, a_slow_iteration_gets_accurate_coarse_solves,
          a_floating_body)
