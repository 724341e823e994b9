#include "solve/direct_method.h"

#include "base/budget.h"
#include "base/comm.h"
#include "base/machine.h"
#include "base/units.h"
#include "direct/rhs_gather.h"
#include "direct/sparse_factor.h"
#include "krylov/krylov.h"
#include "partition/factor_estimate.h"
#include "plan/tuning.h"
#include "solve/direct_cholesky.h"
#include "subdomain/fixed.h"

#include <math.h>

enum {
    ENTRIES_WORTH_THREADS = 400000,
    ENTRIES_WORTH_AN_ESTIMATE = 50000, /* no smaller matrix of a mesh has FLOPS_FOR_A_RANK */
    BYTES_AN_ENTRY = 48,
    BYTES_A_ROW = 100,
    /* MUMPS matches large entries to the diagonal only in a matrix that one rank holds. */
    MOST_CENTRALIZED_ENTRIES = 30000000,
    MOST_REFINEMENTS = 40 /* of exact factors, in one pass */
};

struct direct {
    struct pool pool, columns;
    struct system *system;
    struct plan *whole_plan;
    const struct coarse_solver_plan *plan;
    bool may_be_indefinite; /* it is only presumed definite, and exact factors will tell */
    int64_t *number;        /* the row of the whole matrix for each unknown */
    int destination;        /* the rank that hands this rank's entries to MUMPS */
    bool delivered;         /* whether that is another one anywhere */
    struct group group;
    struct rhs_gather gather;
    struct sparse_factor *factor; /* on the group's members */
    struct cholesky *cholesky;    /* in place of all that MUMPS needs, if the plan says so */
    struct krylov *krylov;
    int64_t deficiency;
    int capacity;
    bool transposed;  /* the solve that is running */
    double *residual; /* of a singular system */
};

static bool mirrored(const struct system *system, int32_t s)
{
    return system->kind == MATRIX_GENERAL && system->matrices[s].symmetric;
}

static int64_t most_entries(const struct system *system)
{
    int64_t count = 0;
    for (int32_t s = 0; s < system->count; s++)
        count += (int64_t)csr_entries(&system->matrices[s]) * (mirrored(system, s) ? 2 : 1);
    return count;
}

static void add_subdomain(const struct direct *d, int32_t s, struct triplets *entries)
{
    const struct csr *a = &d->system->matrices[s];
    const int32_t *index = d->system->whole.parts[s].index;
    const bool mirror = mirrored(d->system, s);
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            const int32_t row = (int32_t)d->number[index[i]], column = (int32_t)d->number[index[a->column[e]]];
            triplets_add(entries, row, column, a->value[e]);
            if (mirror && row != column)
                triplets_add(entries, column, row, a->value[e]);
        }
}

/* Analyses too, unless there is a factor already. */
static hybrid_status factorize_entries(struct pool *scratch, struct direct *d)
{
    struct context *ctx = scratch->ctx;
    struct triplets entries = {0};
    if (triplets_create(scratch, most_entries(d->system), &entries) == HYBRID_OK)
        for (int32_t s = 0; s < d->system->count; s++)
            add_subdomain(d, s, &entries);
    struct comm_plan comm_plan;
    TRY(d->delivered ? send_entries(scratch, d->destination, &entries, &comm_plan) : agree(ctx));
    const struct factor_request request = {.kind = d->system->kind,
                                           .allow_singular = true,
                                           .single_precision = d->plan->precision == FACTORS_SINGLE,
                                           .compression = d->plan->compression,
                                           .may_be_indefinite = d->may_be_indefinite};
    if (d->group.size > 0 && !d->factor)
        sparse_factor_create_shared(ctx, d->group, d->gather.size, &entries, request, &d->factor);
    const bool large =
        comm_total(ctx, entries.count) > ENTRIES_WORTH_THREADS || d->whole_plan->factor.flops > FLOPS_FOR_A_RANK;
    const int threads = blas_set_threads(large ? ctx->threads : 1);
    if (d->factor)
        sparse_factor_compute(d->factor, entries.value, NULL, 0);
    blas_set_threads(threads);
    return agree(ctx);
}

