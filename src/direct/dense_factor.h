/* Dense factorizations, safe in threads. A Cholesky factor is kept as its inverse W = L^-1, so that a solve reads it
 * once, as one stream. One that is computed in single precision is kept in 16 bits an entry. */
#ifndef DIRECT_DENSE_FACTOR_H
#define DIRECT_DENSE_FACTOR_H

#include "matrix/kernels.h"

enum dense_form { DENSE_CHOLESKY, DENSE_CHOLESKY_SINGLE, DENSE_LU };

/* Starts zeroed. */
struct dense_factor {
    enum dense_form form;
    int32_t n, dropped; /* null pivots of a semidefinite matrix, which leave a generalized inverse */
    void *data;         /* a packed triangle, a short one, or LAPACK's LU */
    int *exchanges;
};

/* The row length of a dense matrix of order n: whole granules, and no multiple of a cache way. */
static inline int64_t dense_stride(int64_t n)
{
    const int64_t stride = round_up_to(n, FLOAT_GRANULE);
    return stride % 256 == 0 ? stride + FLOAT_GRANULE : stride;
}

/* Above this order LAPACK is used, and gains from threads. */
enum { LARGE_DENSE = 768 };

/* Factorizes a matrix that is scaled to about a unit diagonal, with rows of dense_stride(n) that are zero beyond column
 * n. DENSE_CHOLESKY_SINGLE gives way to DENSE_CHOLESKY where it would be inaccurate. A factor that has been computed
 * before in the same form keeps its memory. Returns HYBRID_SINGULAR, and records no failure, for a negative pivot of
 * Cholesky or a null one of LU. */
hybrid_status dense_factor_compute(struct pool *pool, struct pool *scratch, int32_t n, const double *a,
                                   enum dense_form form, struct dense_factor *factor);

/* For DENSE_CHOLESKY. The rows of W are vectors of unit energy. This drops those whose Rayleigh quotient is below
 * `least`, which is a surer sign of a null vector than the size of its pivot. */
void dense_factor_drop(struct dense_factor *factor, double least);

/* Doubles of workspace for the calls below. */
static inline int64_t dense_work_size(int64_t n, int width)
{
    const int64_t rows = round_up_to(n, FLOAT_GRANULE), panel = rows * FLOAT_GRANULE / 2;
    return (2 * rows + FLOAT_GRANULE) * (width == 1 ? 1 : round_up_to(width, FLOAT_GRANULE)) + panel;
}

/* y = s A^-1 s x for the diagonal `scale` s, which may be NULL; x may be y. The width is 1 or a multiple of 8. */
void dense_factor_solve(const struct dense_factor *factor, const double *scale, int width, const double *x, double *y,
                        double *work);

/* The same with A^-T. */
void dense_factor_solve_transposed(const struct dense_factor *factor, const double *scale, int width, const double *x,
                                   double *y, double *work);

/* As dense_factor_solve, but a factor in single precision is applied in double, so that y is linear in x to the last
 * digits. */
void dense_factor_solve_linearly(const struct dense_factor *factor, const double *scale, int width, const double *x,
                                 double *y, double *work);

/* y = s W^T x for a Cholesky factor; the width is a multiple of 8. */
void dense_factor_half_solve(const struct dense_factor *factor, const double *scale, int width, const double *x,
                             double *y, double *work);

/* x = W^-1 x for a Cholesky factor, with zeros for its dropped pivots; the width is a multiple of 8. */
void dense_factor_multiply(const struct dense_factor *factor, int width, double *x, double *work);

double dense_factor_bytes(const struct dense_factor *factor);

#endif
