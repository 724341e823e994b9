/* Set-up work on a rank's parts, in threads. Each thread keeps its results in a pool of its own, in the order in which
 * subdomain_apply will read them. */
#ifndef SUBDOMAIN_WORKERS_H
#define SUBDOMAIN_WORKERS_H

#include "subdomain/decomposition.h"

struct worker {
    _Alignas(64) struct pool keep;
    struct pool scratch; /* rewound for every part */
    int thread;
    double *work; /* for subdomain_apply */
};

struct workers {
    int count;
    struct worker *each;
    struct pool buffers;
    int64_t work_size;
};

typedef hybrid_status (*part_task)(void *state, int32_t part, struct worker *worker);

/* Local. Starts zeroed. */
hybrid_status workers_create(struct pool *pool, struct workers *workers);

/* Local. Gives every worker at least `size` doubles of `work`. */
hybrid_status workers_reserve(struct workers *workers, int64_t size);

/* Collective. Runs the task on every part, and stops at a failure. Parts for which `alone` holds, if it is not NULL,
 * run one at a time, with all the threads given to BLAS. */
hybrid_status workers_run(struct workers *workers, const struct decomposition *d, part_task task,
                          bool (*alone)(const void *state, int32_t part), void *state);

void workers_release_scratch(struct workers *workers);
void workers_release(struct workers *workers);

#endif