/* Approximate factors can have negative pivots where the matrix has none, so exact ones decide. */
static hybrid_status factorize(struct direct *d)
{
    struct context *ctx = d->pool.ctx;
    struct pool scratch = {.ctx = ctx};
    phase_begin(ctx, "factorization");
    factorize_entries(&scratch, d);
    pool_release(&scratch);
    phase_end(ctx);
    TRY(has_approximate_factors(d->plan) ? explain_singular(ctx, FAILURE_INEXACT_FACTORS) : ctx->status);
    d->deficiency = comm_total(ctx, ctx->rank == 0 ? sparse_factor_deficiency(d->factor) : 0);
    if (d->may_be_indefinite)
        plan_inertia(d->whole_plan, comm_total(ctx, ctx->rank == 0 ? sparse_factor_negative_pivots(d->factor) : 0));
    const double bytes = comm_sum(ctx, d->factor ? sparse_factor_bytes(d->factor) : 0);
    log_line(ctx, LOG_SUMMARY, "direct: %.1f MB of factors on %d of %d ranks, %lld null pivots", bytes / MEGA,
             d->plan->ranks, ctx->size, (long long)d->deficiency);
    return HYBRID_OK;
}

static void apply_factors(void *state, int k, const double *b, double *x)
{
    struct direct *d = state;
    if (d->cholesky) {
        cholesky_solve(d->cholesky, k, b, x);
        return;
    }
    const struct layout *layout = &d->system->layout;
    const int64_t copies = (int64_t)layout->space.first_owned * k;
    double *whole = rhs_gather_collect(&d->gather, k, b + copies);
    if (d->factor)
        (d->transposed ? sparse_factor_solve_transposed : sparse_factor_solve)(d->factor, k, whole);
    rhs_gather_distribute(&d->gather, k, x + copies);
    layout_share_owned(layout, k, x);
}

static void multiply(void *state, int k, const double *x, double *y)
{
    const struct direct *d = state;
    (d->transposed ? system_multiply_transposed : system_multiply)(d->system, k, x, y);
}

/* Collective. Rank 0 holds vectors and orderings of the whole size, and the ranks that factorize hold the entries three
 * times. The factor is checked once MUMPS has analysed it. */
static hybrid_status ask_for_memory(const struct direct *d, int64_t entries, bool centralized)
{
    struct context *ctx = d->pool.ctx;
    const int ranks = d->plan->ranks;
    const double share = ctx->rank >= ranks ? 0 : 1.0 / ranks, held = centralized ? ctx->rank == 0 : share;
    const double bytes = BYTES_AN_ENTRY * held * (double)entries + (ctx->rank == 0 ? BYTES_A_ROW : BYTES_A_ROW / 4) *
                                                                       (double)d->system->layout.global_size *
                                                                       (share > 0);
    TRY(budget_divide(ctx, bytes, "the direct method's copies of the matrix"));
    return budget_favour(ctx, share);
}

static hybrid_status assign_ranks(struct direct *d, struct plan *plan)
{
    struct context *ctx = d->pool.ctx;
    const int64_t entries = comm_total(ctx, most_entries(d->system));
    if (plan->factor.entries == 0 && entries > ENTRIES_WORTH_AN_ESTIMATE &&
        (plan->cholesky || ctx->size > 1 || comm_max(ctx, ctx->threads) > 1))
        TRY(estimate_factor(d->system, &plan->factor));
    plan_direct(plan, d->system->layout.global_size, sparse_factor_useful_ranks(entries), ctx->size);
    if (plan->cholesky)
        return HYBRID_OK;
    const int ranks = d->plan->ranks;
    const bool centralized = d->system->kind != MATRIX_SPD && entries <= MOST_CENTRALIZED_ENTRIES;
    d->destination = centralized ? 0 : (int)((int64_t)ctx->rank * ranks / ctx->size);
    d->delivered = ctx->size > 1 && (centralized || ranks < ctx->size);
    if (ranks > 1)
        d->group = group_split(ctx, ctx->rank < ranks ? 0 : -1);
    else if (ctx->rank == 0)
        d->group = group_of_one();
    return ask_for_memory(d, entries, centralized);
}

static hybrid_status setup(struct system *system, struct plan *plan, void **state)
{
    struct context *ctx = system->ctx;
    struct layout *layout = &system->layout;
    if (layout->global_size > INT32_MAX)
        return fail(ctx, HYBRID_BAD_INPUT, "%lld unknowns are past the %d that MUMPS can index: use --method schur",
                    (long long)layout->global_size, INT32_MAX);
    struct direct *d = *state = NEW_OBJECT(ctx, struct direct);
    if (d) {
        d->columns.ctx = ctx;
        d->system = system;
        d->whole_plan = plan;
        d->plan = &plan->coarse_solver;
        d->may_be_indefinite =
            system->kind == MATRIX_SPD && plan->rationale.presumed_definite && !has_approximate_factors(d->plan);
        d->number = TAKE(&d->pool, layout->space.n, int64_t);
    }
    TRY(agree(ctx));
    TRY(assign_ranks(d, plan));
    TRY(plan_krylov(ctx, plan, system->kind == MATRIX_SPD));
    const struct krylov_problem problem = {.space = layout->space,
                                           .matrix = {multiply, d},
                                           .preconditioner = {apply_factors, d},
                                           .start = {apply_factors, d}};
    TRY(krylov_create(&problem, &plan->krylov, &d->krylov));
    if (plan->cholesky)
        return cholesky_factorize(system, &d->cholesky);
    TRY(layout_global_numbers(layout, d->number));

    TRY(rhs_gather_create(&d->pool, (int32_t)layout->global_size, layout->space.n - layout->space.first_owned, 1,
                          &d->gather));
    return factorize(d);
}

