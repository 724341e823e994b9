/* Columns C that make the row blocks of [A C] orthogonal to each other: C_i C_j^T = -A_i A_j^T for i != j. */
#ifndef CIMMINO_AUGMENT_H
#define CIMMINO_AUGMENT_H

#include "cimmino/cut.h"

/* Collective. By the plan's rule; auto becomes the one that gives the fewest columns. C is
 * not made, and only its number of columns is set, if that is above `most`. */
hybrid_status augment(struct pool *pool, const struct dist_csr *a, const struct block_cut *cut, struct block_plan *plan,
                      int32_t most, struct dist_csr *c);

#endif
