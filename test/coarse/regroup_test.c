/* A long coarse problem whose ranks hold strips along its length, so that nearly every row is shared.
 * Ranks: 2 3 */
#include "base/random.h"
#include "coarse/solver/regroup.h"
#include "support/problem_system.h"

enum { LENGTH_IN_BLOCKS = 1600, STRIPS = 6, BLOCK = 2, STRIP = LENGTH_IN_BLOCKS * BLOCK, SIZE = STRIPS * STRIP, K = 3 };

/* Rows go strip by strip. Blocks are coupled to those beside them, and the diagonal dominates. */
static double entry_of(int32_t i, int32_t j)
{
    const int32_t along = i % STRIP / BLOCK - j % STRIP / BLOCK, across = i / STRIP - j / STRIP;
    return i == j ? 1
           : along * along + across * across <= 1
               ? 0.1 * random_signed((uint64_t)MAX(i, j) * SIZE + (uint64_t)MIN(i, j))
               : 0;
}

/* The c-th row that may be coupled to row i, or -1. */
static int32_t candidate(int32_t i, int c)
{
    const int32_t j = i / BLOCK * BLOCK + (c / (3 * BLOCK) - 1) * STRIP + c % (3 * BLOCK) - BLOCK;
    return j >= 0 && j < SIZE && entry_of(i, j) != 0 ? j : -1;
}

/* A rank contributes the lower triangle of its own rows, which reaches into the strip before. */
static struct coarse_matrix strips(void)
{
    const int32_t owned = SIZE / test_ctx->size, first = test_ctx->rank * owned, lowest = MAX(0, first - STRIP);
    const int32_t rows = first + owned - lowest;
    int32_t *global = TAKE(test_pool, rows, int32_t), *block_start = TAKE(test_pool, rows + 1, int32_t);
    struct triplets entries;
    CHECK_OK(triplets_create(test_pool, 9 * BLOCK * owned, &entries));
    for (int32_t r = 0; r <= rows; r++)
        block_start[r] = r * BLOCK;
    for (int32_t i = lowest; i < first + owned; i++) {
        global[i - lowest] = i;
        for (int c = 0; c < 9 * BLOCK && i >= first; c++)
            if (candidate(i, c) >= 0 && candidate(i, c) <= i)
                triplets_add(&entries, i - lowest, candidate(i, c) - lowest, entry_of(i, candidate(i, c)));
    }
    struct coarse_matrix matrix = {
        MATRIX_SPD, SIZE, first, owned, .global = global, .block_count = rows / BLOCK, .block_start = block_start};
    CHECK_OK(csr_from_triplets(test_pool, rows, rows, true, &entries, NULL, &matrix.local));
    return matrix;
}

static hybrid_status regroup(void *data)
{
    struct pool pool = {.ctx = test_ctx};
    struct coarse_matrix matrix = *(struct coarse_matrix *)data;
    struct regrouping regrouping = {0};
    const hybrid_status status = regroup_matrix(&pool, &pool, &matrix, &regrouping);
    CHECK(status != HYBRID_OK || (regrouping.moved && matrix.local.rows - matrix.owned < 100));
    pool_release(&pool);
    return status;
}

static void few_rows_stay_shared(void)
{
    struct coarse_matrix matrix = strips();
    check_allocation_failures(regroup, &matrix, 0, 1);
}

static void solves_the_same_system(void)
{
    set_test_options("--coarse-solver substructured");
    const struct coarse_matrix matrix = strips();
    double *x = ZEROS(test_pool, matrix.owned * K, double);
    for (int32_t e = 0; e < matrix.owned * K; e++)
        for (int32_t c = 0, i = matrix.first + e / K; c < 9 * BLOCK; c++)
            if (candidate(i, c) >= 0)
                x[e] += entry_of(i, candidate(i, c)) * random_signed((uint64_t)(candidate(i, c) * K + e % K));
    struct coarse_solver *solver = NULL;
    CHECK_OK(create_test_coarse_solver(&matrix, &solver));
    CHECK_OK(coarse_solver_reserve(solver, K));
    coarse_solver_solve(solver, K, x);
    for (int32_t e = 0; e < matrix.owned * K; e++)
        CHECK_NEAR(x[e], random_signed((uint64_t)(matrix.first * K + e)), 1e-12);
    coarse_solver_release(solver);
}

TEST_MAIN(few_rows_stay_shared, solves_the_same_system)
