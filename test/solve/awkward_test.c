/* Assembled systems as users bring them, with default options: the answer, the method and the work.
 * Ranks: 1 2 5 */
#include "base/budget.h"
#include "base/comm.h"
#include "base/random.h"
#include "support/problem_solver.h"

#include <math.h>

enum { SIDE = 28, CELLS = SIDE * SIDE * SIDE, MOST_ENTRIES = 30 * CELLS };

/* Every rank builds the whole matrix, and gives a run of its rows. */
static struct triplets entries;
static struct csr a;
static int32_t first, count;

static void begin(void)
{
    CHECK_OK(triplets_create(test_pool, MOST_ENTRIES, &entries));
}

static void add_link(int32_t i, int32_t j, double conductance)
{
    triplets_add(&entries, i, i, conductance);
    triplets_add(&entries, j, j, conductance);
    triplets_add(&entries, i, j, -conductance);
    triplets_add(&entries, j, i, -conductance);
}

static double uniform(int32_t i, int32_t j)
{
    return (1 + random_signed((uint64_t)i << 32 | (uint64_t)j)) / 2;
}

/* A cube of cells. A link is open with this probability, and the first layer has this conductance to the ground. */
static void add_network(double open, double upwards, double ground)
{
    begin();
    for (int32_t i = 0; i < CELLS; i++) {
        for (int32_t step = 1; step < CELLS; step *= SIDE)
            if (i / step % SIDE < SIDE - 1 && uniform(i, step) < open)
                add_link(i, i + step, step == SIDE * SIDE ? upwards : 1);
        triplets_add(&entries, i, i, i % SIDE == 0 ? ground : 0);
    }
}

static void finish(int32_t n)
{
    CHECK_OK(csr_from_triplets(test_pool, n, n, false, &entries, NULL, &a));
    first = (int32_t)((int64_t)n * test_ctx->rank / test_ctx->size);
    count = (int32_t)((int64_t)n * (test_ctx->rank + 1) / test_ctx->size) - first;
}

static hybrid_solver *solver_with(const char *options)
{
    int64_t *ids = TAKE(test_pool, count, int64_t), *columns = TAKE(test_pool, csr_entries(&a), int64_t);
    int32_t *starts = TAKE(test_pool, count + 1, int32_t);
    for (int32_t i = 0; i <= count; i++)
        starts[i] = a.start[first + i] - a.start[first];
    for (int32_t i = 0; i < count; i++)
        ids[i] = first + i;
    for (int32_t e = 0; e < starts[count]; e++)
        columns[e] = a.column[a.start[first] + e];
    hybrid_solver *solver = NULL;
    CHECK(hybrid_create(MPI_COMM_WORLD, &solver) == HYBRID_OK);
    CHECK_DONE(solver, hybrid_set_options(solver, "--threads 1"));
    CHECK_DONE(solver, hybrid_set_options(solver, options));
    CHECK_DONE(solver, hybrid_add_rows(solver, count, ids, starts, columns, a.value + a.start[first], 0));
    return solver;
}

static double *load_in_range(void)
{
    double *x = TAKE(test_pool, a.rows, double), *b = ZEROS(test_pool, a.rows, double);
    for (int32_t i = 0; i < a.rows; i++)
        x[i] = uniform(i, 7);
    csr_multiply(&a, 1, 1, x, b);
    return b;
}

/* Checks the residual of the matrix as given, and returns the iterations. */
static double solve(hybrid_solver *solver, const char *method)
{
    double *b = load_in_range(), *x = ZEROS(test_pool, a.rows, double), load = 0, residual = 0;
    CHECK_DONE(solver, hybrid_solve(solver, 1, b + first, x + first));
    comm_reduce(test_ctx, x, a.rows, MPI_DOUBLE, MPI_SUM);
    for (int32_t i = 0; i < a.rows; i++)
        load = hypot(load, b[i]);
    csr_multiply(&a, -1, 1, x, b);
    for (int32_t i = 0; i < a.rows; i++)
        residual = hypot(residual, b[i]);
    test_note("%s", hybrid_get_text(solver, "reason"));
    CHECK_RANGE(residual / load, 0, 1.001e-8);
    CHECK(is(hybrid_get_text(solver, "options.method"), method));
    return stat_of(solver, "iterations");
}

