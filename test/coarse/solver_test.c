/* Every coarse solver against LAPACK. Ranks: 1 2 5 11 */
#include "coarse/aggregates.h"
#include "coarse/solver/solver.h"
#include "direct/mumps.h"
#include "support/check.h"
#include "support/grid_matrix.h"
#include "support/problem_system.h"

#include <math.h>

enum { K = 17 };

static const char *const solvers[] = {"dense",        "dense-distributed", "sparse-distributed", "sparse-centralized",
                                      "hierarchical", "replicated",        "substructured"};

static void use(const char *solver, int ranks)
{
    test_plan.coarse_solver = (struct coarse_solver_plan){.ranks = ranks};
    while (!is(coarse_solver_names[test_plan.coarse_solver.solver], solver))
        test_plan.coarse_solver.solver++;
}

/* With more than two ranks, every third owns nothing, rank 0 among them. */
static int32_t first_row(int32_t n, int rank)
{
    const int size = test_ctx->size;
    return size <= 2 ? n * rank / size : n * (2 * rank / 3) / (2 * size / 3);
}

/* A rank contributes half of each entry in its rows, and half of each in its columns. */
static struct coarse_matrix contribution_of(const struct csr *e, enum matrix_kind kind)
{
    const int32_t n = e->rows, first = first_row(n, test_ctx->rank), end = first_row(n, test_ctx->rank + 1);
    struct triplets mine;
    CHECK_OK(triplets_create(test_pool, csr_entries(e) + n, &mine));
    int32_t *local = ZEROS(test_pool, n, int32_t), *global = TAKE(test_pool, n, int32_t), rows = 0;
    for (int32_t i = 0; i < n; i++)
        for (int32_t at = e->start[i]; at < e->start[i + 1]; at++) {
            const int32_t j = e->column[at], halves = (i >= first && i < end) + (j >= first && j < end);
            if (halves > 0) {
                triplets_add(&mine, i, j, 0.5 * halves * e->value[at]);
                local[i] = local[j] = 1;
            }
        }
    int32_t *block_start = ZEROS(test_pool, n + 1, int32_t);
    for (int32_t i = 0; i < n; i++)
        if (local[i]) {
            triplets_add(&mine, i, i, 0);
            global[rows] = i;
            local[i] = rows++;
            block_start[rows] = rows;
        }
    for (int64_t at = 0; at < mine.count; at++) {
        mine.row[at] = local[mine.row[at]];
        mine.column[at] = local[mine.column[at]];
    }
    struct coarse_matrix matrix = {kind, n, first, end - first, {0}, global, rows, block_start, .tolerance = 0};
    CHECK_OK(csr_from_triplets(test_pool, rows, rows, e->symmetric, &mine, NULL, &matrix.local));
    return matrix;
}

static struct csr coarse_grid(struct grid_shape shape, double shift)
{
    const struct csr e = grid_matrix(shape);
    double *diagonal = TAKE(test_pool, e.rows, double);
    csr_diagonal(&e, diagonal);
    for (int32_t i = 0; i < e.rows && shape.kind == MATRIX_SPD; i++)
        for (int32_t at = e.start[i]; at < e.start[i + 1]; at++)
            e.value[at] = e.column[at] == i ? 1 + shift : e.value[at] / sqrt(diagonal[i] * diagonal[e.column[at]]);
    return e;
}

/* The whole of E^-1 r on every rank. The solver has seen one column before, and allocates nothing while it solves. */
static double *solution_of(struct coarse_matrix matrix, const double *r)
{
    double *z = ZEROS(test_pool, (int64_t)matrix.size * K, double), *mine = z + (int64_t)matrix.first * K;
    struct coarse_solver *solver = NULL;
    CHECK_OK(create_test_coarse_solver(&matrix, &solver));
    CHECK_OK(coarse_solver_reserve(solver, K));
    const int64_t allocations = pool_allocations();
    coarse_solver_solve(solver, 1, mine);
    copy_doubles((int64_t)matrix.owned * K, r + (int64_t)matrix.first * K, mine);
    coarse_solver_solve(solver, K, mine);
    CHECK(pool_allocations() == allocations);
    coarse_solver_release(solver);
    CHECK_OK(agree(test_ctx));
    MPI_Allreduce(MPI_IN_PLACE, z, matrix.size * K, MPI_DOUBLE, MPI_SUM, test_ctx->comm);
    return z;
}

