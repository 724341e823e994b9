/* Who factorizes a coarse matrix, or the whole matrix under the direct method. */
#include "plan/planner.h"

#include "plan/tuning.h"

#include <math.h>

static int many_ranks = MANY_RANKS;

bool are_many(int ranks)
{
    return ranks >= many_ranks;
}

void count_as_many(int ranks)
{
    many_ranks = ranks;
}

double regrouping_need(int ranks, double copies, double size)
{
    const double fewest_copies = 3000, usual_share = 0.12;
    return ranks <= MOST_REGROUPED_RANKS ? copies / fmax(fewest_copies, usual_share * size) : 0;
}

/* The rows that ranks share end up in dense fronts. Where each rank holds a compact piece of a three-dimensional
 * problem, they number a few times size^(2/3). A few ranks can be given such pieces. */
static bool few_rows_are_shared(const struct coarse_facts *facts)
{
    const double compact = 6 * pow(facts->size, 2.0 / 3) * sqrt(facts->ranks);
    return facts->ranks <= MOST_REGROUPED_RANKS ||
           fmin(facts->shared_rows, facts->size) <= fmax(FEW_SHARED_ROWS, compact);
}

static enum coarse_solver_choice usual_solver(const struct coarse_solver_plan *plan, const struct coarse_facts *facts)
{
    const bool needs_mumps = has_approximate_factors(plan) || plan->ranks > 1;
    if (facts->size <= LARGEST_DENSE_COARSE && !needs_mumps)
        return COARSE_SOLVER_DENSE;
    if (facts->kind == MATRIX_SPD && !needs_mumps && facts->ranks <= MOST_SUBSTRUCTURED_RANKS &&
        few_rows_are_shared(facts))
        return COARSE_SOLVER_SUBSTRUCTURED;
    const bool large = are_many(facts->ranks) && facts->useful_ranks > 1 && plan->ranks <= 0;
    return large || facts->ranks > MOST_CENTRALIZED_RANKS ? COARSE_SOLVER_HIERARCHICAL
                                                          : COARSE_SOLVER_SPARSE_CENTRALIZED;
}

static int usual_ranks(enum coarse_solver_choice solver, const struct coarse_facts *facts)
{
    const int side = MIN(1 + facts->size / ROWS_FOR_A_GRID_ROW, 1 + (int)sqrt(facts->ranks));
    const int useful = MIN(facts->useful_ranks, MOST_COARSE_MUMPS_RANKS);
    if (solver == COARSE_SOLVER_DENSE_DISTRIBUTED)
        return side * side;
    if (solver == COARSE_SOLVER_SPARSE_CENTRALIZED)
        return useful;
    /* One group would be sparse-centralized under another name, and groups of one rank sparse-distributed. */
    const int half = facts->ranks / 2, root = (int)ceil(sqrt(facts->ranks));
    if (solver == COARSE_SOLVER_REPLICATED)
        return MAX(1, MIN(useful, half));
    return MAX(2, MIN(MAX(useful, MAX(MIN(root, 4), root / 4)), half));
}

void plan_coarse_solver(struct coarse_solver_plan *plan, const struct coarse_facts *facts)
{
    if (plan->solver == COARSE_SOLVER_AUTO)
        plan->solver = usual_solver(plan, facts);
    if (plan->solver == COARSE_SOLVER_DENSE)
        plan->ranks = 1;
    else if (plan->solver == COARSE_SOLVER_SUBSTRUCTURED || plan->solver == COARSE_SOLVER_SPARSE_DISTRIBUTED ||
             plan->solver == COARSE_SOLVER_MULTILEVEL)
        plan->ranks = facts->ranks;
    else
        plan->ranks = MIN(plan->ranks > 0 ? plan->ranks : usual_ranks(plan->solver, facts), facts->ranks);
}

bool takes_fourth_level(double aggregates, int ranks)
{
    return are_many(ranks) && aggregates >= 2 * ranks;
}

/* A level that is factorized is small on any number of ranks, so messages count most, and a tree sends fewest. */
struct coarse_solver_plan plan_last_level(const struct coarse_facts *facts, double aggregates, double most_rows)
{
    struct coarse_solver_plan plan = {.nested =
                                          takes_fourth_level(aggregates, facts->ranks) && most_rows <= FEW_SHARED_ROWS};
    plan.solver = plan.nested                  ? COARSE_SOLVER_MULTILEVEL
                  : few_rows_are_shared(facts) ? COARSE_SOLVER_SUBSTRUCTURED
                                               : COARSE_SOLVER_AUTO;
    plan_coarse_solver(&plan, facts);
    return plan;
}

void plan_condensed_solver(struct coarse_solver_plan *plan, const struct coarse_facts *facts)
{
    if (plan->solver == COARSE_SOLVER_AUTO && facts->ranks > 1 && facts->size > LARGEST_CENTRAL_S)
        plan->solver = COARSE_SOLVER_SPARSE_DISTRIBUTED;
    plan_coarse_solver(plan, facts);
}

static bool suits_cholesky(const struct plan *plan, int64_t rows, int ranks)
{
    const bool needs_mumps = has_approximate_factors(&plan->coarse_solver) || plan->coarse_solver.ranks > 0;
    return plan->matrix == KIND_SPD && !needs_mumps && ranks <= MOST_SUBSTRUCTURED_RANKS &&
           plan->factor.flops >= CHOLESKY_FLOPS_A_ROW * (double)rows;
}

void plan_direct(struct plan *plan, int64_t rows, int useful_ranks, int ranks)
{
    useful_ranks = (int)fmax(useful_ranks, fmin(plan->factor.flops / FLOPS_FOR_A_RANK, ranks));
    if (plan->krylov.solver == KRYLOV_AUTO)
        plan->krylov.solver = KRYLOV_GMRES;
    plan->cholesky = plan->cholesky && suits_cholesky(plan, rows, ranks);
    if (!plan->cholesky)
        plan->coarse_solver.ranks =
            MIN(plan->coarse_solver.ranks > 0 ? plan->coarse_solver.ranks : useful_ranks, ranks);
}

void plan_inertia(struct plan *plan, int64_t negative_pivots)
{
    struct rationale *rationale = &plan->rationale;
    const size_t length = strlen(rationale->reason);
    if (negative_pivots > 0 && plan->matrix == KIND_SPD && !strstr(rationale->reason, "taken as indefinite"))
        (void)snprintf(rationale->reason + length, sizeof rationale->reason - length,
                       "; taken as indefinite, since %lld pivots are negative", (long long)negative_pivots);
    plan->matrix = negative_pivots > 0 ? KIND_SYMMETRIC : KIND_SPD;
}
