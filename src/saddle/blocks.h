/* The four blocks of a saddle point K = [A G; E F]. The unknowns of the first are called velocities, and those of the
 * second pressures. Fixed unknowns are in neither. Functions are collective unless they say otherwise. */
#ifndef SADDLE_BLOCKS_H
#define SADDLE_BLOCKS_H

#include "saddle/fields.h"

/* A vector has the rank's velocities, and then its pressures. Rows are negated where that gives A a positive diagonal,
 * and E the sign of G^T. So C = -F is semidefinite. */
struct saddle_blocks {
    struct space space;
    struct ranges ranges[FIELDS];
    int32_t *row;        /* of K, for each entry of a vector */
    double sign[FIELDS]; /* that the rows have been given */
    struct dist_csr a, g, e, f;
};

/* `fields` has one for each of the matrix's columns. A comes from `scratch`, and none is connected. The sign of the
 * pressures' rows is left at 1. */
hybrid_status blocks_extract(struct pool *pool, struct pool *scratch, const struct dist_csr *matrix,
                             const struct fields *fields, struct saddle_blocks *blocks);

/* Local. */
void blocks_negate_pressure_rows(struct saddle_blocks *blocks);

/* Local. From a vector over the rows of K; and back, with zeros where it is fixed. The rows' signs go to b, or in the
 * transposed system to x. */
void blocks_load(const struct saddle_blocks *blocks, bool transposed, int k, const double *b, double *block_b);
void blocks_store(const struct saddle_blocks *blocks, bool transposed, int k, const double *block_x, int32_t rows,
                  double *x);

#endif
