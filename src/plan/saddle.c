/* The plan for a saddle point. */
#include "plan/planner.h"

#include <math.h>

/* For each entry of the matrix. Finite elements take a few, and far more come only from very long rows. Not measured.
 */
static const double most_products = 100;

/* The Schur complement is about `rough` times diag(L) on rough pressures, and L / (smooth * least eigenvalue) on smooth
 * ones. On the benchmark's two ducts, values from 3 to 5 change the iterations by a tenth. */
static const double rough = 4, smooth = 4;

hybrid_status plan_saddle(struct context *ctx, struct plan *plan, const struct saddle_facts *facts)
{
    if (plan->rationale.on_trial && facts->products > most_products * facts->entries)
        return fail_because(ctx, FAILURE_NO_CONVERGENCE, "its approximate Schur complement would be dense");
    plan->saddle.triangular = plan->krylov.solver != KRYLOV_MINRES;
    plan->multigrid.linear |= plan->krylov.solver == KRYLOV_MINRES || plan->krylov.solver == KRYLOV_BICGSTAB;
    return plan_krylov(ctx, plan, false);
}

/* The viscous part fades as the inertial one takes over the rough pressures. A mass matrix needs neither that part nor
 * a second cycle. */
void plan_schur_approximation(struct saddle_plan *plan, double least_eigenvalue)
{
    plan->inertial = fmin(smooth * least_eigenvalue, 1);
    plan->viscous = fmax(1 / rough - plan->inertial / 2, 0);
    plan->two_cycles = plan->viscous > 0;
}
