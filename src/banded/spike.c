/* The method SPIKE: its set-up. spike_chain.h has the reduced system. */
#include "banded/spike.h"

#include "banded/spike_chain.h"
#include "base/budget.h"
#include "base/machine.h"
#include "base/units.h"
#include "plan/planner.h"

struct spike {
    struct pool pool, numeric, vectors;
    struct band band;
    struct spike_chain chain;
    int columns;
};

static hybrid_status factorize_parts(struct spike *spike, struct pool *scratch)
{
    struct context *ctx = scratch->ctx;
    for (int32_t p = 0; p < spike->band.count && ctx->status == HYBRID_OK; p++) {
        if (spike_part_factorize(&spike->numeric, scratch, &spike->band, p, &spike->chain.stages[p].part) != HYBRID_OK)
            fail_within(ctx, "part %d of SPIKE", spike->band.first_part + p);
        pool_rewind(scratch);
    }
    return agree(ctx);
}

static hybrid_status factorize(struct spike *spike)
{
    struct context *ctx = spike->pool.ctx;
    struct pool scratch = {.ctx = ctx};
    const int blas_threads = blas_set_threads(ctx->threads);
    pool_rewind(&spike->numeric);
    phase_begin(ctx, "factorization");
    const hybrid_status status = factorize_parts(spike, &scratch);
    phase_end(ctx);
    phase_begin(ctx, "reduced system");
    if (status == HYBRID_OK)
        spike_chain_reduce(&spike->numeric, &scratch, &spike->chain);
    phase_end(ctx);
    blas_set_threads(blas_threads);
    pool_release(&scratch);
    return agree(ctx);
}

/* Refuses dense blocks that cannot fit before any is made. */
static hybrid_status check_memory(const struct spike *spike)
{
    double numbers = 0;
    for (int32_t p = 0; p < spike->band.count; p++) {
        const struct spike_part *part = &spike->chain.stages[p].part;
        const double border = part->n - part->interior, width = part->neighbour[TOP] + part->neighbour[BOTTOM];
        numbers += (border + width) * (border + width);
    }
    if (8 * numbers <= budget_room(spike->pool.ctx))
        return HYBRID_OK;
    return fail_for_memory(
        spike->pool.ctx,
        "the coupling blocks of SPIKE need %.3g GB on rank %d, where %.3g GB are free: lower --tip-size",
        8 * numbers / GIGA, spike->pool.ctx->rank, budget_room(spike->pool.ctx) / GIGA);
}

static hybrid_status create_stages(struct spike *spike)
{
    struct context *ctx = spike->pool.ctx;
    const struct band *band = &spike->band;
    spike->chain.band = band;
    spike->chain.stages = ZEROS(&spike->pool, band->count, struct stage);
    for (int32_t p = 0; p < band->count && ctx->status == HYBRID_OK; p++)
        spike_part_create(&spike->pool, band, p, &spike->chain.stages[p].part);
    if (ctx->status == HYBRID_OK)
        check_memory(spike);
    TRY(agree(ctx));
    int32_t widest = 0;
    double total = 0;
    for (int32_t t = 0; t < 2 * band->parts; t++) {
        widest = MAX(widest, band->tips.size[t]);
        total += band->tips.size[t];
    }
    plan_spike_chain(&band->plan->band, band->parts, widest);
    spike->chain.exact = band->plan->band.spike == SPIKE_EXACT;
    statistic_set(ctx, "interface_size", total);
    statistic_set(ctx, "captured_coupling", band->tips.captured);
    return HYBRID_OK;
}

static hybrid_status distribute(struct band *band)
{
    const int subdomains = band->plan->subdomains;
    struct band_plan *plan = &band->plan->band;
    if (subdomains != AUTOMATIC)
        return band_arrange(band, subdomains > 0 ? subdomains : band->system->whole.total, true);
    bool found = false;
    if (plan->ordering == ORDERING_AUTO && plan->tips == TIPS_DEMIN && plan->tip_size == AUTOMATIC) {
        TRY(band_keep(band, 1));
        TRY(band_find_chain(band, &found));
    }
    if (!found)
        return band_arrange(band, band->system->ctx->size, true);
    plan_arrangement(plan, false, false);
    return HYBRID_OK;
}

static hybrid_status setup(struct system *system, struct plan *plan, void **state)
{
    struct context *ctx = system->ctx;
    struct spike *spike = *state = NEW_OBJECT(ctx, struct spike);
    TRY(agree(ctx));
    spike->numeric.ctx = spike->vectors.ctx = ctx;
    band_begin(&spike->band, system, plan);
    plan_spike(plan);
    phase_begin(ctx, "rows");
    TRY(distribute(&spike->band));
    phase_end(ctx);
    TRY(create_stages(spike));
    TRY(factorize(spike));
    return band_use(&spike->band, (struct linear_operator){spike_chain_solve, &spike->chain}, false, false);
}

static hybrid_status update(void *state, enum reuse_choice reuse)
{
    struct spike *spike = state;
    band_refresh(&spike->band);
    return reuse == REUSE_PRECONDITIONER ? HYBRID_OK : factorize(spike);
}

static hybrid_status reserve(struct spike *spike, int k)
{
    if (k <= spike->columns)
        return HYBRID_OK;
    pool_release(&spike->vectors);
    spike->columns = 0;
    spike_chain_reserve(&spike->vectors, &spike->chain, k);
    TRY(agree(spike->pool.ctx));
    spike->columns = k;
    return HYBRID_OK;
}

static hybrid_status solve(void *state, struct convergence *convergence, const double *b, double *x)
{
    struct spike *spike = state;
    TRY(reserve(spike, convergence->k));
    return band_solve(&spike->band, convergence, b, x);
}

static void release(void *state)
{
    struct spike *spike = state;
    for (int32_t p = 0; p < spike->band.count && spike->chain.stages; p++)
        sparse_factor_release(spike->chain.stages[p].part.factor);
    band_release(&spike->band);
    pool_release(&spike->vectors);
    pool_release(&spike->numeric);
    pool_release(&spike->pool);
}

const struct method spike_method = {setup, update, solve, release, .rebuild = NULL};
