/* Which ranks work on which blocks. */
#ifndef CIMMINO_SCHEDULE_H
#define CIMMINO_SCHEDULE_H

#include "base/pool.h"

/* Local. Block b belongs to the ranks master[b] .. master[b] + team[b] - 1, of which the first holds its vectors.
 * Blocks without work get no rank. With at least as many others as ranks, each goes to the least loaded rank, the
 * heaviest first. With fewer, each spare rank joins the block with the most work for a rank, among those large enough
 * to use it. A team is a run of ranks, so that it tends to stay on one machine while the masters spread over all. */
hybrid_status schedule_blocks(struct context *ctx, int32_t count, const int64_t *work, int ranks, int *master,
                              int *team);

#endif
