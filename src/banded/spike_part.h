/* One part of SPIKE: its diagonal block A, factorized with the tips last, and its spikes
 *
 *     V = A^-1 (its coupling to the top tip of the next part),  W = A^-1 (that to the bottom tip of the one before).
 *
 * Only their rows on the tips are formed, from the Schur complement there, which is far cheaper than solving for them.
 * All is local. Dense matrices are stored row by row. */
#ifndef BANDED_SPIKE_PART_H
#define BANDED_SPIKE_PART_H

#include "banded/band.h"
#include "direct/sparse_factor.h"

/* A dense matrix inside another. */
struct block {
    int32_t rows, columns, stride;
    double *value;
};

struct spike_part {
    int32_t first, n;     /* its rows in the band */
    int32_t interior;     /* rows that are in neither tip; the others follow them, and are called the border */
    int32_t *place;       /* of each row in that order */
    int32_t size[2];      /* of its tips */
    int32_t *border[2];   /* the place in the border of each row of a tip */
    int32_t neighbour[2]; /* the size of the tip that each faces */
    struct sparse_factor *factor;

    struct csr to_border, to_interior;
    double *schur; /* LU factors */
    int *pivots;
    struct block spikes; /* [W V] on the border */
};

/* The band's part p on this rank. */
hybrid_status spike_part_create(struct pool *pool, const struct band *band, int32_t p, struct spike_part *part);

/* What depends on the values comes from `numeric`. `scratch` is free again afterwards. */
hybrid_status spike_part_factorize(struct pool *numeric, struct pool *scratch, const struct band *band, int32_t p,
                                   struct spike_part *part);

/* The rows of a tip out of `x`, which has those of the border. */
void spike_part_tip(const struct spike_part *part, enum tip tip, struct block x, double *rows);

/* x += rows on a tip: the transpose of that. */
void spike_part_add_to_tip(const struct spike_part *part, enum tip tip, const double *rows, struct block x);

/* g = what r leaves on the border once the interior of A or A^T is eliminated, for k columns; r has the band's rows.
 * `work` has room for the interior's. */
void spike_part_condense(const struct spike_part *part, bool transposed, int k, const double *r, double *work,
                         double *g);

/* The part's rows of z, given its values x on the border. */
void spike_part_expand(const struct spike_part *part, bool transposed, int k, const double *r, const double *x,
                       double *work, double *z);

/* LU factors of a square matrix, in place; false if it is singular. */
bool dense_factorize(int32_t n, double *a, int *pivots);

/* x = A^-1 x, or A^-T x */
void dense_solve(const double *factors, const int *pivots, bool transposed, struct block x);

#endif
