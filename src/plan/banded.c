/* The plans of ilu, spike and element. */
#include "plan/planner.h"

#include "plan/tuning.h"

void plan_ilu(struct plan *plan)
{
    if (plan->matrix == KIND_SPD && plan->band.matching == MATCHING_AUTO)
        plan->band.matching = MATCHING_OFF;
}

void plan_spike(struct plan *plan)
{
    plan_without_floats(plan);
    if (plan->band.tips == TIPS_AUTO)
        plan->band.tips = TIPS_DEMIN;
}

void plan_element(struct plan *plan)
{
    plan_without_floats(plan);
    if (plan->sweep == SWEEP_AUTO)
        plan->sweep = plan->matrix == KIND_SPD ? SWEEP_GAUSS_SEIDEL : SWEEP_LU;
}

void plan_arrangement(struct band_plan *plan, bool matched, bool reordered)
{
    if (plan->matching == MATCHING_AUTO)
        plan->matching = matched ? MATCHING_ON : MATCHING_OFF;
    if (plan->ordering == ORDERING_AUTO)
        plan->ordering = reordered ? ORDERING_RCM : ORDERING_NATURAL;
}

void plan_spike_chain(struct band_plan *plan, int32_t parts, int32_t widest_tip)
{
    if (plan->spike == SPIKE_AUTO)
        plan->spike = parts <= LONGEST_EXACT_CHAIN ? SPIKE_EXACT : SPIKE_TRUNCATED;
    if (plan->tip_size == AUTOMATIC)
        plan->tip_size = widest_tip;
}

/* A short time step converges in a few iterations, which leave nothing for fill or flow to win back. */
static bool is_short_step(const struct ilu_facts *facts)
{
    return facts->mass > 0.1 && !facts->matched;
}

static bool has_short_rows(const struct ilu_facts *facts)
{
    return facts->row_length <= 10;
}

/* A weak flow may be no flow at all, but uneven coefficients. On tetrahedra, following it saved no iteration. */
enum downwind plan_downwind(const struct band_plan *plan, const struct ilu_facts *facts)
{
    if (plan->local_ordering != LOCAL_ORDERING_AUTO)
        return plan->local_ordering == LOCAL_ORDERING_DOWNWIND ? DOWNWIND_YES : DOWNWIND_NO;
    if (facts->matched || is_short_step(facts))
        return DOWNWIND_NO;
    if (facts->directed > 0.5)
        return DOWNWIND_YES;
    return facts->directed > 0.01 && facts->rows >= ROWS_WORTH_A_TRIAL && has_short_rows(facts)
               ? DOWNWIND_IF_LITTLE_FILL
               : DOWNWIND_NO;
}

/* Fill grows with the square of the row length. */
static int usual_fill(const struct band_plan *plan, const struct ilu_facts *facts)
{
    if (is_short_step(facts) || facts->row_length > 40)
        return 0;
    const bool repaid = plan->local_ordering == LOCAL_ORDERING_DOWNWIND || facts->matched;
    return has_short_rows(facts) && repaid ? 2 : 1;
}

void plan_ilu_factors(struct plan *plan, const struct ilu_facts *facts, bool went_downwind)
{
    struct band_plan *band = &plan->band;
    if (band->local_ordering == LOCAL_ORDERING_AUTO)
        band->local_ordering = went_downwind          ? LOCAL_ORDERING_DOWNWIND
                               : facts->scatter > 0.1 ? LOCAL_ORDERING_RCM
                                                      : LOCAL_ORDERING_NATURAL;
    if (band->fill == AUTOMATIC)
        band->fill = usual_fill(band, facts);
    if (plan->precond.precision == PRECISION_AUTO)
        plan->precond.precision = facts->most_entries > ENTRIES_WORTH_FLOATS ? PRECISION_MIXED : PRECISION_DOUBLE;
}

void plan_without_floats(struct plan *plan)
{
    plan->precond.precision = PRECISION_DOUBLE;
}
