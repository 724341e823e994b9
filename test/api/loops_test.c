/* What Newton and time loops need: --atol, the monitor, hybrid_reset, hybrid_get_schur and --recycle. Ranks: 1 2 3 */
#include "support/grid_matrix.h"
#include "support/problem_solver.h"
#include "support/whole_matrix.h"

#include <cblas.h>
#include <math.h>

static struct problem layers(void)
{
    return problem_of_bricks(&(struct bricks){{12, 6, 3}, {4, 2, 1}, .layer = 1, .contrast = 100});
}

static void absolute_tolerance(void)
{
    const struct problem problem = layers();
    const double norm = cblas_dnrm2(problem.size, problem_load(&problem), 1);
    hybrid_solver *solver = problem_solver(&problem, "--method schur --tol 1e-10");
    double *x = NULL;
    CHECK_DONE(solver, problem_solve(&problem, solver, &x));
    CHECK(is(hybrid_get_text(solver, "tolerance_met"), "relative"));
    const double iterations = stat_of(solver, "iterations");

    CHECK_DONE(solver, hybrid_set_options(solver, "--tol 1e-300 --atol 1e-3"));
    CHECK_DONE(solver, problem_solve(&problem, solver, &x));
    CHECK_RANGE(norm * problem_residual(&problem, x), 1e-5, 1e-3);
    CHECK(strstr(hybrid_get_text(solver, "report"), "\"tolerance_met\": \"absolute\""));
    CHECK(stat_of(solver, "iterations") < iterations);

    CHECK_DONE(solver, hybrid_set_options(solver, "--atol 1e3"));
    CHECK_DONE(solver, problem_solve(&problem, solver, &x));
    CHECK(stat_of(solver, "iterations") == 0 && x[0] == 0);

    CHECK_DONE(solver, hybrid_set_options(solver, "--atol 1e-9 --max-iterations 2"));
    CHECK_CALL(solver, problem_solve(&problem, solver, &x), HYBRID_NOT_CONVERGED, "");
    CHECK(is(hybrid_get_text(solver, "tolerance_met"), "") && stat_of(solver, "setups") == 1);
    hybrid_destroy(&solver);
}

struct watch {
    int calls, stop_at;
    double residual;
};

static int count_calls(void *user, int32_t iteration, double residual)
{
    struct watch *watch = user;
    CHECK(iteration == ++watch->calls);
    watch->residual = residual;
    return iteration == watch->stop_at;
}

static void monitor(void)
{
    const char *const options[] = {"",
                                   "--krylov block-cg",
                                   "--method ilu --krylov gmres",
                                   "--krylov minres",
                                   "--method ilu --krylov bicgstab",
                                   "--method lagrange",
                                   "--method cimmino --subdomains 3"};
    const struct problem problem = layers();
    for (int o = 0; o < LENGTH(options); o++) {
        test_note("%s", options[o]);
        hybrid_solver *solver = problem_solver(&problem, options[o]);
        struct watch watch = {.stop_at = 3};
        double *x = NULL;
        if (test_ctx->rank == test_ctx->size - 1)
            CHECK_DONE(solver, hybrid_set_monitor(solver, count_calls, &watch));
        CHECK_CALL(solver, problem_solve(&problem, solver, &x), HYBRID_NOT_CONVERGED, "interrupted");
        CHECK(is(hybrid_get_text(solver, "status"), "interrupted") && stat_of(solver, "iterations") == 3);
        CHECK_NEAR(problem_residual(&problem, x), stat_of(solver, "residual"), 1e-9);

        watch = (struct watch){0};
        CHECK_DONE(solver, hybrid_set_monitor(solver, count_calls, &watch));
        CHECK_DONE(solver, problem_solve(&problem, solver, &x));
        CHECK(watch.calls == stat_of(solver, "iterations") && watch.residual <= 1e-8);
        CHECK(problem_residual(&problem, x) <= 1e-8 && stat_of(solver, "setups") == 1);
        hybrid_destroy(&solver);
    }
}

