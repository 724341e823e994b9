/* hybrid_precondition and --transposed for every method, against the assembled matrix. Ranks: 1 2 3 */
#include "support/flows.h"
#include "support/grid_matrix.h"
#include "support/problem_solver.h"
#include "support/whole_matrix.h"

#include <cblas.h>
#include <math.h>

static double dot(int32_t n, const double *x, const double *y)
{
    return cblas_ddot(n, x, 1, y, 1);
}

/* Each subdomain is one dense element. */
static hybrid_solver *solver_for(const struct problem *problem, const char *options)
{
    test_note("%s", options);
    const bool elements = strstr(options, "element") != NULL;
    hybrid_solver *solver = problem_solver(elements ? &(struct problem){0} : problem, "--shared-rhs same --threads 1");
    for (int32_t i = 0; i < problem->count && elements; i++) {
        const struct neumann_matrix *s = &problem->subdomains[i];
        double *dense = ZEROS(test_pool, s->n * s->n, double);
        int32_t *unknowns = TAKE(test_pool, s->n, int32_t);
        for (int32_t r = 0; r < s->n; r++)
            for (int32_t e = s->starts[unknowns[r] = r]; e < s->starts[r + 1]; e++)
                dense[r * s->n + s->columns[e]] += s->values[e];
        if (problem_holds(problem, i))
            hybrid_add_elements(solver, s->n, problem_ids(problem, i), 1, (int32_t[]){0, s->n}, unknowns, dense, 0);
    }
    CHECK_DONE(solver, hybrid_set_options(solver, options));
    return solver;
}

static double *apply(const struct problem *problem, hybrid_solver *solver, const double *r)
{
    double *z = TAKE(test_pool, problem_length(problem), double);
    CHECK_DONE(solver, hybrid_precondition(solver, 1, problem_local(problem, r), z));
    return problem_whole(problem, z);
}

static void check_linear(const struct problem *problem, hybrid_solver *solver)
{
    const int32_t n = problem->size, length = problem_length(problem);
    double *u = random_block(n, 1), *v = random_block(n, 2), *r = TAKE(test_pool, 4 * length, double);
    memcpy(r, problem_local(problem, u), (size_t)length * sizeof *r);
    memcpy(r + length, problem_local(problem, v), (size_t)length * sizeof *r);
    double *z = r + 2 * length;
    CHECK_DONE(solver, hybrid_precondition(solver, 2, r, z));
    double *combined = problem_whole(problem, z);
    cblas_daxpy(n, -0.3, problem_whole(problem, z + length), 1, combined, 1);
    cblas_daxpy(n, -0.3, v, 1, u, 1);
    CHECK_RANGE(relative_gap(n, apply(problem, solver, u), combined), 0, 1e-9);
}

/* u . M v, and v . M u with the other options */
static void check_adjoint(const struct problem *problem, hybrid_solver *solver, const char *options)
{
    const double *u = random_block(problem->size, 3), *v = random_block(problem->size, 4),
                 *z = apply(problem, solver, v);
    CHECK_DONE(solver, hybrid_set_options(solver, options));
    const double size = sqrt(dot(problem->size, z, z) * dot(problem->size, u, u));
    CHECK_NEAR(dot(problem->size, v, apply(problem, solver, u)), dot(problem->size, u, z), 1e-9 * size);
}

/* The textbook's, which tolerates no change in M. */
static int plain_cg(const struct problem *problem, hybrid_solver *solver)
{
    const int32_t n = problem->size;
    const struct csr k = problem_matrix(problem);
    double *r = problem_load(problem), *x = ZEROS(test_pool, n, double), *p = ZEROS(test_pool, n, double), rho = 1;
    int iterations = 0;
    for (const double first = dot(n, r, r); dot(n, r, r) > 1e-18 * first; iterations++) {
        const double *z = apply(problem, solver, r), next = dot(n, r, z);
        CHECK(next > 0 && iterations < 200);
        cblas_dscal(n, next / rho, p, 1);
        cblas_daxpy(n, 1, z, 1, p, 1);
        rho = next;
        const double *q = product_with(&k, 1, p), alpha = rho / dot(n, p, q);
        cblas_daxpy(n, alpha, p, 1, x, 1);
        cblas_daxpy(n, -alpha, q, 1, r, 1);
    }
    CHECK_RANGE(problem_residual(problem, x), 0, 1e-8);
    return iterations;
}

