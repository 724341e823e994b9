#include "schur/first_level.h"

#include "coarse/space/sizing.h"
#include "matrix/streams.h"
#include "precond/weights.h"
#include "schur/floating.h"
#include "schur/sparsify.h"

#include <math.h>

struct build {
    struct first_level *first;
    const struct coarse_space *space;
    struct space_builder *builder;
    bool pilots; /* they are being built, and the other parts come later */
    struct neighbour_exchange blocks;
    double *space_seconds; /* for each thread */
};

static bool is_identity(const struct first_level *first)
{
    return first->plan->local == LOCAL_NONE;
}

static bool may_float(const struct first_level *first)
{
    return first->method->weighted && first->op->system->kind == MATRIX_SPD;
}

static bool uses_mumps(const struct first_level *first)
{
    return !first->op->dense || first->plan->drop > 0;
}

static bool runs_alone(const void *state, int32_t part)
{
    const struct first_level *first = ((const struct build *)state)->first;
    const struct decomposition *d = first->op->d;
    return uses_mumps(first) || (d->parts[part].n > LARGE_DENSE && d->count < first->workers.count);
}

static hybrid_status factor_sparsified(const struct factored_problem *at, double drop, struct worker *worker,
                                       struct local_factor *factor)
{
    const enum matrix_kind kind = at->problem.op->system->kind;
    hybrid_status status = HYBRID_SINGULAR;
    for (int compensate = 0; compensate < 2 && status == HYBRID_SINGULAR; compensate++) {
        struct local_matrix sparse;
        TRY(sparsify(&worker->scratch, &at->matrix, kind != MATRIX_GENERAL, drop, compensate, &sparse));
        status = local_factor_compute(&worker->keep, &worker->scratch, &sparse, kind, false, factor);
    }
    return status;
}

static hybrid_status refuse_singular(const struct first_level *first, int32_t index)
{
    const char *cause = "the system is not positive definite, since its block on this subdomain is not";
    if (first->op->system->kind != MATRIX_SPD)
        cause = "the matrix of its local preconditioner is singular";
    else if (first->method->coefficients.assembled != 1)
        cause = "its local matrix is not positive semidefinite: the system is not definite, or this is no Neumann "
                "matrix, which needs --local as";
    return part_fail(first->op->system, index, HYBRID_SINGULAR, cause);
}

/* Additive Schwarz counts a row once for each of its m holders, which puts eigenvalues near m. The power lies between
 * none and the root that would undo this, whose jumps cost energy. */
static hybrid_status temper(const struct local_problem *problem, double *scale)
{
    double *holders = TAKE(problem->scratch, problem->n, double);
    TRY(problem->scratch->ctx->status);
    part_multiplicity(problem->part, holders);
    for (int32_t r = 0; r < problem->n; r++)
        scale[r] *= holders[r] > 2 ? pow(holders[r] / 2, -0.35) : 1;
    return HYBRID_OK;
}

static hybrid_status factor_part(struct first_level *first, struct factored_problem *at, bool shifted,
                                 struct worker *worker)
{
    const double drop = first->plan->drop;
    struct local_factor *factor = &first->factors[at->problem.index];
    TRY(local_problem_combine(&at->problem, first->method->coefficients, NULL, &at->matrix));
    if (shifted)
        shift_off_null_space(&at->matrix);
    const hybrid_status status = drop > 0 ? factor_sparsified(at, drop, worker, factor)
                                          : local_factor_compute(&worker->keep, &worker->scratch, &at->matrix,
                                                                 first->op->system->kind, at->single, factor);
    const bool null_space = first->op->system->kind != MATRIX_SPD && first->method->coefficients.assembled == 1;
    if (status == HYBRID_SINGULAR && null_space && !shifted) /* a block that spans a whole singular system */
        return factor_part(first, at, true, worker);
    if (status != HYBRID_OK)
        return status == HYBRID_SINGULAR ? refuse_singular(first, at->problem.index) : status;
    for (int32_t r = 0; r < at->problem.n && first->method->weighted; r++)
        factor->scale[r] *= at->problem.weight[r];
    at->factor = drop > 0 || first->method->weighted ? NULL : factor;
    return first->method->tempered ? temper(&at->problem, factor->scale) : HYBRID_OK;
}

/* Neumann-Neumann inverts a singular matrix on a floating subdomain, which only deflation of its null space repairs.
 * Any other subdomain can do without the shift. */
static hybrid_status settle_floating(const struct build *build, struct factored_problem *at, struct worker *worker)
{
    struct context *ctx = worker->keep.ctx;
    const int32_t index = at->problem.index;
    int32_t null = 0;
    TRY(null_space_dimension(&worker->scratch, &at->matrix, &build->first->factors[index], &null));
    if (null == 0)
        return factor_part(build->first, at, false, worker);
    const bool space_comes_later = build->space && !build->space->build_part;
    if (build->first->plan->correction == CORRECTION_DEFLATED &&
        (space_comes_later || null <= build->builder->bases[index].count))
        return HYBRID_OK;
    return fail(
        ctx, HYBRID_BAD_INPUT,
        "subdomain %d of rank %d is floating, with a null space of dimension %d, and --local nn needs a coarse "
        "space that deflates it: use --coarse geneo --correction deflated with enough vectors, or --local blend",
        index, ctx->rank, null);
}

