/* Flexible GMRES on K = [A G; E -C], preconditioned by [A G; 0 -S] with cycles for the inverses of A and S. With exact
 * inverses it would take two iterations. MINRES gets the definite [A 0; 0 S] instead. */
#include "saddle/saddle.h"

#include "base/comm.h"
#include "krylov/krylov.h"
#include "matrix/vector_store.h"
#include "saddle/block_cycle.h"
#include "saddle/pressure.h"
#include "saddle/velocity.h"

#include <math.h>

struct saddle {
    struct pool pool;
    const struct plan *plan;
    struct system_rows rows;
    struct saddle_blocks blocks;
    bool symmetric; /* A is, so that its multigrid multiplies by it */
    struct velocity_solver velocity;
    struct pressure_solver pressure;
    struct krylov *krylov;
    bool transposed; /* the solve that is running */

    struct vector_store vectors;
    double *in_rows, *b, *x, *work, *load, *ghosts;
};

/* y = block x, or block^T x in the transposed system */
static void multiply_by(const struct saddle *saddle, const struct dist_csr *block, int k, const double *x, double *y)
{
    (saddle->transposed ? dist_csr_apply_transposed : dist_csr_apply)(block, k, x, saddle->ghosts, y);
}

static void multiply(void *state, int k, const double *x, double *y)
{
    const struct saddle *saddle = state;
    const struct saddle_blocks *blocks = &saddle->blocks;
    const int64_t pressures = (int64_t)saddle->velocity.space.n * k;
    if (saddle->symmetric)
        multigrid_multiply(saddle->velocity.cycle, k, x, y);
    else
        multiply_by(saddle, &blocks->a, k, x, y);
    multiply_by(saddle, saddle->transposed ? &blocks->g : &blocks->e, k, x, y + pressures);
    multiply_by(saddle, saddle->transposed ? &blocks->e : &blocks->g, k, x + pressures, saddle->work);
    multiply_by(saddle, &blocks->f, k, x + pressures, saddle->work + pressures);
    vector_add(&blocks->space, k, 1, saddle->work, y);
}

/* u = A^-1 r_u, with r_u - G p in its place if `coupled` */
static void solve_for_velocities(const struct saddle *saddle, bool coupled, int k, const double *r, double *z)
{
    const struct space *space = &saddle->velocity.space;
    vector_copy(space, k, r, saddle->load);
    if (coupled) {
        multiply_by(saddle, &saddle->blocks.g, k, z + (int64_t)space->n * k, saddle->work);
        vector_add(space, k, -1, saddle->work, saddle->load);
    }
    block_cycle_apply(saddle->velocity.cycle, space, saddle->plan->saddle.two_cycles, k, saddle->load, saddle->work, z);
}

/* p = S^-1 r_p, with r_p - G^T u in its place if `coupled`, and negated in the triangular form */
static void solve_for_pressures(const struct saddle *saddle, bool coupled, int k, const double *r, double *z)
{
    const struct space *space = &saddle->pressure.space;
    const int64_t first = (int64_t)saddle->velocity.space.n * k;
    if (coupled)
        multiply_by(saddle, &saddle->blocks.g, k, z, saddle->load);
    else
        vector_zero(space, k, saddle->load);
    vector_add(space, k, saddle->plan->saddle.triangular ? -1 : 1, r + first, saddle->load);
    pressure_apply(&saddle->pressure, k, saddle->load, saddle->work, z + first);
}

/* The cycles are symmetric, so the transpose only takes the fields in the other order. */
static void precondition(void *state, int k, const double *r, double *z)
{
    const struct saddle *saddle = state;
    const bool coupled = saddle->plan->saddle.triangular;
    (saddle->transposed ? solve_for_velocities : solve_for_pressures)(saddle, false, k, r, z);
    (saddle->transposed ? solve_for_pressures : solve_for_velocities)(saddle, coupled, k, r, z);
}

