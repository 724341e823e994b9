/* Each subdomain solves (S_i + T_i) u_i = g_i + lambda_i. The multipliers make the copies agree and the fluxes balance:
 *
 *     lambda_i + sum over the other holders j of (lambda_j - T_j u_j) - T_i (the mean of their u_j) = 0
 *
 * Sums over the other holders are sums over all, less the subdomain's own term. The operator is not symmetric.
 * The transposed system has the transposes of S_i and T_i in their places. */
#include "schur/lagrange.h"

#include "krylov/krylov.h"
#include "matrix/vector_store.h"
#include "precond/local_problem.h"
#include "precond/transmission.h"
#include "precond/weights.h"
#include "schur/elimination.h"

struct robin {
    int32_t first; /* its rows in a vector of multipliers */
    struct csr t;
    struct local_factor factor;
    double *holders, *weight;
};

struct lagrange {
    struct pool pool;
    const struct precond_plan *plan;
    struct elimination *elimination;
    struct robin *robins;
    struct workers workers;
    struct space space;
    struct krylov *krylov;

    struct vector_store vectors;
    double *g, *rhs, *lambda, *u, *flux; /* over the multipliers */
    double *u_sum, *flux_sum;            /* over the interface */

    /* The step that subdomain_apply is doing. */
    int k;
    bool transposed;
    const double *source, *in;
    double *out;
};

static const struct part *part_of(const struct lagrange *l, int32_t i)
{
    return &l->elimination->interface.parts[i];
}

static void apply(struct lagrange *l, part_function function, const double *x, double *y)
{
    subdomain_apply(&l->elimination->interface, function, l, true, l->k, x, y);
}

/* local += factor x_i for the multipliers x, which may be NULL */
static void add_own(const struct lagrange *l, struct visit visit, double factor, const double *x, double *local)
{
    for (int64_t r = 0; r < part_of(l, visit.part)->n && x; r++)
        for (int c = 0; c < l->k; c++)
            local[r * visit.width + c] += factor * x[(l->robins[visit.part].first + r) * l->k + c];
}

static void store_own(const struct lagrange *l, struct visit visit, const double *local, double *x)
{
    for (int64_t r = 0; r < part_of(l, visit.part)->n; r++)
        copy_doubles(l->k, local + r * visit.width, x + (l->robins[visit.part].first + r) * l->k);
}

static void clear(const struct lagrange *l, struct visit visit, double *local)
{
    zero_doubles((int64_t)part_of(l, visit.part)->n * visit.width, local);
}

/* local -= T_i u */
static void subtract_transmitted(const struct lagrange *l, struct visit visit, const double *u, double *local)
{
    (l->transposed ? csr_multiply_transposed : csr_multiply)(&l->robins[visit.part].t, -1, visit.width, u, local);
}

/* u_i = (S_i + T_i)^-1 (source_i + in_i) */
static void solve_robin(void *state, struct visit visit, const double *unused, double *out)
{
    (void)unused;
    const struct lagrange *l = state;
    clear(l, visit, out);
    add_own(l, visit, 1, l->source, out);
    add_own(l, visit, 1, l->in, out);
    (l->transposed ? local_factor_solve_transposed : local_factor_solve)(&l->robins[visit.part].factor, visit.width,
                                                                         out, out, l->workers.each[visit.thread].work);
    store_own(l, visit, out, l->u);
}

/* flux_i = in_i - T_i u_i */
static void find_flux(void *state, struct visit visit, const double *unused, double *out)
{
    (void)unused;
    const struct lagrange *l = state;
    double *u = l->workers.each[visit.thread].work;
    clear(l, visit, u);
    clear(l, visit, out);
    add_own(l, visit, 1, l->u, u);
    add_own(l, visit, 1, l->in, out);
    subtract_transmitted(l, visit, u, out);
    store_own(l, visit, out, l->flux);
}

