/* Schur complements, preconditioners and coarse matrices as dense matrices, against exact values.
 * Ranks: 1 2 3 */
#include "base/random.h"
#include "coarse/galerkin.h"
#include "schur/elimination.h"
#include "schur/two_level.h"
#include "support/problem_system.h"

#include <lapacke.h>
#include <math.h>

struct bench {
    struct system *system;
    struct elimination *elimination;
    struct two_level *solver;
    struct numbering rows;
    int32_t n;
    double *s, *m;
};

/* As at the start of a solve, so that deflation keeps its short form on these arbitrary vectors. */
static void precondition_afresh(void *state, int k, const double *r, double *z)
{
    ((struct two_level *)state)->applications = 0;
    two_level_precondition(state, k, r, z);
}

static struct bench open_bench(const struct problem *problem, const char *options)
{
    struct bench b = {0};
    set_test_options(options);
    if (test_plan.precond.precision == PRECISION_AUTO)
        test_plan.precond.precision = PRECISION_DOUBLE;
    b.system = problem_system(problem);
    CHECK_OK(elimination_create(b.system, NULL, &test_plan, &b.elimination));
    CHECK_OK(two_level_create(&b.elimination->op, &test_plan, &b.solver));
    CHECK_OK(elimination_reserve(b.elimination, 1));
    CHECK_OK(two_level_reserve(b.solver, 1));
    b.rows = number_rows(problem, &b.system->layout, b.elimination->interface.space);
    b.n = b.rows.size;
    b.s = dense_operator(&b.rows, (struct linear_operator){two_level_multiply, b.solver});
    b.m = dense_operator(&b.rows, (struct linear_operator){precondition_afresh, b.solver});
    return b;
}

static void close_bench(struct bench *b)
{
    two_level_release(b->solver);
    elimination_release(b->elimination);
    system_release(b->system);
}

static double *product(int32_t n, const double *a, const double *b)
{
    double *c = ZEROS(test_pool, n * n, double);
    for (int32_t i = 0; i < n; i++)
        for (int32_t l = 0; l < n; l++)
            for (int32_t j = 0; j < n; j++)
                c[i * n + j] += a[i * n + l] * b[l * n + j];
    return c;
}

/* The symmetric form of a deflated preconditioner, M + M_0 - M S M_0 = M (I - S M_0) + M_0. */
static double *symmetric_form(const struct bench *b, const double *coarse)
{
    double *m = product(b->n, coarse, product(b->n, b->s, b->m));
    for (int32_t e = 0; e < b->n * b->n; e++)
        m[e] = b->m[e] + coarse[e] - m[e];
    return m;
}

static void coarse_part(void *state, int k, const double *r, double *z)
{
    const struct two_level *solver = state;
    vector_zero(&solver->op->d->space, k, z);
    correction_add(&solver->correction, k, r, z);
}

static double *coarse_operator(const struct bench *b)
{
    return dense_operator(&b->rows, (struct linear_operator){coarse_part, b->solver});
}

static void check_local_complement(const struct problem *problem, const struct bench *b, int32_t subdomain, int32_t n,
                                   const double *expected)
{
    int32_t here = 0;
    for (int32_t i = 0; i < subdomain; i++)
        here += problem_holds(problem, i);
    if (!problem_holds(problem, subdomain))
        return;
    double *s = TAKE(test_pool, n * dense_stride(n), double);
    const struct unassembled_operator *op = &b->elimination->op;
    CHECK_OK(op->dense(op->state, here, test_pool, s));
    for (int32_t e = 0; e < n * n; e++)
        CHECK_NEAR(s[e / n * dense_stride(n) + e % n], expected[e], 1e-14);
}

static const char *const interiors[] = {"--coarse none --interior dense", "--coarse none --interior mumps"};