static void reset(void)
{
    const struct problem first = layers(), second = problem_of_strip();
    hybrid_solver *solver = problem_solver(&first, "--tol 1e-12 --method ilu");
    struct watch watch = {0};
    double *x = NULL;
    CHECK_DONE(solver,
               hybrid_set_constraints(solver, 1, (int64_t[]){1}, (int32_t[]){0, 0}, NULL, NULL, (double[]){7}, 0));
    CHECK_DONE(solver, problem_solve(&first, solver, &x));
    CHECK_DONE(solver, hybrid_set_monitor(solver, count_calls, &watch));
    CHECK_CALL(solver, hybrid_update_values(solver, 99, x), HYBRID_BAD_INPUT, "no such subdomain");
    CHECK_DONE(solver, hybrid_reset(solver));
    CHECK(is(hybrid_get_text(solver, "status"), ""));
    CHECK_CALL(solver, hybrid_setup(solver), HYBRID_BAD_INPUT, "no matrix yet");
    for (const struct neumann_matrix *s = second.subdomains; s < second.subdomains + second.count; s++)
        if (problem_holds(&second, (int32_t)(s - second.subdomains)))
            hybrid_add_subdomain(solver, s->n, problem_ids(&second, (int32_t)(s - second.subdomains)), s->starts,
                                 s->columns, s->values, 0);
    CHECK_DONE(solver, problem_solve(&second, solver, &x));
    CHECK_RANGE(relative_error(second.size, x, problem_direct(&second)), 0, 1e-10);
    CHECK(is(hybrid_get_text(solver, "options.method"), "ilu") && watch.calls > 0 && stat_of(solver, "setups") == 2);
    hybrid_destroy(&solver);
}

/* S is the inverse of the chosen block of the inverse. */
static void check_complement(hybrid_solver *solver, int32_t subdomain, const struct csr *a)
{
    enum { COUNT = 3 };
    const int32_t unknowns[COUNT] = {7, 0, 11}, from_one[COUNT] = {8, 1, 12};
    double s[COUNT * COUNT], lower[COUNT * (COUNT + 1) / 2], *units = ZEROS(test_pool, a->rows * COUNT, double);
    CHECK_DONE(solver, hybrid_get_schur(solver, subdomain, COUNT, unknowns, s, 0));
    for (int e = 0; e < COUNT * COUNT; e++)
        units[unknowns[e / COUNT] * COUNT + e % COUNT] = s[e];
    const double *x = lapack_solution(a, COUNT, units);
    for (int e = 0; e < COUNT * COUNT; e++)
        CHECK_NEAR(x[unknowns[e / COUNT] * COUNT + e % COUNT], e / COUNT == e % COUNT, 1e-11);
    CHECK_DONE(solver, hybrid_get_schur(solver, subdomain, COUNT, from_one, lower, HYBRID_TRIANGLE | HYBRID_ONE_BASED));
    CHECK(lower[1] == s[COUNT] && lower[5] == s[COUNT * COUNT - 1]);
}

static void schur_complement(void)
{
    hybrid_solver *solver = problem_solver(&(struct problem){0}, "");
    int64_t ids[24];
    for (int i = 0; i < LENGTH(ids); i++)
        ids[i] = 3 * i;
    for (enum matrix_kind kind = MATRIX_SPD; kind <= MATRIX_GENERAL; kind++) {
        const struct csr a = grid_matrix((struct grid_shape){kind, 4, 3, 2, false});
        hybrid_add_subdomain(solver, a.rows, ids, a.start, a.column, a.value, a.symmetric ? HYBRID_TRIANGLE : 0);
        check_complement(solver, (int32_t)kind, &a);
    }

    /* Springs of 1 and 3 in a row, and a loose unknown. */
    double s[16];
    hybrid_add_triplets(solver, 4, ids, 7, (int32_t[]){0, 0, 1, 1, 1, 2, 2}, (int32_t[]){0, 1, 0, 1, 2, 1, 2},
                        (double[]){1, -1, -1, 4, -3, -3, 3}, 0);
    CHECK_DONE(solver, hybrid_get_schur(solver, 3, 3, (int32_t[]){0, 2, 3}, s, 0));
    CHECK_RANGE(relative_gap(9, s, (double[]){0.75, -0.75, 0, -0.75, 0.75, 0, 0, 0, 0}), 0, 1e-14);
    CHECK_DONE(solver, hybrid_get_schur(solver, 3, 4, (int32_t[]){1, 2, 3, 0}, s, 0));
    CHECK(s[0] == 4 && s[1] == -3 && s[3] == -1);
    CHECK_CALL(solver, hybrid_get_schur(solver, 3, 2, (int32_t[]){0, 2}, s, 0), HYBRID_SINGULAR, "not listed");
    CHECK_CALL(solver, hybrid_get_schur(solver, 3, 2, (int32_t[]){2, 2}, s, 0), HYBRID_BAD_INPUT, "twice");
    CHECK_CALL(solver, hybrid_get_schur(solver, 3, 1, (int32_t[]){4}, s, 0), HYBRID_BAD_INPUT, "unknowns");
    CHECK_CALL(solver, hybrid_get_schur(solver, 4, 1, (int32_t[]){0}, s, 0), HYBRID_BAD_INPUT, "no such subdomain");
    CHECK_DONE(solver, hybrid_setup(solver));
    hybrid_destroy(&solver);
}

