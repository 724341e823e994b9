#include "coarse/solver/third_level.h"

#include "coarse/space/eigen.h"

#include <math.h>

enum { MOST_SHIFTS = 24 };

/* An aggregate keeps the eigenvalues up to the usual threshold, but only one vector for every ROWS_A_VECTOR rows, or
 * FEW_VECTORS, unless that leaves one out below the least threshold. */
static const double usual_threshold = 0.15, least_threshold = 0.02;
enum { ROWS_A_VECTOR = 8, FEW_VECTORS = 14 };

/* Added to the Neumann matrices, and ten times E's own shift. Dependent coarse vectors then give large eigenvalues. */
static const double neumann_shift = 1e-11;

/* The relative error of an eigenvalue, and the eigenvalue below which it is absolute. The spectrum has no gap, so the
 * first one left out must converge too, or some are missed. */
static const double rough = 0.03, negligible = 1e-9;

struct entry {
    int32_t row, column;
    double value;
};

struct builder {
    const struct coarse_matrix *matrix;
    int32_t first_owned;    /* among the rows of matrix->local */
    struct csr from_others; /* what other ranks contribute to the blocks E_AA, on the owned rows */
    int64_t *seeds;
    struct pool *keep;
};

/* Lists this rank's entries within the aggregates of other ranks; it only counts them if `entries` is NULL. */
static int64_t list_foreign(const struct coarse_matrix *matrix, struct ranges ranges, const double *aggregate,
                            struct entry *entries, int *owners)
{
    const struct csr *a = &matrix->local;
    int64_t count = 0;
    for (int32_t i = 0; i < a->rows; i++) {
        if (ranges_local(ranges, matrix->global[i]) >= 0)
            continue;
        const int owner = ranges_owner(ranges, matrix->global[i]);
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            if (aggregate[a->column[e]] != aggregate[i])
                continue;
            if (entries && owners) {
                entries[count] = (struct entry){matrix->global[i], matrix->global[a->column[e]], a->value[e]};
                owners[count] = owner;
            }
            count++;
        }
    }
    return count;
}

/* Collective. An aggregate is known by its first row. */
static hybrid_status collect_blocks(struct pool *scratch, const struct block_product *product, struct builder *builder)
{
    const struct coarse_matrix *matrix = builder->matrix;
    const struct aggregates *aggregates = matrix->aggregates;
    double *owned = TAKE(scratch, matrix->owned, double), *aggregate = TAKE(scratch, matrix->local.rows, double);
    TRY(agree(scratch->ctx));
    for (int32_t r = 0; r < matrix->owned; r++)
        owned[r] = matrix->first + aggregates->row[aggregates->start[aggregates->of_row[r]]];
    scatter_read(&product->local, 1, owned, aggregate);
    const int64_t count = list_foreign(matrix, product->ranges, aggregate, NULL, NULL);
    struct entry *entries = TAKE(scratch, count, struct entry);
    int *owners = TAKE(scratch, count, int);
    list_foreign(matrix, product->ranges, aggregate, entries, owners);
    struct comm_plan comm_plan;
    TRY(comm_plan_create(scratch, count, owners, &comm_plan));
    const struct entry *arrived = comm_plan_deliver(scratch, &comm_plan, sizeof *entries, entries);
    struct triplets triplets;
    if (arrived && triplets_create(scratch, comm_plan.received, &triplets) == HYBRID_OK) {
        for (const struct entry *e = arrived; e < arrived + comm_plan.received; e++)
            triplets_add(&triplets, e->row - matrix->first, e->column - matrix->first, e->value);
        csr_from_triplets(scratch, matrix->owned, matrix->owned, true, &triplets, NULL, &builder->from_others);
    }
    return agree(scratch->ctx);
}

/* Adds to the lower triangle of E_AA from a matrix in which the owned rows begin at `first`. */
static void add_to_block(const struct coarse_matrix *matrix, int32_t a, const struct csr *from, int32_t first,
                         double *block)
{
    const struct aggregates *aggregates = matrix->aggregates;
    const int64_t size = aggregate_size(aggregates, a);
    for (int64_t i = 0; i < size; i++) {
        const int32_t row = first + aggregates->row[aggregates->start[a] + i];
        for (int32_t e = from->start[row]; e < from->start[row + 1]; e++) {
            const int32_t column = from->column[e] - first;
            if (column >= 0 && aggregates->of_row[column] == a)
                block[i * dense_stride(size) + aggregates->place[column]] += from->value[e];
        }
    }
}

/* Fills the pencil's A with N_A, and mirrors E_AA. */
static void complete_matrices(int64_t n, const double *neumann, double *block, double *a)
{
    const int64_t stride = dense_stride(n);
    for (int64_t i = 0; i < n; i++)
        for (int64_t j = 0; j <= i; j++) {
            a[i * stride + j] = a[j * stride + i] = *neumann++ + (i == j ? neumann_shift : 0);
            block[j * stride + i] = block[i * stride + j];
        }
}

/* H = N_A + shift E_AA. Subdomains without Neumann matrices can make N_A indefinite, which needs a larger shift. */
static hybrid_status factor_pencil(struct pool *scratch, const double *block, struct local_factor *factor,
                                   struct pencil *pencil)
{
    for (int attempt = 0; attempt < MOST_SHIFTS; attempt++) {
        pencil->shift = ldexp(BLEND_SHIFT, 2 * attempt);
        for (int64_t e = 0; e < pencil->a.n * dense_stride(pencil->a.n); e++)
            pencil->h.dense[e] = pencil->a.dense[e] + pencil->shift * block[e];
        const hybrid_status status = local_factor_compute(scratch, scratch, &pencil->h, MATRIX_SPD, true, factor);
        if (status != HYBRID_SINGULAR)
            return status;
    }
    return HYBRID_SINGULAR;
}

