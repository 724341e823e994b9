/* The four coarse solvers over MUMPS. They differ in where the entries meet and in who factorizes. */
#include "coarse/solver/strategy.h"

#include "base/comm.h"
#include "base/random.h"
#include "direct/rhs_gather.h"
#include "direct/sparse_factor.h"

#include <math.h>

enum factorizers {
    FIRST_RANKS, /* one factorization, on the plan's first ranks */
    MASTERS,     /* one, on the first rank of each run */
    EACH_RUN     /* one for each run, on its ranks */
};

/* The ranks form `runs` balanced runs, and the first of each sums their entries. */
struct mumps_layout {
    int runs;
    enum factorizers factorizers;
};

struct coarse_mumps {
    struct pool pool;
    struct coarse_solver_plan plan;
    struct rhs_gather gather;
    struct group group;
    struct sparse_factor *factor; /* on the group's members */
};

/* sparse-distributed is hierarchical with a run for every rank. */
static struct mumps_layout layout_of(const struct coarse_solver_plan *plan, int ranks)
{
    if (plan->solver == COARSE_SOLVER_SPARSE_CENTRALIZED)
        return (struct mumps_layout){1, FIRST_RANKS};
    if (plan->solver == COARSE_SOLVER_REPLICATED)
        return (struct mumps_layout){(ranks + plan->ranks - 1) / plan->ranks, EACH_RUN};
    return (struct mumps_layout){plan->ranks, MASTERS};
}

static int colour_of(const struct context *ctx, enum factorizers factorizers, int ranks, int master)
{
    if (factorizers == EACH_RUN)
        return master;
    return (factorizers == MASTERS ? ctx->rank == master : ctx->rank < ranks) ? 0 : -1;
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

/* How far the copies' solutions may differ, with exact and with approximate factors; not measured. */
static const double exact_gap = 1e-10, approximate_gap = 1e-4;

/* Each run returns only its own rows, so the copies must find the same solution. With a singular or nearly singular E
 * they need not. */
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
    if (comm_max(ctx, gap) <= (has_approximate_factors(&s->plan) ? approximate_gap : exact_gap))
        return HYBRID_OK;
    return fail_because(ctx, FAILURE_COPIES_DISAGREE, "the copies of the matrix give different solutions");
}

static hybrid_status factorize(struct pool *scratch, struct coarse_mumps *s, const struct coarse_matrix *matrix)
{
    struct context *ctx = scratch->ctx;
    const struct factor_request request = {.kind = matrix->kind,
                                           .allow_singular = true,
                                           .keep_negative = true,
                                           .single_precision = s->plan.precision == FACTORS_SINGLE,
                                           .compression = s->plan.compression};
    struct triplets entries = {0};
    TRY(collect(scratch, &s->gather, matrix, &entries));
    if (s->group.size > 0 &&
        sparse_factor_create_shared(ctx, s->group, matrix->size, &entries, request, &s->factor) == HYBRID_OK)
        sparse_factor_compute(s->factor, entries.value, NULL, 0);
    TRY(agree(ctx));
    const bool copies = s->gather.replicated && s->group.size < ctx->size;
    return copies ? check_copies(scratch, s, matrix, &entries) : HYBRID_OK;
}

static hybrid_status create(struct context *ctx, const struct coarse_matrix *matrix,
                            const struct coarse_solver_plan *plan, void **state)
{
    struct coarse_mumps *s = *state = NEW_OBJECT(ctx, struct coarse_mumps);
    TRY(agree(ctx));
    s->plan = *plan;
    const struct mumps_layout layout = layout_of(plan, ctx->size);
    TRY(rhs_gather_create(&s->pool, matrix->size, matrix->owned, layout.runs, layout.factorizers == EACH_RUN,
                          &s->gather));
    s->group = group_split(ctx, colour_of(ctx, layout.factorizers, plan->ranks, s->gather.master));
    struct pool scratch = {.ctx = ctx};
    const hybrid_status status = factorize(&scratch, s, matrix);
    pool_release(&scratch);
    return status;
}

static hybrid_status reserve(void *state, int k)
{
    struct coarse_mumps *s = state;
    TRY(rhs_gather_reserve(&s->gather, k));
    if (s->factor)
        sparse_factor_reserve(s->factor, k);
    return agree(s->pool.ctx);
}

static void solve_with(struct coarse_mumps *s, bool transposed, int k, double *x)
{
    double *whole = rhs_gather_collect(&s->gather, k, x);
    if (s->factor)
        (transposed ? sparse_factor_solve_transposed : sparse_factor_solve)(s->factor, k, whole);
    rhs_gather_distribute(&s->gather, k, x);
}

static void solve(void *state, int k, double *x)
{
    solve_with(state, false, k, x);
}

static void solve_transposed(void *state, int k, double *x)
{
    solve_with(state, true, k, x);
}

static void release(void *state)
{
    struct coarse_mumps *s = state;
    sparse_factor_release(s->factor);
    group_release(&s->group);
    rhs_gather_release(&s->gather);
    pool_release(&s->pool);
}

const struct coarse_strategy coarse_with_mumps = {true, create, reserve, solve, release, solve_transposed};
