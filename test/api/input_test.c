/* Assembled rows, elements and neighbour lists through the public calls, against LAPACK; and what auto chooses.
 * Ranks: 1 2 3 */
#include "base/random.h"
#include "support/problem_solver.h"

#include <math.h>

enum spreading { IN_RUNS, SCATTERED, ON_LAST_RANK };

struct row_form {
    enum spreading spreading;
    int calls, flags;
    int side; /* of a triangle: -1 for the lower one, 1 for the upper, 0 for both by turns of rank */
    const char *options;
};

/* One call's rows. Each subdomain's entries are listed on their own, so columns are unsorted and repeated. */
struct row_list {
    int32_t n, *unknowns, *starts;
    int64_t *ids, *columns;
    double *values;
};

static const struct bricks diffusion = {{9, 6, 5}, {3, 2, 1}, .layer = 2, .contrast = 1e4};
static const struct bricks beam = {{6, 3, 3}, {2, 1, 1}, .poisson = 0.3, .layer = 1, .contrast = 100};

static int64_t id_of(int32_t unknown)
{
    return ((int64_t)1 << 40) + 3 * (int64_t)unknown;
}

static hybrid_solver *new_solver(const char *options)
{
    hybrid_solver *solver = NULL;
    CHECK(hybrid_create(MPI_COMM_WORLD, &solver) == HYBRID_OK);
    CHECK_DONE(solver, hybrid_set_options(solver, "--threads 1 --tol 1e-10"));
    CHECK_DONE(solver, hybrid_set_options(solver, options));
    return solver;
}

static int holder_of(enum spreading spreading, int32_t unknown, int32_t size)
{
    const int ranks = test_ctx->size;
    return spreading == IN_RUNS     ? unknown * ranks / size
           : spreading == SCATTERED ? (int)(hash64((uint64_t)unknown) % (uint64_t)ranks)
                                    : ranks - 1;
}

static void append_row(const struct problem *problem, int32_t unknown, int side, struct row_list *list)
{
    int32_t at = list->starts[list->n];
    for (const struct neumann_matrix *a = problem->subdomains; a < problem->subdomains + problem->count; a++)
        for (int32_t r = 0; r < a->n; r++)
            for (int32_t e = a->starts[r]; a->unknowns[r] == unknown && e < a->starts[r + 1]; e++)
                if (side * (a->unknowns[a->columns[e]] - unknown) >= 0) {
                    list->columns[at] = id_of(a->unknowns[a->columns[e]]);
                    list->values[at++] = a->values[e];
                }
    list->unknowns[list->n] = unknown;
    list->ids[list->n] = id_of(unknown);
    list->starts[++list->n] = at;
}

static struct row_list list_rows(const struct problem *problem, struct row_form form, int call)
{
    const int32_t size = problem->size;
    const int side = !(form.flags & HYBRID_TRIANGLE) ? 0 : form.side ? form.side : 1 - 2 * (test_ctx->rank % 2);
    struct row_list list = {0,
                            TAKE(test_pool, size, int32_t),
                            ZEROS(test_pool, size + 1, int32_t),
                            TAKE(test_pool, size, int64_t),
                            TAKE(test_pool, 200 * (int64_t)size, int64_t),
                            TAKE(test_pool, 200 * (int64_t)size, double)};
    for (int32_t i = 0; i < size; i++) {
        const int32_t u = form.spreading == SCATTERED ? size - 1 - i : i;
        if (holder_of(form.spreading, u, size) == test_ctx->rank && u % form.calls == call)
            append_row(problem, u, side, &list);
    }
    for (int32_t i = 0; i <= list.n; i++)
        list.starts[i] += form.flags & HYBRID_ONE_BASED;
    return list;
}

static hybrid_status add_list(hybrid_solver *solver, const struct row_list *list, int flags)
{
    return hybrid_add_rows(solver, list->n, list->ids, list->starts, list->columns, list->values, flags);
}

