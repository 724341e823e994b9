/* The memory budget, which the ranks of a node share: --memory-limit, and what the system leaves. Large needs are
 * checked before they are allocated. The pools enforce the budget on all the rest. All sizes are in bytes. */
#ifndef BASE_BUDGET_H
#define BASE_BUDGET_H

#include "base/context.h"

/* Collective. Fails unless every rank can have `bytes` more for the purpose `what`. Divides the rest of the limit
 * among the ranks of each node, with more for those that hold or need more. */
hybrid_status budget_divide(struct context *ctx, double bytes, const char *what);

/* Collective. Divides the rest of the limit in proportion to the weights, but for a little that each rank keeps. */
hybrid_status budget_favour(struct context *ctx, double weight);

/* Collective on a group of `size` ranks. Sums the values over those that share this rank's node. */
void budget_sum_on_node(MPI_Comm group, int size, int count, double *values);

/* Collective. What all ranks together can still get, if each takes the same. */
double budget_total_room(struct context *ctx);

/* Local. OpenBLAS maps a buffer when a thread first needs one, and tries for ever if that fails. Under a limit on the
 * address space, this has it map them while there is room. */
hybrid_status budget_provide_for_blas(struct context *ctx);

/* Local. What this rank can still get. */
double budget_room(const struct context *ctx);

/* For the pools; safe in threads. Books a block, or returns false if it does not fit. */
bool budget_take(const struct context *ctx, size_t bytes);
void budget_give(size_t bytes);

/* What the pools of this process hold. */
double budget_held(void);

#endif
