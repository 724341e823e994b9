/* Sparse factorizations by MUMPS, on one rank or several. Never call these from two threads at once. */
#ifndef DIRECT_SPARSE_FACTOR_H
#define DIRECT_SPARSE_FACTOR_H

#include "base/csr.h"

struct factor_request {
    enum matrix_kind kind; /* the symmetric kinds take one triangle; MATRIX_SPD fails on a negative pivot */
    bool allow_singular;   /* null pivots give a generalized inverse instead of HYBRID_SINGULAR */
    bool single_precision;
    double compression; /* the block low-rank threshold, or 0 */
    int32_t schur_size; /* on one rank: this many unknowns, the last ones, are not eliminated */
};

struct sparse_factor;

/* Local. Orders (METIS) and analyses the pattern of `a`, which is not referred to afterwards. */
hybrid_status sparse_factor_create(struct context *ctx, const struct csr *a, struct factor_request request,
                                   struct sparse_factor **factor);

/* Factorizes `values`, given in the order of the analysed entries; may be repeated with new ones. With a schur_size,
 * writes the whole Schur complement, both triangles, to schur[i * stride + j]. */
hybrid_status sparse_factor_compute(struct sparse_factor *factor, const double *values, double *schur, int64_t stride);

/* x = A^-1 x on k columns stored row by row. With a schur_size, A is the eliminated block and x has only its rows.
 * Allocates only when k is larger than ever before. */
hybrid_status sparse_factor_solve(struct sparse_factor *factor, int k, double *x);

/* The bytes of the factors on this rank. */
double sparse_factor_bytes(const struct sparse_factor *factor);

/* Accepts NULL. */
void sparse_factor_release(struct sparse_factor *factor);

#endif
