/* The parts of the block methods on small matrices, against fractions worked out exactly and against identities.
 * Ranks: 1 2 5 */
#include "base/comm.h"
#include "cimmino/block_solver.h"
#include "cimmino/condensed.h"
#include "cimmino/numbering.h"
#include "cimmino/schedule.h"
#include "direct/sparse_factor.h"
#include "support/check.h"
#include "support/grid_matrix.h"
#include "support/problem_system.h"
#include "support/whole_matrix.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>

static const double t4[] = {2, -1, 0, 0, -1, 2, -1, 0, 0, -1, 2, -1, 0, 0, -1, 2};

static void set_options(enum method_choice method, const char *text)
{
    char options[MESSAGE_LENGTH];
    (void)snprintf(options, sizeof options, "--block-scaling none --block-partition uniform --subdomains 2 %s", text);
    set_test_options(options);
    test_plan.method = method;
}

static struct dist_csr distributed(struct csr a)
{
    int32_t *counting = TAKE(test_pool, MAX(a.rows, a.columns), int32_t);
    for (int32_t i = 0; i < MAX(a.rows, a.columns); i++)
        counting[i] = i;
    struct dist_entries entries;
    struct dist_csr spread;
    CHECK_OK(dist_entries_create(test_pool, csr_entries(&a), &entries));
    if (test_ctx->rank == test_ctx->size - 1)
        list_matrix(&a, counting, counting, &entries);
    CHECK_OK(assemble_evenly(test_pool, a.rows, a.columns, &entries, &spread));
    return spread;
}

/* What a set-up has made, as dense matrices on every rank. */
struct picture {
    int m, n, q, blocks;
    double *a;         /* [A C], m by n + q */
    double *h;         /* the sum of the projectors */
    double *s_inverse; /* q by q */
};

static double *sum_over_ranks(int count, double *values)
{
    comm_reduce(test_ctx, values, count, MPI_DOUBLE, MPI_SUM);
    return values;
}

static double *identity_over_columns(const struct layout *layout, int k, int first)
{
    double *x = ZEROS(test_pool, (int64_t)layout->space.n * k, double);
    for (int64_t u = 0; u < layout->space.n; u++)
        if (layout->ids[u] >= first)
            x[u * k + layout->ids[u] - first] = 1;
    return x;
}

static double *gather_columns(const struct layout *layout, int k, int first, const double *x)
{
    double *whole = ZEROS(test_pool, (int64_t)k * k, double);
    for (int64_t u = layout->space.first_owned; u < layout->space.n; u++)
        if (layout->ids[u] >= first)
            copy_doubles(k, x + u * k, whole + (layout->ids[u] - first) * k);
    return sum_over_ranks(k * k, whole);
}

static struct picture picture_of(struct csr matrix, bool augmented, const char *options)
{
    const struct dist_csr spread = distributed(matrix);
    struct block_solver *solver = NULL;
    set_options(augmented ? METHOD_ABCD : METHOD_CIMMINO, options);
    CHECK_OK(block_solver_create(test_ctx, &(struct block_request){.matrix = &spread}, &test_plan, &solver));
    const struct blocks *blocks = solver->blocks;
    const int k = solver->first + solver->added;
    struct picture p = {matrix.rows, solver->first, solver->added, blocks->total, .a = NULL};
    CHECK_OK(block_solver_reserve(solver, k));
    blocks_multiply(blocks, k, identity_over_columns(&blocks->layout, k, 0), solver->g);
    p.a = ZEROS(test_pool, (int64_t)p.m * k, double);
    for (int64_t i = 0; i < blocks->rows.n; i++)
        if (!blocks->members[i].copy)
            copy_doubles(k, solver->g + i * k, p.a + (int64_t)blocks->members[i].row * k);
    sum_over_ranks(p.m * k, p.a);
    blocks_project(blocks, k, solver->g, solver->u, NULL);
    p.h = gather_columns(&blocks->layout, k, 0, solver->u);
    if (solver->condensed) {
        double *w = identity_over_columns(&blocks->layout, p.q, p.n);
        condensed_solve(solver->condensed, p.q, w);
        p.s_inverse = gather_columns(&blocks->layout, p.q, p.n, w);
    }
    block_solver_release(solver);
    return p;
}

/* x = expected / divisor, where x has `stride` columns and those from `first` on are compared */
static void check_matrix(int rows, int stride, int first, const double *x, double divisor, const double *expected)
{
    for (int i = 0; i < rows; i++)
        for (int j = first; j < stride; j++, expected++)
            CHECK_NEAR(x[i * stride + j] * divisor, *expected, 1e-12 * fmax(fabs(*expected), divisor));
}

static double *eigenvalues(int n, const double *a)
{
    double *values = TAKE(test_pool, n, double);
    CHECK(LAPACKE_dsyev(LAPACK_ROW_MAJOR, 'N', 'U', n, COPY(test_pool, a, n * n, double), n, values) == 0);
    return values;
}

