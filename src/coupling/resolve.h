/* Turns constraints as given into one row for each constrained unknown, whose masters are all independent. */
#ifndef COUPLING_RESOLVE_H
#define COUPLING_RESOLVE_H

#include "coupling/registry.h"
#include "coupling/row_list.h"

/* Collective. Appends the user's rows to `home`, on their directory ranks. Refuses ids that no subdomain holds, and
 * leaves out the rows of FIXED unknowns and the masters of weight zero. */
hybrid_status admit_rows(struct pool *scratch, struct registry *registry, const struct row_list *given,
                         struct row_list *home);

/* Collective. Substitutes constrained masters until none is left, and marks those that remain. Refuses a cycle, and
 * rows of one unknown that then differ. */
hybrid_status resolve_rows(struct pool *scratch, struct registry *registry, const struct row_list *home,
                           struct row_list *resolved);

#endif