static hybrid_status check_fields(struct context *ctx, const struct fields *fields)
{
    if (fields->counts[VELOCITY] > 0 && fields->counts[PRESSURE] > 0)
        return HYBRID_OK;
    return fail(ctx, HYBRID_BAD_INPUT, "--method saddle finds no %s",
                fields->counts[VELOCITY] > 0 ? "second block: no diagonal entry is zero or of the other sign"
                                             : "first block: the diagonal is zero, apart from fixed unknowns");
}

/* A comes from `scratch`, and is kept only if its multigrid cannot stand in for it. */
static hybrid_status connect_blocks(struct saddle *saddle, struct pool *scratch)
{
    struct saddle_blocks *blocks = &saddle->blocks;
    TRY(block_is_symmetric(scratch, &blocks->a, &saddle->symmetric));
    if (!saddle->symmetric) {
        struct csr *a = &blocks->a.local;
        a->column = COPY(&saddle->pool, a->column, csr_entries(a), int32_t);
        a->value = COPY(&saddle->pool, a->value, csr_entries(a), double);
        a->start = COPY(&saddle->pool, a->start, a->rows + 1, int32_t);
        TRY(dist_csr_connect(&saddle->pool, &blocks->a));
    }
    TRY(dist_csr_connect(&saddle->pool, &blocks->g));
    TRY(dist_csr_connect(&saddle->pool, &blocks->e));
    return dist_csr_connect(&saddle->pool, &blocks->f);
}

static hybrid_status split(struct saddle *saddle, struct pool *scratch, struct system *system)
{
    struct multigrid_problem whole;
    struct fields fields;
    TRY(system_rows_create(scratch, system, 1, &saddle->rows, &whole));
    TRY(find_fields(scratch, &saddle->rows, whole.matrix, &fields));
    TRY(check_fields(system->ctx, &fields));
    TRY(blocks_extract(&saddle->pool, scratch, whole.matrix, &fields, &saddle->blocks));
    return connect_blocks(saddle, scratch);
}

static struct saddle_facts facts_of(struct context *ctx, const struct saddle_blocks *blocks)
{
    const struct csr *g = &blocks->g.local;
    double sums[2] = {(double)csr_entries(&blocks->a.local) + 2.0 * csr_entries(g), 0};
    for (int32_t i = 0; i < g->rows; i++)
        sums[1] += pow(g->start[i + 1] - g->start[i], 2);
    comm_reduce(ctx, sums, LENGTH(sums), MPI_DOUBLE, MPI_SUM);
    return (struct saddle_facts){.entries = sums[0], .products = sums[1]};
}

static void report(const struct saddle *saddle)
{
    struct context *ctx = saddle->pool.ctx;
    const struct ranges *ranges = saddle->blocks.ranges;
    const int first = multigrid_statistics(saddle->velocity.cycle).levels;
    const int second = multigrid_statistics(saddle->pressure.cycles[1]).levels;
    statistic_set(ctx, "levels", MAX(first, second));
    statistic_set(ctx, "second_block", (double)ranges[PRESSURE].total);
    log_line(ctx, LOG_SUMMARY, "first block: %lld unknowns, %d levels, %d near-null vectors, least eigenvalue %.2g",
             (long long)ranges[VELOCITY].total, first, saddle->velocity.modes, saddle->velocity.least_eigenvalue);
    log_line(ctx, LOG_SUMMARY, "second block: %lld unknowns, %d levels", (long long)ranges[PRESSURE].total, second);
}

