/* The ranks that share one factorization: some of a context's, on a communicator of their own. */
#ifndef BASE_GROUP_H
#define BASE_GROUP_H

#include "base/pool.h"

struct group {
    MPI_Comm comm; /* MPI_COMM_NULL, with a size of 0, on a rank that is no member */
    int rank, size;
};

static inline struct group group_of_one(void)
{
    return (struct group){MPI_COMM_SELF, 0, 1};
}

/* Collective on the context. Ranks of equal `colour` form a group, in their order; a negative one joins none. */
struct group group_split(const struct context *ctx, int colour);

/* Accepts a zeroed group. */
void group_release(struct group *group);

/* The rest are collective on the group. */

/* agree() among the members. */
hybrid_status group_agree(struct context *ctx, struct group group);

/* In place. */
void group_reduce(struct group group, void *values, int count, MPI_Datatype type, MPI_Op op);

/* Joins the members' arrays of `*count` items on the first member, or on all if `everywhere`, and sets *count to what
 * this member then has. NULL on every member after a failure on any. */
void *group_join(struct pool *pool, struct group group, bool everywhere, MPI_Datatype type, const void *items,
                 int64_t *count);

/* Fails unless the members that share a machine can have `bytes` each for the purpose `what`. */
hybrid_status group_check_memory(struct context *ctx, struct group group, double bytes, const char *what);

#endif
