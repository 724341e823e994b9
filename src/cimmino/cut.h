/* Cuts the rows of a matrix into blocks. */
#ifndef CIMMINO_CUT_H
#define CIMMINO_CUT_H

#include "matrix/dist_csr.h"
#include "plan/plan.h"

/* That a row, by its global number, lies in a block. */
struct member {
    int32_t row, block;
    bool copy; /* its own block is another */
};

struct block_cut {
    int32_t blocks; /* some may be empty */
    int32_t count;
    struct member *members; /* of this rank's rows: first each in its own block, in order, and then the copies */
};

/* Collective. Follows the plan's partition and overlap. given[i], unless NULL,
 * is the block of local row i. */
hybrid_status cut_rows(struct pool *pool, const struct dist_csr *a, const struct block_plan *plan, int32_t blocks,
                       const double *given, struct block_cut *cut);

/* Collective. The own block of the row that each local column of `a` stands for; NULL after a failure on any rank. */
double *blocks_of_columns(struct pool *pool, const struct dist_csr *a, const struct block_cut *cut);

#endif
