/* One local matrix with the ids of its unknowns. The system matrix is K = sum of R_i^T K_i R_i. */
#ifndef SUBDOMAIN_SUBDOMAIN_H
#define SUBDOMAIN_SUBDOMAIN_H

#include "matrix/csr.h"

/* Element e has the local unknowns unknown[start[e] .. start[e + 1]). Its dense matrix follows that of element e - 1
 * in `value`, row by row: the whole of it, or its lower triangle if `lower`. */
struct elements {
    int32_t count;
    bool lower;
    int32_t *start, *unknown;
    double *value;
};

struct subdomain {
    int32_t n;
    int32_t listed; /* the leading unknowns that b and x hold: all n, but for the extra columns of assembled rows */
    int64_t *ids;
    struct csr matrix;
    bool assembled_rows; /* rows of K, which are no Neumann matrix */

    /* What only some subdomains have; otherwise zero. */
    struct elements elements; /* they sum to `matrix` */
    struct csr transmission;  /* n by n */
    int32_t mode_count;
    double *modes;           /* the near-null space, n by mode_count, row by row */
    struct csr prolongation; /* `listed` rows */
    int64_t *coarse_ids;     /* of its columns */
};

#endif