/* Solves for K times a blend of `shapes` fixed vectors, or with none for a new random load. Returns the iterations. */
static double time_step(const struct problem *problem, hybrid_solver *solver, int shapes, int step)
{
    double *x = ZEROS(test_pool, problem->size, double);
    for (int s = 0; s < shapes; s++)
        cblas_daxpy(problem->size, cos(0.05 * (s + 1) * step + s), random_block(problem->size, (uint64_t)s), 1, x, 1);
    problem_load_for(problem, x);
    for (struct neumann_matrix *s = problem->subdomains; s < problem->subdomains + problem->count && !shapes; s++)
        s->load = random_block(s->n, (uint64_t)(100 * step + (s - problem->subdomains)));
    CHECK_DONE(solver, problem_solve(problem, solver, &x));
    CHECK_RANGE(problem_residual(problem, x), 0, 1e-8);
    CHECK_RANGE(fabs(x[cblas_idamax(problem->size, x, 1)]), 0,
                shapes ? 1e3 : INFINITY); /* no null vector has built up */
    return stat_of(solver, "iterations");
}

static void recycled_solutions(void)
{
    const struct {
        const char *options;
        struct bricks bricks;
    } cases[] = {{"", {{12, 6, 3}, {4, 2, 1}, .layer = 1, .contrast = 100}},
                 {"--recycle 6 --method ilu", {{12, 6, 3}, {4, 2, 1}, .wind = 1}},
                 {"--method ilu", {{12, 6, 3}, {4, 2, 1}, .floating = true}}};
    for (int c = 0; c < LENGTH(cases); c++) {
        test_note("case %d", c);
        const struct problem problem = problem_of_bricks(&cases[c].bricks);
        hybrid_solver *solver = problem_solver(&problem, cases[c].options);
        const double first = time_step(&problem, solver, 5, 0);
        for (int step = 1; step < 20; step++)
            time_step(&problem, solver, 5, step);
        CHECK_RANGE(time_step(&problem, solver, 5, 20), 0, first / 2);
        problem_load_for(&problem, random_block(problem.size, 99));
        double *b = problem_local(&problem, NULL), *x = problem_local(&problem, NULL);
        const int64_t blocks = pool_live_blocks();
        CHECK_DONE(solver, hybrid_solve(solver, 1, b, x));
        CHECK(pool_live_blocks() == blocks && stat_of(solver, "recycled") <= 8);

        const struct neumann_matrix *s = problem.subdomains;
        cblas_dscal(s->starts[s->n], 1.5, s->values, 1);
        problem_update(&problem, solver);
        CHECK_RANGE(time_step(&problem, solver, 5, 21), 0, first / 2);
        CHECK_DONE(solver, hybrid_set_options(solver, "--recycle 0"));
        CHECK_RANGE(time_step(&problem, solver, 5, 22), first * 2 / 3, INFINITY);
        hybrid_destroy(&solver);
    }
}

static void a_repeated_call_repeats_its_result(void)
{
    const struct problem problem = layers();
    hybrid_solver *solver = problem_solver(&problem, "");
    const double first = time_step(&problem, solver, 1, 0);
    for (int repeat = 0; repeat < 5; repeat++)
        CHECK(time_step(&problem, solver, 1, 0) == first);
    hybrid_destroy(&solver);
}

/* Without a coarse space a slender body has a few slow modes, and earlier solutions say nothing of a random load. */
static void deflated_modes(void)
{
    const struct problem problem = problem_of_bricks(&(struct bricks){{90, 3, 3}, .parts = {6, 1, 1}});
    hybrid_solver *solver = problem_solver(&problem, "--method ilu --fill 0 --recycle 8");
    const double first = time_step(&problem, solver, 0, 0);
    for (int step = 1; step < 6; step++)
        time_step(&problem, solver, 0, step);
    CHECK_RANGE(time_step(&problem, solver, 0, 6), 1, 0.85 * first);
    CHECK_RANGE(stat_of(solver, "deflated_modes"), 1, 8);
    const struct neumann_matrix *s = &problem.subdomains[5];
    cblas_dscal(s->starts[s->n], 1.2, s->values, 1);
    problem_update(&problem, solver);
    CHECK_RANGE(time_step(&problem, solver, 0, 7), 1, 0.85 * first);
    hybrid_destroy(&solver);
}

TEST_MAIN(absolute_tolerance, monitor, reset, schur_complement, recycled_solutions, a_repeated_call_repeats_its_result,
          deflated_modes)
