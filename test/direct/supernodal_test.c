/* The tile kernels against their formulas, and the supernodal factorization against known solutions. */
#include "direct/supernodal.h"
#include "support/check.h"
#include "support/grid_matrix.h"

#include <math.h>

enum { COUNT = 3, HEIGHT = 2 };

static void *in_precision(bool single, int64_t count, const double *values)
{
    void *reals = pool_take(test_pool, count, real_size(single));
    for (int64_t i = 0; i < count; i++)
        real_put(single, reals, i, values[i]);
    return reals;
}

static void check_reals(bool single, int64_t count, const void *reals, const double *expected)
{
    for (int64_t i = 0; i < count; i++)
        CHECK_NEAR(real_get(single, reals, i), expected[i], single ? 2e-5 : 1e-13);
}

/* y += alpha op(L) x for L of 16 rows, stored by columns */
static void plain_product(double alpha, int columns, const double *l, bool transposed, int width, const double *x,
                          double *y)
{
    for (int k = 0; k < columns; k++)
        for (int i = 0; i < TILE; i++)
            for (int c = 0; c < width; c++)
                y[(transposed ? k : i) * width + c] += alpha * l[k * TILE + i] * x[(transposed ? i : k) * width + c];
}

static void check_products(const struct tile_kernels *kernels, bool single, int width)
{
    const struct substitution_kernels *steps = width == 1 ? &kernels->vector : &kernels->block;
    const int piece = TILE * width, length = COUNT * piece;
    const int32_t rows[HEIGHT] = {2, 0};
    const double *l = random_block(HEIGHT * COUNT * TILE_REALS, 1), *x = random_block(length, 2);
    double *expected = random_block(length, 3);
    const char *tiles = in_precision(single, HEIGHT * COUNT * TILE_REALS, l), *input = in_precision(single, length, x);
    char *y = in_precision(single, length, expected);
    steps->subtract(COUNT, tiles, input, y);
    plain_product(-1, COUNT * TILE, l, false, width, x, expected);
    steps->subtract_transposed(COUNT, HEIGHT, tiles, rows, input, y);
    for (int r = 0; r < HEIGHT; r++)
        plain_product(-1, COUNT * TILE, l + r * COUNT * TILE_REALS, true, width, x + rows[r] * piece, expected);
    if (width == TILE) {
        const size_t tile = TILE_REALS * real_size(single);
        kernels->subtract_twice(2, tiles, input, y, input + tile, y + 2 * tile);
        plain_product(-1, 2 * TILE, l, false, width, x, expected);
        plain_product(-1, 2 * TILE, l, false, width, x + piece, expected + 2 * piece);
    }
    check_reals(single, length, y, expected);
}

static void check_triangles(const struct tile_kernels *kernels, bool single, int width)
{
    const struct substitution_kernels *steps = width == 1 ? &kernels->vector : &kernels->block;
    double *l = random_block(TILE_REALS, 4), a[TILE_REALS] = {0}, b[TILE_REALS] = {0};
    for (int j = 0; j < TILE; j++)
        for (int i = 0; i < TILE; i++)
            l[j * TILE + i] = i < j ? 0 : i == j ? 2 - 0.0625 * j : 0.3 * l[j * TILE + i];
    plain_product(1, TILE, l, false, TILE, l, a);
    const double *x = random_block(TILE * width, 5);
    plain_product(1, TILE, a, false, width, x, b);
    void *tile = in_precision(single, TILE_REALS, a), *y = in_precision(single, TILE * width, b);
    CHECK_NEAR(kernels->cholesky(tile, 1e-13), 1.0625 * 1.0625, 1e-5);
    steps->divide(tile, y);
    steps->divide_transposed(tile, y);
    check_reals(single, TILE * width, y, x);
}

static void kernels_follow_their_formulas(void)
{
    for (int turn = 0; turn < 4 * ((int)tile_instructions() + 1); turn++) {
        test_note("turn %d", turn);
        const bool single = turn % 2;
        check_products(tile_kernels(turn / 4, single), single, turn / 2 % 2 ? TILE : 1);
        check_triangles(tile_kernels(turn / 4, single), single, turn / 2 % 2 ? TILE : 1);
    }
}

static struct supernodal *factor_of(const struct csr *a, int threads, bool single)
{
    struct triplets pattern = {csr_entries(a), TAKE(test_pool, csr_entries(a), int32_t), a->column, NULL};
    int32_t *weight = TAKE(test_pool, a->rows, int32_t);
    double *scale = TAKE(test_pool, a->rows, double);
    for (int32_t i = 0; i < a->rows; i++) {
        scale[i] = weight[i] = 1;
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
            pattern.row[e] = i;
    }
    struct adjacency graph;
    CHECK_OK(adjacency_of_entries(test_pool, a->rows, &pattern, 0, &graph));
    graph.weight = weight;
    struct supernodal *f = NULL;
    CHECK_OK(supernodal_create(test_ctx, &graph, ZEROS(test_pool, a->rows, bool), threads, &f));
    CHECK_OK(supernodal_clear(f, single));
    supernodal_add_matrix(f, a, scale);
    CHECK_RANGE(supernodal_factorize(f, 1e-13, 0), 0.05, 20);
    return f;
}

static double *solution_of(struct supernodal *f, int width, const double *b)
{
    const int64_t count = (int64_t)f->rows * width;
    double *x = TAKE(test_pool, count, double);
    CHECK_OK(supernodal_reserve(f, width));
    supernodal_clear_vector(f, width);
    for (int64_t i = 0; i < count; i++)
        real_put(f->single, f->x, f->slot[i / width] * width + i % width, b[i]);
    supernodal_forward(f, width);
    supernodal_backward(f, width);
    for (int64_t i = 0; i < count; i++)
        x[i] = real_get(f->single, f->x, f->slot[i / width] * width + i % width);
    return x;
}

/* The cube is dissected and the bar gets King's ordering. Inside a threaded loop the lanes get fewer threads than they
 * ask for, and give the same bits. */
static void threads_shapes_and_precisions(void)
{
    for (int turn = 0; turn < 6; turn++) {
        test_note("turn %d", turn);
        const int side = turn % 2 ? 20 : 4, threads = 1 + turn / 2;
        const struct csr a = grid_matrix((struct grid_shape){MATRIX_SPD, side, side, turn % 2 ? side : 900, false});
        struct supernodal *f = factor_of(&a, threads, turn == 2);
        CHECK(f->lanes == threads || (turn == 4 && f->lanes > 1));
        if (turn == 5)
            supernodal_round(f);
        for (int width = 1; width <= TILE; width *= TILE) {
            const int64_t count = (int64_t)a.rows * width;
            const double *exact = random_block(count, 6), *b = product_with(&a, width, exact);
            const double *x = solution_of(f, width, b), *again = NULL;
            CHECK_RANGE(relative_gap(count, x, exact), 0, f->single ? 1e-4 : 1e-13);
#pragma omp parallel num_threads(2)
#pragma omp master
            again = solution_of(f, width, b);
            CHECK(relative_gap(count, again, x) == 0);
        }
        supernodal_release(f);
    }
}

TEST_MAIN(kernels_follow_their_formulas, threads_shapes_and_precisions)
