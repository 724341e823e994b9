/* Awkward systems that must be solved, in about the usual number of iterations.
 * Ranks: 1 2 3 */
#include "base/random.h"
#include "support/problem_solver.h"

#include <math.h>

static const struct bricks usual = {{12, 6, 6}, {4, 2, 2}, .layer = 2, .contrast = 100, .shuffle = 1};
static const char *const variants[] = {"--precision mixed", "--precision double --interior mumps", "--local as",
                                       "--method auto --subdomains auto"};

/* Returns the most iterations that a variant took. */
static double check_variants(const struct problem *problem, const double *exact, double tol, double error)
{
    double most = 0;
    for (int v = 0; v < LENGTH(variants); v++) {
        const struct run run = problem_run(problem, "--tol %g %s", tol, variants[v]);
        if (exact)
            CHECK_RANGE(relative_error(problem->size, run.x, exact), 0, error);
        most = fmax(most, run.iterations);
    }
    return most;
}

static int last_rank(int32_t subdomain, int32_t count, int ranks)
{
    (void)subdomain, (void)count;
    return ranks - 1;
}

static void ranks_with_nothing_and_large_ids(void)
{
    struct problem problem = problem_of_bricks(&usual);
    const double *exact = problem_direct(&problem), iterations = check_variants(&problem, exact, 1e-8, 1e-6);
    problem.first_id = INT64_C(1) << 62;
    problem.id_step = (INT64_C(1) << 32) - 1;
    CHECK_NEAR(check_variants(&problem, exact, 1e-8, 1e-6), iterations, 1);
    problem.rank_of = last_rank;
    CHECK_NEAR(check_variants(&problem, exact, 1e-8, 1e-6), iterations, 1);
}

/* Blocks of 2 by 2 by 2 cells, dealt out so that a subdomain's blocks meet at corners or not at all. */
static int pieces(const struct bricks *bricks, const int cell[3])
{
    return (cell[0] / 2 + 2 * (cell[1] / 2) + 4 * (cell[2] / 2)) % bricks->parts[0];
}

static void odd_subdomains(void)
{
    const struct bricks cases[] = {
        {{12, 6, 6}, {7}, .seed = 1, .contrast = 100, .part_of = pieces},
        {{6, 4, 4}, {7}, .poisson = 0.3, .part_of = pieces},
        {{6, 3, 3}, {6, 3, 3}, .seed = 1, .contrast = 100}, /* nearly all interface */
        {{6, 3, 3}, {1, 1, 1}, .seed = 1, .contrast = 100}, /* no interface */
        {{3, 3, 3}, {5, 1, 1}, .seed = 1, .contrast = 100}, /* some empty */
    };
    for (int c = 0; c < LENGTH(cases); c++) {
        const struct problem problem = problem_of_bricks(&cases[c]);
        CHECK_RANGE(check_variants(&problem, problem_direct(&problem), 1e-9, 1e-6), 0, 50);
    }
}

/* Springs: one chain hangs on a single node of another, and a third subdomain touches nothing. */
static void subdomains_touching_at_one_node(void)
{
    static const double held[] = {0.2, -0.1, 0, -0.1, 0.4, -0.3, 0, -0.3, 0.3},
                        loose[] = {0.7, -0.7, 0, -0.7, 0.8, -0.1, 0, -0.1, 0.1};
    struct neumann_matrix subdomains[] = {local_of_dense(3, (int32_t[]){0, 1, 2}, held),
                                          local_of_dense(3, (int32_t[]){2, 3, 4}, loose),
                                          local_of_dense(3, (int32_t[]){5, 6, 7}, held)};
    const struct problem problem = {.size = 8, .count = 3, .subdomains = subdomains};
    CHECK_RANGE(check_variants(&problem, problem_direct(&problem), 1e-12, 1e-11), 0, 2);
}

/* The last row is a constraint on the first two unknowns, whose rows look imposed. The load is 1, so x_0 + x_1 = 1. */
static void a_constraint_on_dominant_rows(void)
{
    static const double share[] = {1e8, 1, 1, 0};
    struct neumann_matrix subdomains[] = {local_of_dense(2, (int32_t[]){0, 2}, share),
                                          local_of_dense(2, (int32_t[]){1, 2}, share)};
    subdomains[1].load[1] = 0;
    const struct problem problem = {.size = 3, .count = 2, .subdomains = subdomains};
    const double *x = problem_run(&problem, "--method auto --tol 1e-7").x;
    CHECK_NEAR(x[0], 0.5, 1e-7);
    CHECK_NEAR(x[2], 1 - 0.5e8, 10);
}

