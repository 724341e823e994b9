/* Which method runs first, and under which Krylov solver. */
#include "plan/planner.h"

#include "base/units.h"
#include "plan/cost.h"
#include "plan/tuning.h"

#include <math.h>

struct plan plan_with_method(const struct plan *request, enum method_choice method, enum matrix_kind kind,
                             const char *reason)
{
    struct plan plan = *request;
    plan.method = method;
    plan.matrix = kind == MATRIX_SPD ? KIND_SPD : kind == MATRIX_SYMMETRIC ? KIND_SYMMETRIC : KIND_GENERAL;
    plan.rationale.presumed_definite =
        kind == MATRIX_SPD && request->matrix == KIND_AUTO && !is_conjugate_gradients(&request->krylov);
    plan.cholesky = kind == MATRIX_SPD && !plan.rationale.presumed_definite;
    (void)snprintf(plan.rationale.reason, sizeof plan.rationale.reason, "%s", reason);
    return plan;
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

static bool is_left_to_planner(const struct plan *request)
{
    return request->method == METHOD_AUTO && implied_method(request) == METHOD_AUTO;
}

static double seconds_of(enum method_choice method, const struct plan *plan, const struct system_facts *facts)
{
    return total_seconds(cost_of(method, facts), plan->solves);
}

/* A large Neumann matrix is cut entry by entry. Only a scalar problem's pieces can then be made semidefinite. */
static bool keeps_bound(const struct system_facts *facts)
{
    return facts->has_elements || stays_whole(facts) || (facts->neumann_matrices > 1 && !has_long_rows(facts));
}

/* The iterative methods that suit the matrix, the likeliest first, up to METHOD_AUTO. */
static const enum method_choice *iterative_methods(const struct system_facts *facts)
{
    static const enum method_choice neumann[] = {METHOD_SCHUR, METHOD_MULTIGRID, METHOD_ILU, METHOD_AUTO};
    static const enum method_choice definite[] = {METHOD_MULTIGRID, METHOD_SCHUR, METHOD_ILU, METHOD_AUTO};
    static const enum method_choice general[] = {METHOD_ILU, METHOD_SCHUR, METHOD_AUTO}, none[] = {METHOD_AUTO};
    static const enum method_choice saddle[] = {METHOD_SADDLE, METHOD_AUTO};
    if (facts->saddle_point)
        return saddle;
    if (facts->kind == MATRIX_SPD)
        return keeps_bound(facts) ? neumann : definite;
    return facts->kind == MATRIX_GENERAL && !facts->zero_diagonal ? general : none;
}

/* The first of them that has not been left and fits; METHOD_AUTO if there is none. */
static enum method_choice likeliest_iteration(const struct system_facts *facts, unsigned left)
{
    const enum method_choice *method = iterative_methods(facts);
    while (*method != METHOD_AUTO && (left >> *method & 1 || !may_fit(*method, facts)))
        method++;
    return *method;
}

static bool direct_comes_first(const struct plan *request, const struct system_facts *facts)
{
    const enum method_choice iteration = likeliest_iteration(facts, 0);
    if (iteration == METHOD_AUTO)
        return iterative_methods(facts)[0] == METHOD_AUTO || may_fit(METHOD_DIRECT, facts);
    const double direct = seconds_of(METHOD_DIRECT, request, facts), other = seconds_of(iteration, request, facts);
    const bool has_bound =
        iteration == METHOD_SCHUR && facts->kind == MATRIX_SPD && keeps_bound(facts) && facts->neumann_matrices > 1;
    return may_fit(METHOD_DIRECT, facts) &&
           (has_bound ? direct + SURENESS_SECONDS < DIRECT_BEATS_SCHUR * other : direct < other + SURENESS_SECONDS);
}

bool plan_looks_for_disguise(const struct plan *request, const struct system_facts *facts)
{
    return facts->kind != MATRIX_SPD && request->matrix == KIND_AUTO &&
           (request->method == METHOD_MULTIGRID || (is_left_to_planner(request) && facts->rows > SMALL_SYSTEM));
}

bool plan_looks_for_saddle_point(const struct plan *request, const struct system_facts *facts)
{
    return facts->kind != MATRIX_SPD && is_left_to_planner(request) && facts->rows > SMALL_SYSTEM;
}

bool plan_needs_factor_size(const struct plan *request, const struct system_facts *facts)
{
    return is_left_to_planner(request) && facts->rows > SMALL_SYSTEM && iterative_methods(facts)[0] != METHOD_AUTO &&
           direct_comes_first(request, facts);
}

static const char *matrix_in_words(const struct system_facts *facts)
{
    if (facts->kind == MATRIX_SPD)
        return keeps_bound(facts) ? "symmetric with a positive diagonal, and comes in subdomains"
                                  : "symmetric with a positive diagonal";
    if (facts->saddle_point)
        return "a saddle point";
    if (facts->kind == MATRIX_SYMMETRIC)
        return "symmetric and not definite";
    return facts->zero_diagonal ? "unsymmetric, with zeros on its diagonal" : "unsymmetric, with a full diagonal";
}

static struct plan plan_for(const struct plan *request, enum method_choice method, const struct system_facts *facts,
                            const char *reason)
{
    struct plan plan =
        plan_with_method(request, method, method == METHOD_DIRECT ? facts->given_kind : facts->kind, reason);
    plan.rationale.on_trial = is_left_to_planner(request);
    plan.factor = facts->factor;
    return plan;
}

/* Where nothing is expected to fit, the leanest method may prove that wrong. */
static enum method_choice first_method(const struct plan *request, const struct system_facts *facts)
{
    if (direct_comes_first(request, facts))
        return METHOD_DIRECT;
    if (likeliest_iteration(facts, 0) != METHOD_AUTO)
        return likeliest_iteration(facts, 0);
    return facts->kind == MATRIX_SPD ? METHOD_MULTIGRID : METHOD_ILU;
}

struct plan plan_square(const struct plan *request, const struct system_facts *facts)
{
    if (request->method != METHOD_AUTO)
        return plan_for(request, request->method, facts, "as requested");
    if (implied_method(request) != METHOD_AUTO)
        return plan_for(request, implied_method(request), facts, "one of its options is set");
    const enum method_choice method = first_method(request, facts), likeliest = iterative_methods(facts)[0];
    if (method == METHOD_DIRECT && likeliest != METHOD_AUTO && may_fit(likeliest, facts))
        return plan_for(request, method, facts,
                        seconds_of(method, request, facts) < 3 * SURENESS_SECONDS
                            ? "the system is small"
                            : "a factorization is expected to be fastest");
    char reason[MESSAGE_LENGTH];
    const int length = snprintf(reason, sizeof reason, "%sthe matrix is %s", facts->disguise ? facts->disguise : "",
                                matrix_in_words(facts));
    if (likeliest != METHOD_AUTO && !may_fit(likeliest, facts))
        (void)snprintf(reason + length, sizeof reason - (size_t)length, "; %s would need about %.0f MB",
                       method_names[likeliest], cost_of(likeliest, facts).bytes / MEGA);
    return plan_for(request, method, facts, reason);
}

/* Another iteration must promise much, unless the last one failed for a reason of its own. */
static enum method_choice next_method(const struct plan *failed, const struct rationale *so_far, bool suspicious,
                                      const struct system_facts *facts)
{
    const bool direct_is_open = !(so_far->left >> METHOD_DIRECT & 1);
    const double direct =
        direct_is_open && may_fit(METHOD_DIRECT, facts) ? seconds_of(METHOD_DIRECT, failed, facts) : INFINITY;
    enum method_choice best = METHOD_AUTO;
    double least = direct;
    for (const enum method_choice *m = iterative_methods(facts); *m != METHOD_AUTO && !so_far->not_definite; m++) {
        /* ILU is weaker than a method with a coarse level, so it cannot help where that was too slow. */
        const bool open = !(so_far->left >> *m & 1) && may_fit(*m, facts) && !(*m == METHOD_ILU && so_far->too_slow);
        const double seconds = (suspicious ? SUSPICION : 1) * seconds_of(*m, failed, facts) + so_far->wasted_seconds;
        if (open && seconds < least) {
            best = *m;
            least = seconds;
        }
    }
    if (best != METHOD_AUTO)
        return best;
    if (so_far->too_slow && !isfinite(direct) && !so_far->not_definite)
        return so_far->too_slow;
    return direct_is_open ? METHOD_DIRECT : METHOD_AUTO;
}

static struct rationale rationale_after(const struct plan *failed, enum failure failure,
                                        const struct system_facts *facts)
{
    struct rationale so_far = failed->rationale;
    const bool slow = failure == FAILURE_NO_CONVERGENCE;
    so_far.left |= 1U << failed->method;
    so_far.too_slow = slow && !so_far.too_slow ? failed->method : so_far.too_slow;
    so_far.not_definite |= is_breakdown(failure) && failed->matrix == KIND_SPD;
    so_far.wasted_seconds += seconds_of(failed->method, failed, facts);
    return so_far;
}

enum method_choice method_after(const struct plan *failed, enum failure failure, const struct system_facts *facts)
{
    const struct rationale so_far = rationale_after(failed, failure, facts);
    const enum method_choice method =
        next_method(failed, &so_far, failure == FAILURE_NO_CONVERGENCE || is_breakdown(failure), facts);
    if (method != failed->method)
        return method;
    return so_far.left >> METHOD_DIRECT & 1 ? METHOD_AUTO : METHOD_DIRECT;
}

struct plan plan_next(const struct plan *request, const struct plan *failed, enum failure failure,
                      const struct system_facts *facts, const char *cause)
{
    struct rationale so_far = rationale_after(failed, failure, facts);
    const enum method_choice method = method_after(failed, failure, facts);
    struct plan plan = plan_for(request, method, facts, "");
    so_far.presumed_definite = plan.rationale.presumed_definite;
    so_far.on_trial = !(so_far.left >> method & 1); /* one that was too slow comes back as the last resort */
    (void)snprintf(so_far.reason, sizeof so_far.reason, "%.600s; %s gave way, since %.350s", failed->rationale.reason,
                   method_names[failed->method], cause);
    plan.rationale = so_far;
    plan.cholesky |= facts->bears_cg && !so_far.not_definite;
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
