/* When a plan on trial gives way: once the rest of its solves is predicted to cost more than the next plan. */
#include "plan/cost.h"
#include "plan/tuning.h"

#include <math.h>

/* The weight of a step in the running mean of the energy. */
static const double newest_weight = 0.3;

/* On a stiff system the residual of CG can rise for a long time while the error falls. So the rate is the better of
 * the residual's and the error's, over the last half or more of the iterations. */
double trial_step(struct trial *trial, double residual, double step_energy, double excess)
{
    const int done = ++trial->iterations;
    trial->energy = done == 1 ? step_energy : trial->energy + newest_weight * (step_energy - trial->energy);
    trial->least_residual = done == 1 ? residual : fmin(trial->least_residual, residual);
    if ((done & (done - 1)) == 0) {
        trial->older = trial->newer;
        trial->newer = (struct trial_mark){done, trial->energy, trial->least_residual};
    }
    if (trial->older.iterations == 0 || !(trial->least_residual > 0))
        return 0;
    const double by_residual = log(trial->older.residual / trial->least_residual);
    const double by_error =
        trial->energy > 0 && trial->older.energy > 0 ? log(trial->older.energy / trial->energy) / 2 : 0;
    const double rate = fmax(by_residual, by_error) / (done - trial->older.iterations);
    return rate > 0 ? log(excess) / rate : INFINITY;
}

/* The seconds of the plan that would follow; infinite if there is no new one that fits. */
static double next_seconds(const struct plan *plan, const struct system_facts *facts, double solves)
{
    const enum method_choice next = method_after(plan, FAILURE_NO_CONVERGENCE, facts);
    if (next == METHOD_AUTO || (plan->rationale.left >> next & 1) || !may_fit(next, facts))
        return INFINITY;
    return (next == METHOD_DIRECT ? 1 : SUSPICION) * total_seconds(cost_of(next, facts), solves);
}

/* In iterations on one column. The Schur method reads its matrices once for all: 16 take 3 to 7 times as long as one.
 */
static double price_of_columns(const struct plan *plan, int columns)
{
    return plan->method == METHOD_SCHUR ? 1 + (columns - 1) / 4.0 : columns;
}

bool plan_gives_way(const struct plan *plan, const struct system_facts *facts, int columns, int done, double remaining)
{
    if (done < LEAST_TRIAL)
        return false;
    const struct cost own = cost_of(plan->method, facts);
    const double solves = fmax(plan->solves, columns), next = next_seconds(plan, facts, solves) + SURENESS_SECONDS / 4;
    const double now = price_of_columns(plan, columns), later = solves - columns;
    const double spent = own.setup + now * done * own.iteration;
    const double rest = ((now + later) * remaining + later * done) * own.iteration;
    /* A prediction that has long been too hopeful must promise more. */
    return spent > PATIENCE * next && rest > (spent > next ? next * next / spent / 2 : next);
}

int trial_iteration_budget(const struct plan *plan, const struct system_facts *facts, int max_iterations)
{
    if (!plan->rationale.on_trial || plan->method == METHOD_DIRECT || isinf(next_seconds(plan, facts, 1)))
        return 0;
    return (int)fmax(LEAST_BUDGET, BUDGET_SHARE * max_iterations);
}