static double *random_vector(int32_t n)
{
    double *x = TAKE(test_pool, n, double);
    for (int32_t u = 0; u < n; u++)
        x[u] = random_signed((uint64_t)u);
    return x;
}

static void singular_systems(void)
{
    const struct bricks cases[] = {
        {{12, 6, 6}, {4, 2, 2}, .layer = 2, .contrast = 1e4, .floating = true},
        {{9, 4, 4}, {3, 2, 2}, .poisson = 0.3, .layer = 2, .contrast = 100, .floating = true},
        {{6, 4, 4}, {2, 1, 1}, .floating = true},
        {{6, 3, 3}, {2, 1, 1}, .poisson = 0.3, .floating = true},
        {{6, 4, 4}, {1, 1, 1}, .floating = true},
        {{4, 3, 3}, {1, 1, 1}, .poisson = 0.3, .floating = true},
    };
    for (int c = 0; c < LENGTH(cases); c++) {
        const struct problem problem = problem_of_bricks(&cases[c]);
        for (int v = 0; v < LENGTH(variants); v++)
            problem_refused(&problem, variants[v], HYBRID_SINGULAR, "incompatible");
        problem_load_for(&problem, random_vector(problem.size));
        CHECK_RANGE(check_variants(&problem, NULL, 1e-12, 0), 0, 50);
        CHECK_RANGE(problem_run(&problem, "--tol 1e-12 --coarse unity").iterations, 0, 150);
        CHECK_RANGE(problem_run(&problem, "--tol 1e-12 --method schwarz").iterations, 0, 80);
        CHECK_RANGE(relative_error(problem.size, problem_run(&problem, "--tol 1e-8").x, random_vector(problem.size)), 0,
                    100);
    }
}

enum imposition { PENALTY_20, PENALTY_30_ONCE, IDENTITY_ROWS, IDENTITY_ROWS_AND_COLUMNS };

/* Fixes the unknowns below `fixed` at their values in x. */
static void impose(const struct neumann_matrix *s, enum imposition how, int32_t fixed, const double *x, bool *done)
{
    for (int32_t i = 0; i < s->n; i++) {
        const int32_t u = s->unknowns[i];
        const double penalty = how == PENALTY_20 ? 1e20 : done[u] ? 0 : 1e30;
        for (int32_t e = s->starts[i]; e < s->starts[i + 1]; e++) {
            const int32_t v = s->unknowns[s->columns[e]];
            if (u < fixed && how >= IDENTITY_ROWS) {
                s->values[e] = u == v;
            } else if (u < fixed && u == v) {
                s->values[e] += penalty;
            } else if (v < fixed && how == IDENTITY_ROWS_AND_COLUMNS) {
                s->load[i] -= s->values[e] * x[v];
                s->values[e] = 0;
            }
        }
        if (u < fixed)
            s->load[i] = how >= IDENTITY_ROWS ? x[u] : penalty * x[u];
        done[u] = true;
    }
}

static void imposed_values(void)
{
    struct bricks bricks = usual;
    const struct problem removed = problem_of_bricks(&usual);
    const double iterations = check_variants(&removed, NULL, 1e-10, 0);
    bricks.floating = true;
    for (int turn = 0; turn < 8; turn++) {
        const struct problem problem = problem_of_bricks(&bricks);
        const int32_t fixed = problem.size - removed.size;
        double *x = random_vector(problem.size);
        zero_doubles(turn % 2 ? fixed : 0, x);
        problem_load_for(&problem, x);
        bool *done = ZEROS(test_pool, problem.size, bool);
        for (int32_t i = 0; i < problem.count; i++)
            impose(&problem.subdomains[i], (enum imposition)(turn / 2), fixed, x, done);
        CHECK_RANGE(check_variants(&problem, x, 1e-10, 1e-7), 1, iterations + 2);
    }
}

/* As in a very short time step: every row looks imposed, and they touch each other. */
static void dominant_diagonal_everywhere(void)
{
    const struct problem problem = problem_of_bricks(&usual);
    bool *done = ZEROS(test_pool, problem.size, bool);
    double *x = random_vector(problem.size);
    for (int32_t i = 0; i < problem.count; i++) {
        const struct neumann_matrix *s = &problem.subdomains[i];
        for (int32_t e = 0; e < s->starts[s->n]; e++)
            s->values[e] *= 1e10;
        impose(s, PENALTY_20, problem.size, x, done);
    }
    check_variants(&problem, problem_direct(&problem), 1e-13, 1e-13);
}

