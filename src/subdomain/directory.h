/* Finds which ranks hold the same ids, through a directory spread over the ranks. */
#ifndef SUBDOMAIN_DIRECTORY_H
#define SUBDOMAIN_DIRECTORY_H

#include "base/pool.h"

/* Another rank that holds one of this rank's ids. */
struct holder {
    int64_t id, rank;
};

/* A rank to keep the entry of an id, by a hash. Runs of ids stay together. */
int directory_rank(int64_t id, int ranks);

/* Collective. Lists every other holder of the distinct `ids`, by rank and then by id. */
hybrid_status directory_find_holders(struct pool *pool, int32_t count, const int64_t *ids, int32_t *holder_count,
                                     struct holder **holders);

#endif
