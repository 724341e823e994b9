/* The first levels of a nested dissection, which give ranks parts of a definite system to factorize. */
#ifndef PARTITION_DISSECTION_H
#define PARTITION_DISSECTION_H

#include "subdomain/system.h"

/* The rows are numbered anew: rank after rank, with those of a node together. Unknowns are of one node if they have
 * the same neighbours. No entry joins rows of two ranks unless one of them lies in a separator. */
struct dissection {
    int32_t *row; /* of each unknown in the layout */
    /* For all rows, on every rank. */
    uint8_t *rank;
    bool *separates, *leads; /* whether it lies in a separator, and is the first of its node */
};

/* Collective, on up to 256 ranks. Each level halves a part, so the ranks past the last power of two get no rows. Rank 0
 * holds the graph of the nodes meanwhile. The matrices are symmetric. */
hybrid_status dissect_system(struct pool *pool, struct system *system, struct dissection *dissection);

/* The rank that takes the entry between two rows. */
static inline int rank_of_entry(const struct dissection *dissection, int32_t row, int32_t column)
{
    if (dissection->separates[row] == dissection->separates[column])
        return MIN(dissection->rank[row], dissection->rank[column]);
    return dissection->rank[dissection->separates[row] ? column : row];
}

#endif