static double *solution_within(const struct csr *e, enum matrix_kind kind, const double *r, double tolerance)
{
    struct coarse_matrix matrix = contribution_of(e, kind);
    matrix.tolerance = tolerance;
    return solution_of(matrix, r);
}

static double *solution(const struct csr *e, enum matrix_kind kind, const double *r)
{
    return solution_within(e, kind, r, 0);
}

static double residual_of(const struct csr *e, enum matrix_kind kind)
{
    const double *r = product_with(e, K, random_block((int64_t)e->rows * K, 1));
    return relative_gap((int64_t)e->rows * K, product_with(e, K, solution(e, kind, r)), r);
}

static void every_kind_regular_and_singular(void)
{
    for (int turn = 0; turn < 3 * LENGTH(solvers) - 2; turn++) {
        const enum matrix_kind kind = turn % 3;
        test_note("%s, kind %d", solvers[turn / 3], kind);
        const struct csr e = coarse_grid((struct grid_shape){kind, 3, 4, 9, false}, 0);
        const double *r = random_block((int64_t)e.rows * K, 2);
        use(solvers[turn / 3], 4 - turn % 3);
        CHECK_RANGE(relative_gap((int64_t)e.rows * K, solution(&e, kind, r), lapack_solution(&e, K, r)), 0, 1e-10);
        CHECK(is(coarse_solver_names[test_plan.coarse_solver.solver], solvers[turn / 3]));
        const struct csr floating = coarse_grid((struct grid_shape){kind, 3, 4, 6, true}, 0);
        use(solvers[turn / 3], 2 + turn % 3);
        CHECK_RANGE(residual_of(&floating, kind), 0, 1e-10);
    }
}

/* Pairs of unknowns [1 c; c 1]: the second pivot is null in every other pair, and 2e-12 in the rest. */
static void null_pivots_go_and_tiny_ones_stay(void)
{
    enum { N = 40 };
    struct triplets entries;
    CHECK_OK(triplets_create(test_pool, 2 * (int64_t)N, &entries));
    for (int32_t i = 0; i < N; i++) {
        triplets_add(&entries, i, i, 1);
        if (i % 2 == 1)
            triplets_add(&entries, i, i - 1, i % 4 == 1 ? 1 : 1 - 1e-12);
    }
    struct csr e;
    CHECK_OK(csr_from_triplets(test_pool, N, N, true, &entries, NULL, &e));
    const double *exact = random_block((int64_t)N * K, 3), *r = product_with(&e, K, exact);
    for (int s = 0; s < LENGTH(solvers); s++) {
        test_note("%s", solvers[s]);
        use(solvers[s], AUTOMATIC);
        const double *z = solution(&e, MATRIX_SPD, r);
        CHECK_RANGE(relative_gap((int64_t)N * K, product_with(&e, K, z), r), 0, 1e-14);
        for (int32_t i = 0; i < N * K; i++)
            CHECK_NEAR(z[i], i / K % 4 < 2 ? 0 : exact[i], i / K % 4 < 2 ? 2 : 1e-2);
    }
}

/* E = V^T V for twice as many vectors as they have entries. Neighbouring vectors are nearly parallel, which is what a
 * factorization without pivoting finds hardest. */
