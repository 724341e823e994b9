#include "coarse/solver/with_mumps.h"

#include "base/comm.h"
#include "base/random.h"
#include "direct/rhs_gather.h"
#include "direct/sparse_factor.h"

#include <math.h>

enum { MOST_USEFUL_RANKS = 48 };

struct coarse_mumps {
    struct pool pool;
    struct rhs_gather gather;
    struct group group;
    struct sparse_factor *factor; /* on the group's members */
};

int useful_mumps_ranks(struct context *ctx, const struct coarse_matrix *matrix)
{
    const int64_t entries = comm_total(ctx, matrix->local.rows > 0 ? csr_entries(&matrix->local) : 0);
    return MIN(sparse_factor_useful_ranks(entries), MOST_USEFUL_RANKS);
}

static int colour_of(const struct context *ctx, struct mumps_plan plan, int master)
{
    if (plan.factorizers == EACH_RUN)
        return master;
    return (plan.factorizers == MASTERS ? ctx->rank == master : ctx->rank < plan.ranks) ? 0 : -1;
}

/* Local. Repeated entries become one. */
static hybrid_status sum_repeats(struct pool *pool, const struct coarse_matrix *matrix, struct triplets *entries)
{
    struct csr sum;
    TRY(csr_from_triplets(pool, matrix->size, matrix->size, matrix->kind != MATRIX_GENERAL, entries, NULL, &sum));
    *entries = (struct triplets){csr_entries(&sum), entries->row, sum.column, sum.value};
    for (int32_t i = 0; i < sum.rows; i++)
        for (int32_t e = sum.start[i]; e < sum.start[i + 1]; e++)
            entries->row[e] = i;
    return HYBRID_OK;
}

/* Collective on the masters. */
static void share_among(struct pool *pool, struct group masters, struct triplets *entries)
{
    int64_t rows = entries->count, columns = entries->count;
    entries->row = group_join(pool, masters, true, MPI_INT32_T, entries->row, &rows);
    entries->column = group_join(pool, masters, true, MPI_INT32_T, entries->column, &columns);
    entries->value = group_join(pool, masters, true, MPI_DOUBLE, entries->value, &entries->count);
}

static hybrid_status collect(struct pool *scratch, const struct rhs_gather *gather, const struct coarse_matrix *matrix,
                             struct triplets *entries)
{
    struct context *ctx = scratch->ctx;
    coarse_matrix_entries(scratch, matrix, entries);
    struct comm_plan comm_plan;
    TRY(send_entries(scratch, gather->master, entries, &comm_plan));
    if (comm_plan.in_count > 1)
        sum_repeats(scratch, matrix, entries);
    if (gather->replicated && gather->masters.size > 1)
        share_among(scratch, gather->masters, entries);
    return agree(ctx);
}

/* r += E x for a fixed pseudo-random x */
static void add_random_product(const struct triplets *entries, bool symmetric, double *r)
{
    for (int64_t e = 0; e < entries->count; e++) {
        const int32_t i = entries->row[e], j = entries->column[e];
        r[i] += entries->value[e] * random_signed((uint64_t)j);
        if (symmetric && i != j)
            r[j] += entries->value[e] * random_signed((uint64_t)i);
    }
}

/* Each run returns only its own rows, so the copies must find the same solution. With a singular or nearly singular E
 * they need not, and then the first serves all ranks. */
static hybrid_status check_copies(struct pool *scratch, struct coarse_mumps *s, const struct coarse_matrix *matrix,
                                  const struct triplets *entries)
{
    struct context *ctx = scratch->ctx;
    const struct group masters = s->gather.masters;
    const int32_t n = masters.size > 0 ? matrix->size : 0;
    double *z = ZEROS(scratch, n, double), *highest = TAKE(scratch, n, double), gap = 0;
    TRY(agree(ctx));
    add_random_product(entries, matrix->kind != MATRIX_GENERAL, z);
    sparse_factor_solve(s->factor, 1, z);
    TRY(agree(ctx));
    copy_doubles(n, z, highest);
    group_reduce(masters, highest, n, MPI_DOUBLE, MPI_MAX);
    for (int32_t i = 0; i < n; i++)
        gap = fmax(gap, highest[i] - z[i]);
    if (comm_max(ctx, gap) <= (approximate_factors_wanted(&ctx->settings) ? 1e-4 : 1e-10))
        return HYBRID_OK;
    log_line(ctx, LOG_SUMMARY, "the copies of the coarse matrix give different solutions: the first serves all ranks");
    choose(ctx->settings.coarse_solver, coarse_sparse_centralized.name);
    s->gather.replicated = false;
    if (s->gather.master != 0) {
        sparse_factor_release(s->factor);
        s->factor = NULL;
    }
    return HYBRID_OK;
}

static hybrid_status factorize(struct pool *scratch, struct coarse_mumps *s, const struct coarse_matrix *matrix)
{
    struct context *ctx = scratch->ctx;
    const struct factor_request request = {.kind = matrix->kind,
                                           .allow_singular = true,
                                           .keep_negative = true,
                                           .single_precision = is(ctx->settings.factor_precision, "single"),
                                           .compression = ctx->settings.compression};
    struct triplets entries = {0};
    TRY(collect(scratch, &s->gather, matrix, &entries));
    if (s->group.size > 0 &&
        sparse_factor_create_shared(ctx, s->group, matrix->size, &entries, request, &s->factor) == HYBRID_OK)
        sparse_factor_compute(s->factor, entries.value, NULL, 0);
    TRY(agree(ctx));
    const bool copies = s->gather.replicated && s->group.size < ctx->size;
    return copies ? check_copies(scratch, s, matrix, &entries) : HYBRID_OK;
}

hybrid_status coarse_mumps_create(struct context *ctx, const struct coarse_matrix *matrix, struct mumps_plan plan,
                                  void **state)
{
    struct coarse_mumps *s = *state = NEW_OBJECT(ctx, struct coarse_mumps);
    TRY(agree(ctx));
    TRY(rhs_gather_create(&s->pool, matrix->size, matrix->owned, plan.runs, plan.factorizers == EACH_RUN, &s->gather));
    s->group = group_split(ctx, colour_of(ctx, plan, s->gather.master));
    struct pool scratch = {.ctx = ctx};
    const hybrid_status status = factorize(&scratch, s, matrix);
    pool_release(&scratch);
    return status;
}

hybrid_status coarse_mumps_reserve(void *state, int k)
{
    struct coarse_mumps *s = state;
    TRY(rhs_gather_reserve(&s->gather, k));
    if (s->factor)
        sparse_factor_reserve(s->factor, k);
    return agree(s->pool.ctx);
}

void coarse_mumps_solve(void *state, int k, double *x)
{
    struct coarse_mumps *s = state;
    double *whole = rhs_gather_collect(&s->gather, k, x);
    if (s->factor)
        sparse_factor_solve(s->factor, k, whole);
    rhs_gather_distribute(&s->gather, k, x);
}

void coarse_mumps_release(void *state)
{
    struct coarse_mumps *s = state;
    sparse_factor_release(s->factor);
    group_release(&s->group);
    rhs_gather_release(&s->gather);
    pool_release(&s->pool);
}