/* Cutting examines the system again, and must not take an unknown for fixed because its neighbours are. */
static void free_unknown_among_fixed_ones(void)
{
    const struct problem problem = problem_of_bricks(&(struct bricks){{6, 4, 4}, {1, 1, 1}, .floating = true});
    const struct neumann_matrix *s = problem.subdomains;
    for (int32_t i = 0; i < 75; i++)
        for (int32_t e = s->starts[i]; e < s->starts[i + 1] && i != 37; e++)
            s->values[e] = s->columns[e] == i;
    const struct run run = problem_run(&problem, "--subdomains 3 --tol 1e-10");
    CHECK_RANGE(run.iterations, 0, 15);
}

static void ends_of_the_range(void)
{
    static const double pinned[] = {1e200, -1, 0, -1, 2, -1, 0, -1, 1}, soft[] = {2e-40, -1e-40, -1e-40, 1e-40};
    struct neumann_matrix s = local_of_dense(3, (int32_t[]){0, 1, 2}, pinned);
    struct problem problem = {.size = 3, .count = 1, .subdomains = &s};
    s.load[0] = 5e200;
    check_variants(&problem, (double[]){5, 7, 8}, 1e-10, 1e-12);
    s = local_of_dense(2, (int32_t[]){0, 1}, soft);
    s.load[1] = 1e300;
    problem.size = 2;
    problem_refused(&problem, "", HYBRID_BAD_INPUT, "too large for double precision");
}

static void nearly_compatible_right_hand_side(void)
{
    const struct problem problem = problem_of_bricks(&(struct bricks){{24, 24, 1}, {3, 2, 1}, .floating = true});
    problem_load_for(&problem, random_vector(problem.size));
    problem.subdomains[0].load[0] += 1e-7;
    CHECK_RANGE(check_variants(&problem, NULL, 1e-8, 0), 0, 100);
}

/* K = s K s and b = s b, where s is `unit` times a random power of 10 within `spread` of 0. */
static double *rescale(const struct problem *problem, double unit, double spread)
{
    double *scale = random_vector(problem->size);
    for (int32_t u = 0; u < problem->size; u++)
        scale[u] = unit * pow(10, spread * scale[u]);
    for (const struct neumann_matrix *s = problem->subdomains; s < problem->subdomains + problem->count; s++)
        for (int32_t i = 0; i < s->n; i++) {
            s->load[i] *= scale[s->unknowns[i]];
            for (int32_t e = s->starts[i]; e < s->starts[i + 1]; e++)
                s->values[e] *= scale[s->unknowns[i]] * scale[s->unknowns[s->columns[e]]];
        }
    return scale;
}

/* A penalty of 1e20 is only a million times steel's entries on a coarse mesh. However weak it is, and in any units,
 * its part of b must not hide the error on the other rows. */
static void penalty_beside_stiff_material(void)
{
    static const double cases[][2] = {{1, 1}, {1e11, 1}, {1e14, 1}, {1e15, 1}, {1e11, 1e-10}, {1e13, 1e-10}};
    struct bricks bricks = usual;
    bricks.floating = true;
    double usual_error = 0;
    for (int c = 0; c < LENGTH(cases); c++) {
        bricks.h = cases[c][0];
        struct problem problem = problem_of_bricks(&bricks);
        double *x = random_vector(problem.size);
        problem_load_for(&problem, x);
        bool *done = ZEROS(test_pool, problem.size, bool);
        for (int32_t i = 0; i < problem.count; i++)
            impose(&problem.subdomains[i], PENALTY_20, 49, x, done);
        rescale(&problem, cases[c][1], 0);
        problem.rank_of = c == 3 ? last_rank : NULL;
        const double *exact = problem_direct(&problem);
        check_variants(&problem, exact, 1e-10, 1e-7);
        const double error = relative_error(problem.size, problem_run(&problem, "--tol 1e-6").x, exact);
        usual_error = c == 0 ? error : usual_error;
        CHECK_RANGE(error, 0, 10 * usual_error);
    }
}