static void tridiagonal_complements(void)
{
    static const int32_t unknowns[] = {0, 1, 2, 3, 4};
    static const double bands[2][3] = {{-1, 2, -1}, {-1, 3, -2}}, tie[] = {2, 0.5, 0.5, 2};
    static const double expected[2][4] = {{2, -1, -1, 5.0 / 4}, {3, -2, -1, 31.0 / 15}};
    for (int turn = 0; turn < 4; turn++) {
        double matrix[25] = {0};
        for (int i = 0; i < 5; i++)
            for (int j = MAX(i - 1, 0); j <= MIN(i + 1, 4); j++)
                matrix[5 * i + j] = bands[turn / 2][j - i + 1];
        struct neumann_matrix subdomains[] = {local_of_dense(5, unknowns, matrix), local_of_dense(2, unknowns, tie)};
        const struct problem problem = {.size = 5, .count = 2, .subdomains = subdomains};
        struct bench b = open_bench(&problem, interiors[turn % 2]);
        check_local_complement(&problem, &b, 0, 2, expected[turn / 2]);
        close_bench(&b);
    }
}

static double *condensed(const struct problem *problem, const struct bench *b, const double **load)
{
    const struct numbering all = number_rows(problem, &b->system->layout, b->system->layout.space);
    double *g = TAKE(test_pool, b->rows.space.n, double);
    *load = scatter_rows(&all, problem_load(problem));
    elimination_condense(b->elimination, 1, *load, g);
    return gather_rows(&b->rows, g);
}

static void strip(void)
{
    const struct problem problem = problem_of_strip();
    CHECK_NEAR(relative_error(6, problem_direct(&problem), (double[]){2.5, 2.5, 4, 4, 4.5, 4.5}), 0, 1e-14);
    for (int turn = 0; turn < 2; turn++) {
        struct bench b = open_bench(&problem, interiors[turn]);
        check_local_complement(&problem, &b, 0, 2, (double[]){8.0 / 15, -17.0 / 60, -17.0 / 60, 8.0 / 15});
        check_local_complement(&problem, &b, 1, 2, (double[]){0.4, -0.4, -0.4, 0.4});
        const double *load = NULL;
        CHECK_NEAR(relative_error(2, condensed(&problem, &b, &load), (double[]){1, 1}), 0, 1e-14);
        close_bench(&b);
    }
}

static void count_up(void *state, struct visit visit, const double *in, double *out)
{
    (void)state, (void)visit, (void)in;
    for (int r = 0; r < 4; r++)
        out[r] = r;
}

static void seven_unknowns(void)
{
    static const double s[] = {66, -3, -30, -3, -3, 77, -27, -16, -30, -27, 126, -27, -3, -16, -27, 77},
                        g[] = {30, 31, 42, 31};
    const struct problem problem = problem_of_seven_unknowns();
    struct bench b = open_bench(&problem, "--coarse none");
    const double *load = NULL, *reduced = condensed(&problem, &b, &load);
    for (int e = 0; e < 16; e++) {
        CHECK_NEAR(12 * b.s[e], s[e], 1e-12);
        CHECK_NEAR(12 * reduced[e % 4], g[e % 4], 1e-12);
    }
    const struct numbering all = number_rows(&problem, &b.system->layout, b.system->layout.space);
    double y[7], norm = 0;
    subdomain_apply(&b.system->whole, count_up, NULL, true, 1, NULL, y);
    CHECK(relative_error(7, gather_rows(&all, y), (double[]){2, 1, 3, 6, 2, 3, 1}) == 0);
    CHECK_OK(vector_norms(&all.space, 1, y, &norm));
    CHECK(norm == 8);
    close_bench(&b);
}

static struct problem boxes(double contrast)
{
    return problem_of_bricks(&(struct bricks){{4, 4, 4}, {2, 2, 2}, .seed = 3, .contrast = contrast, .shuffle = 5});
}

