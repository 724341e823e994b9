/* The images W_i = A_i R_i V of the coarse vectors. Deflation needs V^T A y, which for a symmetric A is the sum of
 * W_i^T R_i y. Where subdomains have few vectors, that reads much less than a product with A. */
#ifndef COARSE_IMAGES_H
#define COARSE_IMAGES_H

#include "base/route.h"

struct image {
    int32_t count, first; /* its columns, and the first of their slots */
    int64_t stride;
    double *values; /* a row for each of the part's */
};

/* Starts zeroed. Each column of each image has a slot for its product, and the slots are summed by row of E. */
struct images {
    struct image *parts; /* NULL if none are kept */
    int32_t count, slots;
    int32_t *slot_row;  /* among the rows that this rank contributes to */
    double *scale;      /* of each such row: the images are those of the unscaled vectors */
    struct route route; /* from those rows to their owners */
    int32_t *owned_row; /* of each arrival */
    double *products, *sums, *arrived;
};

/* Local. Room for k columns. */
hybrid_status images_reserve(struct pool *pool, struct images *images, int k);

/* Sets a part's slots to W_i^T y, for y of n rows and `width` columns, of which k count. */
void images_project(const struct images *images, int32_t part, int32_t n, int k, int width, const double *y);

/* Collective. Subtracts the sums of the slots from the owned rows of a coarse vector. */
void images_subtract(const struct images *images, int k, double *owned);

#endif
