/* The images W_i = A_i R_i V of the coarse vectors. Deflation needs V^T A y, which for a symmetric A is the sum of
 * W_i^T R_i y. Where subdomains have few vectors, that reads much less than a product with A. */
#ifndef COARSE_AV_BLOCKS_H
#define COARSE_AV_BLOCKS_H

#include "base/comm_plan.h"
#include "subdomain/decomposition.h"

enum { IMAGE_COLUMNS = 32 };

/* Stored in panels of IMAGE_COLUMNS columns, each row by row. */
struct image {
    int32_t n, count, first; /* its rows and columns, and the first of the columns' slots */
    int64_t stride;          /* the columns with their padding */
    void *values;
};

/* Starts zeroed. Each column of each image has a slot for its product, and the slots are summed by row of E. */
struct images {
    struct image *parts; /* NULL if none are kept */
    bool single;         /* the values are floats */
    int32_t count, slots, largest;
    int32_t *slot_row;  /* among the rows that this rank contributes to */
    double *scale;      /* of each such row: the images are those of the unscaled vectors */
    struct route route; /* from those rows to their owners */
    int32_t *owned_row; /* of each arrival */
    double *products, *sums, *arrived, *widened;
};

/* Local. Room for k columns. */
hybrid_status images_reserve(struct pool *pool, struct images *images, int k);

/* Keeps the panel of a part's image that begins at column `first`. */
void images_store(const struct images *images, int32_t part, int32_t first, const double *panel);

/* Sets a part's slots to W_i^T y for k columns. */
void images_project(const struct images *images, struct visit visit, int k, const double *y);

/* Collective. Subtracts the sums of the slots from the owned rows of a coarse vector. */
void images_subtract(const struct images *images, int k, double *owned);

#endif
