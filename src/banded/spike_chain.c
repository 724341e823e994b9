#include "banded/spike_chain.h"

#include "base/comm.h"

#include <cblas.h>

static struct block block_of(int32_t rows, int32_t columns, double *value)
{
    return (struct block){rows, columns, columns, value};
}

static struct block new_block(struct pool *pool, int32_t rows, int32_t columns)
{
    return block_of(rows, columns, ZEROS(pool, (int64_t)rows * columns, double));
}

/* c += sign op(a) b */
static void add_product_of(CBLAS_TRANSPOSE op, double sign, struct block a, struct block b, struct block c)
{
    if (a.rows == 0 || a.columns == 0 || c.columns == 0)
        return;
    if (c.columns == 1)
        cblas_dgemv(CblasRowMajor, op, a.rows, a.columns, sign, a.value, a.stride, b.value, b.stride, 1, c.value,
                    c.stride);
    else
        cblas_dgemm(CblasRowMajor, op, CblasNoTrans, c.rows, c.columns, b.rows, sign, a.value, a.stride, b.value,
                    b.stride, 1, c.value, c.stride);
}

static void add_product(double sign, struct block a, struct block b, struct block c)
{
    add_product_of(CblasNoTrans, sign, a, b, c);
}

static void add_transposed_product(double sign, struct block a, struct block b, struct block c)
{
    add_product_of(CblasTrans, sign, a, b, c);
}

/* W, the spike at the TOP, or V. */
static struct block spike_of(const struct spike_part *part, enum tip tip)
{
    return (struct block){part->spikes.rows, part->neighbour[tip], part->spikes.stride,
                          part->spikes.value + (tip == TOP ? 0 : part->neighbour[TOP])};
}

/* A sweep along the chain. Each part receives one block from the part behind it, is visited, and sends another on. */
struct sweep {
    int step; /* 1 or -1 */
    enum tip_values received, sent;
    void (*visit)(const struct spike_chain *chain, struct stage *stage);
};

/* The rank that has part p, counted from this rank's first; -1 if that is this rank, or there is no such part. */
static int remote_holder(const struct band *band, int32_t p)
{
    const int32_t number = band->first_part + p;
    return (p < 0 || p >= band->count) && number >= 0 && number < band->parts ? band_holder(band, number) : -1;
}

static void send_on(const struct spike_chain *chain, struct sweep sweep, int32_t p, MPI_Request *request)
{
    const struct block block = chain->stages[p].tip[sweep.sent];
    const int rank = remote_holder(chain->band, p + sweep.step);
    if (rank >= 0)
        comm_send(chain->band->system->ctx, rank, block.value, block.rows * block.columns, sizeof(double), request);
}

static void receive(const struct spike_chain *chain, struct sweep sweep, int32_t p)
{
    struct context *ctx = chain->band->system->ctx;
    const struct block block = chain->stages[p].tip[sweep.received];
    const int rank = remote_holder(chain->band, p - sweep.step);
    MPI_Request request = MPI_REQUEST_NULL;
    if (rank >= 0) {
        comm_receive(ctx, rank, block.value, block.rows * block.columns, sizeof(double), &request);
        comm_wait(ctx, 1, &request);
    } else if (block.rows > 0) {
        copy_doubles((int64_t)block.rows * block.columns, chain->stages[p - sweep.step].tip[sweep.sent].value,
                     block.value);
    }
}

/* Only in the exact form does a visit change what is sent, so otherwise this rank's last part sends first. */
static void run_sweep(const struct spike_chain *chain, struct sweep sweep)
{
    const int32_t count = chain->band->count, first = sweep.step > 0 ? 0 : count - 1, last = count - 1 - first;
    MPI_Request request = MPI_REQUEST_NULL;
    if (count == 0)
        return;
    if (!chain->exact)
        send_on(chain, sweep, last, &request);
    for (int32_t p = first; p != last + sweep.step; p += sweep.step) {
        receive(chain, sweep, p);
        sweep.visit(chain, &chain->stages[p]);
    }
    if (chain->exact)
        send_on(chain, sweep, last, &request);
    comm_wait(chain->band->system->ctx, 1, &request);
}

