#include "schur/two_level.h"

#include "base/comm.h"
#include "plan/defaults.h"
#include "schur/local_methods.h"
#include "schur/remedies.h"
#include "schur/singular.h"
#include "subdomain/fixed.h"

#include <math.h>

enum { TEST_PERIOD = 4 };

/* Shifts of the coarse matrix's unit diagonal. The first keeps Cholesky's method off pivots that are mostly rounding,
 * where vectors are nearly dependent. The others are the last resort for a null space that could not be pinned. */
static const double coarse_shifts[COARSE_SHIFTS] = {1e-12, 1e-6, 1e-3, 1};

static struct context *context_of(const struct two_level *solver)
{
    return solver->op->system->ctx;
}

static bool is_deflated(const struct two_level *solver)
{
    return solver->correction.solver && is(context_of(solver)->settings.correction, "deflated");
}

static void multiply_part(void *state, struct visit visit, const double *in, double *out)
{
    const struct two_level *solver = state;
    solver->op->multiply(solver->op->state, visit.part, visit.width, in, out, solver->workers.each[visit.thread].work);
}

void two_level_multiply(void *two_level, int k, const double *x, double *y)
{
    struct two_level *solver = two_level;
    phase_begin(context_of(solver), "products");
    subdomain_apply(solver->op->d, multiply_part, solver, true, k, x, y);
    phase_end(context_of(solver));
}

/* x = M_0 b, the start of a deflated iteration */
static void coarse_solution(void *two_level, int k, const double *b, double *x)
{
    const struct two_level *solver = two_level;
    vector_zero(&solver->op->d->space, k, x);
    if (is_deflated(solver))
        correction_add(&solver->correction, k, b, x);
}

/* z = y + M_0 (r - A y) for y = M_1 r. It is symmetric on residuals with V^T r = 0, and there r.z = r.y. Inexact coarse
 * solves can spoil that, so now and then it is tested. */
static void deflate(struct two_level *solver, int k, const double *r, double *z)
{
    const struct space *space = &solver->op->d->space;
    const bool tested =
        solver->op->system->kind == MATRIX_SPD && !solver->balanced && ++solver->applications % TEST_PERIOD == 0;
    double dots[2 * MAX_COLUMNS];
    if (tested)
        vector_local_dots(space, k, r, z, dots);
    correction_deflate(&solver->correction, (struct linear_operator){two_level_multiply, solver}, solver->balanced, k,
                       r, z, solver->product);
    if (!tested)
        return;
    vector_local_dots(space, k, r, z, dots + k);
    comm_reduce(space->ctx, dots, 2 * k, MPI_DOUBLE, MPI_SUM);
    for (int c = 0; c < k; c++)
        solver->balanced |= fabs(dots[k + c] - dots[c]) > 0.1 * dots[c];
}

/* r - A M_0 r. With it in the first level, deflation is symmetric for any M_0. `z` is workspace. */
static const double *projected_residual(struct two_level *solver, int k, const double *r, double *z)
{
    const struct space *space = &solver->op->d->space;
    coarse_solution(solver, k, r, z);
    two_level_multiply(solver, k, z, solver->product);
    vector_copy(space, k, r, solver->projected);
    vector_add(space, k, -1, solver->product, solver->projected);
    return solver->projected;
}

void two_level_precondition(void *two_level, int k, const double *r, double *z)
{
    struct two_level *solver = two_level;
    first_level_apply(&solver->first, k, solver->balanced ? projected_residual(solver, k, r, z) : r, z);
    if (is_deflated(solver))
        deflate(solver, k, r, z);
    else if (solver->correction.solver)
        correction_add(&solver->correction, k, r, z);
}

hybrid_status two_level_reserve(void *two_level, int k)
{
    struct two_level *solver = two_level;
    const struct unassembled_operator *op = solver->op;
    if (k <= solver->columns)
        return HYBRID_OK;
    pool_rewind(&solver->vectors);
    solver->columns = 0;
    const int64_t size = solver->correction.solver ? (int64_t)op->d->space.n * k : 0;
    solver->product = TAKE(&solver->vectors, size, double);
    solver->projected = TAKE(&solver->vectors, size, double);
    solver->compatible_b = TAKE(&solver->vectors, size, double);
    decomposition_reserve(op->d, k);
    first_level_reserve(&solver->first, k);
    workers_reserve(&solver->workers, operator_work_size(op, padded_width(k)));
    TRY(agree(context_of(solver)));
    TRY(correction_reserve(&solver->correction, k));
    solver->columns = k;
    return HYBRID_OK;
}

