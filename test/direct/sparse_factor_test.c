/* Sparse factorizations on one rank, against LAPACK. */
#include "direct/mumps.h"
#include "support/check.h"
#include "support/grid_matrix.h"

#include <math.h>
#include <signal.h>
#include <stdlib.h>

enum { K = 3 };

static struct csr cube(enum matrix_kind kind, int side, bool floating)
{
    return grid_matrix((struct grid_shape){kind, side, side, side, floating});
}

static hybrid_status factor_and_solve(const struct csr *a, struct factor_request request, double *schur, double *x)
{
    struct sparse_factor *factor = NULL;
    hybrid_status status = sparse_factor_create(test_ctx, a, request, &factor);
    if (status == HYBRID_OK)
        status = sparse_factor_compute(factor, a->value, schur, request.schur_size + request.schur_size % 2);
    if (status == HYBRID_OK)
        status = sparse_factor_solve(factor, K, x);
    sparse_factor_release(factor);
    return status;
}

/* The relative residual for a right-hand side in the range. */
static double residual_of(const struct csr *a, struct factor_request request)
{
    const int64_t count = (int64_t)a->rows * K;
    double *b = product_with(a, K, random_block(count, 1)), *x = COPY(test_pool, b, count, double);
    CHECK_OK(factor_and_solve(a, request, NULL, x));
    return relative_gap(count, product_with(a, K, x), b);
}

static void every_kind_precision_and_unit(void)
{
    for (int turn = 0; turn < 18; turn++) {
        test_note("turn %d", turn);
        const struct factor_request request = {.kind = turn % 3, .single_precision = turn / 3 % 2};
        const struct csr a = cube(request.kind, 5, false);
        for (int32_t e = 0; e < csr_entries(&a); e++)
            a.value[e] *= turn < 6 ? 1 : turn < 12 ? 1e40 : 1e-40;
        double *x = product_with(&a, K, random_block((int64_t)a.rows * K, 2));
        const double *expected = lapack_solution(&a, K, x);
        CHECK_OK(factor_and_solve(&a, request, NULL, x));
        CHECK_RANGE(relative_gap((int64_t)a.rows * K, x, expected), request.single_precision ? 1e-9 : 0,
                    request.single_precision ? 1e-2 : 1e-10);
    }
}

/* S is the inverse of the last block of A^-1, and the solves are with the first block of A. */
static void check_schur(const struct csr *a, struct factor_request request)
{
    const int64_t n = a->rows, size = request.schur_size, m = n - size, stride = size + size % 2;
    double *unit = ZEROS(test_pool, n * size, double), *schur = TAKE(test_pool, size * stride, double);
    for (int64_t s = 0; s < size; s++)
        unit[(m + s) * size + s] = 1;
    const double *inverse = lapack_solution(a, (int)size, unit) + m * size;
    double *expected = random_block(n * K, 3);
    zero_doubles(size * K, expected + m * K);
    double *x = COPY(test_pool, product_with(a, K, expected), m * K, double);
    CHECK_OK(factor_and_solve(a, request, schur, x));
    const double error = request.single_precision ? 2e-2 : 1e-9;
    CHECK_RANGE(relative_gap(m * K, x, expected), 0, error);
    for (int64_t i = 0; i < size; i++)
        for (int64_t j = 0; j < size; j++) {
            double sum = 0;
            for (int64_t s = 0; s < size; s++)
                sum += schur[i * stride + s] * inverse[s * size + j];
            CHECK_NEAR(sum, i == j, error);
        }
}

static void schur_complements(void)
{
    const int32_t sizes[] = {1, 36, 37, 124, 125};
    for (int turn = 0; turn < 6 * LENGTH(sizes); turn++) {
        test_note("turn %d", turn);
        const struct csr a = cube(turn % 3, 5, false);
        check_schur(&a, (struct factor_request){
                            .kind = turn % 3, .single_precision = turn / 3 % 2, .schur_size = sizes[turn / 6]});
    }
}

static void singular_matrices(void)
{
    for (int turn = 0; turn < 6; turn++) {
        test_note("turn %d", turn);
        const enum matrix_kind kind = turn % 3;
        const struct csr a = cube(kind, turn < 3 ? 3 : 11, true);
        CHECK_RANGE(residual_of(&a, (struct factor_request){.kind = kind, .allow_singular = true}), 0, 1e-10);
        if (turn < 3)
            CHECK_FAILS(factor_and_solve(&a, (struct factor_request){.kind = kind}, NULL, NULL), HYBRID_SINGULAR,
                        "the matrix is");
    }
}