static hybrid_status build_part(void *state, int32_t index, struct worker *worker)
{
    struct build *build = state;
    struct first_level *first = build->first;
    struct factored_problem at = {.single = first->plan->precision == PRECISION_MIXED};
    if (first->op->d->parts[index].n == 0 || (build->space && is_pilot(build->builder, index) != build->pilots))
        return HYBRID_OK;
    TRY(local_problem_open(first->op, first->plan, &build->blocks, index, &worker->scratch, &at.problem));
    build->builder->bases[index].energies = NULL;
    if (!is_identity(first))
        TRY(factor_part(first, &at, may_float(first), worker));
    if (build->space && build->space->build_part) {
        const double start = wall_seconds();
        TRY(build->space->build_part(build->builder, &at, &build->builder->workers->each[worker->thread].keep));
        build->space_seconds[worker->thread] += wall_seconds() - start;
    }
    return may_float(first) ? settle_floating(build, &at, worker) : HYBRID_OK;
}

static hybrid_status build_all(struct pool *scratch, struct build *build)
{
    struct context *ctx = scratch->ctx;
    struct first_level *first = build->first;
    build->space_seconds = ZEROS(scratch, first->workers.count, double);
    phase_begin(ctx, "neighbours' blocks");
    TRY(exchange_overlap_blocks(scratch, &first->workers, first->op, &build->blocks));
    phase_end(ctx);
    phase_begin(ctx, "local preconditioners");
    build->pilots = build->space && build->builder->pilot_period > 0;
    if (build->pilots) {
        TRY(workers_run(&first->workers, first->op->d, build_part, runs_alone, build));
        TRY(build->space->review(build->builder));
        build->pilots = false;
    }
    TRY(workers_run(&first->workers, first->op->d, build_part, runs_alone, build));
    double longest = 0;
    for (int t = 0; t < first->workers.count; t++)
        longest = MAX(longest, build->space_seconds[t]);
    phase_add(ctx, "coarse vectors", longest);
    phase_end(ctx);
    return HYBRID_OK;
}

hybrid_status first_level_build(struct first_level *first, const struct coarse_space *space,
                                struct space_builder *builder)
{
    if (is_identity(first) && !space)
        return HYBRID_OK;
    struct pool scratch = {.ctx = first->op->system->ctx};
    const hybrid_status status =
        build_all(&scratch, &(struct build){.first = first, .space = space, .builder = builder});
    workers_release_scratch(&first->workers);
    pool_release(&scratch);
    return status;
}

hybrid_status first_level_reserve(struct first_level *first, int k)
{
    for (int32_t i = 0; i < first->op->d->count; i++)
        if (first->factors[i].sparse)
            TRY(sparse_factor_reserve(first->factors[i].sparse, padded_width(k)));
    return workers_reserve(&first->workers, dense_work_size(first->op->d->largest, padded_width(k)));
}

/* P_i^-1 multiplies an eigenvector by 1 / (lambda + shift), up to 20 times too much. An exact coarse solve takes that
 * back, but an inexact one does not, so the excess is removed here. */
INLINE void damp_columns(const struct basis *basis, int64_t n, int64_t width, const double *restrict in,
                         double *restrict out)
{
    for (int64_t v = 0; v < basis->count && basis->energies; v++) {
        const double *vector = basis->vectors + v * n, excess = 1 - fmax(basis->eigenvalues[v], 0) - BLEND_SHIFT;
        for (int64_t c = 0; c < width && excess > 0 && basis->energies[v] > 0; c++)
            stream_add(n, -excess / basis->energies[v] * stream_dot(n, vector, in + c, width), vector, out + c, width);
    }
}

VECTORIZED static void damp_coarse_vectors(const struct basis *basis, int64_t n, int64_t width, const double *in,
                                           double *out)
{
    if (width == 1)
        damp_columns(basis, n, 1, in, out);
    else
        damp_columns(basis, n, width, in, out);
}

static void solve_part(void *state, struct visit visit, const double *in, double *out)
{
    const struct first_level *first = state;
    const struct local_factor *factor = &first->factors[visit.part];
    double *work = first->workers.each[visit.thread].work;
    if (first->transposed)
        local_factor_solve_transposed(factor, visit.width, in, out, work);
    else if (first->linear && !factor->sparse)
        dense_factor_solve_linearly(&factor->dense, factor->scale, visit.width, in, out, work);
    else
        local_factor_solve(factor, visit.width, in, out, work);
    if (first->damped)
        damp_coarse_vectors(&first->damped[visit.part], factor->n, visit.width, in, out);
}

void first_level_apply(void *first_level, int k, const double *r, double *z)
{
    struct first_level *first = first_level;
    const struct decomposition *d = first->op->d;
    phase_begin(d->space.ctx, "local solves");
    if (is_identity(first))
        vector_copy(&d->space, k, r, z);
    else
        subdomain_apply(d, solve_part, first, !uses_mumps(first), k, r, z);
    phase_end(d->space.ctx);
}

double first_level_bytes(const struct first_level *first)
{
    double bytes = 0;
    for (int32_t i = 0; i < first->op->d->count; i++)
        bytes += local_factor_bytes(&first->factors[i]) + (double)first->factors[i].n * sizeof(double);
    return bytes;
}

void first_level_release(struct first_level *first)
{
    for (int32_t i = 0; first->factors && i < first->op->d->count; i++)
        local_factor_release(&first->factors[i]);
    workers_release(&first->workers);
}