static hybrid_status build_levels(struct two_level *solver)
{
    const struct coarse_space *space = solver->space;
    correction_release(&solver->correction);
    solver->columns = solver->shift_level = solver->null.count = 0;
    memset(solver->builder.bases, 0, (size_t)solver->op->d->count * sizeof *solver->builder.bases);
    for (int t = 0; t < solver->workers.count; t++)
        pool_rewind(&solver->workers.each[t].keep);
    if (space && space->begin)
        TRY(space->begin(&solver->builder));
    TRY(first_level_build(&solver->first, space, &solver->builder));
    solver->builder.contrast = system_contrast(solver->op->system, solver->op->d->space.n);
    const bool tempered_by_default = solver->builder.may_untemper;
    const struct first_level_view view = {{two_level_multiply, solver},
                                          {first_level_apply, &solver->first},
                                          solver->first.factors,
                                          two_level_reserve,
                                          solver};
    if (space && space->finish)
        TRY(space->finish(&solver->builder, &view));
    if (solver->builder.may_untemper == tempered_by_default)
        return HYBRID_OK;
    choose(context_of(solver)->settings.local, "as");
    solver->builder.local = solver->first.method = find_local_method("as");
    return build_levels(solver);
}

/* The bytes of matrices and factors that one iteration reads, on all ranks. */
static double iteration_bytes(const struct two_level *solver)
{
    const int products = 1 + (is_deflated(solver) && !solver->correction.av_blocks.parts);
    return comm_sum(context_of(solver), products * solver->op->bytes + first_level_bytes(&solver->first) +
                                            correction_bytes(&solver->correction));
}

hybrid_status two_level_build_correction(struct two_level *solver)
{
    struct context *ctx = context_of(solver);
    TRY(remedies_prepare(solver));
    const double shift =
        solver->op->system->kind == MATRIX_SPD || solver->shift_level > 0 ? coarse_shifts[solver->shift_level] : 0;
    const struct galerkin_request request = {solver->op, &solver->workers, solver->builder.bases, shift,
                                             is(ctx->settings.correction, "deflated")};
    if (solver->space)
        TRY(correction_build(&request, &solver->correction));
    solver->columns = 0;
    statistic_set(ctx, "coarse_size", solver->space ? solver->correction.size : 0);
    statistic_set(ctx, "iteration_bytes", iteration_bytes(solver));
    return remedies_renew(solver);
}

static hybrid_status choose_and_build(struct two_level *solver, bool neumann)
{
    struct context *ctx = context_of(solver);
    const bool open = is(ctx->settings.local, "auto");
    TRY(resolve_preconditioner(solver->op, neumann));
    solver->builder.may_untemper = open && is(ctx->settings.local, "tempered");
    solver->builder.local = solver->first.method = find_local_method(ctx->settings.local);
    solver->space = find_coarse_space(ctx->settings.coarse);
    return build_levels(solver);
}

/* Local matrices that turn out not to be semidefinite get the preconditioner of an assembled matrix. */
static hybrid_status build_preconditioner(struct two_level *solver)
{
    struct context *ctx = context_of(solver);
    const struct settings requested = ctx->settings;
    const int depth = ctx->profile.depth;
    const hybrid_status status = choose_and_build(solver, !solver->op->system->algebraic_splitting);
    if (status != HYBRID_SINGULAR || !is(requested.local, "auto") || is(ctx->settings.local, "as"))
        return status;
    phase_unwind(ctx, depth);
    forget_failure(ctx);
    ctx->settings = requested;
    return choose_and_build(solver, false);
}

hybrid_status two_level_create(const struct unassembled_operator *op, struct two_level **solver)
{
    struct context *ctx = op->system->ctx;
    struct two_level *made = *solver = NEW_OBJECT(ctx, struct two_level);
    if (made) {
        made->op = made->first.op = made->builder.op = op;
        made->vectors.ctx = ctx;
        made->builder.workers = &made->workers;
        made->builder.bases = TAKE(&made->pool, op->d->count, struct basis);
        made->first.factors = ZEROS(&made->pool, op->d->count, struct local_factor);
        workers_create(&made->pool, &made->first.workers);
        workers_create(&made->pool, &made->workers);
    }
    TRY(agree(ctx));
    const struct krylov_problem problem = {.space = op->d->space,
                                           .matrix = {singular_multiply, made},
                                           .preconditioner = {two_level_precondition, made},
                                           .start = {coarse_solution, made},
                                           .monitor = remedies_watch};
    TRY(krylov_create(&problem, op->system->kind == MATRIX_SPD, &made->krylov));
    TRY(build_preconditioner(made));
    TRY(two_level_build_correction(made));
    log_line(ctx, LOG_SUMMARY, "local %s, coarse %s of size %d, %s, %s precision", ctx->settings.local,
             ctx->settings.coarse, made->correction.size, ctx->settings.correction, ctx->settings.precision);
    return HYBRID_OK;
}

/* Deflation needs the coarse matrix of the present operator; an additive correction may keep an old one. */
hybrid_status two_level_update(struct two_level *solver, enum reuse reuse)
{
    if (reuse == REUSE_ANALYSIS)
        TRY(build_levels(solver));
    else if (reuse == REUSE_COARSE_SPACE)
        TRY(first_level_build(&solver->first, NULL, &solver->builder));
    else if (!is_deflated(solver))
        return HYBRID_OK;
    return two_level_build_correction(solver);
}

void two_level_release(struct two_level *solver)
{
    if (!solver)
        return;
    krylov_release(solver->krylov);
    correction_release(&solver->correction);
    first_level_release(&solver->first);
    workers_release(&solver->workers);
    pool_release(&solver->vectors);
    pool_release(&solver->pool);
}