static hybrid_status update(void *state, enum reuse_choice reuse)
{
    (void)reuse;
    struct direct *d = state;
    return d->cholesky ? cholesky_factorize(d->system, &d->cholesky) : factorize(d);
}

static hybrid_status reserve(struct direct *d, int k)
{
    if (k <= d->capacity && (d->residual || d->deficiency == 0))
        return HYBRID_OK;
    k = MAX(k, d->capacity);
    d->capacity = 0;
    TRY(system_reserve(d->system, k));
    TRY(d->cholesky ? cholesky_reserve(d->cholesky, k) : rhs_gather_reserve(&d->gather, k));
    if (d->factor)
        sparse_factor_reserve(d->factor, k);
    pool_release(&d->columns);
    d->residual = d->deficiency > 0 ? TAKE(&d->columns, (int64_t)d->system->layout.space.n * k, double) : NULL;
    TRY(agree(d->pool.ctx));
    d->capacity = k;
    return HYBRID_OK;
}

/* A residual within so many times its rounding, or this share of b, proves nothing. Not measured. */
static const double roundings_excused = 1e3, share_excused = 1e-6;

/* With null pivots, a residual far above rounding that refinement cannot lower lies outside the range. The rounding of
 * all rows gathers at those pivots, and is taken from the factors' own solution, since refinement may have run away. */
static hybrid_status check_compatible(struct direct *d, const struct convergence *convergence, const double *b,
                                      const double *x)
{
    const struct space *space = &d->system->layout.space;
    double norms[MAX_COLUMNS + 1], rounding[MAX_COLUMNS];
    multiply(d, convergence->k, x, d->residual);
    vector_add(space, convergence->k, -1, b, d->residual);
    TRY(vector_norms(space, convergence->k, d->residual, norms));
    apply_factors(d, convergence->k, b, d->residual);
    system_rounding(d->system, space, convergence->k, d->residual, rounding);
    for (int c = 0; c < convergence->k; c++) {
        const double excused =
            fmin(roundings_excused * fmax(rounding[c], convergence->rounding[c]), 0.03 * convergence->reference[c]);
        if (norms[c] > fmax(convergence->target[c], fmax(excused, share_excused * convergence->reference[c])))
            return fail(space->ctx, HYBRID_SINGULAR,
                        "the matrix is singular, with %lld null pivot%s, and the right-hand side is incompatible: a "
                        "relative residual of %.2g remains",
                        (long long)d->deficiency, d->deficiency == 1 ? "" : "s", norms[c] / convergence->reference[c]);
    }
    return HYBRID_OK;
}

static hybrid_status solve(void *state, struct convergence *convergence, const double *b, double *x)
{
    struct direct *d = state;
    TRY(reserve(d, convergence->k));
    d->transposed = convergence->transposed;
    const bool exact = !has_approximate_factors(d->plan);
    const int allowed = convergence->max_iterations;
    if (exact)
        convergence->max_iterations = MIN(allowed, convergence->iterations + MOST_REFINEMENTS);
    const hybrid_status status = krylov_solve(d->krylov, convergence, b, x);
    convergence->max_iterations = allowed;
    TRY(status);
    if (convergence->outcome == OUTCOME_ITERATION_LIMIT && convergence->iterations < allowed)
        convergence->outcome = OUTCOME_STAGNATED;
    return exact && d->deficiency > 0 && convergence->outcome == OUTCOME_STAGNATED
               ? check_compatible(d, convergence, b, x)
               : HYBRID_OK;
}

static void release(void *state)
{
    struct direct *d = state;
    if (!d)
        return;
    krylov_release(d->krylov);
    cholesky_release(d->cholesky);
    sparse_factor_release(d->factor);
    group_release(&d->group);
    rhs_gather_release(&d->gather);
    pool_release(&d->columns);
    pool_release(&d->pool);
}

const struct method direct_method = {setup, update, solve, release, .rebuild = NULL};