/* The matrix is `factor` times the one whose solution is expected. */
static void check_solution(hybrid_solver *solver, int32_t n, const double *b, const double *expected, double factor)
{
    double *x = TAKE(test_pool, n, double);
    CHECK_DONE(solver, hybrid_solve(solver, 1, b, x));
    for (int32_t i = 0; i < n; i++)
        x[i] *= factor;
    CHECK(n == 0 || relative_error(n, x, expected) < 1e-6);
}

static void solve_by_rows(const struct problem *problem, struct row_form form, double subdomains)
{
    const double *load = problem_load(problem), *exact = problem_direct(problem);
    double *b = TAKE(test_pool, problem->size, double), *expected = TAKE(test_pool, problem->size, double);
    struct row_list lists[3];
    hybrid_solver *solver = new_solver(form.options);
    int32_t n = 0;
    for (int call = 0; call < form.calls; call++) {
        lists[call] = list_rows(problem, form, call);
        CHECK_DONE(solver, add_list(solver, &lists[call], form.flags));
        for (int32_t i = 0; i < lists[call].n; i++, n++) {
            b[n] = load[lists[call].unknowns[i]];
            expected[n] = exact[lists[call].unknowns[i]];
        }
    }
    check_solution(solver, n, b, expected, 1);
    CHECK(subdomains == 0 || stat_of(solver, "subdomains") == subdomains);
    CHECK(stat_of(solver, "iterations") <= 60 && stat_of(solver, "unknowns") == problem->size);
    for (int call = 0; call < form.calls; call++) {
        for (int32_t e = 0; e < lists[call].starts[lists[call].n] - lists[call].starts[0]; e++)
            lists[call].values[e] *= 2;
        CHECK_DONE(solver, hybrid_update_values(solver, call, lists[call].values));
    }
    check_solution(solver, n, b, expected, 2);
    hybrid_destroy(&solver);
}

static void rows_may_be_spread_in_any_way(void)
{
    struct bricks windy = diffusion;
    windy.wind = 2;
    const struct problem problems[] = {problem_of_bricks(&diffusion), problem_of_bricks(&beam),
                                       problem_of_bricks(&windy)};
    const struct row_form forms[] = {{IN_RUNS, 1, 0, 0, "--subdomains 7"},
                                     {SCATTERED, 3, HYBRID_ONE_BASED, 0, "--subdomains 7"},
                                     {ON_LAST_RANK, 1, 0, 0, ""},
                                     {IN_RUNS, 1, 0, 0, "--subdomains given"},
                                     {SCATTERED, 2, HYBRID_TRIANGLE, 1, "--method schur"},
                                     {IN_RUNS, 1, HYBRID_TRIANGLE | HYBRID_ONE_BASED, -1, "--method schwarz"}};
    for (int p = 0; p < LENGTH(problems); p++)
        for (int f = 0; f < (p == 2 ? 4 : LENGTH(forms)); f++) {
            test_note("problem %d, form %d", p, f);
            solve_by_rows(&problems[p], forms[f], f < 2 ? 7 : f == 3 ? test_ctx->size : 0);
        }
}

