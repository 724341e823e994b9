/* The plan of multigrid. */
#include "plan/planner.h"

hybrid_status plan_multigrid(struct context *ctx, struct plan *plan)
{
    if (plan->matrix == KIND_GENERAL)
        return fail(ctx, HYBRID_BAD_INPUT,
                    "--method multigrid needs a symmetric matrix, and this one is unsymmetric or declared general");
    plan->multigrid.linear |= plan->krylov.solver == KRYLOV_BLOCK_CG; /* it mixes the columns */
    return plan_krylov(ctx, plan, true);
}

void plan_node_size(struct plan *plan, int found)
{
    plan->node_size = found;
}
