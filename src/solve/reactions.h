/* The forces that constraints put on the unknowns. */
#ifndef SOLVE_REACTIONS_H
#define SOLVE_REACTIONS_H

#include "solve/constrained.h"

/* Collective. As hybrid_get_reactions, whose arguments have been checked. */
hybrid_status find_reactions(const struct constrained *constrained, int32_t rhs_count, const double *b, const double *x,
                             double *forces);

#endif