static void bad_rows_are_refused(void)
{
    const struct problem problem = problem_of_bricks(&beam);
    struct row_list list = list_rows(&problem, (struct row_form){IN_RUNS, 1, 0, 0, ""}, 0);
    hybrid_solver *solver = new_solver("");
    CHECK_CALL(solver, add_list(solver, &list, HYBRID_TRIANGLE), HYBRID_BAD_INPUT, "both triangles");
    CHECK_CALL(solver, add_list(solver, &list, HYBRID_ONE_BASED), HYBRID_BAD_INPUT, "zero-based");
    list.values[1] = NAN;
    CHECK_CALL(solver, add_list(solver, &list, 0), HYBRID_BAD_INPUT, "column id 10995");
    list.values[1] = 0;
    list.columns[1] = -1;
    CHECK_CALL(solver, add_list(solver, &list, 0), HYBRID_BAD_INPUT, "negative");
    list.columns[1] = test_ctx->rank == test_ctx->size - 1 ? 77 : list.columns[0];
    CHECK_DONE(solver, add_list(solver, &list, 0));
    CHECK_CALL(solver, hybrid_setup(solver), HYBRID_BAD_INPUT, "id 77, and no rank has given that row");
    check_same_message(solver);
    hybrid_destroy(&solver);

    solver = new_solver("");
    list = list_rows(&problem, (struct row_form){IN_RUNS, 1, HYBRID_TRIANGLE, 0, ""}, 0);
    CHECK_DONE(solver, add_list(solver, &list, HYBRID_TRIANGLE));
    if (test_ctx->size > 1)
        CHECK_CALL(solver, hybrid_setup(solver), HYBRID_BAD_INPUT, "rank 1 gives the lower triangle");
    hybrid_destroy(&solver);
}

struct element_list {
    int32_t count, *starts, *unknowns;
    int64_t *ids, value_count;
    double *values;
};

/* Each subdomain of the problem is one element. All are on the last rank. */
static struct element_list list_elements(const struct problem *problem, int flags)
{
    const int32_t base = flags & HYBRID_ONE_BASED, most = 24;
    struct element_list list = {problem->count, TAKE(test_pool, problem->count + 1, int32_t),
                                TAKE(test_pool, problem->count * (int64_t)most, int32_t),
                                .ids = TAKE(test_pool, problem->size, int64_t)};
    list.values = ZEROS(test_pool, problem->count * (int64_t)most * most, double);
    list.starts[0] = base;
    for (int32_t s = 0; s < problem->count; s++) {
        const struct neumann_matrix *a = &problem->subdomains[s];
        list.starts[s + 1] = list.starts[s] + a->n;
        for (int32_t r = 0; r < a->n; r++) {
            const int32_t length = flags & HYBRID_TRIANGLE ? r + 1 : a->n;
            list.unknowns[list.starts[s] - base + r] = a->unknowns[r] + base;
            for (int32_t e = a->starts[r]; e < a->starts[r + 1]; e++)
                if (a->columns[e] < length)
                    list.values[list.value_count + a->columns[e]] += a->values[e];
            list.value_count += length;
        }
    }
    for (int32_t u = 0; u < problem->size; u++)
        list.ids[u] = id_of(u);
    return list;
}

static hybrid_status add_elements(hybrid_solver *solver, int32_t n, const struct element_list *list, int flags)
{
    return hybrid_add_elements(solver, n, list->ids, list->count, list->starts, list->unknowns, list->values, flags);
}

static void elements_are_grouped_into_neumann_matrices(void)
{
    for (int turn = 0; turn < 4; turn++) {
        test_note("turn %d", turn);
        struct bricks bricks = turn % 2 ? beam : diffusion;
        memcpy(bricks.parts, bricks.cells, sizeof bricks.parts);
        bricks.shuffle = 5;
        bricks.wind = turn == 2 ? 2 : 0;
        const struct problem problem = problem_of_bricks(&bricks);
        const struct neumann_matrix *held = &problem.subdomains[7];
        for (int32_t e = 0; e < held->starts[1] && turn == 3; e++)
            held->values[e] = held->columns[e] == 0 ? 1e30 : held->values[e];
        const int flags = turn == 1 ? HYBRID_TRIANGLE | HYBRID_ONE_BASED : 0;
        const int32_t n = test_ctx->rank == test_ctx->size - 1 ? problem.size : 0;
        const struct element_list list = list_elements(&problem, flags);
        hybrid_solver *solver = new_solver("--subdomains 6");
        if (n > 0)
            CHECK_DONE(solver, add_elements(solver, n, &list, flags));
        check_solution(solver, n, problem_load(&problem), problem_direct(&problem), 1);
        CHECK(stat_of(solver, "subdomains") == 6);
        CHECK(turn == 2 ||
              (is(hybrid_get_text(solver, "options.local"), "blend") && stat_of(solver, "iterations") < 35));
        for (int64_t e = 0; e < list.value_count; e++)
            list.values[e] *= 2;
        if (n > 0)
            CHECK_DONE(solver, hybrid_update_values(solver, 0, list.values));
        check_solution(solver, n, problem_load(&problem), problem_direct(&problem), 2);
        hybrid_destroy(&solver);
    }
}