static void allocate_stage(struct pool *numeric, struct pool *scratch, bool exact, struct stage *stage)
{
    const struct spike_part *part = &stage->part;
    const int32_t top = part->size[TOP], bottom = part->size[BOTTOM];
    const int32_t before = part->neighbour[TOP], next = part->neighbour[BOTTOM];
    stage->w_top = new_block(numeric, top, before);
    stage->w_bottom = new_block(numeric, exact ? bottom : 0, before);
    stage->before = stage->tip[TIP_U] = new_block(numeric, before, top);
    stage->ahead = new_block(numeric, top, exact ? next : 0);
    stage->reduced = ZEROS(numeric, (int64_t)top * top, double);
    stage->pivots = TAKE(numeric, top, int);
    stage->tip[TIP_H] = new_block(scratch, bottom, next);
    stage->lifted = new_block(scratch, before, exact ? next : 0);
}

/* Factorizes I - W_t G. If exact, the next G is V_b + W_b G (I - W_t G)^-1 V_t. */
static void reduce_stage(const struct spike_chain *chain, struct stage *stage)
{
    struct context *ctx = chain->band->system->ctx;
    const struct spike_part *part = &stage->part;
    const int32_t top = part->size[TOP], number = chain->band->first_part + (int32_t)(stage - chain->stages);
    spike_part_tip(part, TOP, spike_of(part, TOP), stage->w_top.value);
    for (int64_t i = 0; i < top; i++)
        stage->reduced[i * top + i] = 1;
    add_product(-1, stage->w_top, stage->before, block_of(top, top, stage->reduced));
    if (!dense_factorize(top, stage->reduced, stage->pivots))
        fail(ctx, HYBRID_SINGULAR, "the reduced system of SPIKE is singular between parts %d and %d", number - 1,
             number);
    if (!chain->exact || ctx->status != HYBRID_OK)
        return;
    spike_part_tip(part, BOTTOM, spike_of(part, TOP), stage->w_bottom.value);
    spike_part_tip(part, TOP, spike_of(part, BOTTOM), stage->ahead.value);
    dense_solve(stage->reduced, stage->pivots, false, stage->ahead);
    add_product(1, stage->before, stage->ahead, stage->lifted);
    add_product(1, stage->w_bottom, stage->lifted, stage->tip[TIP_H]);
}

void spike_chain_reduce(struct pool *numeric, struct pool *scratch, struct spike_chain *chain)
{
    struct stage *const end = chain->stages + chain->band->count;
    for (struct stage *stage = chain->stages; stage < end; stage++)
        allocate_stage(numeric, scratch, chain->exact, stage);
    if (agree(numeric->ctx) != HYBRID_OK)
        return;
    for (struct stage *stage = chain->stages; stage < end; stage++)
        spike_part_tip(&stage->part, BOTTOM, spike_of(&stage->part, BOTTOM), stage->tip[TIP_H].value);
    run_sweep(chain, (struct sweep){1, TIP_U, TIP_H, reduce_stage});
}

void spike_chain_reserve(struct pool *pool, struct spike_chain *chain, int k)
{
    int64_t largest = 0;
    for (struct stage *stage = chain->stages; stage < chain->stages + chain->band->count; stage++) {
        const struct spike_part *part = &stage->part;
        stage->g = TAKE(pool, (int64_t)part->spikes.rows * k, double);
        stage->room = TAKE(pool, ((int64_t)part->spikes.columns + part->size[TOP] + part->size[BOTTOM]) * k, double);
        sparse_factor_reserve(part->factor, k);
        largest = MAX(largest, part->n);
    }
    chain->work = TAKE(pool, largest * k, double);
}

static void lay_out_tips(struct stage *stage, int k)
{
    const struct spike_part *part = &stage->part;
    const int32_t rows[TIP_VALUES] = {part->neighbour[TOP], part->neighbour[BOTTOM], part->size[TOP],
                                      part->size[BOTTOM]};
    for (int64_t t = 0, first = 0; t < TIP_VALUES; first += rows[t++])
        stage->tip[t] = block_of(rows[t], k, stage->room + first * k);
}

static struct block border_of(const struct stage *stage)
{
    return block_of(stage->part.spikes.rows, stage->tip[TIP_U].columns, stage->g);
}

/* u and v', which the spikes multiply */
static struct block neighbours_of(const struct stage *stage)
{
    return block_of(stage->part.spikes.columns, stage->tip[TIP_U].columns, stage->room);
}

static void clear(struct block x)
{
    zero_doubles((int64_t)x.rows * x.columns, x.value);
}

/* Solves for v and u as if v' were zero. If exact, the next h is g_b - W_b u. */
static void eliminate(const struct spike_chain *chain, struct stage *stage)
{
    const struct block u = stage->tip[TIP_U], v = stage->tip[TIP_V];
    add_product(-1, stage->w_top, u, v);
    dense_solve(stage->reduced, stage->pivots, false, v);
    add_product(-1, stage->before, v, u);
    if (chain->exact)
        add_product(-1, stage->w_bottom, u, stage->tip[TIP_H]);
}

