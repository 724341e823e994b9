/* From the user's rows and surfaces to the constraints of the whole system. */
#ifndef COUPLING_CONSTRAINTS_H
#define COUPLING_CONSTRAINTS_H

#include "coupling/registry.h"
#include "coupling/surface.h"
#include "plan/options.h"

/* Collective. Appends to `resolved` one row for each constrained unknown, on its directory rank, with independent
 * masters only. Renews the registry's CONSTRAINED and MASTER, and adds to its EXPOSED. `list` may be NULL. */
hybrid_status build_constraints(const struct constraint_list *list, const struct coupling_options *options,
                                struct registry *registry, struct row_list *resolved);

#endif