static void bad_elements_are_refused(void)
{
    struct element_list list = {2,
                                (int32_t[]){0, 2, 4},
                                (int32_t[]){0, 1, 1, 3},
                                (int64_t[]){5, 6, 7},
                                8,
                                (double[]){2, -1, -1, 1, 1, -1, INFINITY, 1}};
    hybrid_solver *solver = new_solver("");
    CHECK_CALL(solver, add_elements(solver, 3, &list, 0), HYBRID_BAD_INPUT, "entry 3 of unknowns");
    list.unknowns[3] = 2;
    CHECK_CALL(solver, add_elements(solver, 3, &list, 0), HYBRID_BAD_INPUT, "element 1");
    list.values[6] = -1;
    CHECK_DONE(solver, add_elements(solver, 3, &list, 0));
    check_solution(solver, 3, (double[]){0, 0, 1}, (double[]){1, 2, 3}, 1);
    hybrid_destroy(&solver);
}

enum flaw { NO_FLAW, SHORT_LIST, UNKNOWN_LABEL, WRONG_ORDER, SAME_LABEL };

static int32_t row_of(const struct neumann_matrix *a, int32_t unknown)
{
    int32_t r = a->n - 1;
    while (r >= 0 && a->unknowns[r] != unknown)
        r--;
    return r;
}

/* Subdomain s has the label 10 s. The flaw is in the first subdomain's first list. */
static hybrid_status add_by_neighbours(hybrid_solver *solver, const struct problem *problem, int32_t s, enum flaw flaw)
{
    const struct neumann_matrix *a = &problem->subdomains[s];
    int32_t neighbours[8], starts[9] = {0}, *shared = TAKE(test_pool, 8 * (int64_t)a->n, int32_t), count = 0;
    CHECK(shared);
    for (int32_t t = 0; t < problem->count; t++) {
        int32_t at = starts[count];
        for (int32_t u = 0; u < problem->size && t != s; u++)
            if (row_of(a, u) >= 0 && row_of(&problem->subdomains[t], u) >= 0)
                shared[at++] = row_of(a, u);
        if (at > starts[count]) {
            neighbours[count] = 10 * t + (flaw == UNKNOWN_LABEL && s + count == 0);
            starts[count + 1] = at - (flaw == SHORT_LIST && s + count == 0);
            count++;
        }
    }
    for (int32_t i = 0, j = starts[1] - 1; flaw == WRONG_ORDER && s == 0 && i < j; i++, j--) {
        const int32_t swapped = shared[i];
        shared[i] = shared[j];
        shared[j] = swapped;
    }
    const int32_t label = flaw == SAME_LABEL && s == 0 ? 50 : 10 * s;
    return hybrid_add_with_neighbours(solver, label, a->n, a->starts, a->columns, a->values, count, neighbours, starts,
                                      shared, 0);
}

static void neighbour_lists_stand_for_ids(void)
{
    const char *const words[] = {"", "in return", "none has that label", "same order", "two subdomains have the label"};
    struct bricks bricks = diffusion;
    bricks.shuffle = 3;
    const struct problem problem = problem_of_bricks(&bricks);
    for (enum flaw flaw = NO_FLAW; flaw <= SAME_LABEL; flaw++) {
        hybrid_solver *solver = new_solver("");
        for (int32_t s = 0; s < problem.count; s++)
            if (problem_holds(&problem, s))
                CHECK_DONE(solver, add_by_neighbours(solver, &problem, s, flaw));
        double *x = NULL;
        CHECK_CALL(solver, problem_solve(&problem, solver, &x), flaw ? HYBRID_BAD_INPUT : HYBRID_OK, words[flaw]);
        check_same_message(solver);
        CHECK(flaw || relative_error(problem.size, x, problem_direct(&problem)) < 1e-7);
        CHECK(flaw || is(hybrid_get_text(solver, "options.method"), "schur"));
        hybrid_destroy(&solver);
    }
}