static double solve_once(int32_t n, const char *method, const char *reason)
{
    finish(n);
    hybrid_solver *solver = solver_with("");
    const double iterations = solve(solver, method);
    CHECK(strstr(hybrid_get_text(solver, "reason"), reason));
    hybrid_destroy(&solver);
    return iterations;
}

static void disguises_cost_few_iterations(void)
{
    add_network(1, 1, 1);
    const double most = 1.5 * solve_once(CELLS, "multigrid", "");
    const char *const reasons[] = {"opposite sign", "rows scaled", "tiny differences", "rows scaled"};
    for (int turn = 0; turn < LENGTH(reasons); turn++) {
        add_network(1, 1, 1);
        for (int64_t e = 0; e < entries.count; e++) {
            const int32_t i = entries.row[e];
            const double factors[] = {-1, pow(100, uniform(i, 3)), 1 + 1e-9 * uniform(i, entries.column[e]),
                                      i == CELLS / 3 ? -2 : -1};
            entries.value[e] *= factors[turn];
        }
        CHECK_RANGE(solve_once(CELLS, "multigrid", reasons[turn]), 1, most);
    }
    add_network(1, 1, 0);
    for (int32_t i = 0; i < CELLS; i++) {
        triplets_add(&entries, i, CELLS, 1);
        triplets_add(&entries, CELLS, i, 1);
    }
    CHECK_RANGE(solve_once(CELLS + 1, "multigrid", "dense rows"), 1, most);
}

static void a_disguise_follows_new_values(void)
{
    add_network(1, 1, 1);
    finish(CELLS);
    for (int32_t e = 0; e < csr_entries(&a); e++)
        a.value[e] *= -1;
    hybrid_solver *solver = solver_with("--method multigrid");
    for (int step = 0; step < 3; step++) {
        CHECK_RANGE(solve(solver, "multigrid"), 1, 30);
        for (int32_t i = 0; i < a.rows; i++)
            for (int32_t e = a.start[i]; e < a.start[i + 1]; e++)
                a.value[e] *= step == 0 ? 1.5 : 1 + uniform(i, step);
        CHECK_DONE(solver, hybrid_update_values(solver, 0, a.value + a.start[first]));
    }
    CHECK_DONE(solver, hybrid_set_options(solver, "--transposed yes"));
    const struct csr given = a;
    CHECK_OK(csr_transpose(test_pool, &given, &a));
    CHECK_RANGE(solve(solver, "multigrid"), 1, 30);
    hybrid_destroy(&solver);
}

static void negated_neumann_matrices_keep_the_schur_method(void)
{
    const struct problem problem =
        problem_of_bricks(&(struct bricks){{24, 12, 12}, {4, 2, 2}, .layer = 3, .contrast = 1e4});
    double iterations[2], *x = NULL;
    for (int turn = 0; turn < 2; turn++) {
        hybrid_solver *solver = problem_solver(&problem, "");
        CHECK_DONE(solver, problem_solve(&problem, solver, &x));
        CHECK_RANGE(problem_residual(&problem, x), 0, 1e-8);
        CHECK(is(hybrid_get_text(solver, "options.method"), "schur"));
        iterations[turn] = stat_of(solver, "iterations");
        hybrid_destroy(&solver);
        for (const struct neumann_matrix *s = problem.subdomains; s < problem.subdomains + problem.count; s++)
            for (int32_t e = 0; e < s->starts[s->n]; e++)
                s->values[e] *= -1;
    }
    CHECK(iterations[1] == iterations[0]);
}

