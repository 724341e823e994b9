/* The row permutation that maximizes the product of the diagonal, with the scaling that comes with it (Olschowka and
 * Neumaier, 1996; Duff and Koster, 2001). */
#ifndef ORDERING_MATCHING_H
#define ORDERING_MATCHING_H

#include "matrix/csr.h"

/* |a_ij| exp(log_row[i] + log_column[j]) is 1 on the matched entries and at most 1 elsewhere. The scales are kept as
 * logarithms because a long chain of dependencies takes them beyond the range of a double. */
struct matching {
    int32_t *row_of; /* each column's row */
    /* -1, or if the matrix is structurally singular the first row that found no column. Such rows get the columns that
     * are left over, and the bound on the scaled entries need not hold. */
    int32_t unmatched;
    double *log_row, *log_column;
};

/* Local. `a` is square, with both triangles stored. */
hybrid_status match_rows(struct pool *pool, const struct csr *a, struct matching *matching);

#endif
