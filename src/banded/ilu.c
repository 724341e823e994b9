/* M = diag(L_p D_p U_p) over the parts of a band: no overlap, and no messages. */
#include "banded/ilu.h"

#include "banded/ilu_blocks.h"
#include "base/comm.h"
#include "direct/local_factor.h"
#include "plan/planner.h"
#include "precond/incomplete.h"
#include "subdomain/fixed.h"

#include <math.h>

struct ilu {
    struct pool pool;
    struct band band;
    struct incomplete *blocks;
    double *scale; /* of a symmetric matrix's columns, ghosts included; NULL for another, or after a matching */
    bool definite; /* the Krylov solver needs positive pivots */
};

static void precondition(void *state, int k, const double *r, double *z)
{
    const struct ilu *ilu = state;
#pragma omp parallel for num_threads(ilu->pool.ctx->threads) if (ilu->band.count > 1)
    for (int32_t p = 0; p < ilu->band.count; p++)
        (ilu->band.transposed ? incomplete_solve_transposed : incomplete_solve)(&ilu->blocks[p], k, r, z);
}

/* A product of two ratios of diagonal entries then stays within the 1e38 of a float. */
static const double most_contrast = 1e16, least_ratio = 1e-16;

/* Collective. The factors hold ratios of entries, which floats can carry unless the rows or columns differ hugely in
 * scale. */
static bool fits_floats(const struct band *band)
{
    const struct system *system = band->system;
    const struct csr *a = &band->matrix;
    if (!band->matched)
        return system_contrast(system, system->layout.space.n) <= most_contrast;
    double least = INFINITY, greatest = 0;
    for (int32_t i = 0; i < a->rows; i++) {
        const int32_t e = csr_find(a, i, i);
        const double diagonal = e < 0 ? 0 : fabs(a->value[e]);
        least = MIN(least, diagonal);
        greatest = MAX(greatest, diagonal);
    }
    return !comm_any(system->ctx, least < least_ratio * greatest);
}

static hybrid_status analyse(struct ilu *ilu)
{
    struct context *ctx = ilu->pool.ctx;
    struct plan *plan = ilu->band.plan;
    const struct band *band = &ilu->band;
    if (plan->precond.precision == PRECISION_MIXED && !fits_floats(band))
        plan_without_floats(plan);
    const bool single = plan->precond.precision == PRECISION_MIXED;
    ilu->blocks = TAKE(&ilu->pool, band->count, struct incomplete);
    if (band->system->kind != MATRIX_GENERAL && !band->matched)
        ilu->scale = TAKE(&ilu->pool, band->matrix.columns, double);
#pragma omp parallel for num_threads(ctx->threads) if (band->count > 1)
    for (int32_t p = 0; p < band->count; p++)
        if (ilu->blocks)
            incomplete_analyse(&ilu->pool, &band->matrix, band->first[p], band->first[p + 1] - band->first[p],
                               plan->band.fill, single, &ilu->blocks[p]);
    TRY(agree(ctx));
    int64_t entries = 0;
    for (int32_t p = 0; p < band->count; p++) {
        entries += incomplete_entries(&ilu->blocks[p]);
        ilu->blocks[p].scale = ilu->scale ? ilu->scale : band->scale;
    }
    statistic_set(ctx, "factor_entries", (double)comm_total(ctx, entries));
    return HYBRID_OK;
}

/* The scale that gives a unit diagonal makes the test of stability independent of the unknowns' units. */
static void find_scale(const struct ilu *ilu)
{
    const struct csr *a = &ilu->band.matrix;
    csr_diagonal(a, ilu->scale);
    diagonal_to_scale(a->rows, 1, ilu->scale);
    scatter_read(&ilu->band.rows->matrix.halo, 1, ilu->scale, ilu->scale + a->rows);
}

/* Sets *positive if all pivots are. */
static hybrid_status factorize(struct ilu *ilu, bool *positive)
{
    struct context *ctx = ilu->pool.ctx;
    int32_t failed = ilu->band.count;
    phase_begin(ctx, "factorization");
    if (ilu->scale)
        find_scale(ilu);
#pragma omp parallel for num_threads(ctx->threads) reduction(min : failed) if (ilu->band.count > 1)
    for (int32_t p = 0; p < ilu->band.count; p++)
        if (!incomplete_factorize(&ilu->blocks[p], &ilu->band.matrix, ilu->definite))
            failed = MIN(failed, p);
    if (failed < ilu->band.count)
        fail(ctx, HYBRID_SINGULAR, "the incomplete factorization of block %d breaks down%s",
             ilu->band.first_part + failed, ilu->definite ? ": the matrix is not positive definite" : "");
    TRY(agree(ctx));
    double replaced = 0, shift = 0, negative = 0;
    for (int32_t p = 0; p < ilu->band.count; p++) {
        replaced += ilu->blocks[p].replaced_pivots;
        negative += ilu->blocks[p].negative_pivots;
        shift = fmax(shift, ilu->blocks[p].shift);
    }
    *positive = !comm_any(ctx, negative > 0);
    statistic_set(ctx, "replaced_pivots", comm_sum(ctx, replaced));
    statistic_set(ctx, "diagonal_shift", comm_max(ctx, shift));
    phase_end(ctx);
    return HYBRID_OK;
}

static hybrid_status setup(struct system *system, struct plan *plan, void **state)
{
    struct context *ctx = system->ctx;
    struct ilu *ilu = *state = NEW_OBJECT(ctx, struct ilu);
    TRY(agree(ctx));
    band_begin(&ilu->band, system, plan);
    const bool wants_cg = is_conjugate_gradients(&plan->krylov);
    plan_ilu(plan);
    TRY(ilu_blocks_create(&ilu->band));
    phase_begin(ctx, "analysis");
    TRY(analyse(ilu));
    phase_end(ctx);

    /* Left to itself, a matrix that is presumed definite gets CG only if its pivots turn out positive. */
    const bool presumed = system->kind == MATRIX_SPD && !ilu->band.matched;
    bool positive = false;
    ilu->definite = presumed && wants_cg;
    TRY(factorize(ilu, &positive));
    ilu->definite = presumed && positive;
    return band_use(&ilu->band, (struct linear_operator){precondition, ilu}, true, presumed && positive);
}

static hybrid_status update(void *state, enum reuse_choice reuse)
{
    struct ilu *ilu = state;
    bool positive = false;
    band_refresh(&ilu->band);
    return reuse == REUSE_PRECONDITIONER ? HYBRID_OK : factorize(ilu, &positive);
}

static hybrid_status solve(void *state, struct convergence *convergence, const double *b, double *x)
{
    return band_solve(&((struct ilu *)state)->band, convergence, b, x);
}

static void release(void *state)
{
    struct ilu *ilu = state;
    band_release(&ilu->band);
    pool_release(&ilu->pool);
}

const struct method ilu_method = {setup, update, solve, release, .rebuild = NULL};
