/* The plan of multigrid. */
#include "plan/planner.h"

hybrid_status plan_multigrid(struct context *ctx, struct plan *plan)
{
    if (plan->matrix == KIND_GENERAL)
        return fail(ctx, HYBRID_BAD_INPUT,
                    "--method multigrid needs a symmetric matrix, and this one is unsymmetric or declared general");
    const enum krylov_choice krylov =
        plan->krylov.solver; /* the first mixes columns, and the others are not flexible */
    plan->multigrid.linear |= krylov == KRYLOV_BLOCK_CG || krylov == KRYLOV_MINRES || krylov == KRYLOV_BICGSTAB;
    return plan_krylov(ctx, plan, true);
}

void plan_node_size(struct plan *plan, int found)
{
    plan->node_size = found;
}
