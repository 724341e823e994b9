#include "schur/two_level.h"

#include "base/comm.h"
#include "schur/defaults.h"
#include "schur/local_methods.h"

static struct context *context_of(const struct two_level *solver)
{
    return solver->split->system->ctx;
}

static bool is_deflated(const struct two_level *solver)
{
    return solver->correction.solver && is(context_of(solver)->settings.correction, "deflated");
}

/* The short form of deflation is symmetric only with exact coarse solves. */
static bool needs_both_projections(const struct two_level *solver)
{
    const struct settings *settings = &context_of(solver)->settings;
    return is_deflated(solver) && (settings->compression > 0 || is(settings->factor_precision, "single"));
}

static void multiply_part(void *state, struct visit visit, const double *in, double *out)
{
    const struct two_level *solver = state;
    solver->split->multiply(solver->split->state, visit.part, visit.width, in, out,
                            solver->workers.each[visit.thread].work);
}

void two_level_multiply(void *two_level, int k, const double *x, double *y)
{
    struct two_level *solver = two_level;
    phase_begin(context_of(solver), "products");
    decomposition_sweep(solver->split->d, multiply_part, solver, true, k, x, y);
    phase_end(context_of(solver));
}

/* x = M_0 b, the start of a deflated iteration */
static void coarse_solution(void *two_level, int k, const double *b, double *x)
{
    const struct two_level *solver = two_level;
    vector_zero(&solver->split->d->space, k, x);
    if (is_deflated(solver))
        correction_add(&solver->correction, k, b, NULL, x);
}

/* Additive: z = M_1 r + M_0 r. Deflated: y = M_1 r, z = y + M_0 (r - A y), with r - A M_0 r in the first step if both
 * projections are needed. */
void two_level_precondition(void *two_level, int k, const double *r, double *z)
{
    struct two_level *solver = two_level;
    const double *smoothed = r;
    if (needs_both_projections(solver)) {
        coarse_solution(solver, k, r, z);
        two_level_multiply(solver, k, z, solver->product);
        vector_copy(&solver->split->d->space, k, r, solver->projected);
        vector_add(&solver->split->d->space, k, -1, solver->product, solver->projected);
        smoothed = solver->projected;
    }
    first_level_apply(&solver->first, k, smoothed, z);
    if (is_deflated(solver))
        two_level_multiply(solver, k, z, solver->product);
    if (solver->correction.solver)
        correction_add(&solver->correction, k, r, is_deflated(solver) ? solver->product : NULL, z);
}

hybrid_status two_level_reserve(void *two_level, int k)
{
    struct two_level *solver = two_level;
    const struct split *split = solver->split;
    if (k <= solver->columns)
        return HYBRID_OK;
    pool_rewind(&solver->vectors);
    solver->columns = 0;
    solver->product = TAKE(&solver->vectors, is_deflated(solver) ? (int64_t)split->d->space.n * k : 0, double);
    solver->projected =
        TAKE(&solver->vectors, needs_both_projections(solver) ? (int64_t)split->d->space.n * k : 0, double);
    decomposition_reserve(split->d, k);
    first_level_reserve(&solver->first, k);
    workers_reserve(&solver->workers, split_work_size(split, sweep_width(k)));
    TRY(agree(context_of(solver)));
    TRY(correction_reserve(&solver->correction, k));
    solver->columns = k;
    return HYBRID_OK;
}

static hybrid_status build_levels(struct two_level *solver)
{
    const struct coarse_space *space = solver->space;
    correction_release(&solver->correction);
    solver->columns = 0;
    memset(solver->builder.bases, 0, (size_t)solver->split->d->count * sizeof *solver->builder.bases);
    for (int t = 0; t < solver->workers.count; t++)
        pool_rewind(&solver->workers.each[t].keep);
    if (space && space->begin)
        TRY(space->begin(&solver->builder));
    TRY(first_level_build(&solver->first, space, &solver->builder));
    const struct first_level_view view = {{two_level_multiply, solver},
                                          {first_level_apply, &solver->first},
                                          solver->first.factors,
                                          two_level_reserve,
                                          solver};
    return space && space->finish ? space->finish(&solver->builder, &view) : HYBRID_OK;
}

/* The bytes of matrices and factors that one iteration reads, on all ranks. */
static double iteration_bytes(const struct two_level *solver)
{
    const int products = 1 + is_deflated(solver) + needs_both_projections(solver);
    const int corrections = 1 + needs_both_projections(solver);
    return comm_sum(context_of(solver), products * solver->split->bytes + first_level_bytes(&solver->first) +
                                            corrections * correction_bytes(&solver->correction));
}

static hybrid_status build_correction(struct two_level *solver)
{
    struct context *ctx = context_of(solver);
    if (solver->space)
        TRY(correction_build(solver->split, &solver->workers, solver->builder.bases, &solver->correction));
    solver->columns = 0;
    statistic_set(ctx, "coarse_size", solver->space ? solver->correction.size : 0);
    statistic_set(ctx, "iteration_bytes", iteration_bytes(solver));
    return HYBRID_OK;
}

static hybrid_status choose_and_build(struct two_level *solver, bool neumann)
{
    struct context *ctx = context_of(solver);
    TRY(resolve_preconditioner(solver->split, neumann));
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
    const hybrid_status status = choose_and_build(solver, !solver->split->system->split);
    if (status != HYBRID_SINGULAR || !is(requested.local, "auto") || is(ctx->settings.local, "as"))
        return status;
    phase_unwind(ctx, depth);
    forget_failure(ctx);
    ctx->settings = requested;
    return choose_and_build(solver, false);
}

hybrid_status two_level_create(const struct split *split, struct two_level **solver)
{
    struct context *ctx = split->system->ctx;
    struct two_level *made = *solver = NEW_OBJECT(ctx, struct two_level);
    if (made) {
        made->split = made->first.split = made->builder.split = split;
        made->vectors.ctx = ctx;
        made->builder.workers = &made->workers;
        made->builder.bases = TAKE(&made->pool, split->d->count, struct basis);
        made->first.factors = ZEROS(&made->pool, split->d->count, struct local_factor);
        workers_create(&made->pool, &made->first.workers);
        workers_create(&made->pool, &made->workers);
    }
    TRY(agree(ctx));
    const struct krylov_problem problem = {.space = split->d->space,
                                           .matrix = {two_level_multiply, made},
                                           .preconditioner = {two_level_precondition, made},
                                           .start = {coarse_solution, made}};
    TRY(krylov_create(&problem, split->system->kind == MATRIX_SPD, &made->krylov));
    TRY(build_preconditioner(made));
    TRY(build_correction(made));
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
    return build_correction(solver);
}

hybrid_status two_level_solve(struct two_level *solver, struct goal *goal, const double *b, double *x)
{
    TRY(two_level_reserve(solver, goal->k));
    phase_begin(context_of(solver), "iterations");
    TRY(krylov_solve(solver->krylov, goal, b, x));
    phase_end(context_of(solver));
    return HYBRID_OK;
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
