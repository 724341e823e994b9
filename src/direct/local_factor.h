/* A subdomain's matrix, dense or sparse, and its factorization by whichever fits. */
#ifndef DIRECT_LOCAL_FACTOR_H
#define DIRECT_LOCAL_FACTOR_H

#include "direct/dense_factor.h"
#include "direct/sparse_factor.h"

/* A matrix A, held as s A s for a diagonal s. */
struct local_matrix {
    int32_t n;
    const double *scale;
    double *dense; /* rows of dense_stride(n), zero beyond column n; NULL for a sparse matrix */
    struct csr sparse;
};

/* Starts zeroed. A sparse factor is MUMPS's, and so is not safe in threads. */
struct local_factor {
    int32_t n;
    double *scale;
    struct dense_factor dense;
    struct sparse_factor *sparse;
};

/* Replaces a diagonal by the scale 1 / sqrt(|a_ii|), with `otherwise` for a zero. */
void diagonal_to_scale(int32_t n, double otherwise, double *diagonal);

/* y = s A s x on a multiple of 8 columns */
void local_matrix_multiply(const struct local_matrix *a, int width, const double *x, double *y);

/* Local. MATRIX_SPD includes semidefinite; `single` allows single precision. Returns HYBRID_SINGULAR, and records no
 * failure, for a matrix that is not of its kind. A dense factor that is computed again keeps its memory. */
hybrid_status local_factor_compute(struct pool *pool, struct pool *scratch, const struct local_matrix *a,
                                   enum matrix_kind kind, bool single, struct local_factor *factor);

/* y = A^-1 x, A^-T x or (s A s)^-1 x, as dense_factor_solve. A failure of MUMPS is recorded in the context. */
void local_factor_solve(const struct local_factor *factor, int width, const double *x, double *y, double *work);
void local_factor_solve_transposed(const struct local_factor *factor, int width, const double *x, double *y,
                                   double *work);
void local_factor_solve_scaled(const struct local_factor *factor, int width, const double *x, double *y, double *work);

int32_t local_factor_deficiency(const struct local_factor *factor);
double local_factor_bytes(const struct local_factor *factor);
void local_factor_release(struct local_factor *factor);

#endif