static void definite_for_every_method(void)
{
    const struct {
        const char *options;
        int iterations;
    } cases[] = {{"", 20},
                 {"--method schur --correction additive", 30},
                 {"--method schur --local nn --krylov gmres", 20},
                 {"--method schwarz", 30},
                 {"--method lagrange", 80},
                 {"--method direct", 1},
                 {"--method multigrid", 30},
                 {"--method ilu --krylov gmres", 40},
                 {"--method element", 40},
                 {"--method element --sweep lu-one-pass", 1},
                 {"--method spike --subdomains 3", 1},
                 {"--method cimmino --subdomains 2", 1},
                 {"--method abcd --subdomains 2", 1}};
    const struct problem problem =
        problem_of_bricks(&(struct bricks){{9, 4, 2}, {3, 2, 1}, .layer = 1, .contrast = 30});
    for (int c = 0; c < LENGTH(cases); c++) {
        hybrid_solver *solver = solver_for(&problem, cases[c].options);
        check_linear(&problem, solver);
        check_adjoint(&problem, solver, "");
        CHECK_RANGE(plain_cg(&problem, solver), 1, cases[c].iterations);
        CHECK(stat_of(solver, "setups") == 1 && is(hybrid_get_text(solver, "status"), ""));
        hybrid_destroy(&solver);
    }
}

static void singular_and_penalized(void)
{
    struct problem problem = problem_of_bricks(&(struct bricks){{9, 4, 2}, {3, 2, 1}, .floating = true});
    problem_load_for(&problem, random_block(problem.size, 5));
    hybrid_solver *solver = solver_for(&problem, "");
    CHECK_RANGE(plain_cg(&problem, solver), 1, 20);

    struct neumann_matrix *s = problem.subdomains;
    for (int32_t e = 0; e < s->starts[1]; e++)
        s->values[e] = s->columns[e] == 0 ? 1e30 : s->values[e];
    problem_update(&problem, solver);
    check_adjoint(&problem, solver, "");
    CHECK_RANGE(plain_cg(&problem, solver), 1, 20);
    hybrid_destroy(&solver);
}

/* One vector takes a short cut under multigrid, and two do not. Every seventh row has an imposed value. */
static void rows_with_penalties_under_multigrid(void)
{
    const struct csr a = five_point_matrix(40, 1);
    for (int32_t i = 0; i < a.rows; i += 7)
        a.value[csr_find(&a, i, i)] = 1e30;
    struct dealt dealt;
    CHECK_OK(deal_rows(&a, "--method multigrid", 0, NULL, &dealt));
    const int64_t n = dealt.count;
    double *r = random_block(2 * n, 9), *z = TAKE(test_pool, 2 * n, double);
    for (int32_t i = 0; i < n; i++)
        r[i] *= dealt.rows[i] % 7 == 0 ? 1e30 : 1;
    CHECK_DONE(dealt.solver, hybrid_precondition(dealt.solver, 2, r, z));
    CHECK_DONE(dealt.solver, hybrid_precondition(dealt.solver, 1, r, r));
    for (int32_t i = 0; i < n; i++)
        CHECK_NEAR(r[i], z[i], 1e-12);
    hybrid_destroy(&dealt.solver);
}

