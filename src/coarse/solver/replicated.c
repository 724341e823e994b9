/* Every run of ranks factorizes its own copy of E by MUMPS. Its first member gets all entries and right-hand sides. */
#include "coarse/solver/with_mumps.h"

#include "base/comm.h"
#include "base/random.h"
#include "direct/rhs_gather.h"

#include <math.h>

struct replicated {
    struct pool pool;
    struct coarse_solver_plan plan;
    struct rhs_gather gather;
    struct group group;
    struct sparse_factor *factor;
};

/* Collective on the masters. */
static void share_among(struct pool *pool, struct group masters, struct triplets *entries)
{
    int64_t rows = entries->count, columns = entries->count;
    entries->row = group_join(pool, masters, true, MPI_INT32_T, entries->row, &rows);
    entries->column = group_join(pool, masters, true, MPI_INT32_T, entries->column, &columns);
    entries->value = group_join(pool, masters, true, MPI_DOUBLE, entries->value, &entries->count);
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

/* How far the copies' solutions may differ, with exact and with approximate factors; not measured. */
static const double exact_gap = 1e-10, approximate_gap = 1e-4;

/* Each run returns only its own rows, so the copies must find the same solution. With a singular or nearly singular E
 * they need not. */
static hybrid_status check_copies(struct pool *scratch, struct replicated *s, const struct coarse_matrix *matrix,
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
    if (comm_max(ctx, gap) <= (has_approximate_factors(&s->plan) ? approximate_gap : exact_gap))
        return HYBRID_OK;
    return fail_because(ctx, FAILURE_COPIES_DISAGREE, "the copies of the matrix give different solutions");
}

static hybrid_status factorize(struct pool *scratch, struct replicated *s, const struct coarse_matrix *matrix)
{
    struct context *ctx = scratch->ctx;
    struct triplets entries = {0};
    coarse_entries_sum(scratch, matrix, s->gather.master, &entries);
    if (s->gather.masters.size > 1)
        share_among(scratch, s->gather.masters, &entries);
    TRY(agree(ctx));
    if (sparse_factor_create_shared(ctx, s->group, matrix->size, &entries, coarse_factor_request(matrix, &s->plan),
                                    &s->factor) == HYBRID_OK)
        sparse_factor_compute(s->factor, entries.value, NULL, 0);
    TRY(agree(ctx));
    return s->group.size < ctx->size ? check_copies(scratch, s, matrix, &entries) : HYBRID_OK;
}

static hybrid_status create(struct context *ctx, const struct coarse_matrix *matrix,
                            const struct coarse_solver_plan *plan, void **state)
{
    struct replicated *s = *state = NEW_OBJECT(ctx, struct replicated);
    TRY(agree(ctx));
    s->plan = *plan;
    const int runs = (ctx->size + plan->ranks - 1) / plan->ranks;
    TRY(rhs_gather_create(&s->pool, matrix->size, matrix->owned, runs, &s->gather));
    s->group = group_split(ctx, s->gather.master);
    struct pool scratch = {.ctx = ctx};
    const hybrid_status status = factorize(&scratch, s, matrix);
    pool_release(&scratch);
    return status;
}

static hybrid_status reserve(void *state, int k)
{
    struct replicated *s = state;
    TRY(rhs_gather_reserve(&s->gather, k));
    sparse_factor_reserve(s->factor, k);
    return agree(s->pool.ctx);
}

static void solve(void *state, bool transposed, int k, double *x)
{
    struct replicated *s = state;
    double *whole = rhs_gather_collect(&s->gather, k, x);
    (transposed ? sparse_factor_solve_transposed : sparse_factor_solve)(s->factor, k, whole);
    rhs_gather_distribute(&s->gather, k, x);
}

static void release(void *state)
{
    struct replicated *s = state;
    sparse_factor_release(s->factor);
    group_release(&s->group);
    rhs_gather_release(&s->gather);
    pool_release(&s->pool);
}

const struct coarse_strategy coarse_replicated = {true, create, reserve, solve, release};