static void half_the_vectors_are_dependent(void)
{
    enum { N = 120, RANK = 60 };
    double *v = random_block(N * RANK, 5);
    for (int32_t i = 0; i < N; i++) {
        double *row = v + i * RANK, square = 0;
        for (int c = 0; c < RANK; c++) {
            row[c] = i % 4 == 0 ? row[c] : row[c - RANK] + pow(0.03, i % 4) * row[c];
            square += row[c] * row[c];
        }
        for (int c = 0; c < RANK; c++)
            row[c] /= sqrt(square);
    }
    struct triplets entries;
    CHECK_OK(triplets_create(test_pool, N * N * RANK, &entries));
    for (int32_t i = 0; i < N; i++)
        for (int32_t j = 0; j <= i; j++)
            for (int c = 0; c < RANK; c++)
                triplets_add(&entries, i, j, v[i * RANK + c] * v[j * RANK + c]);
    struct csr e;
    CHECK_OK(csr_from_triplets(test_pool, N, N, true, &entries, NULL, &e));
    for (int s = 0; s < LENGTH(solvers); s++) {
        test_note("%s", solvers[s]);
        use(solvers[s], 2);
        CHECK_RANGE(residual_of(&e, MATRIX_SPD), 0, 1e-9);
    }
}

static void one_row(void)
{
    const struct csr e = coarse_grid((struct grid_shape){MATRIX_SPD, 1, 1, 1, false}, 0);
    for (int s = 0; s < LENGTH(solvers); s++) {
        test_note("%s", solvers[s]);
        use(solvers[s], 100);
        CHECK_RANGE(residual_of(&e, MATRIX_SPD), 0, 1e-15);
        CHECK_RANGE(test_plan.coarse_solver.ranks, 1, test_ctx->size);
    }
}

static void approximate_factors(void)
{
    const struct csr e = coarse_grid((struct grid_shape){MATRIX_SPD, 3, 4, 5, false}, 0);
    use("auto", 2);
    test_plan.coarse_solver.precision = FACTORS_SINGLE;
    CHECK_RANGE(residual_of(&e, MATRIX_SPD), 1e-9, 1e-5);
    CHECK(is(coarse_solver_names[test_plan.coarse_solver.solver], "sparse-centralized"));
    test_plan.coarse_solver.solver = COARSE_SOLVER_DENSE;
    const struct coarse_matrix matrix = contribution_of(&e, MATRIX_SPD);
    struct coarse_solver *solver = NULL;
    CHECK_FAILS(create_test_coarse_solver(&matrix, &solver), HYBRID_BAD_INPUT, "apply to MUMPS");
}

/* The shift is the least eigenvalue. As it falls, the factors are computed in single precision, only rounded to it, and
 * left in double. */
static void single_precision_only_where_it_is_safe(void)
{
    if (skipped_above(2))
        return;
    const double shifts[] = {1e-2, 3e-9, 1e-15}, least[] = {1e-8, 1e-8, 0}, most[] = {1e-5, 1e-4, 1e-10};
    for (int turn = 0; turn < LENGTH(shifts); turn++) {
        test_note("shift %g", shifts[turn]);
        const struct csr e = coarse_grid((struct grid_shape){MATRIX_SPD, 22, 22, 28, true}, shifts[turn]);
        const int64_t count = (int64_t)e.rows * K;
        double *r = product_with(&e, K, random_block(count, 4));
        for (int64_t i = 0; i < count; i++)
            r[i] *= 1e-60;
        use("auto", AUTOMATIC);
        test_ctx->threads = 3 - test_ctx->size;
        const double *z = solution_within(&e, MATRIX_SPD, r, 1e-3);
        CHECK(is(coarse_solver_names[test_plan.coarse_solver.solver], "substructured"));
        CHECK_RANGE(relative_gap(count, product_with(&e, K, z), r), least[turn], most[turn]);
    }
}

/* The transposed solves are checked against LAPACK too. MUMPS analyses blocks of three rows, and each rank sends and
 * gets back only a part of the vectors. */