/* A third of the diagonal vanishes, so pivots must be swapped or delayed. Then a row of the interior vanishes too. */
static void interiors_that_need_pivoting(void)
{
    for (enum matrix_kind kind = MATRIX_SYMMETRIC; kind <= MATRIX_GENERAL; kind++) {
        const struct csr a = cube(kind, 5, false);
        const struct factor_request request = {.kind = kind, .schur_size = 50};
        for (int32_t i = 0; i < 75; i += 3)
            a.value[csr_find(&a, i, i)] = i % 2 == 0 ? 0 : 1e-14;
        check_schur(&a, request);
        for (int32_t i = 0; i < a.rows; i++)
            for (int32_t e = a.start[i]; e < a.start[i + 1]; e++)
                a.value[e] = i < 75 && a.column[e] < 75 && (i == 60 || a.column[e] == 60) ? 0 : a.value[e];
        CHECK_FAILS(factor_and_solve(&a, request, TAKE(test_pool, 50 * 50, double), NULL), HYBRID_SINGULAR, "singular");
    }
}

static void indefinite_matrices_are_not_definite(void)
{
    const struct csr a = cube(MATRIX_SYMMETRIC, 4, false);
    for (int singular = 0; singular < 2; singular++)
        CHECK_FAILS(factor_and_solve(&a, (struct factor_request){.allow_singular = singular}, NULL, NULL),
                    HYBRID_SINGULAR, "not positive definite");
}

/* Of order n, with one entry or none. */
static void empty_rows_and_matrices(void)
{
    for (int turn = 0; turn < 9; turn++) {
        test_note("turn %d", turn);
        const int32_t n = turn < 3 ? 0 : 4;
        const struct triplets entries = {turn / 6, (int32_t[]){2}, (int32_t[]){2}, (double[]){5}};
        struct factor_request request = {.kind = turn % 3, .allow_singular = true};
        struct csr a;
        CHECK_OK(csr_from_triplets(test_pool, n, n, request.kind != MATRIX_GENERAL, &entries, NULL, &a));
        CHECK_RANGE(residual_of(&a, request), 0, 1e-15);
        request.allow_singular = false;
        if (n > 0)
            CHECK_FAILS(factor_and_solve(&a, request, NULL, NULL), HYBRID_SINGULAR, "singular");
    }
}

static void bad_values_and_sizes(void)
{
    const struct csr a = cube(MATRIX_SPD, 2, false);
    CHECK_FAILS(factor_and_solve(&a, (struct factor_request){.schur_size = 50000}, NULL, NULL), HYBRID_BAD_INPUT,
                "46340");
    a.value[0] = NAN;
    CHECK_FAILS(factor_and_solve(&a, (struct factor_request){0}, NULL, NULL), HYBRID_BAD_INPUT, "entry (0, 0)");
    CHECK_FAILS(group_check_memory(test_ctx, group_of_one(), 1e17, "this"), HYBRID_NO_MEMORY, "would fit");
}

/* [I a; a^T 0] */
static void a_dense_row(void)
{
    enum { N = 30000 };
    struct triplets entries;
    CHECK_OK(triplets_create(test_pool, 2 * (int64_t)N, &entries));
    for (int32_t i = 0; i < N; i++) {
        triplets_add(&entries, i, i, 1);
        triplets_add(&entries, N, i, 1 + i % 3);
    }
    struct csr a;
    CHECK_OK(csr_from_triplets(test_pool, N + 1, N + 1, true, &entries, NULL, &a));
    CHECK_RANGE(residual_of(&a, (struct factor_request){.kind = MATRIX_SYMMETRIC}), 0, 1e-9);
}

static struct csr seven_point_laplacian(int32_t side)
{
    const int32_t n = side * side * side;
    struct triplets entries;
    struct csr a;
    CHECK_OK(triplets_create(test_pool, 4 * n, &entries));
    for (int32_t i = 0; i < n; i++) {
        triplets_add(&entries, i, i, 6);
        for (int32_t step = 1; step < n; step *= side)
            if (i / step % side > 0)
                triplets_add(&entries, i, i - step, -1);
    }
    CHECK_OK(csr_from_triplets(test_pool, n, n, true, &entries, NULL, &a));
    return a;
}

/* x += the factor's solution for r; then r = 1 - A x. Returns |r| / (|A| |x|) in the maximum norm. */
static double refine(const struct csr *a, struct sparse_factor *factor, double *r, double *x)
{
    CHECK_OK(sparse_factor_solve(factor, 1, r));
    double residual = 0, size = 0;
    for (int32_t i = 0; i < a->rows; i++) {
        x[i] += r[i];
        r[i] = 1;
    }
    csr_multiply(a, -1, 1, x, r);
    for (int32_t i = 0; i < a->rows; i++) {
        residual = fmax(residual, fabs(r[i]));
        size = fmax(size, fabs(x[i]));
    }
    return residual / (12 * size);
}

