/* Gathers what the planner needs to know of a square system. All calls are collective. */
#ifndef SOLVE_FACTS_H
#define SOLVE_FACTS_H

#include "plan/planner.h"
#include "subdomain/system.h"

/* `plain` is the system behind a disguise, or else the given one. It reads no more than the diagonal. */
struct system_facts gather_facts(const struct system *given, const struct system *plain);

/* Before any work: fails, with the size needed, if even multigrid is sure not to fit. */
hybrid_status check_room_for_any_method(struct context *ctx, int32_t count, const struct subdomain *subdomains);

/* Adds the size of the factor, unless that is there. */
hybrid_status learn_factor_size(const struct system *given, struct system_facts *facts);

#endif
