/* With g = A^-1 r on each part, its unknowns are x = g - W u - V v', where u is x on the bottom tip of the part before
 * and v' is x on the top tip of the next. The rows on the tips form the reduced system.
 *
 * Each part solves for u and for v, its own top tip. From the part before it gets u = h - G v, and then
 *
 *     (I - W_t G) v = g_t - W_t h - V_t v'.
 *
 * The truncated form drops the far tips V_t and W_b, so that h = g_b and G = V_b of the part before, and no part waits
 * for another's solve. The exact form eliminates along the chain and substitutes back. */
#include "banded/spike.h"

#include "banded/spike_part.h"
#include "base/budget.h"
#include "base/comm.h"
#include "base/machine.h"
#include "base/units.h"
#include "plan/planner.h"

#include <cblas.h>
#include <math.h>

struct stage {
    struct spike_part part;
    struct block w_top, w_bottom; /* W_t, and W_b if exact */
    struct block before;          /* G */
    struct block ahead;           /* (I - W_t G)^-1 V_t, if exact */
    double *reduced;              /* LU factors of I - W_t G */
    int *pivots;
    struct block lifted; /* G times `ahead`, during the set-up */

    struct block incoming, outgoing; /* along the chain: G in the set-up, and h, which becomes u, in a solve */
    double *g, *known, *v, *h;       /* `known` is u and then v' */
};

struct spike {
    struct pool pool, numeric, vectors;
    struct band band;
    bool exact;
    struct stage *stages;
    int columns;
    double *work;
};

static struct block block_of(int32_t rows, int32_t columns, double *value)
{
    return (struct block){rows, columns, columns, value};
}

static struct block new_block(struct pool *pool, int32_t rows, int32_t columns)
{
    return block_of(rows, columns, ZEROS(pool, (int64_t)rows * columns, double));
}

/* c += sign a b */
static void add_product(double sign, struct block a, struct block b, struct block c)
{
    if (c.rows == 0 || c.columns == 0 || a.columns == 0)
        return;
    if (c.columns == 1)
        cblas_dgemv(CblasRowMajor, CblasNoTrans, a.rows, a.columns, sign, a.value, a.stride, b.value, b.stride, 1,
                    c.value, c.stride);
    else
        cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, c.rows, c.columns, a.columns, sign, a.value, a.stride,
                    b.value, b.stride, 1, c.value, c.stride);
}

/* W, the spike at the TOP, or V. */
static struct block spike_of(const struct spike_part *part, enum tip tip)
{
    return (struct block){part->spikes.rows, part->neighbour[tip], part->spikes.stride,
                          part->spikes.value + (tip == TOP ? 0 : part->neighbour[TOP])};
}

/* Passing a block to the neighbouring part, `step` = 1 or -1 from part p here. Within a rank the receiver copies it. */
static bool is_remote(const struct spike *spike, int32_t p, int step)
{
    const int32_t number = spike->band.first_part + p + step;
    return (p + step < 0 || p + step >= spike->band.count) && number >= 0 && number < spike->band.parts;
}

static void send_on(struct spike *spike, int32_t p, int step, struct block block, MPI_Request *request)
{
    if (is_remote(spike, p, step))
        comm_send(spike->pool.ctx, band_holder(&spike->band, spike->band.first_part + p + step), block.value,
                  block.rows * block.columns, sizeof(double), request);
}

/* Takes `outgoing` from the part before, or v from the next. */
static void receive(struct spike *spike, int32_t p, int step, struct block block)
{
    MPI_Request request = MPI_REQUEST_NULL;
    if (is_remote(spike, p, step)) {
        comm_receive(spike->pool.ctx, band_holder(&spike->band, spike->band.first_part + p + step), block.value,
                     block.rows * block.columns, sizeof(double), &request);
        comm_wait(spike->pool.ctx, 1, &request);
    } else if (block.rows > 0) {
        const struct stage *other = &spike->stages[p + step];
        copy_doubles((int64_t)block.rows * block.columns, step < 0 ? other->outgoing.value : other->v, block.value);
    }
}

