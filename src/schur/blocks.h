/* A subdomain's matrix as four blocks, over its interior I and its interface G. */
#ifndef SCHUR_BLOCKS_H
#define SCHUR_BLOCKS_H

#include "base/csr.h"

enum block { BLOCK_II, BLOCK_IG, BLOCK_GI, BLOCK_GG, BLOCK_COUNT };
enum { RECENT_CUTS = 64 };

/* The patterns of the blocks. A symmetric matrix has an empty BLOCK_GI. */
struct cut {
    int32_t interior, interface;
    int32_t *order;                /* the matrix's rows: the interior ones, then the interface */
    struct csr shape[BLOCK_COUNT]; /* without values */
    int32_t *source[BLOCK_COUNT];  /* each entry's place in the matrix */
    const int32_t *columns;        /* of the matrix, by which another with the same pattern is known */
};

/* Local. The cut of `a` with the interface rows shared[0 .. count), stored whole if `whole`. It is one of `recent`
 * where that fits; these start as NULL, and last as long as the matrices' arrays. */
const struct cut *cut_matrix(struct pool *pool, struct pool *scratch, const struct csr *a, int32_t count,
                             const int32_t *shared, bool whole, const struct cut *recent[RECENT_CUTS]);

/* Local. Sets a block's values from the matrix; a block that is still zeroed gets its memory from `pool`. */
hybrid_status cut_block(struct pool *pool, const struct cut *cut, enum block which, const struct csr *a,
                        struct csr *block);

#endif
