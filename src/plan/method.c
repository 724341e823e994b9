/* Which method runs first, and under which Krylov solver. */
#include "plan/planner.h"

#include "plan/tuning.h"

#include <math.h>

struct plan plan_with_method(const struct plan *request, enum method_choice method, enum matrix_kind kind,
                             const char *reason)
{
    struct plan plan = *request;
    plan.method = method;
    plan.matrix = kind == MATRIX_SPD ? KIND_SPD : kind == MATRIX_SYMMETRIC ? KIND_SYMMETRIC : KIND_GENERAL;
    (void)snprintf(plan.rationale.reason, sizeof plan.rationale.reason, "%s", reason);
    return plan;
}

void plan_on_trial(struct plan *plan, const struct system_facts *facts)
{
    const double ilu = fmax(LEAST_ILU_BUDGET, sqrt((double)facts->rows) / 4);
    plan->rationale.on_trial = true;
    plan->rationale.iteration_budget = plan->method == METHOD_ILU ? (int)fmin(ilu, SCHUR_BUDGET) : SCHUR_BUDGET;
}

static bool has_decomposition_option(const struct plan *request)
{
    const struct precond_plan *precond = &request->precond;
    return precond->local != LOCAL_AUTO || precond->weights != WEIGHTS_MATRIX || precond->transmission != 1 ||
           precond->drop > 0 || precond->coarse != COARSE_AUTO || precond->coarse_vectors != AUTOMATIC ||
           precond->coarse_threshold != AUTOMATIC || precond->condition_target != AUTOMATIC ||
           precond->correction != CORRECTION_AUTO || request->coarse_solver.solver != COARSE_SOLVER_AUTO ||
           request->coarse_solver.ranks != AUTOMATIC || request->interior != INTERIOR_AUTO ||
           request->subdomains != AUTOMATIC;
}

/* The method that the options which are set belong to, if any. */
static enum method_choice implied_method(const struct plan *request)
{
    const struct band_plan *band = &request->band;
    if (has_decomposition_option(request))
        return METHOD_SCHUR;
    if (band->fill != AUTOMATIC || band->local_ordering != LOCAL_ORDERING_AUTO)
        return METHOD_ILU;
    if (band->spike != SPIKE_AUTO || band->tips != TIPS_AUTO || band->tip_size != AUTOMATIC)
        return METHOD_SPIKE;
    return request->sweep == SWEEP_AUTO ? METHOD_AUTO : METHOD_ELEMENT;
}

struct verdict {
    enum method_choice method;
    const char *reason;
};

static struct verdict judge_matrix(const struct system_facts *facts)
{
    if (facts->kind == MATRIX_SPD && facts->in_subdomains)
        return (struct verdict){METHOD_SCHUR,
                                "the matrix is symmetric with a positive diagonal, and comes in subdomains"};
    if (facts->rows < SMALL_SYSTEM)
        return (struct verdict){METHOD_DIRECT, "the system is small"};
    if (facts->kind == MATRIX_SPD)
        return (struct verdict){METHOD_SCHUR, "the matrix is large, and symmetric with a positive diagonal"};
    if (facts->kind == MATRIX_SYMMETRIC)
        return (struct verdict){METHOD_DIRECT, "the matrix is symmetric and not definite"};
    if (facts->zero_diagonal)
        return (struct verdict){METHOD_DIRECT, "the matrix is unsymmetric, with zeros on its diagonal"};
    return (struct verdict){METHOD_ILU, "the matrix is large and unsymmetric, with a full diagonal"};
}

struct plan plan_square(const struct plan *request, const struct system_facts *facts)
{
    if (request->method != METHOD_AUTO)
        return plan_with_method(request, request->method, facts->kind, "as requested");
    if (implied_method(request) != METHOD_AUTO)
        return plan_with_method(request, implied_method(request), facts->kind, "one of its options is set");
    const struct verdict verdict = judge_matrix(facts);
    struct plan plan = plan_with_method(request, verdict.method, facts->kind, verdict.reason);
    if (verdict.method != METHOD_DIRECT)
        plan_on_trial(&plan, facts);
    return plan;
}

struct plan plan_rectangular(const struct plan *request, const struct system_facts *facts)
{
    if (request->method != METHOD_AUTO)
        return plan_with_method(request, request->method, MATRIX_GENERAL, "as requested");
    if (request->krylov.solver != KRYLOV_AUTO || request->block.overlap > 0 || request->block.size != AUTOMATIC)
        return plan_with_method(request, METHOD_CIMMINO, MATRIX_GENERAL,
                                "the system is rectangular, and the options ask for an iteration");
    struct plan plan = plan_with_method(request, METHOD_ABCD, MATRIX_GENERAL,
                                        "the system is rectangular, and its blocks share few unknowns");
    const int64_t share = MIN(facts->rows, facts->columns) / AFFORDABLE_SHARE;
    plan.block.most_added = (int32_t)MAX(ALWAYS_AFFORDABLE, MIN(share, NEVER_AFFORDABLE));
    plan.rationale.on_trial = true;
    return plan;
}

/* Of both the operator and the preconditioner. */
static bool is_symmetric(const struct plan *plan)
{
    if (plan->method == METHOD_ILU)
        return plan->matrix != KIND_GENERAL && plan->band.matching != MATCHING_ON;
    const bool unsymmetric = plan->method == METHOD_LAGRANGE || plan->method == METHOD_SPIKE ||
                             plan->method == METHOD_ABCD || plan->sweep == SWEEP_LU_ONE_PASS;
    return plan->matrix != KIND_GENERAL && !unsymmetric;
}

hybrid_status plan_krylov(struct context *ctx, struct plan *plan, bool definite)
{
    plan->krylov.definite = definite;
    if (plan->krylov.solver == KRYLOV_MINRES && !definite && !is_symmetric(plan))
        return fail(ctx, HYBRID_BAD_INPUT,
                    "--krylov minres needs a matrix and a preconditioner that are symmetric; use gmres or bicgstab");
    if (plan->krylov.solver == KRYLOV_AUTO)
        plan->krylov.solver = definite ? KRYLOV_CG : KRYLOV_GMRES;
    if (definite || !is_conjugate_gradients(&plan->krylov))
        return HYBRID_OK;
    return fail(ctx, plan->matrix == KIND_SYMMETRIC ? HYBRID_SINGULAR : HYBRID_BAD_INPUT,
                "--krylov %s needs a matrix and a preconditioner that are symmetric positive definite; use gmres",
                krylov_names[plan->krylov.solver]);
}