static void allocate_stage(struct spike *spike, struct pool *scratch, struct stage *stage)
{
    const struct spike_part *part = &stage->part;
    const int32_t top = part->size[TOP], bottom = part->size[BOTTOM];
    const int32_t before = part->neighbour[TOP], next = part->neighbour[BOTTOM];
    stage->w_top = new_block(&spike->numeric, top, before);
    stage->w_bottom = new_block(&spike->numeric, spike->exact ? bottom : 0, before);
    stage->before = new_block(&spike->numeric, before, top);
    stage->ahead = new_block(&spike->numeric, top, spike->exact ? next : 0);
    stage->reduced = ZEROS(&spike->numeric, (int64_t)top * top, double);
    stage->pivots = TAKE(&spike->numeric, top, int);
    stage->incoming = stage->before;
    stage->outgoing = new_block(scratch, bottom, next);
    stage->lifted = new_block(scratch, before, spike->exact ? next : 0);
}

/* Factorizes I - W_t G. If exact, the next G is V_b + W_b G (I - W_t G)^-1 V_t. */
static void reduce_stage(struct spike *spike, int32_t p)
{
    struct stage *stage = &spike->stages[p];
    const struct spike_part *part = &stage->part;
    const int32_t top = part->size[TOP];
    spike_part_tip(part, TOP, spike_of(part, TOP), stage->w_top.value);
    for (int64_t i = 0; i < top; i++)
        stage->reduced[i * top + i] = 1;
    add_product(-1, stage->w_top, stage->before, block_of(top, top, stage->reduced));
    if (!dense_factorize(top, stage->reduced, stage->pivots))
        fail(spike->pool.ctx, HYBRID_SINGULAR, "the reduced system of SPIKE is singular between parts %d and %d",
             spike->band.first_part + p - 1, spike->band.first_part + p);
    if (!spike->exact || spike->pool.ctx->status != HYBRID_OK)
        return;
    spike_part_tip(part, BOTTOM, spike_of(part, TOP), stage->w_bottom.value);
    spike_part_tip(part, TOP, spike_of(part, BOTTOM), stage->ahead.value);
    dense_solve(stage->reduced, stage->pivots, stage->ahead);
    add_product(1, stage->before, stage->ahead, stage->lifted);
    add_product(1, stage->w_bottom, stage->lifted, stage->outgoing);
}

/* Goes down this rank's parts. Each receives a block from the one before, is visited, and has its own sent on. Only if
 * exact does that depend on the visit, so otherwise the last part's leaves first. */
static void sweep_forward(struct spike *spike, void (*visit)(struct spike *, int32_t))
{
    const int32_t last = spike->band.count - 1;
    MPI_Request request = MPI_REQUEST_NULL;
    if (last >= 0 && !spike->exact)
        send_on(spike, last, 1, spike->stages[last].outgoing, &request);
    for (int32_t p = 0; p <= last; p++) {
        receive(spike, p, -1, spike->stages[p].incoming);
        visit(spike, p);
    }
    if (last >= 0 && spike->exact)
        send_on(spike, last, 1, spike->stages[last].outgoing, &request);
    comm_wait(spike->pool.ctx, 1, &request);
}

static hybrid_status factorize_parts(struct spike *spike, struct pool *scratch)
{
    struct context *ctx = scratch->ctx;
    for (int32_t p = 0; p < spike->band.count && ctx->status == HYBRID_OK; p++) {
        if (spike_part_factorize(&spike->numeric, scratch, &spike->band, p, &spike->stages[p].part) != HYBRID_OK)
            fail_within(ctx, "part %d of SPIKE", spike->band.first_part + p);
        pool_rewind(scratch);
    }
    for (int32_t p = 0; p < spike->band.count && ctx->status == HYBRID_OK; p++)
        allocate_stage(spike, scratch, &spike->stages[p]);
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
    for (int32_t p = 0; p < spike->band.count && status == HYBRID_OK; p++) {
        struct stage *stage = &spike->stages[p];
        spike_part_tip(&stage->part, BOTTOM, spike_of(&stage->part, BOTTOM), stage->outgoing.value);
    }
    if (status == HYBRID_OK)
        sweep_forward(spike, reduce_stage);
    phase_end(ctx);
    blas_set_threads(blas_threads);
    pool_release(&scratch);
    return agree(ctx);
}

/* Solves for v and u as if v' were zero. If exact, the next h is g_b - W_b u. */
static void eliminate_stage(struct spike *spike, int32_t p)
{
    struct stage *stage = &spike->stages[p];
    const int k = stage->incoming.columns;
    const struct block u = stage->incoming, v = block_of(stage->part.size[TOP], k, stage->v);
    spike_part_tip(&stage->part, TOP, block_of(stage->part.spikes.rows, k, stage->g), v.value);
    add_product(-1, stage->w_top, u, v);
    dense_solve(stage->reduced, stage->pivots, v);
    add_product(-1, stage->before, v, u);
    if (spike->exact)
        add_product(-1, stage->w_bottom, u, stage->outgoing);
}