/* After back-substitution from any interface values, b - K x is g - S x there and zero inside. */
static void residual_lives_on_the_interface(void)
{
    const struct problem problem = boxes(10);
    struct bench b = open_bench(&problem, "--coarse none");
    const struct space *space = &b.system->layout.space;
    const double *load = NULL, *g = condensed(&problem, &b, &load);
    double *x = TAKE(test_pool, space->n, double), *kx = TAKE(test_pool, space->n, double),
           *sx = TAKE(test_pool, space->n, double);
    for (int32_t u = 0; u < b.rows.space.n; u++)
        x[u] = random_signed((uint64_t)b.system->layout.ids[u]);
    CHECK_OK(elimination_expand(b.elimination, 1, load, x));
    system_multiply_given(b.system, false, 1, x, kx);
    two_level_multiply(b.solver, 1, x, sx);
    for (int32_t u = 0; u < space->n; u++)
        CHECK_NEAR(load[u] - kx[u], u < b.rows.space.n ? g[b.rows.place[u]] - sx[u] : 0, 1e-12);
    close_bench(&b);
}

static void two_subdomains(void)
{
    struct problem problem =
        problem_of_bricks(&(struct bricks){{4, 3, 2}, {2, 1, 1}, .layer = 1, .contrast = 100, .floating = true});
    for (int i = 0; i < 2; i++) /* mirror images, neither floating */
        for (int32_t r = 0; r < problem.subdomains[i].n; r++)
            for (int32_t e = problem.subdomains[i].starts[r]; e < problem.subdomains[i].starts[r + 1]; e++)
                problem.subdomains[i].values[e] += problem.subdomains[i].columns[e] == r;
    for (int factor = 1; factor <= 2; factor++) {
        struct bench b = open_bench(&problem, factor == 1 ? "--coarse none --local nn" : "--coarse none --local as");
        const double *ms = product(b.n, b.m, b.s);
        for (int32_t e = 0; e < b.n * b.n; e++)
            CHECK_NEAR(ms[e], e % (b.n + 1) == 0 ? factor : 0, 1e-12);
        close_bench(&b);
    }
}

/* The first GenEO vector of a floating subdomain is D_i 1, so it gives the coarse space of the partition of unity. */
static void floating_subdomains(void)
{
    struct problem problem = problem_of_bricks(&(struct bricks){{8, 5, 5}, {4, 1, 1}, .seed = 1, .contrast = 10});
    struct bench unity = open_bench(&problem, "--coarse unity"), geneo = open_bench(&problem, "--coarse-vectors 1");
    for (int32_t i = 0; i < unity.system->count; i++) {
        const double *a = unity.solver->builder.bases[i].vectors, *b = geneo.solver->builder.bases[i].vectors;
        for (int32_t r = 0; r < unity.elimination->interface.parts[i].n && unity.system->whole.first + i > 0; r++)
            CHECK_NEAR(a[r] / a[0], b[r] / b[0], 1e-3);
    }
    close_bench(&unity);
    close_bench(&geneo);
}

static int32_t rank_of_matrix(int32_t n, const double *a)
{
    double *values = TAKE(test_pool, n, double);
    CHECK(LAPACKE_dsyev(LAPACK_COL_MAJOR, 'N', 'L', n, COPY(test_pool, a, n * n, double), n, values) == 0);
    int32_t rank = 0;
    for (int32_t i = 0; i < n; i++)
        rank += values[i] > 1e-9 * values[n - 1];
    return rank;
}

/* M_0 S is a projection only if E = V^T S V. With equal weights the checkerboard combination of V vanishes. */
static void coarse_matrices(void)
{
    const struct problem problem = boxes(100);
    const char *options[] = {"--coarse unity --weights multiplicity",
                             "--coarse unity --weights multiplicity --coarse-solver sparse-centralized",
                             "--coarse-vectors 2"};
    for (int turn = 0; turn < LENGTH(options); turn++) {
        struct bench b = open_bench(&problem, options[turn]);
        const double *coarse = coarse_operator(&b);
        CHECK_NEAR(relative_error(b.n * b.n, product(b.n, coarse, product(b.n, b.s, coarse)), coarse), 0, 1e-10);
        CHECK(rank_of_matrix(b.n, coarse) == (turn < 2 ? 7 : 16));
        close_bench(&b);
    }
}

