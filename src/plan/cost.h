/* What each method is expected to cost. The "seconds" are counted, never measured: they are work, priced at the rates
 * of one machine, so that the same input always gets the same plan. Only their ratios matter. */
#ifndef PLAN_COST_H
#define PLAN_COST_H

#include "plan/planner.h"

struct cost {
    double setup, iteration; /* in seconds; the direct method's iteration is a solve */
    double iterations;       /* of a usual solve */
    double bytes;            /* on all ranks together */
};

/* Whether the Schur method is expected to take the Neumann matrices as they are. */
bool stays_whole(const struct system_facts *facts);

/* Until the factor has been estimated, that of the direct method is a lower bound. */
struct cost cost_of(enum method_choice method, const struct system_facts *facts);

/* False if the method is sure to need more memory than there is. */
bool may_fit(enum method_choice method, const struct system_facts *facts);

static inline double total_seconds(struct cost cost, double solves)
{
    return cost.setup + solves * cost.iterations * cost.iteration;
}

#endif