/* Receives v', and if exact corrects v by -(I - W_t G)^-1 V_t v' and u by G times the opposite. */
static void substitute_stage(struct spike *spike, int32_t p, int k)
{
    const struct stage *stage = &spike->stages[p];
    const int32_t top = stage->part.size[TOP];
    const struct block u = stage->incoming, change = block_of(top, k, spike->work);
    const struct block next = block_of(stage->part.neighbour[BOTTOM], k, u.value + (int64_t)u.rows * k);
    receive(spike, p, 1, next);
    if (!spike->exact)
        return;
    zero_doubles((int64_t)top * k, change.value);
    add_product(1, stage->ahead, next, change);
    add_product(1, stage->before, change, u);
    cblas_daxpy(top * k, -1, change.value, 1, stage->v, 1);
}

static void sweep_backward(struct spike *spike, int k)
{
    MPI_Request request = MPI_REQUEST_NULL;
    if (spike->band.count == 0)
        return;
    const struct block v = block_of(spike->stages[0].part.size[TOP], k, spike->stages[0].v);
    if (!spike->exact)
        send_on(spike, 0, -1, v, &request);
    for (int32_t p = spike->band.count - 1; p >= 0; p--)
        substitute_stage(spike, p, k);
    if (spike->exact)
        send_on(spike, 0, -1, v, &request);
    comm_wait(spike->pool.ctx, 1, &request);
}

static void precondition(void *state, int k, const double *r, double *z)
{
    struct spike *spike = state;
    for (int32_t p = 0; p < spike->band.count; p++) {
        struct stage *stage = &spike->stages[p];
        const struct spike_part *part = &stage->part;
        stage->incoming = block_of(part->neighbour[TOP], k, stage->known);
        stage->outgoing = block_of(part->size[BOTTOM], k, stage->h);
        spike_part_condense(part, k, r, spike->work, stage->g);
        spike_part_tip(part, BOTTOM, block_of(part->spikes.rows, k, stage->g), stage->h);
    }
    sweep_forward(spike, eliminate_stage);
    sweep_backward(spike, k);
    for (int32_t p = 0; p < spike->band.count; p++) {
        const struct stage *stage = &spike->stages[p];
        const struct block spikes = stage->part.spikes;
        add_product(-1, spikes, block_of(spikes.columns, k, stage->known), block_of(spikes.rows, k, stage->g));
        spike_part_expand(&stage->part, k, r, stage->g, spike->work, z);
    }
}

/* Refuses dense blocks that cannot fit before any is made. */
static hybrid_status check_memory(const struct spike *spike)
{
    double numbers = 0;
    for (int32_t p = 0; p < spike->band.count; p++) {
        const struct spike_part *part = &spike->stages[p].part;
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
    spike->stages = ZEROS(&spike->pool, band->count, struct stage);
    for (int32_t p = 0; p < band->count && ctx->status == HYBRID_OK; p++)
        spike_part_create(&spike->pool, band, p, &spike->stages[p].part);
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
    spike->exact = band->plan->band.spike == SPIKE_EXACT;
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
    return band_use(&spike->band, (struct linear_operator){precondition, spike}, false, false);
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
    struct pool *pool = &spike->vectors;
    int64_t largest = 0;
    pool_release(pool);
    spike->columns = 0;
    for (int32_t p = 0; p < spike->band.count; p++) {
        struct stage *stage = &spike->stages[p];
        stage->g = TAKE(pool, (int64_t)stage->part.spikes.rows * k, double);
        stage->known = TAKE(pool, (int64_t)stage->part.spikes.columns * k, double);
        stage->v = TAKE(pool, (int64_t)stage->part.size[TOP] * k, double);
        stage->h = TAKE(pool, (int64_t)stage->part.size[BOTTOM] * k, double);
        sparse_factor_reserve(stage->part.factor, k);
        largest = MAX(largest, stage->part.n);
    }
    spike->work = TAKE(pool, largest * k, double);
    TRY(agree(pool->ctx));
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
    for (int32_t p = 0; p < spike->band.count && spike->stages; p++)
        sparse_factor_release(spike->stages[p].part.factor);
    band_release(&spike->band);
    pool_release(&spike->vectors);
    pool_release(&spike->numeric);
    pool_release(&spike->pool);
}

const struct method spike_method = {setup, update, solve, release, .rebuild = NULL};