static void find_mismatch(void *state, struct visit visit, const double *flux_sum, double *out)
{
    const struct lagrange *l = state;
    const struct part *part = part_of(l, visit.part);
    double *mean = l->workers.each[visit.thread].work;
    part_gather(part, l->k, l->u_sum, visit.width, mean);
    add_own(l, visit, -1, l->u, mean);
    for (int64_t e = 0; e < (int64_t)part->n * visit.width; e++) {
        mean[e] /= l->robins[visit.part].holders[e / visit.width] - 1;
        out[e] = flux_sum[e];
    }
    add_own(l, visit, -1, l->flux, out);
    add_own(l, visit, 1, l->in, out);
    subtract_transmitted(l, visit, mean, out);
    store_own(l, visit, out, l->out);
}

/* The left side of the equation above, for the shares g_i = `source` and the multipliers `in`; either may be NULL. */
static void mismatch(struct lagrange *l, const double *source, const double *in, double *out)
{
    l->source = source;
    l->in = in;
    l->out = out;
    apply(l, solve_robin, NULL, l->u_sum);
    apply(l, find_flux, NULL, l->flux_sum);
    apply(l, find_mismatch, l->flux_sum, NULL);
}

static void multiply(void *state, int k, const double *x, double *y)
{
    struct lagrange *l = state;
    l->k = k;
    mismatch(l, NULL, x, y);
}

/* g_i = D_i b_G - K_GI K_II^-1 b_I, for b = source */
static void find_share(void *state, struct visit visit, const double *b, double *out)
{
    const struct lagrange *l = state;
    elimination_condense_part(l->elimination, visit, l->k, l->source, out);
    for (int64_t e = 0; e < (int64_t)part_of(l, visit.part)->n * visit.width; e++)
        out[e] += l->robins[visit.part].weight[e / visit.width] * b[e];
    store_own(l, visit, out, l->g);
}

static void weigh_solution(void *state, struct visit visit, const double *unused, double *out)
{
    const struct lagrange *l = state;
    solve_robin(state, visit, unused, out);
    for (int64_t e = 0; e < (int64_t)part_of(l, visit.part)->n * visit.width; e++)
        out[e] *= l->robins[visit.part].weight[e / visit.width];
}

static hybrid_status reserve(struct lagrange *l, int k)
{
    const struct decomposition *d = &l->elimination->interface;
    const int32_t n = l->space.n;
    if (k > l->vectors.columns)
        workers_reserve(&l->workers, dense_work_size(d->largest, padded_width(k)));
    TRY(RESERVE_VECTORS(l->space.ctx, &l->vectors, k, {&l->g, n}, {&l->rhs, n}, {&l->lambda, n}, {&l->u, n},
                        {&l->flux, n}, {&l->u_sum, d->space.n}, {&l->flux_sum, d->space.n}));
    return elimination_reserve(l->elimination, k);
}

/* g_i = D_i g */
static void take_share(void *state, struct visit visit, const double *g, double *out)
{
    const struct lagrange *l = state;
    for (int64_t e = 0; e < (int64_t)part_of(l, visit.part)->n * visit.width; e++)
        out[e] = l->robins[visit.part].weight[e / visit.width] * g[e];
    store_own(l, visit, out, l->g);
}

/* With no multipliers, and shares of the assembled g, the interface gets the sum of D_i (S_i + T_i)^-1 D_i g. */
static hybrid_status precondition_once(struct lagrange *l, const double *r, double *z)
{
    elimination_condense(l->elimination, l->k, r, l->u_sum);
    apply(l, take_share, l->u_sum, NULL);
    l->source = l->g;
    l->in = NULL;
    apply(l, weigh_solution, NULL, z);
    return elimination_expand(l->elimination, l->k, r, z);
}

static hybrid_status iterate(struct lagrange *l, struct convergence *convergence, const double *b, double *x)
{
    const int k = convergence->k;
    l->source = b;
    subdomain_apply(&l->elimination->interface, find_share, l, !l->elimination->any_mumps, k, b, NULL);
    mismatch(l, l->g, NULL, l->lambda);
    vector_zero(&l->space, k, l->rhs);
    vector_add(&l->space, k, -1, l->lambda, l->rhs);
    phase_begin(l->space.ctx, "iterations");
    TRY(krylov_solve(l->krylov, convergence, l->rhs, l->lambda));
    phase_end(l->space.ctx);
    l->k = k;
    l->source = l->g;
    l->in = l->lambda;
    apply(l, weigh_solution, NULL, x);
    return elimination_expand(l->elimination, k, b, x);
}

