/* GenEO (Spillane and others, 2014; on the interface, Agullo, Giraud and Poirel, 2019). With N = D^-1 A_i D^-1, V_i
 * holds the lowest eigenvectors of N p = lambda B_i p. A local matrix P that is not made of N and B_i needs those of
 * two pencils instead: (N, P) for the bottom of the spectrum, and (P, B_i) for the top. */
#include "coarse/space/geneo.h"

#include "base/comm.h"
#include "coarse/space/sizing.h"

#include <math.h>

static const double null_eigenvalue = 1e-8;

/* Relative errors allowed in the eigenvalues: rough ones give the same iterations, but a bound rests on them. */
static const double rough = 0.1, for_count = 1e-3, for_bound = 1e-4;

typedef double (*bound_function)(struct left_out left, double colours);

static bound_function bound_of(const struct space_builder *builder)
{
    const bool deflated = builder->plan->correction == CORRECTION_DEFLATED;
    return deflated ? builder->local->deflated_bound : builder->local->additive_bound;
}

static bool has_target(const struct precond_plan *plan)
{
    return plan->condition_target != AUTOMATIC;
}

/* They bracket every useful threshold: the first is far below rounding, and the second keeps nearly all vectors. */
static const double lowest_threshold = 1e-30, highest_threshold = 1e6;

/* The least threshold whose bound meets the target, by bisection. With two pencils, the thresholds 1 / alpha and
 * colours / beta have alpha = beta. */
static hybrid_status threshold_for_target(struct space_builder *builder)
{
    struct context *ctx = builder->op->system->ctx;
    const double target = builder->plan->condition_target, colours = builder->colours;
    const bound_function bound = bound_of(builder);
    if (!bound)
        return fail(
            ctx, HYBRID_BAD_INPUT,
            "--condition-target has no bound to work with for --local %s with --correction %s: use %s--local as",
            local_names[builder->plan->local], correction_names[builder->plan->correction],
            builder->local->deflated_bound ? "--correction deflated, or " : "");
    double low = lowest_threshold, high = highest_threshold;
    const double least = bound((struct left_out){high, colours * high}, colours);
    if (target < least)
        return fail(ctx, HYBRID_BAD_INPUT,
                    "--condition-target %g is out of reach: with up to %g neighbours, the bound "
                    "for --local %s cannot go below %.4g",
                    target, colours - 1, local_names[builder->plan->local], least);
    for (int step = 0; step < 60; step++) {
        const double middle = sqrt(low * high);
        *(bound((struct left_out){middle, colours * middle}, colours) <= target ? &high : &low) = middle;
    }
    builder->threshold = (struct left_out){high, colours * high};
    return HYBRID_OK;
}

static hybrid_status begin(struct space_builder *builder)
{
    const struct decomposition *d = builder->op->d;
    const struct precond_plan *plan = builder->plan;
    int32_t neighbours = 0;
    for (int32_t i = 0; i < d->count; i++)
        neighbours = MAX(neighbours, d->parts[i].link_count);
    builder->colours = 1 + comm_max(d->space.ctx, neighbours);
    builder->pilot_period = plan->threshold_was_auto ? pilot_period(d->total) : 0;
    if (has_target(plan))
        return threshold_for_target(builder);
    const double threshold = plan->coarse_threshold == AUTOMATIC ? INFINITY : plan->coarse_threshold;
    builder->threshold = (struct left_out){threshold, threshold};
    return HYBRID_OK;
}

static struct local_coefficients shifted(struct local_coefficients a, double shift, struct local_coefficients b)
{
    return (struct local_coefficients){a.neumann + shift * b.neumann, a.assembled + shift * b.assembled,
                                       a.own + shift * b.own, a.identity + shift * b.identity,
                                       a.transmission + shift * b.transmission};
}

/* Factors H = A + shift B. Local matrices that are not semidefinite, as those cut from an assembled matrix, need a
 * larger shift. */
