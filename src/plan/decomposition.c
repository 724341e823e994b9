/* The plans of schur, schwarz and lagrange: the size of the subdomains, their elimination and the preconditioner. */
#include "plan/planner.h"

#include "plan/tuning.h"

static bool sizes_geneo(const struct precond_plan *plan)
{
    return plan->coarse_vectors != AUTOMATIC || (plan->coarse_threshold != AUTOMATIC && !plan->threshold_was_auto) ||
           plan->condition_target != AUTOMATIC;
}

/* Additive Schwarz sees only the sum of the local matrices, so it does not mind how that was split. */
static bool allows_additive_schwarz(const struct precond_plan *plan)
{
    return plan->local == LOCAL_AUTO || plan->local == LOCAL_AS || plan->local == LOCAL_TEMPERED;
}

static bool needs_neumann_matrices(const struct plan *plan)
{
    const struct precond_plan *precond = &plan->precond;
    return plan->method == METHOD_LAGRANGE || precond->coarse == COARSE_GENEO || sizes_geneo(precond) ||
           !(allows_additive_schwarz(precond) || precond->local == LOCAL_NONE);
}

/* Small subdomains pay only with dense interiors and a coarse space that holds them together. */
struct cut_request plan_cut(const struct plan *plan)
{
    if (plan->subdomains > 0)
        return (struct cut_request){CUT_COUNT, plan->subdomains, false};
    const bool small = plan->method == METHOD_SCHUR && plan->matrix == KIND_SPD &&
                       plan->precond.coarse != COARSE_NONE && plan->interior != INTERIOR_MUMPS &&
                       plan->precond.drop == 0;
    const enum cut_aim aim = plan->subdomains == SUBDOMAINS_GIVEN ? CUT_NOTHING : small ? CUT_SMALL : CUT_MODERATE;
    return (struct cut_request){aim, 0, needs_neumann_matrices(plan)};
}

int32_t plan_interiors(struct plan *plan, int32_t largest)
{
    if (plan->interior != INTERIOR_AUTO)
        return plan->interior == INTERIOR_MUMPS ? 0 : INT32_MAX;
    plan->interior = largest > LARGEST_DENSE_INTERIOR ? INTERIOR_MUMPS : INTERIOR_DENSE;
    return LARGEST_DENSE_INTERIOR;
}

/* Pieces that are no Neumann matrices may be close to diagonally dominant ones, on which GenEO works. */
static bool can_lump(const struct precond_plan *plan, const struct operator_facts *facts)
{
    return facts->algebraic_splitting && facts->lumping <= MOST_LUMPING && !plan->never_lumped &&
           plan->condition_target == AUTOMATIC && plan->local_was_auto && plan->drop == 0;
}

static enum coarse_choice usual_coarse_space(const struct precond_plan *plan, const struct operator_facts *facts)
{
    if (sizes_geneo(plan))
        return COARSE_GENEO;
    /* Constants are smooth for an unsymmetric operator of the kind that convection and diffusion give. */
    if (facts->kind != MATRIX_SPD)
        return facts->kind == MATRIX_GENERAL && facts->positive_diagonal ? COARSE_UNITY : COARSE_NONE;
    if (plan->local == LOCAL_NONE)
        return COARSE_NONE;
    if (facts->algebraic_splitting && facts->has_modes && allows_additive_schwarz(plan))
        return COARSE_USER; /* they cost less than sampled ones */
    if (plan->weights == WEIGHTS_BOOLEAN)
        return COARSE_UNITY;
    const bool can_sample = facts->dense && plan->drop == 0 && allows_additive_schwarz(plan);
    return plan->not_neumann && can_sample && !can_lump(plan, facts) ? COARSE_SAMPLED : COARSE_GENEO;
}

static enum local_choice usual_local_method(const struct precond_plan *plan, bool definite)
{
    if (plan->correction != CORRECTION_DEFLATED)
        return LOCAL_AS;
    if (plan->coarse == COARSE_SAMPLED)
        return LOCAL_TEMPERED;
    const bool can_blend =
        definite && (!plan->not_neumann || plan->lumped) && plan->drop == 0 && plan->weights != WEIGHTS_BOOLEAN;
    return plan->coarse == COARSE_GENEO && can_blend ? LOCAL_BLEND : LOCAL_AS;
}

