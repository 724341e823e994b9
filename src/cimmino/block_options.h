/* The options of the block methods, in the light of the matrix. */
#ifndef CIMMINO_BLOCK_OPTIONS_H
#define CIMMINO_BLOCK_OPTIONS_H

#include "cimmino/block_solver.h"

/* Local, and alike on all ranks. Resolves what needs only the shape of the matrix, and refuses what cannot work. */
hybrid_status resolve_block_options(struct context *ctx, const struct block_request *request);

/* Whether the augmentation is that of a coarse grid. */
static inline bool is_coarsened(const struct settings *settings)
{
    return settings->coarsening > 0 || is(settings->coarse, "user");
}

#endif