/* The backward error follows the threshold in either precision, and three steps of refinement remove it. */
static void compression_is_approximate(void)
{
    const struct csr a = seven_point_laplacian(32);
    for (int single = 0; single < 2; single++) {
        const struct factor_request request = {.single_precision = single, .compression = 1e-5};
        struct sparse_factor *factor = NULL;
        double *x = ZEROS(test_pool, a.rows, double), *r = TAKE(test_pool, a.rows, double);
        for (int32_t i = 0; i < a.rows; i++)
            r[i] = 1;
        CHECK_OK(sparse_factor_create(test_ctx, &a, request, &factor));
        CHECK_OK(sparse_factor_compute(factor, a.value, NULL, 0));
        CHECK_RANGE(refine(&a, factor, r, x), 1e-9, 1e-4);
        refine(&a, factor, r, x);
        refine(&a, factor, r, x);
        CHECK_RANGE(refine(&a, factor, r, x), 0, 1e-14);
        sparse_factor_release(factor);
    }
}

static void workspace_errors_are_retried(void)
{
    const struct csr a = cube(MATRIX_GENERAL, 8, false);
    const struct factor_request request = {.kind = MATRIX_GENERAL};
    mumps_set_workspace_share(0.05);
    CHECK_RANGE(residual_of(&a, request), 0, 1e-12);
    mumps_set_workspace_share(1e-4);
    CHECK_FAILS(factor_and_solve(&a, request, NULL, NULL), HYBRID_NO_MEMORY, "after 8 attempts");
    mumps_set_workspace_share(1);
}

/* Factors with their own ordering, with a borrowed one, and past the limit on instances give the same bits, also after
 * new values. */
static void many_factors_agree(void)
{
    enum { COUNT = 5, SIZE = 20 };
    const struct csr a = cube(MATRIX_SPD, 6, false);
    const int64_t m = a.rows - SIZE;
    struct sparse_factor *factors[COUNT];
    double schur[COUNT][SIZE * SIZE], *x[COUNT], *doubled = TAKE(test_pool, csr_entries(&a), double);
    for (int32_t e = 0; e < csr_entries(&a); e++)
        doubled[e] = 2 * a.value[e];
    const int limit = sparse_factor_limit_instances(2);
    for (int f = 0; f < COUNT; f++) {
        CHECK_OK(sparse_factor_create(test_ctx, &a, (struct factor_request){.schur_size = SIZE}, &factors[f]));
        if (f % 2 == 1)
            CHECK_OK(sparse_factor_compute(factors[f], doubled, schur[f], SIZE));
        CHECK_OK(sparse_factor_compute(factors[f], a.value, schur[f], SIZE));
    }
    for (int f = 0; f < COUNT; f++) {
        x[f] = random_block(m, 4);
        CHECK_OK(sparse_factor_solve(factors[f], 1, x[f]));
        CHECK(relative_gap(m, x[f], x[0]) == 0 && relative_gap(LENGTH(schur[f]), schur[f], schur[0]) == 0);
        CHECK(mumps_instances() == 2 && sparse_factor_bytes(factors[f]) > 0);
    }
    for (int f = 0; f < COUNT; f++)
        sparse_factor_release(factors[(f + 2) % COUNT]);
    CHECK(mumps_instances() == 0);
    sparse_factor_limit_instances(limit);
}

static void on_signal(int number, siginfo_t *information, void *context)
{
    (void)number, (void)information, (void)context;
}

static void metis_leaves_the_caller_alone(void)
{
    const struct csr a = cube(MATRIX_SPD, 6, false);
    struct sigaction mine = {.sa_sigaction = on_signal, .sa_flags = SA_SIGINFO}, before, after;
    sigaction(SIGTERM, &mine, &before);
    srandom(5);
    const long expected = random();
    srandom(5);
    check_schur(&a, (struct factor_request){.schur_size = 4});
    CHECK(random() == expected);
    sigaction(SIGTERM, &before, &after);
    CHECK(after.sa_sigaction == on_signal && (after.sa_flags & SA_SIGINFO));
}

static hybrid_status scenario(void *a)
{
    double schur[16], x[27 * K] = {0};
    return factor_and_solve(a, (struct factor_request){.kind = MATRIX_GENERAL, .schur_size = 3}, schur, x);
}

static void allocations_fail_in_turn(void)
{
    struct csr a = cube(MATRIX_GENERAL, 3, false);
    check_allocation_failures(scenario, &a, 0, 1);
}

TEST_MAIN(every_kind_precision_and_unit, schur_complements, singular_matrices, interiors_that_need_pivoting,
          indefinite_matrices_are_not_definite, empty_rows_and_matrices, bad_values_and_sizes, a_dense_row,
          compression_is_approximate, workspace_errors_are_retried, many_factors_agree, metis_leaves_the_caller_alone,
          allocations_fail_in_turn)
