/* A system that one rank gives is solved by all.
 * Ranks: 2 3 */
#include "partition/migrate.h"
#include "support/problem_tets.h"

#include <stdlib.h>

static int first_rank(int32_t subdomain, int32_t count, int ranks)
{
    (void)subdomain, (void)count, (void)ranks;
    return 0;
}

static struct tet_problem on_the_host(struct tets tets)
{
    tets.parts = 1;
    struct tet_problem problem = problem_of_tets(&tets);
    problem.neumann.rank_of = problem.rows.rank_of = first_rank;
    return problem;
}

/* The least that a rank has sent during the iterations. One that has no subdomains has no neighbours. */
static double fewest_messages(const hybrid_solver *solver)
{
    static const char key[] = "\"messages\": {\"min\": ";
    const char *phase = strstr(hybrid_get_text(solver, "report"), "\"solve/iterations\"");
    CHECK(phase);
    return strtod(strstr(phase, key) + strlen(key), NULL);
}

static void check_spread(const struct tet_problem *problem, enum tet_form form, const char *options)
{
    test_note("%s, form %d", options, form);
    hybrid_solver *solver = tet_solver(problem, form, options);
    if (strstr(options, "--coarse user"))
        tet_set_coordinates(problem, form, solver);
    double *x = NULL;
    CHECK_DONE(solver, problem_solve(&problem->neumann, solver, &x));
    CHECK_RANGE(relative_error(problem->neumann.size, x, problem_direct(&problem->neumann)), 0, 1e-6);
    CHECK(fewest_messages(solver) >= stat_of(solver, "iterations") && stat_of(solver, "iterations") > 1);
    if (strstr(options, "--coarse user"))
        CHECK(stat_of(solver, "coarse_size") > 5 * stat_of(solver, "subdomains"));
    hybrid_destroy(&solver);
}

static void every_rank_iterates(void)
{
    const struct tet_problem diffusion = on_the_host((struct tets){.size = 0.36, .seed = 1, .contrast = 100});
    const struct tet_problem elasticity = on_the_host((struct tets){.size = 0.55, .seed = 2, .poisson = 0.3});
    for (enum tet_form form = TET_NEUMANN; form <= TET_ELEMENTS; form++) {
        check_spread(&diffusion, form, "--method schur");
        check_spread(&diffusion, form, "--method schwarz --subdomains 7");
        check_spread(&elasticity, form, "--subdomains 7 --coarse user");
    }
}

/* A diagonally dominant matrix keeps true Neumann pieces, so it is cut first and they are dealt out. */
static void new_values_reach_the_other_ranks(void)
{
    const char *options[] = {"--method schur", "--coarse geneo"};
    for (int o = 0; o < LENGTH(options); o++) {
        struct problem problem = problem_of_bricks(&(struct bricks){.cells = {20, 7, 7}, .parts = {1, 1, 1}});
        problem.rank_of = first_rank;
        hybrid_solver *solver = problem_solver(&problem, options[o]);
        for (int turn = 0; turn < 2; turn++) {
            double *x = NULL;
            CHECK_DONE(solver, problem_solve(&problem, solver, &x));
            CHECK_RANGE(problem_residual(&problem, x), 0, 1e-8);
            CHECK(fewest_messages(solver) > 0);
            CHECK_RANGE(stat_of(solver, "iterations"), 2, 30);
            for (int32_t e = 0; e < problem.subdomains->starts[problem.size]; e++)
                problem.subdomains->values[e] *= 3;
            problem_update(&problem, solver);
        }
        hybrid_destroy(&solver);
    }
}

static hybrid_status deal_out(void *system)
{
    struct migration *migration = NULL;
    bool valid = false;
    if (migrate(system, &migration) == HYBRID_OK && migration_refresh(migration, &valid) == HYBRID_OK &&
        migration_reserve(migration, 2) == HYBRID_OK)
        CHECK(valid && migration->count == 6 / test_ctx->size);
    migration_release(migration);
    return test_ctx->status;
}

static void allocations_may_fail(void)
{
    int64_t ids[] = {0, 1, 2, 3, 4, 5, 6};
    struct subdomain springs[6];
    const struct csr spring = {2, 2, true, (int32_t[]){0, 1, 3}, (int32_t[]){0, 0, 1}, (double[]){2, -1, 2}};
    for (int s = 0; s < LENGTH(springs); s++)
        springs[s] = (struct subdomain){2, 2, ids + s, spring, .assembled_rows = false};
    struct system *system = NULL;
    CHECK_OK(system_create(test_ctx, test_ctx->rank == 0 ? LENGTH(springs) : 0, springs, &system));
    CHECK_OK(system_examine(system, KIND_AUTO));
    check_allocation_failures(deal_out, system, test_ctx->size % 2, 1);
    system_release(system);
}

TEST_MAIN(every_rank_iterates, new_values_reach_the_other_ranks, allocations_may_fail)
