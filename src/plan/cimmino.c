/* The plans of cimmino and abcd. */
#include "plan/planner.h"

#include "plan/tuning.h"

static hybrid_status refuse(struct context *ctx, const char *reason)
{
    return fail(ctx, HYBRID_BAD_INPUT, "%s", reason);
}

static hybrid_status plan_shape(struct context *ctx, struct plan *plan, const struct block_facts *facts)
{
    struct block_plan *block = &plan->block;
    if (block->blocks == BLOCKS_AUTO)
        block->blocks = facts->rows > facts->columns ? BLOCKS_COLUMNS : BLOCKS_ROWS;
    const bool by_columns = block->blocks == BLOCKS_COLUMNS;
    if (by_columns ? facts->rows < facts->columns : facts->rows > facts->columns)
        return fail(ctx, HYBRID_BAD_INPUT, "--blocks %s cannot solve a system of %lld rows and %lld columns: use %s",
                    blocks_names[block->blocks], (long long)facts->rows, (long long)facts->columns,
                    by_columns ? "rows" : "columns");
    const int64_t rows = MIN(facts->rows, facts->columns);
    if (plan->subdomains == AUTOMATIC)
        plan->subdomains =
            (int)MAX(1 + (rows - 1) / MOST_ROWS_A_BLOCK, MIN(facts->ranks, rows / FEWEST_ROWS_FOR_A_RANK));
    if (plan->subdomains == SUBDOMAINS_GIVEN && block->partition != PARTITION_AUTO)
        return refuse(ctx, "--subdomains given keeps the blocks as they were added, so it takes no --block-partition");
    plan->subdomains = (int)MIN(plan->subdomains, rows);
    if (plan->subdomains != SUBDOMAINS_GIVEN && block->partition == PARTITION_AUTO)
        block->partition = plan->method == METHOD_ABCD ? PARTITION_GRAPH : PARTITION_VALUES;
    return HYBRID_OK;
}

static hybrid_status plan_coarsening(struct context *ctx, struct plan *plan, const struct block_facts *facts)
{
    if (plan->precond.coarse == COARSE_AUTO)
        plan->precond.coarse = COARSE_NONE;
    const bool by_user = plan->precond.coarse == COARSE_USER;
    if (plan->precond.coarse != COARSE_NONE && !by_user)
        return fail(ctx, HYBRID_BAD_INPUT,
                    "--coarse %s does not apply to --method %s; abcd takes --coarse user or --coarsening N",
                    coarse_names[plan->precond.coarse], method_names[plan->method]);
    if (!is_coarsened(plan))
        return HYBRID_OK;
    if (plan->block.coarsening > 0 && by_user)
        return refuse(ctx, "--coarsening finds a prolongation and --coarse user takes yours: give one of them");
    if (plan->method != METHOD_ABCD || facts->rows != facts->columns || plan->block.blocks == BLOCKS_COLUMNS)
        return refuse(ctx, "--coarsening and --coarse user need --method abcd, a square matrix and blocks of rows");
    if (by_user && !facts->has_prolongation)
        return refuse(ctx, "--coarse user needs a prolongation: call hybrid_set_prolongation, or use --coarsening 1");
    plan_augmentation(&plan->block, false);
    return HYBRID_OK;
}

static hybrid_status plan_iteration(struct context *ctx, struct plan *plan)
{
    struct block_plan *block = &plan->block;
    const bool augmented = plan->method == METHOD_ABCD;
    if (augmented && block->overlap > 0)
        return refuse(ctx, "--block-overlap is for --method cimmino: the blocks of abcd must be orthogonal");
    if (block->overlap > 0 && block->blocks == BLOCKS_COLUMNS)
        return refuse(ctx, "--block-overlap copies rows, so it cannot serve blocks of columns or least squares");
    if (augmented && !is_coarsened(plan))
        return HYBRID_OK;
    if (plan->krylov.solver == KRYLOV_AUTO)
        plan->krylov.solver = KRYLOV_BLOCK_CG;
    if (!is_conjugate_gradients(&plan->krylov))
        return fail(ctx, HYBRID_BAD_INPUT, "block Cimmino iterates by block-cg or cg, not by --krylov %s",
                    krylov_names[plan->krylov.solver]);
    const bool plain = plan->krylov.solver == KRYLOV_CG;
    if (block->size == AUTOMATIC)
        block->size = plain || augmented ? 1 : USUAL_BLOCK_SIZE;
    return plain && block->size > 1 ? refuse(ctx, "a --block-size above 1 needs --krylov block-cg") : HYBRID_OK;
}

static hybrid_status plan_scaling(struct context *ctx, struct block_plan *plan, bool square)
{
    if (plan->scaling == SCALING_AUTO)
        plan->scaling = square ? SCALING_EQUILIBRATE : SCALING_NORMALIZE;
    if (plan->scaling == SCALING_EQUILIBRATE && !square)
        return refuse(ctx,
                      "--block-scaling equilibrate would change the solution of a rectangular system: use normalize");
    return HYBRID_OK;
}

hybrid_status plan_blocks(struct context *ctx, struct plan *plan, const struct block_facts *facts)
{
    TRY(plan_shape(ctx, plan, facts));
    TRY(plan_coarsening(ctx, plan, facts));
    TRY(plan_iteration(ctx, plan));
    return plan_scaling(ctx, &plan->block, facts->rows == facts->columns);
}

void plan_augmentation(struct block_plan *plan, bool product_adds_fewer)
{
    if (plan->augmentation == AUGMENTATION_AUTO)
        plan->augmentation = product_adds_fewer ? AUGMENTATION_CIJ : AUGMENTATION_FR;
}