static void auto_moves_on_from_an_indefinite_matrix(void)
{
    struct bricks bricks = diffusion;
    bricks.contrast = 1;
    const struct problem problem = problem_of_bricks(&bricks);
    for (const struct neumann_matrix *a = problem.subdomains; a < problem.subdomains + problem.count; a++)
        for (int32_t r = 0; r < a->n; r++)
            for (int32_t e = a->starts[r]; e < a->starts[r + 1]; e++)
                a->values[e] *= a->columns[e] == r ? 0.7 : 1;
    for (int named = 0; named < 2; named++) {
        hybrid_solver *solver = problem_solver(&problem, named ? "--method schur" : "");
        double *x = NULL;
        CHECK_DONE(solver, problem_solve(&problem, solver, &x));
        CHECK(problem_residual(&problem, x) < 1e-8);
        CHECK(is(hybrid_get_text(solver, "options.method"), named ? "schur" : "direct"));
        CHECK(strstr(hybrid_get_text(solver, "reason"), named ? "taken as indefinite" : "schur gave way"));
        hybrid_destroy(&solver);
    }
    problem_refused(&problem, "--matrix spd --method auto", HYBRID_SINGULAR, "definite");
}

/* A chain of springs in each form, through set-up and solve. */
static hybrid_status solve_chain(void *form)
{
    const int32_t rank = test_ctx->rank, last = test_ctx->size - 1;
    const int64_t u = 2 * (int64_t)rank, ids[] = {u, u + 1, u + 2};
    const double springs[] = {2, -1, -1, 2, 2, -1, -1, 2};
    double x[3];
    hybrid_solver *solver = NULL;
    hybrid_status status = hybrid_create(MPI_COMM_WORLD, &solver);
    if (status != HYBRID_OK)
        return status;
    hybrid_set_options(solver, "--threads 1 --subdomains 4 --coarse sampled");
    if (*(int *)form == 0)
        hybrid_add_rows(solver, 2, ids, (int32_t[]){0, 2 + (rank > 0), 4 + (rank > 0) + (rank < last)},
                        (int64_t[]){u - 1, u + 1, u, u, u + 1, u + 2} + (rank == 0),
                        (double[]){-1, -1, 2, -1, 2, -1} + (rank == 0), 0);
    else if (*(int *)form == 1)
        hybrid_add_elements(solver, 3, ids, 2, (int32_t[]){0, 2, 4}, (int32_t[]){0, 1, 1, 2}, springs, 0);
    else
        hybrid_add_with_neighbours(solver, rank, 3, (int32_t[]){0, 2, 6, 8}, (int32_t[]){0, 1, 0, 1, 1, 2, 1, 2},
                                   springs, (rank > 0) + (rank < last), (int32_t[]){rank - 1, rank + 1} + (rank == 0),
                                   (int32_t[]){0, 1, 2}, (int32_t[]){0, 2} + (rank == 0), 0);
    status = hybrid_solve(solver, 1, (double[]){1, 1, 1}, x);
    hybrid_destroy(&solver);
    return status;
}

static void allocations_may_fail(void)
{
    for (int form = 0; form < 3; form++)
        check_allocation_failures(solve_chain, &form, test_ctx->size / 2, test_ctx->size == 1 ? 1 : 7);
}

TEST_MAIN(rows_may_be_spread_in_any_way, bad_rows_are_refused, elements_are_grouped_into_neumann_matrices,
          bad_elements_are_refused, neighbour_lists_stand_for_ids, auto_moves_on_from_an_indefinite_matrix,
          allocations_may_fail)
