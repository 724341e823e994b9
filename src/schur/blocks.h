/* A subdomain's matrix in blocks, over its interior I and its interface G. */
#ifndef SCHUR_BLOCKS_H
#define SCHUR_BLOCKS_H

#include "matrix/csr.h"
#include "matrix/sliced.h"

/* All have the rows of the interface, so BLOCK_IG is the transpose of K_IG. A symmetric matrix keeps no BLOCK_IG, and
 * one triangle of K_GG. */
enum block { BLOCK_IG, BLOCK_GI, BLOCK_GG, BLOCK_COUNT };
enum { RECENT_CUTS = 64 };

/* The patterns of the blocks that touch the interface. */
struct cut {
    int32_t interior, interface;
    bool symmetric;
    int32_t *order, *place;           /* the matrix's rows, interior ones first; and the inverse of that */
    struct sliced shape[BLOCK_COUNT]; /* without values */
    int32_t *source[BLOCK_COUNT];     /* each value's place in the matrix, or -1 */
    const int32_t *columns;           /* of the matrix, by which another with the same pattern is known */
};

/* Local. The cut of `a` with the interface rows shared[0 .. count); `general` if it is not to be taken for symmetric.
 * It is one of `recent` where that fits; these start as NULL, and last as long as the matrices' arrays. */
const struct cut *cut_matrix(struct pool *pool, struct pool *scratch, const struct csr *a, int32_t count,
                             const int32_t *shared, bool general, const struct cut *recent[RECENT_CUTS]);

/* Local. Sets a block's values from the matrix; a block that is still zeroed gets its memory from `pool`. */
hybrid_status cut_block(struct pool *pool, const struct cut *cut, enum block which, const struct csr *a,
                        struct sliced *block);

#endif