/* A shift makes the matrix indefinite, and leaves its diagonal positive. */
static void the_plan_is_tried_first(void)
{
    struct problem problem = problem_of_bricks(&(struct bricks){{12, 4, 4}, .parts = {4, 2, 2}});
    for (struct neumann_matrix *s = problem.subdomains; s < problem.subdomains + problem.count; s++)
        for (int32_t r = 0; r < s->n; r++)
            for (int32_t e = s->starts[r]; e < s->starts[r + 1]; e++)
                s->values[e] *= s->columns[e] == r ? 0.97 : 1;
    hybrid_solver *solver = solver_for(&problem, "");
    const double *z = apply(&problem, solver, problem_load(&problem));
    CHECK(strstr(hybrid_get_text(solver, "reason"), "gave way"));
    CHECK(!strstr(hybrid_get_text(solver, "report"), "\"seconds\": 0, \"outcome\""));
    CHECK_RANGE(problem_residual(&problem, z), 0, 1e-9);
    hybrid_destroy(&solver);
}

static struct csr transposed(const struct csr *a)
{
    struct csr t;
    CHECK_OK(csr_transpose(test_pool, a, &t));
    return t;
}

/* Solves with K and K^T in turn, each against LAPACK. The second may take half as many iterations again. */
static void check_transposed(const struct problem *problem, const char *options)
{
    const struct csr k = problem_matrix(problem), t = transposed(&k);
    const double *b = random_block(problem->size, 6), *exact[] = {lapack_solution(&k, 1, b), lapack_solution(&t, 1, b)};
    double *x = TAKE(test_pool, problem_length(problem), double), iterations[2];
    hybrid_solver *solver = solver_for(problem, options);
    CHECK_DONE(solver, hybrid_set_options(solver, "--tol 1e-10"));
    for (int turn = 0; turn < 4; turn++) {
        CHECK_DONE(solver, hybrid_set_options(solver, turn % 2 ? "--transposed yes" : "--transposed no"));
        CHECK_DONE(solver, hybrid_solve(solver, 1, problem_local(problem, b), x));
        CHECK_RANGE(relative_gap(k.rows, problem_whole(problem, x), exact[turn % 2]), 0, 1e-7);
        iterations[turn % 2] = stat_of(solver, "iterations");
    }
    CHECK_RANGE(iterations[1], 0, 1.5 * iterations[0] + 2);
    check_linear(problem, solver);
    check_adjoint(problem, solver, "--transposed no");
    CHECK(stat_of(solver, "setups") == 1);
    hybrid_destroy(&solver);
}

static void transposed_for_every_method(void)
{
    const char *const options[] = {"--method direct",
                                   "--method ilu",
                                   "--method ilu --matching on --ordering rcm",
                                   "--method schur",
                                   "--method schur --interior mumps --coarse unity --coarse-solver sparse-centralized",
                                   "--method schur --subdomains 1",
                                   "--method schur --coarse unity --coarse-solver dense --correction additive",
                                   "--method schur --coarse unity --coarse-solver dense-distributed --coarse-ranks 3",
                                   "--method schwarz --krylov bicgstab",
                                   "--method lagrange",
                                   "--method element",
                                   "--method element --sweep lu-one-pass --node-size 3",
                                   "--method element --sweep gauss-seidel",
                                   "--method spike --subdomains 5 --spike exact",
                                   "--method spike --subdomains 5 --spike truncated --tip-size 6 --matching on",
                                   "--method cimmino --subdomains 3 --block-overlap 0.1",
                                   "--method cimmino --subdomains 2 --blocks columns",
                                   "--method abcd --subdomains 3",
                                   "--method abcd --subdomains 2 --blocks columns",
                                   "--method abcd --subdomains 3 --coarsening 1"};
    const struct problem problem = problem_of_bricks(&(struct bricks){{9, 4, 2}, {3, 2, 1}, .wind = 2});
    for (int o = 0; o < LENGTH(options); o++)
        check_transposed(&problem, options[o]);
}

/* Three subdomains, which each have all unknowns and the entries of a third of the rows. */
static struct problem problem_of_matrix(const struct csr *a)
{
    enum { PARTS = 3 };
    struct neumann_matrix *s = TAKE(test_pool, PARTS, struct neumann_matrix);
    for (int p = 0; p < PARTS; p++) {
        const int32_t n = a->rows, first = a->start[n * p / PARTS], end = a->start[n * (p + 1) / PARTS];
        s[p] = (struct neumann_matrix){
            n,       TAKE(test_pool, n, int32_t), ZEROS(test_pool, n + 1, int32_t), a->column + first, a->value + first,
            sines(n)};
        for (int32_t i = 0; i < n; i++) {
            s[p].unknowns[i] = i;
            s[p].starts[i + 1] = MIN(MAX(a->start[i + 1], first), end) - first;
        }
    }
    return (struct problem){a->rows, PARTS, .subdomains = s};
}

