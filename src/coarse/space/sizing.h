/* Keeps GenEO's space affordable where the user has not sized it. The eigenvalues of a few pilot subdomains choose the
 * threshold for the others, and those of all subdomains may lower it again. */
#ifndef COARSE_SPACE_SIZING_H
#define COARSE_SPACE_SIZING_H

#include "coarse/space/space.h"
#include "plan/planner.h"

/* Collective. */
struct decomposition_facts decomposition_facts_of(const struct space_builder *builder);

/* Local. The period of the pilots among so many subdomains; 0 if they are too few to need any. */
int32_t pilot_period(int32_t subdomains);

/* Collective. Whether the coarse level can bear so many vectors in each subdomain. */
bool sizing_allows(const struct space_builder *builder, double vectors);

/* Local. */
bool is_pilot(const struct space_builder *builder, int32_t part);

/* Collective. Has the planner lower the threshold, and cuts the bases down to it. */
void sizing_apply(struct space_builder *builder, bool pilots_only);

#endif
