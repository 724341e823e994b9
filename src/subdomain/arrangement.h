/* Where the unknowns of a system go when its matrix is held by rows. */
#ifndef SUBDOMAIN_ARRANGEMENT_H
#define SUBDOMAIN_ARRANGEMENT_H

#include "subdomain/system.h"

/* Rows are numbered from 0 over the ranks in turn. Both numberings are permutations, and may be the same array. */
struct arrangement {
    int32_t count;         /* of the rows on this rank */
    int64_t *row, *column; /* the numbers of every unknown in the layout, copies included */
};

/* Collective. Unknown u goes to rank owner[u], which is read where this rank owns u, and each rank numbers its own by
 * ascending id. With `owner` NULL an assembled row stays on the rank that gave it, and any other stays where the layout
 * owns it. */
hybrid_status arrange_by_rank(struct pool *pool, const struct system *system, const int *owner,
                              struct arrangement *arrangement);

/* Collective. Fails if assembled rows have a column whose id is no rank's row. */
hybrid_status check_all_rows_given(const struct system *system);

/* Whether the rows of a subdomain are those of K: they were given as such, or it is the only one. */
static inline bool has_whole_rows(const struct system *system, const struct subdomain *subdomain)
{
    const struct layout *layout = &system->layout;
    return subdomain->assembled_rows || (subdomain->listed == layout->global_size && layout->global_interface == 0);
}

/* `count` vectors over the layout, row by row. */
struct modes {
    int32_t count;
    double *values;
};

/* Collective. The near-null space that whole rows have, with zeros where they have none. */
hybrid_status modes_of_rows(struct pool *pool, struct system *system, struct modes *modes);

#endif
