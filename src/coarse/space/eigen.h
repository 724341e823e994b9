/* The lowest eigenpairs of a symmetric pencil A p = lambda B p, from a factor of H = A + shift B.
 * For a few pairs to a few digits, that beats LAPACK's reduction of the whole pencil (bench/run components). */
#ifndef COARSE_SPACE_EIGEN_H
#define COARSE_SPACE_EIGEN_H

#include "direct/local_factor.h"

/* Both matrices are under the scale of H. Where H is singular, the vectors stay clear of its null space. */
struct pencil {
    struct local_matrix a, h;
    const struct local_factor *factor;
    double shift;
    const int64_t *ids; /* with `unknowns`, they seed the rows of the starting block */
    const int32_t *unknowns;
};

struct eigen_request {
    double threshold;  /* wanted are the eigenvalues up to this, */
    int32_t most;      /* and at most so many */
    double tolerance;  /* on the relative error of each */
    bool with_next;    /* the first that is left out must be as accurate */
    int32_t least;     /* so many are wanted whatever the threshold */
    double negligible; /* the error of a smaller eigenvalue is relative to this */
};

struct eigenpairs {
    int32_t count, stride;
    double *values;  /* ascending; values[count] is the first left out, or infinite */
    double *vectors; /* under the scale of H: n rows of `stride` */
};

/* Local. A block of vectors is filtered by Chebyshev polynomials of H^-1 A, and grows while nearly all of it is wanted.
 * Tiny pencils, and those of which much is wanted, go to LAPACK. */
hybrid_status lowest_eigenpairs(struct pool *scratch, const struct pencil *pencil, struct eigen_request request,
                                struct eigenpairs *pairs);

#endif
