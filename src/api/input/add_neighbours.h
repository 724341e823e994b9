/* Subdomains that name their neighbours, and the unknowns shared with each, in place of ids. */
#ifndef API_INPUT_ADD_NEIGHBOURS_H
#define API_INPUT_ADD_NEIGHBOURS_H

#include "solve/input.h"

/* The subdomain shares its unknowns shared[start[j] .. start[j + 1]), from 0, with the one labelled neighbour[j]. */
struct neighbourhood {
    int32_t label, count;
    int32_t *neighbour, *start, *shared;
};

/* One for each subdomain that came this way, in the order added. */
struct neighbour_lists {
    struct pool pool;
    int32_t count;
    int64_t capacity;
    struct neighbourhood *of;
};

/* Collective. Gives the same id to unknowns that the lists join, directly or through other subdomains. The ids depend
 * on the labels alone, not on the ranks. */
hybrid_status assign_ids_from_neighbours(struct input *input);

#endif
