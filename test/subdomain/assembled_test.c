/* Assembled rows of a system, and their partition.
 * Ranks: 1 2 3 */
#include "base/comm.h"
#include "base/random.h"
#include "partition/graph_parts.h"
#include "support/check.h"
#include "support/grid_matrix.h"

/* Every rank but the first of several holds a share of every entry of `a`, under ids with gaps. */
static struct system *shared_system(const struct csr *a)
{
    const int holders = MAX(test_ctx->size - 1, 1);
    struct subdomain *share = ZEROS(test_pool, 1, struct subdomain);
    *share =
        (struct subdomain){.n = a->rows, .listed = a->rows, .ids = TAKE(test_pool, a->rows, int64_t), .matrix = *a};
    share->matrix.value = TAKE(test_pool, csr_entries(a), double);
    for (int32_t e = 0; e < csr_entries(a); e++)
        share->matrix.value[e] = a->value[e] / holders;
    for (int32_t i = 0; i < a->rows; i++)
        share->ids[i] = 3 * (int64_t)i;
    struct system *system = NULL;
    CHECK_OK(system_create(test_ctx, test_ctx->rank > 0 || test_ctx->size == 1, share, &system));
    CHECK_OK(system_examine(system, KIND_AUTO));
    return system;
}

static hybrid_status scatter_rows(const struct system *system, int run, struct assembled **rows)
{
    struct pool pool = {.ctx = test_ctx};
    int *owner = TAKE(&pool, system->layout.space.n, int);
    for (int32_t u = 0; u < system->layout.space.n && owner; u++)
        owner[u] = (int)(hash64((uint64_t)(system->layout.ids[u] / run)) % (uint64_t)test_ctx->size);
    struct arrangement arrangement;
    if (agree(test_ctx) == HYBRID_OK && arrange_by_rank(&pool, system, owner, &arrangement) == HYBRID_OK)
        assembled_create(system, &arrangement, rows);
    pool_release(&pool);
    return test_ctx->status;
}

static void check_product(struct system *system, struct assembled *rows)
{
    enum { K = 3 };
    const int64_t n = system->layout.space.n;
    double *x = TAKE(test_pool, n * K, double), *y = TAKE(test_pool, n * K, double);
    double *expected = TAKE(test_pool, n * K, double),
           *in = TAKE(test_pool, rows->matrix.local.columns * (int64_t)K, double);
    double *out = ZEROS(test_pool, rows->space.n * (int64_t)K, double);
    for (int64_t i = 0; i < n * K; i++)
        x[i] = random_signed((uint64_t)(system->layout.ids[i / K] * K + i % K));
    CHECK_OK(system_reserve(system, K));
    CHECK_OK(assembled_reserve(rows, K));
    system_multiply(system, K, x, expected);
    assembled_from_system(rows, K, x, in);
    scatter_read(&rows->matrix.halo, K, in, in + rows->space.n * (int64_t)K);
    csr_multiply(&rows->matrix.local, 1, K, in, out);
    assembled_to_system(rows, K, out, y);
    CHECK(n == 0 || relative_gap(n * K, y, expected) < 1e-14);
    for (int32_t i = 1; i < rows->space.n; i++)
        CHECK(rows->ids[i] > rows->ids[i - 1]);
}

static void rows_multiply_as_the_system(void)
{
    for (int turn = 0; turn < 4; turn++) {
        const struct csr a = grid_matrix((struct grid_shape){turn % 2 ? MATRIX_GENERAL : MATRIX_SPD, 5, 4, 3, false});
        struct system *system = shared_system(&a);
        struct assembled *rows = NULL;
        CHECK_OK(turn < 2 ? assembled_create(system, NULL, &rows) : scatter_rows(system, 1, &rows));
        check_product(system, rows);
        for (int32_t e = 0; e < csr_entries(&a) && system->count > 0; e++)
            system->subdomains[0].matrix.value[e] *= 3;
        CHECK_OK(system_examine(system, KIND_AUTO));
        assembled_refresh(rows);
        check_product(system, rows);
        assembled_release(rows);
        system_release(system);
    }
}

static int64_t entries_cut(const struct assembled *rows, const int32_t *part)
{
    const struct csr *a = &rows->matrix.local;
    double *all = TAKE(test_pool, a->columns, double);
    for (int32_t i = 0; i < a->rows; i++)
        all[i] = part[i];
    scatter_read(&rows->matrix.halo, 1, all, all + a->rows);
    int64_t cut = 0;
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
            cut += all[a->column[e]] != all[i];
    return comm_total(test_ctx, cut);
}

/* A beam of 40 by 6 by 6 is best cut into four by three planes of 36 edges. */
static void partitions_are_even_thin_and_repeatable(void)
{
    const struct csr a = grid_matrix((struct grid_shape){MATRIX_GENERAL, 40, 6, 6, false});
    struct system *system = shared_system(&a);
    for (int turn = 0; turn < 3; turn++) {
        struct assembled *rows = NULL;
        CHECK_OK(scatter_rows(system, turn < 2 ? 30 : 1500, &rows));
        int32_t *part = TAKE(test_pool, rows->space.n, int32_t), *again = TAKE(test_pool, rows->space.n, int32_t);
        CHECK_OK(partition_rows(rows, turn ? 0 : USUAL_GATHER_LIMIT, 4, part));
        CHECK_OK(partition_rows(rows, turn ? 0 : USUAL_GATHER_LIMIT, 4, again));
        int sizes[4] = {0};
        for (int32_t i = 0; i < rows->space.n; i++) {
            CHECK(part[i] == again[i]);
            sizes[part[i]]++;
        }
        comm_reduce(test_ctx, sizes, 4, MPI_INT, MPI_SUM);
        for (int p = 0; p < 4; p++)
            CHECK_NEAR(sizes[p], 360, 40);
        CHECK_RANGE((double)entries_cut(rows, part), 2 * 108, 2 * 170);
        CHECK_OK(partition_rows(rows, 0, 5000, part));
        CHECK(entries_cut(rows, part) == csr_entries(&a) - a.rows);
        assembled_release(rows);
    }
    system_release(system);
}

static hybrid_status scatter_and_cut(void *system)
{
    struct assembled *rows = NULL;
    int32_t part[60];
    if (scatter_rows(system, 1, &rows) == HYBRID_OK && assembled_reserve(rows, 2) == HYBRID_OK)
        partition_rows(rows, USUAL_GATHER_LIMIT, 3, part);
    assembled_release(rows);
    return test_ctx->status;
}

static void allocations_may_fail(void)
{
    const struct csr a = grid_matrix((struct grid_shape){MATRIX_SPD, 5, 4, 3, false});
    struct system *system = shared_system(&a);
    check_allocation_failures(scatter_and_cut, system, test_ctx->size / 2, 1);
    system_release(system);
}

TEST_MAIN(rows_multiply_as_the_system, partitions_are_even_thin_and_repeatable, allocations_may_fail)
