/* Distributed matrices against dense ones. The entries are small integers, so every sum is exact.
 * Ranks: 1 2 3 */
#include "base/random.h"
#include "matrix/dist_csr.h"
#include "support/check.h"

enum { K = 3 };

static double entry_of(int64_t i, int64_t j)
{
    const uint64_t hash = hash64((uint64_t)(100 * i + j));
    return hash % 3 == 0 ? (double)(hash / 3 % 9) - 4 : 0;
}

/* Rank r has first_count + 2 r rows. */
static struct ranges uneven(int32_t first_count)
{
    struct ranges ranges;
    CHECK_OK(ranges_create(test_pool, test_ctx->size == 1 ? 5 : first_count + 2 * test_ctx->rank, &ranges));
    return ranges;
}

/* Each entry comes in two halves, from ranks that need not own its row. */
static hybrid_status make(struct pool *pool, struct ranges rows, struct ranges columns, enum column_order order,
                          struct dist_csr *a)
{
    struct dist_entries entries;
    if (dist_entries_create(pool, 2 * rows.total * columns.total, &entries) == HYBRID_OK)
        for (int64_t half = 0; half < 2 * rows.total * columns.total; half++) {
            const int64_t i = half / 2 / columns.total, j = half / 2 % columns.total;
            if (half % test_ctx->size == test_ctx->rank && entry_of(i, j) != 0)
                dist_entries_add(&entries, i, j, entry_of(i, j) / 2);
        }
    return dist_csr_assemble(pool, rows, columns, order, &entries, a);
}

static double stored(const struct dist_csr *a, int32_t i, int64_t j)
{
    for (int32_t e = a->local.start[i]; e < a->local.start[i + 1]; e++)
        if (a->global[a->local.column[e]] == j)
            return a->local.value[e];
    return 0;
}

static void transposes_and_products_are_the_dense_ones(void)
{
    const struct ranges rows = uneven(0), inner = ranges_even(test_ctx, 11), columns = uneven(3);
    for (int turn = 0; turn < 4; turn++) {
        struct dist_csr a, b, transposed, product;
        CHECK_OK(make(test_pool, rows, inner, turn % 2 ? COLUMNS_ASCENDING : COLUMNS_OWNED_FIRST, &a));
        CHECK_OK(make(test_pool, inner, columns, turn / 2 ? COLUMNS_ASCENDING : COLUMNS_OWNED_FIRST, &b));
        CHECK_OK(dist_csr_transpose(test_pool, &a, &transposed));
        CHECK_OK(dist_csr_product(test_pool, &a, &b, &product));
        for (int32_t i = 0; i < inner.count; i++)
            for (int64_t j = 0; j < rows.total; j++)
                CHECK(stored(&transposed, i, j) == entry_of(j, inner.first + i));
        for (int32_t i = 0; i < rows.count; i++)
            for (int64_t j = 0; j < columns.total; j++) {
                double sum = 0;
                for (int64_t l = 0; l < inner.total; l++)
                    sum += entry_of(rows.first + i, l) * entry_of(l, j);
                CHECK(stored(&product, i, j) == sum);
            }
        for (int32_t j = 0; j < dist_csr_first_ghost(&product); j++)
            CHECK(product.global[j] == columns.first + j);
    }
}

/* Row i of the block is (k i, k i + 1, ..). */
static double *counting_block(struct ranges ranges, int64_t k)
{
    double *x = TAKE(test_pool, ranges.count * k, double);
    for (int64_t i = 0; i < ranges.count * k; i++)
        x[i] = (double)(ranges.first * k + i);
    return x;
}

static void check_block(struct ranges rows, int64_t inner, int64_t k, bool transposed, const double *y)
{
    for (int64_t at = 0; at < rows.count * k; at++) {
        const int64_t i = rows.first + at / k;
        double sum = 0;
        for (int64_t j = 0; j < inner; j++)
            sum += (transposed ? entry_of(j, i) : entry_of(i, j)) * (double)(j * k + at % k);
        CHECK(y[at] == sum);
    }
}

static void the_halo_carries_blocks_both_ways(void)
{
    const struct ranges rows = uneven(4), columns = uneven(0);
    for (int turn = 0; turn < 4; turn++) {
        const int k = turn / 2 ? K : 1;
        struct dist_csr a;
        CHECK_OK(make(test_pool, rows, columns, turn % 2 ? COLUMNS_ASCENDING : COLUMNS_OWNED_FIRST, &a));
        CHECK_OK(dist_csr_connect(test_pool, &a));
        CHECK_OK(scatter_reserve(&a.halo, k));
        double *y = TAKE(test_pool, (int64_t)rows.count * k, double);
        double *ghosts = TAKE(test_pool, (int64_t)dist_csr_ghost_count(&a) * k, double);
        dist_csr_apply(&a, k, counting_block(columns, k), ghosts, y);
        check_block(rows, columns.total, k, false, y);

        const int64_t leading = (int64_t)dist_csr_first_ghost(&a) * k;
        double *by_column = ZEROS(test_pool, (int64_t)a.local.columns * k, double);
        double *z = ZEROS(test_pool, (int64_t)columns.count * k, double);
        csr_multiply_transposed(&a.local, 1, k, counting_block(rows, k), by_column);
        copy_doubles(leading, by_column, z);
        scatter_add(&a.halo, k, by_column + leading, z);
        check_block(columns, rows.total, k, true, z);
    }
}

static void column_numbers_may_exceed_32_bits(void)
{
    const struct ranges rows = ranges_even(test_ctx, test_ctx->size), columns = {.total = INT64_C(1) << 40};
    struct dist_entry entry = {(test_ctx->rank + 1) % test_ctx->size, columns.total - 1, 7};
    struct dist_csr a;
    CHECK_OK(dist_csr_assemble(test_pool, rows, columns, COLUMNS_ASCENDING, &(struct dist_entries){1, &entry}, &a));
    CHECK(stored(&a, 0, columns.total - 1) == 7);
}

static hybrid_status form_normal_matrix(void *state)
{
    (void)state;
    struct pool pool = {.ctx = test_ctx};
    struct ranges rows;
    struct dist_csr a, transposed, product;
    if (ranges_create(&pool, 4, &rows) == HYBRID_OK) {
        make(&pool, rows, ranges_even(test_ctx, 5), COLUMNS_OWNED_FIRST, &a);
        dist_csr_transpose(&pool, &a, &transposed);
        dist_csr_product(&pool, &transposed, &a, &product);
        dist_csr_connect(&pool, &product);
    }
    pool_release(&pool);
    return test_ctx->status;
}

static void allocations_may_fail(void)
{
    check_allocation_failures(form_normal_matrix, NULL, test_ctx->size / 2, 1);
}

TEST_MAIN(transposes_and_products_are_the_dense_ones, the_halo_carries_blocks_both_ways,
          column_numbers_may_exceed_32_bits, allocations_may_fail)
