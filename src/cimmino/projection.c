/* The factors of the blocks' augmented systems, and the projections through them. */
#include "base/machine.h"
#include "base/random.h"
#include "cimmino/blocks.h"

#include <math.h>

enum { MOST_FACTORIZATIONS = 3, ENTRIES_WORTH_THREADS = 200000 };

static inline bool row_is_empty(const struct csr *a, int32_t i)
{
    return a->start[i] == a->start[i + 1];
}

/* Local. One triangle of the augmented system, with alpha I first. An empty row gets -1 on the diagonal. */
static hybrid_status list_system(struct pool *scratch, const struct blocks *blocks, struct block *block, int32_t *place,
                                 struct triplets *entries)
{
    const struct csr *a = &blocks->a;
    const int64_t count = a->start[block->first + block->rows] - a->start[block->first];
    TRY(triplets_create(scratch, count + block->columns + block->rows, entries));
    for (int32_t j = 0; j < block->columns; j++) {
        place[block->unknown[j]] = j;
        triplets_add(entries, j, j, 0);
    }
    for (int32_t i = block->first, row = block->columns; i < block->first + block->rows; i++, row++) {
        if (row_is_empty(a, i))
            triplets_add(entries, row, row, -1);
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            triplets_add(entries, row, place[a->column[e]], a->value[e]);
            block->alpha = fmax(block->alpha, fabs(a->value[e]));
        }
    }
    block->alpha = block->alpha > 0 ? block->alpha : 1;
    return HYBRID_OK;
}

struct probe {
    double error, least_singular_value;
};

/* Collective on the team. Projects a random z, for |A u - z| / |z| and |z| / |u|. */
static hybrid_status probe_block(const struct blocks *blocks, const struct block *block, const int32_t *place,
                                 struct probe *probe)
{
    const struct csr *a = &blocks->a;
    double *u = blocks->work, squares[3] = {0};
    zero_doubles(block->columns, u);
    for (int32_t i = 0; i < block->rows; i++)
        u[block->columns + i] = random_signed((uint64_t)i);
    TRY(sparse_factor_solve(block->factor, 1, u));
    for (int32_t i = 0, row = block->first; i < block->rows; i++, row++) {
        const double z = row_is_empty(a, row) ? 0 : random_signed((uint64_t)i);
        double product = 0;
        for (int32_t e = a->start[row]; e < a->start[row + 1]; e++)
            product += a->value[e] * u[place[a->column[e]]];
        squares[0] += z * z;
        squares[1] += (product - z) * (product - z);
    }
    for (int32_t j = 0; j < block->columns; j++)
        squares[2] += u[j] * u[j];
    group_reduce(blocks->team, squares, LENGTH(squares), MPI_DOUBLE, MPI_SUM);
    *probe = squares[0] > 0 ? (struct probe){sqrt(squares[1] / squares[0]), sqrt(squares[0] / squares[2])}
                            : (struct probe){0, 1};
    return HYBRID_OK;
}

/* The error of a probe that is accepted; the factor on alpha after null pivots; and its least factor otherwise. Not
 * measured. */
static const double accepted_error = 1e-9, fall_if_deficient = 1e-4, steepest_fall = 1e-8;

/* Collective on the team. A large alpha gives the sparsest factors, but they are those of A_i A_i^T. Where that loses
 * too much, alpha falls to the least singular value of A_i, which is best (Bjorck, 1992). */
static hybrid_status factorize_block(struct pool *scratch, const struct blocks *blocks, struct block *block,
                                     int32_t *place)
{
    struct context *ctx = scratch->ctx;
    struct triplets entries = {0};
    if (blocks->team.rank == 0)
        list_system(scratch, blocks, block, place, &entries);
    TRY(group_agree(ctx, blocks->team));
    int32_t order = block->columns + block->rows;
    group_reduce(blocks->team, &order, 1, MPI_INT32_T, MPI_MAX);
    const struct factor_request request = {.kind = MATRIX_SYMMETRIC, .allow_singular = true};
    TRY(sparse_factor_create_shared(ctx, blocks->team, order, &entries, request, &block->factor));
    for (int attempt = 1;; attempt++) {
        for (int32_t j = 0; j < block->columns; j++)
            entries.value[j] = block->alpha;
        const int threads = blas_set_threads(entries.count > ENTRIES_WORTH_THREADS ? ctx->threads : 1);
        const hybrid_status status = sparse_factor_compute(block->factor, entries.value, NULL, 0);
        blas_set_threads(threads);
        TRY(status);
        struct probe probe;
        TRY(probe_block(blocks, block, place, &probe));
        const bool deficient = sparse_factor_deficiency(block->factor) > 0;
        if ((!deficient && probe.error <= accepted_error) || attempt == MOST_FACTORIZATIONS)
            return HYBRID_OK;
        block->alpha *=
            deficient ? fall_if_deficient : fmax(fmin(probe.least_singular_value / block->alpha, 0.1), steepest_fall);
    }
}

hybrid_status blocks_factorize(struct blocks *blocks, bool independent)
{
    struct context *ctx = blocks->pool.ctx;
    struct pool scratch = {.ctx = ctx};
    int32_t *place = TAKE(&blocks->vectors, blocks->layout.space.n, int32_t);
    blocks->work = TAKE(&blocks->vectors, blocks->largest, double);
    TRY(agree(ctx));
    for (struct block *block = blocks->block; block < blocks->block + blocks->count; block++) {
        pool_rewind(&scratch);
        if (factorize_block(&scratch, blocks, block, place) == HYBRID_OK && independent &&
            sparse_factor_deficiency(block->factor) > 0)
            fail(ctx, HYBRID_SINGULAR,
                 "the matrix is rank deficient: %d of the block's %d columns depend on the others, so the "
                 "least-squares solution is not unique; remove them, or add rows that regularize the problem",
                 sparse_factor_deficiency(block->factor), block->rows);
        if (fail_within(ctx, "block %d", block->number) != HYBRID_OK)
            break;
    }
    pool_release(&scratch);
    TRY(agree(ctx));
    return blocks_reserve(blocks, 1);
}

hybrid_status blocks_reserve(struct blocks *blocks, int k)
{
    if (k <= blocks->columns)
        return HYBRID_OK;
    blocks->columns = 0;
    pool_release(&blocks->vectors);
    blocks->work = TAKE(&blocks->vectors, (int64_t)blocks->largest * k, double);
    layout_reserve(&blocks->layout, k);
    TRY(agree(blocks->pool.ctx));
    for (int32_t b = 0; b < blocks->count; b++)
        sparse_factor_reserve(blocks->block[b].factor, k);
    TRY(agree(blocks->pool.ctx));
    blocks->columns = k;
    return HYBRID_OK;
}

void blocks_project(const struct blocks *blocks, int k, const double *z, double *u, double *t)
{
    if (u)
        vector_zero(&blocks->layout.space, k, u);
    for (const struct block *block = blocks->block; block < blocks->block + blocks->count; block++) {
        const int64_t first = (int64_t)block->first * k, count = (int64_t)block->rows * k;
        double *v = blocks->work + (int64_t)block->columns * k;
        zero_doubles(v - blocks->work, blocks->work);
        copy_doubles(count, z + first, v);
        sparse_factor_solve(block->factor, k, blocks->work);
        for (int64_t j = 0; j < block->columns && u; j++)
            for (int c = 0; c < k; c++)
                u[(int64_t)block->unknown[j] * k + c] += blocks->work[j * k + c];
        for (int64_t e = 0; e < count && t; e++)
            t[first + e] = -v[e] / block->alpha;
    }
    if (u)
        layout_sum(&blocks->layout, k, u);
}
