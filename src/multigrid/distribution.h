/* Where the nodes of a level are. Each rank has a range of them, and cuts it into lanes, one for each thread. Lanes
 * meet only through ghost values, as ranks do, so no two threads write to one place. */
#ifndef MULTIGRID_DISTRIBUTION_H
#define MULTIGRID_DISTRIBUTION_H

#include "matrix/ranges.h"
#include "matrix/vector.h"

struct distribution {
    struct context *ctx;
    struct ranges ranges;
    int lanes; /* at least 1; a lane may be empty */
    int32_t first[MAX_SHARES + 1];
};

#define PRAGMA(text) _Pragma(#text)
#define FOR_EACH_LANE(t, nodes)                                                                                        \
    PRAGMA(omp parallel for num_threads((nodes)->ctx->threads) if ((nodes)->lanes > 1))                                \
    for (int t = 0; (t) < (nodes)->lanes; (t)++) /* NOLINT(bugprone-macro-parentheses) */

/* Local. How many lanes this many unknowns keep busy. */
int useful_lanes(const struct context *ctx, int64_t unknowns);

/* Collective, and may follow a local failure. Lane t has counts[t] nodes. */
hybrid_status distribution_create(struct pool *pool, int lanes, const int32_t *counts, struct distribution *nodes);

/* Collective. Moves a small level to fewer lanes and ranks. Nodes keep their numbers, and go only to ranks that have
 * some already. */
hybrid_status distribution_concentrate(struct pool *pool, int node_size, struct distribution *nodes);

/* Local. The ranks that have nodes. */
int distribution_ranks(const struct distribution *nodes);

#endif