/* X Y^T */
static double *times_transposed(int rows, int inner, int columns, const double *x, const double *y)
{
    double *z = TAKE(test_pool, rows * columns, double);
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasTrans, rows, columns, inner, 1, x, inner, y, inner, 0, z, columns);
    return z;
}

static void projections(void)
{
    const struct dist_csr spread = distributed(dense_matrix(4, 4, t4));
    struct block_solver *solver = NULL;
    set_options(METHOD_CIMMINO, "");
    sparse_factor_share_sooner(1000000);
    CHECK_OK(block_solver_create(test_ctx, &(struct block_request){.matrix = &spread}, &test_plan, &solver));
    sparse_factor_share_sooner(1);
    CHECK_OK(block_solver_reserve(solver, 2));
    const struct blocks *blocks = solver->blocks;
    const double z[4][2] = {{1, 0}, {1, 0}, {0, 0}, {0, 5}}, t[] = {10, 9, 0, 0};
    const double u[4][2] = {{11, 0}, {8, -20}, {-9, 10}, {0, 40}};
    for (int i = 0; i < blocks->rows.n; i++)
        copy_doubles(2, z[blocks->members[i].row], solver->g + 2 * i);
    blocks_project(blocks, 2, solver->g, solver->u, solver->t);
    for (int i = 0; i < blocks->rows.n; i++)
        CHECK_NEAR(14 * solver->t[2 * i], t[blocks->members[i].row], 1e-11);
    for (int j = 0; j < blocks->layout.space.n; j++)
        check_matrix(1, 2, 0, solver->u + 2 * j, 14, u[blocks->layout.ids[j]]);
    CHECK(comm_total(test_ctx, blocks->rows.n) == 4 && comm_max(test_ctx, blocks->largest) == 5);
    CHECK(comm_total(test_ctx, blocks->count) == MAX(2, test_ctx->size)); /* no rank is idle */
    block_solver_release(solver);
}

static void spectrum(void)
{
    const double h[] = {13, -2, -3, 0, -2, 15, -12, -3, -3, -12, 15, -2, 0, -3, -2, 13}, root = 5 * sqrt(2);
    check_matrix(4, 4, 0, picture_of(dense_matrix(4, 4, t4), false, "--block-scaling normalize").h, 14, h);
    const struct picture p = picture_of(dense_matrix(4, 4, t4), false, "");
    check_matrix(4, 4, 0, p.h, 14, h);
    check_matrix(1, 4, 0, eigenvalues(4, p.h), 14, (double[]){8 - root, 20 - root, 8 + root, 20 + root});

    /* Each row that two blocks share gives an eigenvalue of 2. */
    const double *shared = eigenvalues(4, picture_of(dense_matrix(4, 4, t4), false, "--block-overlap 0.5").h);
    CHECK_NEAR(shared[2], 2, 1e-12);
    CHECK_NEAR(shared[3], 2, 1e-12);
    CHECK(shared[1] < 1.9);
}

static void condensed_matrix(void)
{
    const double c[] = {-1, 0, 2, -1, 1, -2, 0, 1}, s_inverse[] = {13, -12, -12, 13};
    for (int rule = 0; rule < 2; rule++) {
        const struct picture p =
            picture_of(dense_matrix(4, 4, t4), true, rule ? "--augmentation fr" : "--augmentation aij");
        CHECK(p.q == 2);
        check_matrix(4, 6, 4, p.a, 1, c);
        check_matrix(2, 2, 0, p.s_inverse, 25.0 / 30, s_inverse); /* S = [13 12; 12 13] / 30 */
    }
    for (int large = 0; large < 2; large++) {
        const struct csr a = dense_matrix(4, 4, t4);
        cblas_dscal(csr_entries(&a), large ? 1000 : 1, a.value, 1);
        const struct picture p = picture_of(a, true, "--augmentation cij");
        const double *values = eigenvalues(2, p.s_inverse);
        check_matrix(4, 6, 4, p.a, large ? 2e-3 : 2, (double[]){1, 0, -4, 1, -4, 0, 0, -4}); /* d = 1 / 2 */
        CHECK_NEAR(values[1] / values[0], 15.7, 0.05);
    }
    const struct picture p = picture_of(dense_matrix(2, 3, (double[]){1, 1, 0, 0, 1, 1}), true, "--augmentation fr");
    check_matrix(2, 4, 3, p.a, 1, (double[]){1, -1});
    CHECK_NEAR(p.s_inverse[0], 3, 1e-12);
}