static hybrid_status build(struct saddle *saddle, struct pool *scratch, struct system *system, struct plan *plan)
{
    struct context *ctx = system->ctx;
    phase_begin(ctx, "blocks");
    TRY(split(saddle, scratch, system));
    phase_end(ctx);
    const struct saddle_facts facts = facts_of(ctx, &saddle->blocks);
    TRY(plan_saddle(ctx, plan, &facts));
    phase_begin(ctx, "first block");
    double *diagonal = TAKE(scratch, saddle->blocks.a.local.rows, double);
    TRY(agree(ctx));
    csr_diagonal(&saddle->blocks.a.local, diagonal);
    TRY(velocity_create(scratch, &saddle->blocks.a, diagonal, &saddle->velocity));
    phase_end(ctx);
    plan_schur_approximation(&plan->saddle, saddle->velocity.least_eigenvalue);
    phase_begin(ctx, "second block");
    TRY(pressure_create(scratch, &saddle->blocks, diagonal, &plan->saddle, &saddle->pressure));
    phase_end(ctx);
    return HYBRID_OK;
}

static hybrid_status setup(struct system *system, struct plan *plan, void **state)
{
    struct context *ctx = system->ctx;
    struct saddle *saddle = *state = NEW_OBJECT(ctx, struct saddle);
    TRY(agree(ctx));
    saddle->plan = plan;
    struct pool scratch = {.ctx = ctx};
    const hybrid_status status = build(saddle, &scratch, system, plan);
    pool_release(&scratch);
    TRY(status);
    report(saddle);
    const struct krylov_problem problem = {
        saddle->blocks.space, {multiply, saddle}, .preconditioner = {precondition, saddle}};
    return krylov_create(&problem, &plan->krylov, &saddle->krylov);
}

static hybrid_status prepare(struct saddle *saddle, int k, bool linear)
{
    struct saddle_blocks *blocks = &saddle->blocks;
    const int32_t n = blocks->space.n, ghosts = MAX(dist_csr_ghost_count(&blocks->e), dist_csr_ghost_count(&blocks->g));
    if (!saddle->symmetric)
        scatter_reserve(&blocks->a.halo, k);
    scatter_reserve(&blocks->g.halo, k);
    scatter_reserve(&blocks->e.halo, k);
    scatter_reserve(&blocks->f.halo, k);
    TRY(agree(saddle->pool.ctx));
    TRY(RESERVE_VECTORS(saddle->pool.ctx, &saddle->vectors, k, {&saddle->in_rows, saddle->rows.space.n},
                        {&saddle->b, n}, {&saddle->x, n}, {&saddle->work, n}, {&saddle->load, n},
                        {&saddle->ghosts, ghosts}));
    TRY(system_rows_reserve(&saddle->rows, k));
    multigrid_set_linear(saddle->velocity.cycle, linear);
    TRY(multigrid_reserve(saddle->velocity.cycle, k));
    return pressure_prepare(&saddle->pressure, k, linear);
}

static hybrid_status solve(void *state, struct convergence *convergence, const double *b, double *x)
{
    struct saddle *saddle = state;
    const int k = convergence->k;
    TRY(prepare(saddle, k, saddle->plan->multigrid.linear || convergence->preconditioner_only));
    saddle->transposed = convergence->transposed;
    phase_begin(saddle->pool.ctx, "iterations");
    rows_from_system(&saddle->rows, k, b, saddle->in_rows);
    blocks_load(&saddle->blocks, saddle->transposed, k, saddle->in_rows, saddle->b);
    TRY(krylov_solve(saddle->krylov, convergence, saddle->b, saddle->x));
    blocks_store(&saddle->blocks, saddle->transposed, k, saddle->x, saddle->rows.space.n, saddle->in_rows);
    rows_to_system(&saddle->rows, k, saddle->in_rows, x);
    phase_end(saddle->pool.ctx);
    return HYBRID_OK;
}

static void release(void *state)
{
    struct saddle *saddle = state;
    krylov_release(saddle->krylov);
    pressure_release(&saddle->pressure);
    multigrid_release(saddle->velocity.cycle);
    assembled_release(saddle->rows.assembled);
    pool_release(&saddle->vectors.pool);
    pool_release(&saddle->pool);
}

const struct method saddle_method = {setup, NULL, solve, release, .makes_matrices = true};