static void empty_rows_take_no_load(void)
{
    add_network(1, 1, 1);
    for (int64_t e = 0; e < entries.count; e++) {
        entries.row[e] += entries.row[e] / 49;
        entries.column[e] += entries.column[e] / 49;
    }
    CHECK_RANGE(solve_once(CELLS + CELLS / 49, "multigrid", ""), 1, 25);
    hybrid_solver *solver = solver_with("");
    double *b = load_in_range();
    b[149] = 2.5;
    CHECK_CALL(solver, hybrid_solve(solver, 1, b + first, TAKE(test_pool, count, double)), HYBRID_SINGULAR,
               "id 149 is empty, and has the load 2.5");
    hybrid_destroy(&solver);
}

static void pores_hubs_and_stretched_cells(void)
{
    add_network(0.45, 1, 1);
    finish(CELLS);
    hybrid_solver *solver = solver_with("--method multigrid");
    CHECK_RANGE(solve(solver, "multigrid"), 1, 50);
    hybrid_destroy(&solver);
    add_network(1, 1e4, 1);
    CHECK_RANGE(solve_once(CELLS, "multigrid", ""), 1, 50);
    add_network(1, 1, 1);
    for (int32_t i = 0; i < CELLS; i += 2)
        add_link(i, CELLS + i / 2 % 4, 1);
    CHECK_RANGE(solve_once(CELLS + 4, "multigrid", ""), 1, 25);
    begin();
    add_link(0, 1, 1);
    for (int32_t i = 2; i < CELLS; i++) { /* preferential attachment: the end of an earlier link */
        for (int pick = 0; pick < 2; pick++)
            add_link(i, entries.row[(int64_t)(uniform(i, pick) * (double)(entries.count - 5 * pick - 1))], 1);
        triplets_add(&entries, i, i, 1e-3);
    }
    CHECK_RANGE(solve_once(CELLS, "multigrid", ""), 1, 30);
}

/* Hard springs on the volume change of each cell, whose corners move along one axis each, as in the curl of a curl or
 * a nearly incompressible solid: the smooth vectors are no constants. */
static void a_hopeless_trial_is_short(void)
{
    add_network(1, 1, 1);
    for (int64_t e = 0, links = entries.count; e < links; e++)
        entries.value[e] *= 1e-7;
    for (int32_t i = 0; i + SIDE * SIDE < CELLS; i += 2) {
        const int32_t corner[] = {i, i + 1, i + SIDE, i + SIDE * SIDE};
        for (int e = 0; e < 16; e++)
            triplets_add(&entries, corner[e / 4], corner[e % 4], (uniform(i, e / 4) - 0.5) * (uniform(i, e % 4) - 0.5));
    }
    finish(CELLS);
    hybrid_solver *solver = solver_with("--tol 1e-12");
    CHECK_RANGE(solve(solver, "direct"), 12, 200);
    CHECK(is(hybrid_get_text(solver, "factorization"), "cholesky"));
    CHECK(stat_of(solver, "condition") == 1 && !strstr(hybrid_get_text(solver, "report"), "operator_complexity"));
    CHECK(strstr(hybrid_get_text(solver, "report"), "\"outcome\": \"too-slow\"}, {\"method\": \"direct\""));
    hybrid_destroy(&solver);
}

static void count_iterations(void *lines, int level, const char *line)
{
    (void)level;
    *(int *)lines += strstr(line, "residual") != NULL;
}

/* With or without a ground, which leaves the constants a null vector. */
static void a_suitable_preconditioner_is_tested_briefly(void)
{
    for (int ground = 0; ground <= 1; ground++) {
        add_network(1, 1, ground);
        finish(CELLS);
        int lines = 0;
        double *r = load_in_range() + first;
        hybrid_solver *solver = solver_with("--verbose 2");
        CHECK_DONE(solver, hybrid_set_log(solver, count_iterations, &lines));
        CHECK_DONE(solver, hybrid_precondition(solver, 1, r, r));
        CHECK(is(hybrid_get_text(solver, "options.method"), "multigrid"));
        CHECK_RANGE(comm_max(test_ctx, lines), 3, 4);
        hybrid_destroy(&solver);
    }
}