static hybrid_status factor_pencil(const struct local_problem *problem, struct local_coefficients a,
                                   struct local_coefficients b, bool single, struct local_factor *factor,
                                   struct pencil *pencil)
{
    for (int attempt = 0; attempt < 24; attempt++) {
        pencil->shift = ldexp(BLEND_SHIFT, 2 * attempt);
        TRY(local_problem_combine(problem, shifted(a, pencil->shift, b), NULL, &pencil->h));
        const hybrid_status status =
            local_factor_compute(problem->scratch, problem->scratch, &pencil->h, MATRIX_SPD, single, factor);
        if (status != HYBRID_SINGULAR)
            return status;
    }
    return part_fail(problem->op->system, problem->index, HYBRID_SINGULAR, "its GenEO pencil is not positive definite");
}

hybrid_status geneo_eigenpairs(const struct factored_problem *at, struct local_coefficients a,
                               struct local_coefficients b, struct eigen_request request, struct eigenpairs *pairs)
{
    const struct local_problem *problem = &at->problem;
    struct local_factor own = {0};
    struct pencil pencil = {.h = at->matrix,
                            .factor = at->factor ? at->factor : &own,
                            .shift = BLEND_SHIFT,
                            .ids = problem->op->d->layout->ids,
                            .unknowns = problem->part->index};
    if ((at->factor || factor_pencil(problem, a, b, at->single, &own, &pencil) == HYBRID_OK) &&
        local_problem_combine(problem, a, pencil.h.scale, &pencil.a) == HYBRID_OK)
        lowest_eigenpairs(problem->scratch, &pencil, request, pairs);
    local_factor_release(&own);
    TRY(problem->scratch->ctx->status);
    for (int64_t r = 0; r < problem->n; r++)
        for (int32_t v = 0; v < pairs->count; v++)
            pairs->vectors[r * pairs->stride + v] *= pencil.h.scale[r];
    return HYBRID_OK;
}

/* Takes the lowest of both lists, up to `most`. */
static hybrid_status merge(const struct local_problem *problem, const struct eigenpairs pairs[2], int32_t most,
                           struct pool *keep, struct basis *basis)
{
    basis->count = MIN(most, pairs[0].count + pairs[1].count);
    basis->vectors = TAKE(keep, (int64_t)basis->count * problem->n, double);
    basis->eigenvalues = TAKE(keep, basis->count, double);
    TRY(keep->ctx->status);
    int32_t taken[2] = {0, 0};
    for (int64_t v = 0; v < basis->count; v++) {
        const int from = taken[0] == pairs[0].count ||
                         (taken[1] < pairs[1].count && pairs[1].values[taken[1]] < pairs[0].values[taken[0]]);
        for (int64_t r = 0; r < problem->n; r++)
            basis->vectors[v * problem->n + r] = pairs[from].vectors[r * pairs[from].stride + taken[from]];
        basis->eigenvalues[v] = pairs[from].values[taken[from]++];
    }
    basis->left = (struct left_out){pairs[0].values[taken[0]], pairs[1].values[taken[1]]};
    basis->floating = pairs[0].values[0] <= null_eigenvalue;
    basis->indefinite = pairs[0].values[0] < -null_eigenvalue;
    if (taken[1] > 0)
        basis_orthonormalize(problem->n, problem->assembled_diagonal, basis);
    return HYBRID_OK;
}

/* The range of the negligible eigenvalue, whose lower end is some 500 roundings; not measured. */
static const double least_negligible = 1e-13, usual_negligible = 1e-7;

/* A stiff inclusion's vector must be accurate beside the energy of the soft material around it. */
static double negligible_eigenvalue(const struct local_problem *problem)
{
    double least = INFINITY, greatest = 0;
    for (int32_t r = 0; r < problem->n; r++) {
        least = MIN(least, problem->assembled_diagonal[r]);
        greatest = MAX(greatest, problem->assembled_diagonal[r]);
    }
    return greatest > 0 ? fmax(least_negligible, fmin(usual_negligible, 0.01 * least / greatest)) : usual_negligible;
}

