/* How much of a set-up survives new values. */
#include "plan/planner.h"

/* A preconditioner has aged once it needs a third more iterations than a fresh one, and two besides. */
static bool has_aged(struct reuse_facts facts)
{
    return 3 * facts.last_iterations > 4 * facts.fresh_iterations + 6;
}

/* A method keeps no more than it has. The direct one and lagrange factorize all new values. */
static bool can_keep(const struct plan *plan, enum reuse_choice reuse)
{
    if (reuse == REUSE_COARSE_SPACE)
        return is_domain_decomposition(plan->method) && plan->precond.coarse != COARSE_NONE;
    return plan->method != METHOD_DIRECT && plan->method != METHOD_LAGRANGE;
}

/* One bad step is the commonest case, so an indefinite matrix is tried again at once. After that the direct method's
 * pivots tell for free when it is definite again. Otherwise the tries get rarer by halves. */
bool plan_retry(struct plan *plan, struct retry_facts facts)
{
    struct rationale *rationale = &plan->rationale;
    if (rationale->left == 0 && !rationale->not_definite)
        return false;
    const bool by_pivots = rationale->not_definite && plan->method == METHOD_DIRECT;
    if (rationale->not_definite && facts.failures <= 1)
        return true;
    if (facts.updates >= 2 << MIN(facts.failures, 20) && !by_pivots)
        return true;
    if (by_pivots && facts.factor_was_definite && facts.updates >= 1 << MIN(facts.vain_returns, 20))
        return true;
    (void)snprintf(rationale->reason, sizeof rationale->reason, "it is kept from earlier values, %s",
                   rationale->not_definite ? "which were not definite" : "on which the first choice gave way");
    return false;
}

enum reuse_choice plan_reuse(struct plan *plan, enum reuse_choice request, struct reuse_facts facts)
{
    enum reuse_choice reuse = request;
    const bool promised = plan->precond.condition_target != AUTOMATIC; /* a bound holds only for its own values */
    if (request == REUSE_AUTO)
        reuse = promised || facts.fresh_iterations == 0 || has_aged(facts) ? REUSE_ANALYSIS : REUSE_PRECONDITIONER;
    if (!can_keep(plan, reuse))
        reuse = REUSE_ANALYSIS;
    if (reuse == REUSE_ANALYSIS)
        plan->precond.shift_level = 0; /* a new coarse space may not need it */
    return reuse;
}

int stale_iteration_budget(struct reuse_facts facts)
{
    return 2 * facts.fresh_iterations + 5;
}

/* Left to itself, recycling waits for a sequence of loads. So a call that is merely repeated gives the same result. */
int plan_recycling(int request, struct load_facts facts, int columns)
{
    enum { KEPT = 8, LEAST_CHANGES = 3, MOST_COLUMNS = 4 };
    if (request != AUTOMATIC)
        return request;
    return facts.changes >= LEAST_CHANGES && !facts.repeated && columns <= MOST_COLUMNS ? KEPT : 0;
}
