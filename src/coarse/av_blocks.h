/* The blocks W_i = A_i R_i V of the product A V. Deflation needs V^T A y, which for a symmetric A is the sum of
 * W_i^T R_i y. Where subdomains have few vectors, that reads much less than a product with A. */
#ifndef COARSE_AV_BLOCKS_H
#define COARSE_AV_BLOCKS_H

#include "base/comm_plan.h"
#include "subdomain/decomposition.h"

enum { AV_PANEL_COLUMNS = 32 };

/* Stored in panels of AV_PANEL_COLUMNS columns, each row by row. */
struct av_block {
    int32_t n, count, first; /* its rows and columns, and the first of the columns' slots */
    int64_t stride;          /* the columns with their padding */
    void *values;
};

/* Starts zeroed. Each column of each AV block has a slot for its product, and the slots are summed by row of E. */
struct av_blocks {
    struct av_block *parts; /* NULL if none are kept */
    bool single;            /* the values are floats */
    int32_t count, slots, largest;
    int32_t *slot_row;          /* among the rows that this rank contributes to */
    double *scale;              /* of each such row: the AV blocks are those of the unscaled vectors */
    struct comm_plan comm_plan; /* from those rows to their owners */
    int32_t *owned_row;         /* of each arrival */
    double *products, *sums, *arrived, *widened;
};

/* Local. Room for k columns. */
hybrid_status av_blocks_reserve(struct pool *pool, struct av_blocks *av_blocks, int k);

/* Keeps the panel of a part's AV block that begins at column `first`. */
void av_blocks_store(const struct av_blocks *av_blocks, int32_t part, int32_t first, const double *panel);

/* Sets a part's slots to W_i^T y for k columns. */
void av_blocks_project(const struct av_blocks *av_blocks, struct visit visit, int k, const double *y);

/* Collective. Subtracts the sums of the slots from the owned rows of a coarse vector. */
void av_blocks_subtract(const struct av_blocks *av_blocks, int k, double *owned);

#endif