static void blocks_and_vectors_stay_spread(void)
{
    for (int turn = 0; turn < 6; turn++) {
        test_note("turn %d", turn);
        const enum matrix_kind kind = turn % 3;
        const struct csr e = coarse_grid((struct grid_shape){kind, 3, 2, 60, false}, 0);
        struct coarse_matrix matrix = contribution_of(&e, kind);
        int32_t *start = ZEROS(test_pool, matrix.local.rows + 1, int32_t);
        matrix.block_start = start;
        matrix.block_count = 0;
        for (int32_t i = 0; i < matrix.local.rows; start[matrix.block_count] = ++i)
            matrix.block_count += i == 0 || matrix.global[i] / 3 != matrix.global[i - 1] / 3;
        use(turn < 3 ? "sparse-distributed" : "hierarchical", 4);
        test_plan.coarse_solver.compression = turn == 3 ? 1e-14 : 0;
        struct coarse_solver *solver = NULL;
        CHECK_OK(create_test_coarse_solver(&matrix, &solver));
        struct csr solved = e;
        if (kind == MATRIX_GENERAL)
            CHECK_OK(csr_transpose(test_pool, &e, &solved));
        const double *r = random_block(e.rows, 6), before = test_ctx->traffic.bytes;
        double *z = ZEROS(test_pool, e.rows, double);
        copy_doubles(matrix.owned, r + matrix.first, z + matrix.first);
        coarse_solver_solve_transposed(solver, 1, z + matrix.first);
        CHECK_RANGE(test_ctx->traffic.bytes - before, 0, (test_ctx->size > 2 ? 0.8 : 1) * sizeof *z * e.rows);
        coarse_solver_release(solver);
        CHECK_OK(agree(test_ctx));
        MPI_Allreduce(MPI_IN_PLACE, z, e.rows, MPI_DOUBLE, MPI_SUM, test_ctx->comm);
        CHECK_RANGE(relative_gap(e.rows, z, lapack_solution(&solved, 1, r)), 0, 1e-9);
    }
}

static hybrid_status scenario(void *matrix)
{
    struct coarse_solver *solver = NULL;
    hybrid_status status = create_test_coarse_solver(matrix, &solver);
    if (status == HYBRID_OK)
        status = coarse_solver_reserve(solver, 2);
    coarse_solver_release(solver);
    return status;
}

static void failures_on_one_rank(void)
{
    const struct csr e = coarse_grid((struct grid_shape){MATRIX_SPD, 2, 2, 3, true}, 0);
    struct coarse_matrix matrix = contribution_of(&e, MATRIX_SPD);
    for (int s = 0; s < LENGTH(solvers) && test_ctx->size <= 5; s++) {
        use(solvers[s], 2);
        check_allocation_failures(scenario, &matrix, s % test_ctx->size, test_ctx->size <= 2 ? 1 : 7);
    }
    if (test_ctx->rank == test_ctx->size - 1)
        matrix.local.value[0] = NAN;
    for (int s = 0; s < LENGTH(solvers); s++) {
        use(solvers[s], 2);
        CHECK_FAILS(scenario(&matrix), HYBRID_BAD_INPUT, "nan");
    }
    matrix.kind = MATRIX_SYMMETRIC;
    CHECK_FAILS(scenario(&matrix), HYBRID_BAD_INPUT, "substructured: it needs");
    CHECK(mumps_instances() == 0);
}

/* Indefinite pieces of a definite matrix can give an aggregate such a Neumann matrix. */
static void multilevel_bears_a_wildly_indefinite_aggregate(void)
{
    const struct csr e = coarse_grid((struct grid_shape){MATRIX_SPD, 2, 2, 20, false}, 0);
    struct coarse_matrix matrix = contribution_of(&e, MATRIX_SPD);
    struct aggregates aggregates;
    CHECK_OK(
        aggregates_of_rank(test_pool, &matrix.local, coarse_matrix_first_owned(&matrix), matrix.owned, &aggregates));
    if (test_ctx->rank == test_ctx->size - 1)
        aggregates.neumann[0][0] = -1e30;
    matrix.aggregates = &aggregates;
    matrix.tolerance = 1e-10;
    use("multilevel", 0);
    const double *r = random_block((int64_t)e.rows * K, 1);
    CHECK_RANGE(relative_gap((int64_t)e.rows * K, solution_of(matrix, r), lapack_solution(&e, K, r)), 0, 1e-7);
}

TEST_MAIN(every_kind_regular_and_singular, multilevel_bears_a_wildly_indefinite_aggregate,
          null_pivots_go_and_tiny_ones_stay, half_the_vectors_are_dependent, one_row, approximate_factors,
          single_precision_only_where_it_is_safe, blocks_and_vectors_stay_spread, failures_on_one_rank)