/* A column of ones beside I, with a block for each row. */
static void rules(void)
{
    const struct csr a = dense_matrix(4, 5, (double[]){1, 1, 0, 0, 0, 1, 0, 1, 0, 0, 1, 0, 0, 1, 0, 1, 0, 0, 0, 1});
    struct picture p = picture_of(a, true, "--subdomains 4 --augmentation fr");
    CHECK(p.q == 3);
    check_matrix(4, 8, 5, p.a, 1, (double[]){1, 0, 0, -1, 2, 0, -1, -1, 3, -1, -1, -1});
    check_matrix(4, 4, 0, times_transposed(4, 8, 4, p.a, p.a), 1,
                 (double[]){3, 0, 0, 0, 0, 7, 0, 0, 0, 0, 13, 0, 0, 0, 0, 5});
    p = picture_of(a, true, "--subdomains 4 --augmentation aij");
    CHECK(p.q == 6);
    check_matrix(4, 4, 0, times_transposed(4, 11, 4, p.a, p.a), 0.2,
                 (double[]){1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1});
}

/* The sum of projectors is one, and S^-1 = I + C^T (A A^T)^-1 C inverts its complement on the added columns. */
static void check_identities(const struct picture *p)
{
    const int k = p->n + p->q;
    CHECK_RANGE(relative_gap(k * k, times_transposed(k, k, k, p->h, p->h), p->h), 0, 1e-12);
    double *a = TAKE(test_pool, p->m * p->n, double), *c = TAKE(test_pool, p->q * p->m, double);
    for (int e = 0; e < p->m * k; e++)
        *(e % k < p->n ? &a[e / k * p->n + e % k] : &c[(e % k - p->n) * p->m + e / k]) = p->a[e];
    const struct csr wide = dense_matrix(p->m, p->n, a);
    const double *z = qr_solution(&wide, p->q, c);
    double *expected = times_transposed(p->q, p->n, p->q, z, z);
    for (int i = 0; i < p->q; i++)
        expected[i * p->q + i]++;
    CHECK_RANGE(relative_gap(p->q * p->q, p->s_inverse, expected), 0, 1e-12);
    for (int i = 0; i < p->q; i++)
        for (int j = 0; j < p->q; j++) {
            const double projected = cblas_ddot(p->q, p->h + (p->n + i) * k + p->n, 1, p->s_inverse + j, p->q);
            CHECK_NEAR(p->s_inverse[i * p->q + j] - projected, i == j, 1e-12);
        }
}

static void identities(void)
{
    const char *const names[] = {"fr", "aij", "cij"};
    for (int r = 0; r < LENGTH(names); r++) {
        struct picture p[2];
        for (int scaled = 0; scaled < 2; scaled++) {
            char options[100];
            (void)snprintf(options, sizeof options, "--subdomains 3 --augmentation %s --block-scaling %s", names[r],
                           scaled ? "normalize" : "none");
            test_note("%s", options);
            p[scaled] = picture_of(random_matrix(12, 19, 3, 7), true, options);
            check_identities(&p[scaled]);
        }
        CHECK((relative_gap(p->q * p->q, p[0].s_inverse, p[1].s_inverse) < 1e-12) == !is(names[r], "cij"));
    }
}

static void scaling(void)
{
    const char *options = "--block-scaling equilibrate --subdomains 1";
    check_matrix(2, 2, 0, picture_of(dense_matrix(2, 2, (double[]){4, 0, 0, 1e-6}), false, options).a, 1,
                 (double[]){1, 0, 0, 1});
    const double *a = picture_of(dense_matrix(2, 2, (double[]){1e4, 2e4, 0.03, 0.04}), false, options).a;
    CHECK_NEAR(a[0] / a[1], 0.8165, 1e-4);
    CHECK_NEAR(a[3] / a[2], 0.8165, 1e-4);
    CHECK_NEAR(hypot(a[0], a[1]), 1, 1e-12);
}

static void scheduling(void)
{
    int master[5], team[5], load[2] = {0};
    const int64_t work[] = {3, 3, 2, 2, 2};
    CHECK_OK(schedule_blocks(test_ctx, 5, work, 2, master, team));
    for (int b = 0; b < 5; b++)
        load[master[b]] += (int)work[b];
    CHECK(load[0] == 7 && load[1] == 5);
    const int64_t large = 10000000;
    CHECK_OK(schedule_blocks(test_ctx, 4, (int64_t[]){8 * large, 0, 3 * large, large}, 8, master, team));
    CHECK(team[0] == 5 && team[1] == 0 && team[2] == 2 && team[3] == 1);
    CHECK_OK(schedule_blocks(test_ctx, 3, (int64_t[]){large, large, large}, 12, master, team));
    CHECK(master[0] == 0 && master[1] == 4 && master[2] == 8);
    CHECK_OK(schedule_blocks(test_ctx, 2, (int64_t[]){1000, large}, 40, master, team));
    CHECK(team[0] == 1 && team[1] == 25);
}

TEST_MAIN(projections, spectrum, condensed_matrix, rules, identities, scaling, scheduling)
