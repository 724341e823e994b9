/* Orderings of a square matrix for a narrow band. All are local. An order lists the old indices in their new sequence.
 */
#ifndef ORDERING_BANDWIDTH_H
#define ORDERING_BANDWIDTH_H

#include "matrix/csr.h"

/* position[order[i]] = i */
void invert_order(int32_t n, const int32_t *order, int32_t *position);

/* The greatest |position[i] - position[j]| over the stored entries; NULL stands for the given order. */
int32_t bandwidth(const struct csr *a, const int32_t *position);

/* The entries of `a`, sharing its columns and values. */
hybrid_status entries_of(struct pool *pool, const struct csr *a, struct triplets *entries);

/* Reverse Cuthill-McKee on the graph of A + A^T. Ties go to the lower degree, then the lower index. */
hybrid_status order_rcm(struct context *ctx, const struct csr *a, int32_t *order);

/* Each connected component by its Fiedler vector. Edges weigh 1, or |a_ij| + |a_ji| if `weighted`. *connectivity is the
 * second eigenvalue of the last component's Laplacian. Not for use in threads. */
hybrid_status order_spectral(struct context *ctx, const struct csr *a, bool weighted, int32_t *order,
                             double *connectivity);

/* Along the flow: j comes before i where row i depends on j more than row j does on i, as far as cycles allow. */
hybrid_status order_downwind(struct context *ctx, const struct csr *a, int32_t *order);

/* Row s of a random sample, which is all the rows if there are as many. */
int32_t sampled_row(const struct csr *a, int32_t samples, int32_t s);

/* How much of a typical row is flow: from 0 for a symmetric matrix to 1 for pure upwinding. It looks at `samples` rows,
 * and at no column past the last row. */
double directed_share(const struct csr *a, int32_t samples);

/* Node v has the unknowns node_start[v] .. node_start[v + 1). This is the matrix between nodes, of summed |a_ij|. */
hybrid_status node_matrix(struct pool *pool, const struct csr *a, int32_t nodes, const int32_t *node_start,
                          struct csr *between);

/* The order of the unknowns that follows from an order of the nodes. */
void expand_order(int32_t nodes, const int32_t *node_start, const int32_t *node_order, int32_t *order);

#endif