static void shift_diagonal(hybrid_solver *solver, double shift)
{
    for (int32_t i = 0; i < a.rows; i++)
        a.value[csr_find(&a, i, i)] += shift;
    CHECK_DONE(solver, hybrid_update_values(solver, 0, a.value + a.start[first]));
}

static void a_newton_loop_returns_to_the_faster_method(void)
{
    if (skipped_above(2))
        return;
    add_network(1, 1, 1);
    finish(CELLS);
    hybrid_solver *solver = solver_with("--recycle 0");
    const struct {
        double shift;
        const char *method;
        bool tries_multigrid;
    } steps[] = {{0, "multigrid", true}, {-0.3, "direct", true}, {0.3, "multigrid", true}, {-0.3, "direct", true},
                 {0, "direct", true},    {0, "direct", false},   {0.3, "direct", false},   {0, "multigrid", true}};
    for (int s = 0; s < LENGTH(steps); s++) {
        shift_diagonal(solver, steps[s].shift);
        solve(solver, steps[s].method);
        const char *report = hybrid_get_text(solver, "report");
        test_note("step %d", s);
        CHECK((strstr(report, "{\"method\": \"multigrid\"") != NULL) == steps[s].tries_multigrid);
        CHECK((strstr(report, "gave way") != NULL) == (steps[s].tries_multigrid && is(steps[s].method, "direct")));
    }
    hybrid_destroy(&solver);
}

static void the_memory_limit_steers_the_plan(void)
{
    add_network(1, 1, 1);
    finish(CELLS);
    hybrid_solver *solver = solver_with("--solves 100000");
    char options[64]; /* the pools of this test count too */
    (void)snprintf(options, sizeof options, "--memory-limit %g",
                   comm_sum(test_ctx, budget_held()) / 1e6 + 14 + 3 * test_ctx->size);
    CHECK_DONE(solver, hybrid_set_options(solver, options));
    solve(solver, "multigrid");
    CHECK_DONE(solver, hybrid_set_options(solver, "--method direct"));
    CHECK_CALL(solver, hybrid_setup(solver), HYBRID_NO_MEMORY, " MB");
    CHECK_DONE(solver, hybrid_set_options(solver, "--method auto --memory-limit 2"));
    CHECK_CALL(solver, hybrid_setup(solver), HYBRID_NO_MEMORY, " MB");
    check_same_message(solver);
    CHECK_DONE(solver, hybrid_set_options(solver, "--memory-limit auto"));
    solve(solver, "direct");
    hybrid_destroy(&solver);
}

static void identity_rows_count_in_the_norm_of_b(void)
{
    add_network(1, 1, 0);
    for (int64_t e = 0, links = entries.count; e < links; e++)
        entries.value[e] *= entries.row[e] % SIDE == 0 ? 0 : 1e-4;
    for (int32_t i = 0; i < CELLS; i += SIDE)
        triplets_add(&entries, i, i, 1);
    finish(CELLS);
    hybrid_solver *solver = solver_with("");
    const double counted = solve(solver, "multigrid");
    hybrid_destroy(&solver);
    for (int32_t i = 0; i < CELLS; i += SIDE)
        a.value[csr_find(&a, i, i)] = 1e-4;
    solver = solver_with("");
    CHECK_RANGE(counted, 1, solve(solver, "multigrid") - 2);
    hybrid_destroy(&solver);
}

TEST_MAIN(disguises_cost_few_iterations, a_disguise_follows_new_values, negated_neumann_matrices_keep_the_schur_method,
          empty_rows_take_no_load, pores_hubs_and_stretched_cells, a_hopeless_trial_is_short,
          a_suitable_preconditioner_is_tested_briefly, a_newton_loop_returns_to_the_faster_method,
          the_memory_limit_steers_the_plan, identity_rows_count_in_the_norm_of_b)