static hybrid_status build_part(const struct space_builder *builder, const struct factored_problem *at,
                                struct pool *keep)
{
    const struct precond_plan *plan = builder->plan;
    const struct local_coefficients neumann = {.neumann = 1}, assembled = {.assembled = 1},
                                    local = builder->local->coefficients;
    struct eigen_request request = {builder->threshold.bottom,
                                    plan->coarse_vectors == AUTOMATIC ? INT32_MAX : plan->coarse_vectors,
                                    has_target(plan)                   ? for_bound
                                    : isinf(builder->threshold.bottom) ? for_count
                                                                       : rough,
                                    has_target(plan),
                                    plan->least_vectors,
                                    negligible_eigenvalue(&at->problem)};
    double none = INFINITY;
    struct eigenpairs pairs[2] = {{0}, {.values = &none}};
    struct factored_problem source = *at;
    if (local.neumann == 0) /* only the blend's factor is also that of a pencil */
        source.factor = NULL;
    TRY(geneo_eigenpairs(&source, neumann, builder->local->two_pencils ? local : assembled, request, &pairs[0]));
    request.threshold = builder->threshold.top;
    request.least = 0;
    if (builder->local->two_pencils)
        TRY(geneo_eigenpairs(&source, local, assembled, request, &pairs[1]));
    struct basis *basis = &builder->bases[at->problem.index];
    TRY(merge(&at->problem, pairs, request.most, keep, basis));
    basis->energies = source.factor ? TAKE(keep, basis->count, double) : NULL;
    for (int32_t v = 0; v < basis->count && basis->energies; v++)
        basis->energies[v] = 1;
    return keep->ctx->status;
}

/* Collective. Every bound splits the energy into the subdomains' shares, and needs none of them to be negative. */
static bool all_semidefinite(const struct space_builder *builder)
{
    bool indefinite = false;
    for (int32_t i = 0; i < builder->op->d->count; i++)
        indefinite |= builder->bases[i].indefinite;
    return !comm_any(builder->op->system->ctx, indefinite);
}

static hybrid_status refuse_target(const struct system *system)
{
    return fail(system->ctx, HYBRID_BAD_INPUT,
                "--condition-target cannot be promised: the bound needs Neumann matrices, and %s are not all positive "
                "semidefinite. Give elements or Neumann matrices%s, or use --coarse-threshold",
                system->algebraic_splitting ? "the pieces that were cut from this matrix" : "these local matrices",
                system->algebraic_splitting ? " with --subdomains given" : "");
}

static hybrid_status report_bound(const struct space_builder *builder)
{
    const struct decomposition *d = builder->op->d;
    struct context *ctx = d->space.ctx;
    struct left_out left = {INFINITY, INFINITY};
    for (int32_t i = 0; i < d->count; i++)
        if (d->parts[i].n > 0)
            left = (struct left_out){fmin(left.bottom, builder->bases[i].left.bottom),
                                     fmin(left.top, builder->bases[i].left.top)};
    left = (struct left_out){fmax(comm_min(ctx, left.bottom), 0), fmax(comm_min(ctx, left.top), 0)};
    const double bound = bound_of(builder)(left, builder->colours);
    statistic_set(ctx, "condition_bound", bound);
    log_line(ctx, LOG_SUMMARY, "the condition number is at most %.4g", bound);
    return HYBRID_OK;
}

static hybrid_status review(struct space_builder *builder)
{
    sizing_apply(builder, true);
    return HYBRID_OK;
}

static hybrid_status finish(struct space_builder *builder, const struct first_level_view *unused)
{
    (void)unused;
    const struct precond_plan *plan = builder->plan;
    const bool semidefinite = all_semidefinite(builder);
    builder->has_bound = semidefinite && bound_of(builder) && !plan->lumped && plan->drop == 0;
    if (plan->threshold_was_auto)
        sizing_apply(builder, false);
    if (!has_target(plan))
        return HYBRID_OK;
    return semidefinite ? report_bound(builder) : refuse_target(builder->op->system);
}

const struct coarse_space geneo_space = {begin, build_part, review, finish};