/* Mixed precision is single where that is safe, which may be nowhere. */
static enum precision_choice safe_precision(const struct precond_plan *plan, const struct operator_facts *facts)
{
    if (facts->kind != MATRIX_SPD || !facts->dense || plan->drop > 0)
        return PRECISION_DOUBLE;
    if (plan->precision != PRECISION_AUTO)
        return plan->precision;
    const bool spectral = plan->coarse == COARSE_GENEO || plan->coarse == COARSE_SAMPLED;
    return spectral && plan->local != LOCAL_NN ? PRECISION_MIXED : PRECISION_DOUBLE;
}

static hybrid_status check_local_method(struct context *ctx, const struct precond_plan *plan)
{
    if (plan->local == LOCAL_BLEND && plan->weights == WEIGHTS_BOOLEAN)
        return fail(ctx, HYBRID_BAD_INPUT, "--local blend divides by the weights, so they cannot be boolean");
    if (plan->local == LOCAL_NONE && plan->drop > 0)
        return fail(ctx, HYBRID_BAD_INPUT, "--drop sparsifies the local preconditioner, and --local none has none");
    if (plan->condition_target != AUTOMATIC && (plan->drop > 0 || plan->coarse != COARSE_GENEO))
        return fail(ctx, HYBRID_BAD_INPUT, "--condition-target holds only for --coarse geneo without --drop");
    return HYBRID_OK;
}

static hybrid_status check_coarse_space(struct context *ctx, const struct plan *whole, enum matrix_kind kind)
{
    const struct precond_plan *plan = &whole->precond;
    const bool geneo = plan->coarse == COARSE_GENEO, sampled = plan->coarse == COARSE_SAMPLED;
    if ((geneo || sampled) && kind != MATRIX_SPD)
        return fail(ctx, HYBRID_SINGULAR,
                    "--coarse %s needs a symmetric positive definite matrix, and this one is %s: use --coarse unity, "
                    "user or none",
                    coarse_names[plan->coarse], matrix_names[whole->matrix]);
    if (geneo && plan->weights == WEIGHTS_BOOLEAN)
        return fail(ctx, HYBRID_BAD_INPUT, "--coarse geneo divides by the weights, so they cannot be boolean");
    if (geneo && plan->condition_target != AUTOMATIC && plan->coarse_threshold != AUTOMATIC)
        return fail(ctx, HYBRID_BAD_INPUT, "--condition-target sets the threshold: leave out --coarse-threshold");
    if (sampled && (plan->local == LOCAL_NONE || plan->local == LOCAL_NN))
        return fail(ctx, HYBRID_BAD_INPUT,
                    "--coarse sampled needs a definite first level, which --local %s does not give: use --local as",
                    local_names[plan->local]);
    return HYBRID_OK;
}

hybrid_status plan_two_level(struct context *ctx, struct plan *plan, const struct operator_facts *facts)
{
    struct precond_plan *precond = &plan->precond;
    precond->solves = plan->solves;
    precond->levels = settled_levels(&plan->coarse_solver);
    precond->not_neumann |= facts->algebraic_splitting;
    precond->local_was_auto |= precond->local == LOCAL_AUTO;
    if (precond->coarse == COARSE_AUTO)
        precond->coarse = usual_coarse_space(precond, facts);
    precond->lumped = precond->coarse == COARSE_GENEO && can_lump(precond, facts);
    if (precond->correction == CORRECTION_AUTO)
        precond->correction = CORRECTION_DEFLATED;
    if (precond->local == LOCAL_AUTO)
        precond->local = usual_local_method(precond, facts->kind == MATRIX_SPD);
    precond->precision = safe_precision(precond, facts);
    TRY(check_local_method(ctx, precond));
    TRY(check_coarse_space(ctx, plan, facts->kind));
    if (precond->coarse == COARSE_GENEO && !sizes_geneo(precond)) {
        precond->threshold_was_auto = true;
        precond->coarse_threshold = USUAL_COARSE_THRESHOLD;
        precond->least_vectors = 1; /* a few subdomains without a vector would cost a third more iterations */
    }
    return HYBRID_OK;
}

hybrid_status plan_lagrange(struct context *ctx, struct plan *plan)
{
    struct precond_plan *precond = &plan->precond;
    if (precond->local == LOCAL_AUTO)
        precond->local = LOCAL_NONE;
    if (precond->coarse == COARSE_AUTO)
        precond->coarse = COARSE_NONE;
    if (plan->krylov.solver == KRYLOV_AUTO)
        plan->krylov.solver = KRYLOV_GCR;
    if (precond->local != LOCAL_NONE || precond->coarse != COARSE_NONE)
        return fail(ctx, HYBRID_BAD_INPUT, "--method lagrange has no preconditioner: leave out --local and --coarse");
    return HYBRID_OK;
}