/* With wind, the rows of the pressures also change sign. Without, the matrix is symmetric, and M still is not. */
static void transposed_flows(void)
{
    for (int wind = 0; wind <= 10; wind += 10) {
        const struct flow flow = flow_create((struct flow_case){TAYLOR_HOOD, 6, .wind = wind});
        for (int32_t e = flow.matrix.start[flow.velocities]; e < csr_entries(&flow.matrix) && wind > 0; e++)
            flow.matrix.value[e] *= -1;
        const struct problem problem = problem_of_matrix(&flow.matrix);
        check_transposed(&problem, "--method saddle");
        check_transposed(&problem, "--method spike --subdomains 3 --spike truncated");
    }
}

/* A Laplacian with a multiplier for the mean, whose rows are scaled. */
static void transposed_multigrid(void)
{
    const struct csr a = five_point_matrix(24, 1);
    const int32_t n = a.rows;
    const double *random = random_block(n, 8);
    struct triplets entries;
    struct csr bordered;
    CHECK_OK(triplets_create(test_pool, csr_entries(&a) + 2 * n, &entries));
    for (int32_t i = 0; i < n; i++) {
        for (int32_t e = a.start[i]; e < a.start[i + 1]; e++)
            triplets_add(&entries, i, a.column[e], (2 + random[i]) * a.value[e]);
        triplets_add(&entries, i, n, 2 + random[i]);
        triplets_add(&entries, n, i, 1);
    }
    CHECK_OK(csr_from_triplets(test_pool, n + 1, n + 1, false, &entries, NULL, &bordered));
    const struct problem problem = problem_of_matrix(&bordered);
    check_transposed(&problem, "--method multigrid");
}

/* Pieces that are cut entry by entry from an elastic body have indefinite Robin problems. */
static void definite_under_lagrange_on_assembled_rows(void)
{
    const struct problem problem = problem_of_bricks(&(struct bricks){{6, 2, 2}, {1, 1, 1}, .poisson = 0.45});
    hybrid_solver *solver = problem_solver(&problem, "--method lagrange --subdomains 3");
    CHECK_RANGE(plain_cg(&problem, solver), 1, 2);
    hybrid_destroy(&solver);
}

/* Rows of the identity whose columns stay make even a symmetric operator's matrix differ from its transpose. */
static void transposed_rows_with_dirichlet_values(void)
{
    const char *const options[] = {"--method direct", "--method ilu", "--subdomains 4",
                                   "--method lagrange --subdomains 3", "--method spike"};
    for (int c = 0; c < 2 * LENGTH(options); c++) {
        const struct csr a = grid_matrix((struct grid_shape){MATRIX_GENERAL, 6, 5, 3, false});
        struct csr k = c % 2 ? five_point_matrix(9, 1) : a;
        for (int32_t e = 0, row = 0; row < 9; row += ++e == k.start[row + 1])
            k.value[e] = k.column[e] == row;
        const struct csr t = transposed(&k);
        const double *b = sines(k.rows);
        double *x = ZEROS(test_pool, k.rows, double);
        struct dealt dealt;
        test_note("%s, case %d", options[c / 2], c);
        CHECK_OK(deal_rows(&k, options[c / 2], 0, NULL, &dealt));
        CHECK_DONE(dealt.solver, hybrid_set_options(dealt.solver, "--transposed yes --tol 1e-11"));
        CHECK_DONE(dealt.solver, solve_dealt(&dealt, 1, b, x));
        CHECK_RANGE(relative_gap(k.rows, x, lapack_solution(&t, 1, b)), 0, 1e-8);
        hybrid_destroy(&dealt.solver);
    }
}