static void chain_is_pentadiagonal(void)
{
    const struct problem problem =
        problem_of_bricks(&(struct bricks){{16, 1, 1}, {8, 1, 1}, .seed = 1, .contrast = 10});
    struct bench b = open_bench(&problem, "--coarse unity");
    struct coarse_matrix e;
    const struct galerkin_request request = {&b.elimination->op, &b.solver->workers, b.solver->builder.bases,
                                             .shift = 0};
    CHECK_OK(galerkin_matrix(test_pool, test_pool, &request, &e, &(struct av_blocks){0}));
    double dense[8][8] = {0};
    for (int32_t r = 0; r < e.local.rows; r++)
        for (int32_t at = e.local.start[r]; at < e.local.start[r + 1]; at++)
            dense[e.global[r]][e.global[e.local.column[at]]] = e.local.value[at];
    MPI_Allreduce(MPI_IN_PLACE, dense, 64, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    for (int i = 0; i < 8; i++) {
        CHECK_NEAR(dense[i][i], 1, 1e-14);
        for (int j = 0; j < i; j++)
            CHECK(i - j <= 2 ? i - j == 1 || dense[i][j] < 0 : dense[i][j] == 0);
    }
    close_bench(&b);
}

/* One coarse solve does what the symmetric form does on the residuals of a deflated iteration, r = (I - S M_0) b. */
static void deflation_forms_agree(void)
{
    const struct problem problem = boxes(100);
    struct bench b = open_bench(&problem, "--local nn --coarse-vectors 2");
    const double *coarse = coarse_operator(&b), *full = symmetric_form(&b, coarse);
    double *projection = product(b.n, coarse, b.s);
    for (int32_t e = 0; e < b.n * b.n; e++) {
        projection[e] = (e % (b.n + 1) == 0) - projection[e];
        CHECK_NEAR(full[e], full[e % b.n * b.n + e / b.n], 1e-9);
    }
    CHECK_NEAR(relative_error(b.n * b.n, product(b.n, projection, b.m), product(b.n, projection, full)), 0, 1e-9);
    /* The spectrum of Neumann-Neumann starts at 1 with any generalized inverse. */
    CHECK_NEAR(pencil_eigenvalues(b.n, full, b.s, true)[0], 1, 1e-6);
    close_bench(&b);
}

static void bounds_hold_for_the_exact_spectrum(void)
{
    const struct problem problem = boxes(1e4);
    struct bench b = open_bench(&problem, "--local as --coarse none");
    CHECK_NEAR(pencil_eigenvalues(b.n, b.m, b.s, true)[b.n - 1], 8, 1e-9);
    close_bench(&b);
    const char *options[] = {
        "--local as --condition-target 30",       "--local nn --condition-target 12",
        "--local blend --condition-target 40",    "--local robin --condition-target 200",
        "--local shifted --condition-target 200", "--local as --correction additive --condition-target 400"};
    for (int turn = 0; turn < LENGTH(options); turn++) {
        b = open_bench(&problem, options[turn]);
        const double *m =
            test_plan.precond.correction == CORRECTION_ADDITIVE ? b.m : symmetric_form(&b, coarse_operator(&b));
        const double *spectrum = pencil_eigenvalues(b.n, m, b.s, true),
                     bound = *statistic_find(test_ctx, "condition_bound");
        CHECK_RANGE(spectrum[b.n - 1] / spectrum[0], 1 - 1e-6, bound);
        CHECK_RANGE(bound, 1, test_plan.precond.condition_target);
        close_bench(&b);
    }
}

TEST_MAIN(tridiagonal_complements, strip, seven_unknowns, residual_lives_on_the_interface, two_subdomains,
          floating_subdomains, coarse_matrices, chain_is_pentadiagonal, deflation_forms_agree,
          bounds_hold_for_the_exact_spectrum)
