/* hybrid solve --coordinates FILE. With d coordinates a node, node k has the ids d k - d + 1 to d k. */
#ifndef DRIVER_COORDINATES_H
#define DRIVER_COORDINATES_H

#include "driver/command.h"

struct coordinates {
    int32_t dimension; /* 0 if none are given */
    double *values;    /* on rank 0, one for each id */
    int32_t count;
};

/* Collective. Rank 0 reads the file, if the flag is given, for a system whose largest id on any rank is `last_id`. */
hybrid_status load_coordinates(const struct job *job, struct pool *pool, int64_t last_id,
                               struct coordinates *coordinates);

/* Collective. Gives them to this rank's subdomains, which have lengths[s] of job->problem.ids in turn. */
hybrid_status give_coordinates(const struct job *job, struct pool *pool, const struct coordinates *coordinates,
                               int32_t subdomains, const int32_t *lengths);

#endif