/* Imposed values keep their columns, and the last row and column are empty. */
static void exact_factors_give_the_inverse(void)
{
    const struct csr k = five_point_matrix(9, 1);
    const int32_t last = k.rows - 1;
    for (int32_t i = 0; i < k.rows; i++)
        for (int32_t e = k.start[i]; e < k.start[i + 1]; e++)
            k.value[e] = i == last || k.column[e] == last ? 0 : i < 9 ? k.column[e] == i : k.value[e];
    const struct problem problem = problem_of_matrix(&k);
    const double *r = sines(k.rows);
    hybrid_solver *solver = solver_for(&problem, "--method direct");
    const double *z = apply(&problem, solver, r);
    CHECK_RANGE(relative_gap(last, product_with(&k, 1, z), r), 0, 1e-12);
    CHECK(z[last] == r[last]);
    check_adjoint(&problem, solver, "--transposed yes");
    hybrid_destroy(&solver);
}

/* x_last = 2 x_0 + 5 */
static void check_constraints(const char *options)
{
    const struct problem problem = problem_of_bricks(&(struct bricks){{6, 2, 2}, {3, 1, 1}, .wind = 2});
    const struct csr k = problem_matrix(&problem), t = transposed(&k);
    const int32_t last = problem.size - 1;
    hybrid_solver *solver = solver_for(&problem, options);
    CHECK_DONE(solver, hybrid_set_constraints(solver, 1, (int64_t[]){last}, (int32_t[]){0, 1}, (int64_t[]){0},
                                              (double[]){2}, (double[]){5}, 0));
    check_linear(&problem, solver);
    check_adjoint(&problem, solver, "--transposed yes");
    const double *b = random_block(problem.size, 7), *z = apply(&problem, solver, b);
    CHECK_NEAR(z[last], 2 * z[0], 1e-12);

    double *local = TAKE(test_pool, problem_length(&problem), double);
    CHECK_DONE(solver, hybrid_solve(solver, 1, problem_local(&problem, b), local));
    const double *x = problem_whole(&problem, local), *y = product_with(&t, 1, x);
    CHECK_NEAR(x[last], 2 * x[0] + 5, 1e-12);
    CHECK_NEAR(y[0] + 2 * y[last], b[0] + 2 * b[last], 1e-9);
    CHECK_RANGE(relative_gap(last - 1, y + 1, b + 1), 0, 1e-9);
    hybrid_destroy(&solver);
}

static void constraints(void)
{
    check_constraints("--method direct");
    check_constraints("--method schur --tol 1e-12");
}

static void refusals(void)
{
    const struct csr a = random_matrix(12, 8, 3, 1);
    struct dealt dealt;
    double r[12] = {0}, z[12] = {0};
    CHECK_OK(deal_rows(&a, "--transposed yes", 0, NULL, &dealt));
    CHECK_CALL(dealt.solver, hybrid_precondition(dealt.solver, 1, r, z), HYBRID_BAD_INPUT, "rectangular");
    CHECK_CALL(dealt.solver, solve_dealt(&dealt, 1, r, z), HYBRID_BAD_INPUT, "--transposed needs a square");
    CHECK_CALL(dealt.solver, hybrid_precondition(dealt.solver, 0, r, z), HYBRID_BAD_INPUT, "at least 1");
    r[0] = test_ctx->rank == test_ctx->size - 1 ? NAN : 0;
    CHECK_CALL(dealt.solver, hybrid_precondition(dealt.solver, 1, r, z), HYBRID_BAD_INPUT, "of r is NaN");
    hybrid_destroy(&dealt.solver);
}

TEST_MAIN(definite_for_every_method, definite_under_lagrange_on_assembled_rows, singular_and_penalized,
          rows_with_penalties_under_multigrid, the_plan_is_tried_first, transposed_for_every_method, transposed_flows,
          transposed_multigrid, transposed_rows_with_dirichlet_values, exact_factors_give_the_inverse, constraints,
          refusals)
