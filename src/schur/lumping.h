/* A diagonally dominant stand-in B for a symmetric matrix K: positive entries beside the diagonal move onto it, and a
 * negative row sum is raised to zero. Both B and B - K are semidefinite, and constants that have no energy in K have
 * none in B. For diffusion on a sound mesh B is within a small factor of K, whatever the coefficients. Local. */
#ifndef SCHUR_LUMPING_H
#define SCHUR_LUMPING_H

#include "matrix/csr.h"

/* b_ii - k_ii for each row; `work` has as many. */
void lumping_increments(const struct csr *k, double *work, double *increments);

/* B shares the pattern of K, which has every diagonal entry. */
hybrid_status lump(struct pool *pool, const struct csr *k, struct csr *b);

#endif