/* If exact, corrects v by -(I - W_t G)^-1 V_t v', and u by G times the opposite. */
static void substitute(const struct spike_chain *chain, struct stage *stage)
{
    const struct block v = stage->tip[TIP_V], change = block_of(v.rows, v.columns, chain->work);
    if (!chain->exact)
        return;
    clear(change);
    add_product(1, stage->ahead, stage->tip[TIP_NEXT], change);
    add_product(1, stage->before, change, stage->tip[TIP_U]);
    cblas_daxpy(v.rows * v.columns, -1, change.value, 1, v.value, 1);
}

/* g becomes x on the border. */
static void solve_borders(const struct spike_chain *chain)
{
    struct stage *const end = chain->stages + chain->band->count;
    for (struct stage *stage = chain->stages; stage < end; stage++) {
        dense_solve(stage->part.schur, stage->part.pivots, false, border_of(stage));
        spike_part_tip(&stage->part, TOP, border_of(stage), stage->tip[TIP_V].value);
        spike_part_tip(&stage->part, BOTTOM, border_of(stage), stage->tip[TIP_H].value);
    }
    run_sweep(chain, (struct sweep){1, TIP_U, TIP_H, eliminate});
    run_sweep(chain, (struct sweep){-1, TIP_NEXT, TIP_V, substitute});
    for (struct stage *stage = chain->stages; stage < end; stage++)
        add_product(-1, stage->part.spikes, neighbours_of(stage), border_of(stage));
}

/* The transposes follow. Each takes the same steps in the opposite order, and every block travels the other way. */

static void solve_pair_transposed(const struct stage *stage)
{
    const struct block u = stage->tip[TIP_U], v = stage->tip[TIP_V];
    add_transposed_product(-1, stage->before, u, v);
    dense_solve(stage->reduced, stage->pivots, true, v);
    add_transposed_product(-1, stage->w_top, v, u);
}

/* The truncated form has all it needs for u already, which lets the next sweep send that at once. */
static void substitute_transposed(const struct spike_chain *chain, struct stage *stage)
{
    const struct block v = stage->tip[TIP_V], change = block_of(v.rows, v.columns, chain->work);
    if (!chain->exact) {
        solve_pair_transposed(stage);
        return;
    }
    copy_doubles((int64_t)v.rows * v.columns, v.value, change.value);
    add_transposed_product(-1, stage->before, stage->tip[TIP_U], change);
    add_transposed_product(-1, stage->ahead, change, stage->tip[TIP_NEXT]);
}

static void eliminate_transposed(const struct spike_chain *chain, struct stage *stage)
{
    if (!chain->exact)
        return;
    add_transposed_product(-1, stage->w_bottom, stage->tip[TIP_H], stage->tip[TIP_U]);
    solve_pair_transposed(stage);
}

static void solve_borders_transposed(const struct spike_chain *chain)
{
    struct stage *const end = chain->stages + chain->band->count;
    for (struct stage *stage = chain->stages; stage < end; stage++) {
        clear(neighbours_of(stage));
        add_transposed_product(-1, stage->part.spikes, border_of(stage), neighbours_of(stage));
    }
    run_sweep(chain, (struct sweep){1, TIP_V, TIP_NEXT, substitute_transposed});
    run_sweep(chain, (struct sweep){-1, TIP_H, TIP_U, eliminate_transposed});
    for (struct stage *stage = chain->stages; stage < end; stage++) {
        spike_part_add_to_tip(&stage->part, TOP, stage->tip[TIP_V].value, border_of(stage));
        spike_part_add_to_tip(&stage->part, BOTTOM, stage->tip[TIP_H].value, border_of(stage));
        dense_solve(stage->part.schur, stage->part.pivots, true, border_of(stage));
    }
}

void spike_chain_solve(void *chain, int k, const double *r, double *z)
{
    const struct spike_chain *self = chain;
    const bool transposed = self->band->transposed;
    struct stage *const end = self->stages + self->band->count;
    for (struct stage *stage = self->stages; stage < end; stage++) {
        lay_out_tips(stage, k);
        spike_part_condense(&stage->part, transposed, k, r, self->work, stage->g);
    }
    (transposed ? solve_borders_transposed : solve_borders)(self);
    for (struct stage *stage = self->stages; stage < end; stage++)
        spike_part_expand(&stage->part, transposed, k, r, stage->g, self->work, z);
}