static hybrid_status solve(void *state, struct convergence *convergence, const double *b, double *x)
{
    struct lagrange *l = state;
    TRY(reserve(l, convergence->k));
    l->k = convergence->k;
    l->transposed = convergence->transposed;
    elimination_set_transposed(l->elimination, l->transposed);
    const hybrid_status status =
        convergence->preconditioner_only ? precondition_once(l, b, x) : iterate(l, convergence, b, x);
    elimination_set_transposed(l->elimination, false);
    return status;
}

static hybrid_status factor_robin(void *state, int32_t i, struct worker *worker)
{
    const struct lagrange *l = state;
    const struct unassembled_operator *op = &l->elimination->op;
    struct robin *robin = &l->robins[i];
    const int64_t n = part_of(l, i)->n, stride = dense_stride(n);
    double *a = TAKE(&worker->scratch, n * stride, double), *scale = TAKE(&worker->scratch, n, double);
    if (!robin->holders) {
        robin->holders = TAKE(&worker->keep, n, double);
        robin->weight = TAKE(&worker->keep, n, double);
        transmission_matrix(&worker->keep, op, i, (struct transmission){0, 1, l->plan->transmission, true}, &robin->t);
    }
    TRY(l->space.ctx->status);
    part_multiplicity(part_of(l, i), robin->holders);
    part_weights(op->d, i, l->plan->weights, NULL, NULL, robin->weight);
    TRY(op->dense(op->state, i, &worker->scratch, a));
    csr_add_to_dense(&robin->t, stride, a);
    for (int64_t r = 0; r < n; r++)
        scale[r] = 1;
    const struct local_matrix matrix = {(int32_t)n, scale, a, {0}};
    if (local_factor_compute(&worker->keep, &worker->scratch, &matrix, MATRIX_GENERAL, false, &robin->factor) !=
        HYBRID_SINGULAR)
        return l->space.ctx->status;
    return part_fail(op->system, i, HYBRID_SINGULAR, "its Robin problem is singular: set a larger --transmission");
}

static hybrid_status factor_robins(struct lagrange *l)
{
    phase_begin(l->space.ctx, "Robin problems");
    TRY(workers_run(&l->workers, &l->elimination->interface, factor_robin, NULL, l));
    workers_release_scratch(&l->workers);
    phase_end(l->space.ctx);
    return HYBRID_OK;
}

static hybrid_status setup(struct system *system, struct plan *plan, void **state)
{
    struct context *ctx = system->ctx;
    TRY(plan_lagrange(ctx, plan));
    plan->precond.not_neumann |= system->algebraic_splitting;
    struct lagrange *l = *state = NEW_OBJECT(ctx, struct lagrange);
    if (l) {
        l->space.ctx = ctx;
        l->plan = &plan->precond;
        l->robins = ZEROS(&l->pool, system->count, struct robin);
        workers_create(&l->pool, &l->workers);
    }
    TRY(agree(ctx));
    TRY(elimination_create(system, NULL, plan, &l->elimination));
    for (int32_t i = 0; i < system->count; l->space.n += part_of(l, i++)->n)
        l->robins[i].first = l->space.n;
    TRY(plan_krylov(ctx, plan, false));
    TRY(krylov_create(&(struct krylov_problem){.space = l->space, .matrix = {multiply, l}}, &plan->krylov, &l->krylov));
    return factor_robins(l);
}

/* The factors are part of the operator, so none of them can be kept. */
static hybrid_status update(void *state, enum reuse_choice reuse)
{
    (void)reuse;
    TRY(elimination_update(((struct lagrange *)state)->elimination));
    return factor_robins(state);
}

static void release(void *state)
{
    struct lagrange *l = state;
    krylov_release(l->krylov);
    elimination_release(l->elimination);
    workers_release(&l->workers);
    pool_release(&l->vectors.pool);
    pool_release(&l->pool);
}

const struct method lagrange_method = {setup, update, solve, release, .rebuild = NULL};