static hybrid_status find_vectors(struct pool *scratch, const struct pencil *pencil, struct eigenpairs *pairs)
{
    struct eigen_request request = {usual_threshold, MAX(FEW_VECTORS, pencil->a.n / ROWS_A_VECTOR), rough,
                                    .negligible = negligible, .with_next = true};
    TRY(lowest_eigenpairs(scratch, pencil, request, pairs));
    if (pairs->values[pairs->count] > least_threshold)
        return HYBRID_OK;
    request.threshold = least_threshold;
    request.most = pencil->a.n;
    return lowest_eigenpairs(scratch, pencil, request, pairs);
}

/* They are scaled to an energy of 1. */
static hybrid_status keep_vectors(struct pool *keep, const struct eigenpairs *pairs, double shift,
                                  struct aggregate *aggregate)
{
    aggregate->vectors = TAKE(keep, (int64_t)pairs->count * aggregate->size, double);
    TRY(keep->ctx->status);
    aggregate->count = pairs->count;
    for (int64_t v = 0; v < pairs->count; v++) {
        const double scale = sqrt(fabs(pairs->values[v] + shift));
        for (int64_t r = 0; r < aggregate->size; r++)
            aggregate->vectors[v * aggregate->size + r] = scale * pairs->vectors[r * pairs->stride + v];
    }
    return HYBRID_OK;
}

static hybrid_status build_aggregate(const struct builder *builder, int32_t a, struct pool *scratch,
                                     struct aggregate *aggregate)
{
    const int32_t n = aggregate->size;
    const int64_t square = n * dense_stride(n);
    double *block = ZEROS(scratch, square, double), *ones = TAKE(scratch, n, double);
    struct local_factor factor = {0};
    struct pencil pencil = {.a = {n, ones, ZEROS(scratch, square, double), {0}},
                            .h = {n, ones, TAKE(scratch, square, double), {0}},
                            .factor = &factor,
                            .ids = builder->seeds,
                            .unknowns = aggregate->rows};
    TRY(scratch->ctx->status);
    for (int32_t i = 0; i < n; i++)
        ones[i] = 1;
    add_to_block(builder->matrix, a, &builder->matrix->local, builder->first_owned, block);
    add_to_block(builder->matrix, a, &builder->from_others, 0, block);
    complete_matrices(n, builder->matrix->aggregates->neumann[a], block, pencil.a.dense);
    TRY(dense_factor_compute(builder->keep, scratch, n, block, DENSE_CHOLESKY_SINGLE, &aggregate->factor));
    /* If no shift makes up for N_A, the aggregate goes without vectors. E may well be definite. */
    if (factor_pencil(scratch, block, &factor, &pencil) != HYBRID_OK)
        return scratch->ctx->status;
    struct eigenpairs pairs;
    TRY(find_vectors(scratch, &pencil, &pairs));
    return keep_vectors(builder->keep, &pairs, pencil.shift, aggregate);
}

static void build_aggregates(const struct builder *builder, const struct third_level *level)
{
    struct context *ctx = builder->keep->ctx;
#pragma omp parallel num_threads(ctx->threads) if (ctx->threads > 1)
    {
        struct pool scratch = {.ctx = ctx};
#pragma omp for schedule(static)
        for (int32_t a = 0; a < level->count; a++) {
            pool_rewind(&scratch);
            if (level->aggregates[a].size > 0 &&
                build_aggregate(builder, a, &scratch, &level->aggregates[a]) == HYBRID_SINGULAR)
                fail(ctx, HYBRID_SINGULAR, "the coarse matrix is not positive definite on rank %d", ctx->rank);
        }
        pool_release(&scratch);
    }
}

hybrid_status third_level_create(struct pool *pool, struct pool *scratch, const struct coarse_matrix *matrix,
                                 const struct block_product *product, struct third_level *level)
{
    const struct aggregates *aggregates = matrix->aggregates;
    struct builder builder = {.matrix = matrix, .seeds = TAKE(scratch, matrix->owned, int64_t), .keep = pool};
    *level = (struct third_level){.count = aggregates->count,
                                  .aggregates = ZEROS(pool, aggregates->count, struct aggregate)};
    int32_t *rows = COPY(pool, aggregates->row, matrix->owned, int32_t);
    TRY(collect_blocks(scratch, product, &builder));
    builder.first_owned = coarse_matrix_first_owned(matrix);
    for (int32_t r = 0; r < matrix->owned; r++)
        builder.seeds[r] = matrix->first + r;
    for (int32_t a = 0; a < level->count; a++)
        level->aggregates[a] =
            (struct aggregate){.size = aggregate_size(aggregates, a), .rows = rows + aggregates->start[a]};
    build_aggregates(&builder, level);
    for (struct aggregate *aggregate = level->aggregates; aggregate < level->aggregates + level->count; aggregate++) {
        aggregate->first = level->owned;
        level->owned += aggregate->count;
        level->largest = MAX(level->largest, aggregate->size);
    }
    return agree(pool->ctx);
}
