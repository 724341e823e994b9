/* The orthonormal bases of GMRES and GCR, one for each of k columns, allocated as they grow. */
#ifndef KRYLOV_BASIS_H
#define KRYLOV_BASIS_H

#include "base/pool.h"
#include "matrix/vector.h"

/* Step j. Its small arrays are indexed [i * k + c], or by the column c alone. */
struct direction {
    double *v;         /* the basis vector is v times `normalize`; zero in a column that has ended */
    double *z;         /* what the matrix multiplied, if that is kept */
    double *normalize; /* near 1 */
    double *overlap;   /* with the basis vectors i < j: rounding errors, which the next steps allow for */
    double *h;         /* j + 2 coefficients, for the solver */
};

struct basis {
    struct pool *pool;
    const struct space *space;
    int columns, limit; /* the most columns and directions */
    bool keeps_z;
    int capacity;
    struct direction *direction;
    double *sums, *partial, *weights;
};

/* Collective. Given the first five members, and zeros: room for `count` directions, at most `limit`. */
hybrid_status basis_reserve(struct basis *basis, int count);

/* Collective. Makes direction[j].v orthonormal to those before it, in the columns that are `live`; the others become
 * zero. It was the sum of h[i * k + c] times basis vector i, for i <= j. A column that is not finite gets h = 0. */
hybrid_status basis_extend(struct basis *basis, int k, int j, const bool *live, double *h);

/* x = the sum of y[i * k + c] times z, or times the basis vector, over the first `count` directions */
void basis_combine(struct basis *basis, int k, int count, bool of_z, const double *y, double *x);

#endif