static void any_units(void)
{
    const struct problem plain = problem_of_bricks(&usual);
    const double *exact = problem_direct(&plain), iterations = check_variants(&plain, exact, 1e-8, 1e-6);
    const double incomplete = problem_run(&plain, "--method ilu").iterations;
    static const double scalings[][2] = {{1e-20, 0}, {1e20, 0}, {1e-70, 0}, {1e70, 0}, {1, 4}, {1, 15}};
    for (int s = 0; s < LENGTH(scalings); s++) {
        const struct problem problem = problem_of_bricks(&usual);
        const double *scale = rescale(&problem, scalings[s][0], scalings[s][1]);
        double *scaled = TAKE(test_pool, problem.size, double);
        for (int32_t u = 0; u < problem.size; u++)
            scaled[u] = exact[u] / scale[u];
        CHECK_NEAR(check_variants(&problem, scaled, 1e-8, 1e-5), iterations, 2);
        CHECK_RANGE(problem_run(&problem, "--method ilu --matching off").iterations, 1, 1.5 * incomplete);
    }
}

/* The loads are K x, so that rounding allows a small residual whatever the contrast. */
static void extreme_coefficients(void)
{
    const struct bricks cases[] = {
        {{12, 8, 6}, {4, 2, 2}, .layer = 1, .contrast = 1e10},
        {{12, 9, 6}, {4, 3, 2}, .layer = 3, .contrast = 1e10},
        {{12, 8, 6}, {4, 2, 2}, .seed = 1, .contrast = 1e10},
        {{9, 4, 4}, {3, 2, 2}, .poisson = 0.499, .layer = 1, .contrast = 2e4},
        {{9, 6, 4}, {3, 2, 2}, .poisson = 0.3, .seed = 2, .contrast = 1e10},
    };
    for (int c = 0; c < LENGTH(cases); c++) {
        const struct problem problem = problem_of_bricks(&cases[c]);
        CHECK_RANGE(check_variants(&problem, problem_direct(&problem), 1e-6, 1e-3), 1, 50);
        problem_load_for(&problem, random_vector(problem.size));
        CHECK_RANGE(check_variants(&problem, NULL, 1e-13, 0), 1, 80);
    }
}

static void stagnation_is_reported_soon(void)
{
    const struct problem problem = problem_of_bricks(&usual);
    const double *exact = problem_direct(&problem);
    hybrid_solver *solver = problem_solver(&problem, "--tol 1e-30");
    double *x = NULL;
    CHECK_CALL(solver, problem_solve(&problem, solver, &x), HYBRID_NOT_CONVERGED, "stagnated");
    CHECK(is(hybrid_get_text(solver, "status"), "stagnated"));
    CHECK_RANGE(stat_of(solver, "iterations"), 1, 60);
    CHECK_RANGE(problem_residual(&problem, x), 0, 2 * problem_residual(&problem, exact));
    CHECK_DONE(solver, hybrid_set_options(solver, "--tol 1e-10 --max-iterations 4"));
    CHECK_CALL(solver, problem_solve(&problem, solver, &x), HYBRID_NOT_CONVERGED, "--max-iterations");
    CHECK(is(hybrid_get_text(solver, "status"), "iteration-limit") && stat_of(solver, "iterations") == 4);
    CHECK_NEAR(stat_of(solver, "residual") / problem_residual(&problem, x), 1, 1e-6);
    hybrid_destroy(&solver);
}

static void nothing_to_do(void)
{
    const struct problem problem = problem_of_bricks(&usual);
    const int32_t length = problem_length(&problem);
    hybrid_solver *solver = problem_solver(&problem, "--initial-guess given");
    double *x = problem_local(&problem, problem_direct(&problem));
    CHECK_DONE(solver, hybrid_solve(solver, 1, problem_local(&problem, NULL), x));
    CHECK(stat_of(solver, "iterations") == 0);
    CHECK_RANGE(problem_residual(&problem, problem_whole(&problem, x)), 0, 1e-12);
    CHECK_DONE(solver, hybrid_solve(solver, 1, ZEROS(test_pool, length, double), x));
    CHECK(stat_of(solver, "iterations") == 0 && stat_of(solver, "residual") == 0);
    for (int32_t r = 0; r < length; r++)
        CHECK(x[r] == 0);
    hybrid_destroy(&solver);
}

TEST_MAIN(ranks_with_nothing_and_large_ids, odd_subdomains, subdomains_touching_at_one_node, singular_systems,
          imposed_values, a_constraint_on_dominant_rows, penalty_beside_stiff_material, dominant_diagonal_everywhere,
          free_unknown_among_fixed_ones, ends_of_the_range, nearly_compatible_right_hand_side, any_units,
          extreme_coefficients, stagnation_is_reported_soon, nothing_to_do)
