/* Prolongations for the coarse augmentation. All functions are collective. */
#ifndef CIMMINO_PROLONGATION_H
#define CIMMINO_PROLONGATION_H

#include "cimmino/scale.h"

/* From the coarsest of `levels` levels of smoothed aggregation on the square matrix, whatever the ranks. */
hybrid_status prolongation_by_aggregation(struct pool *pool, const struct dist_csr *a, int levels, struct dist_csr *p);

/* V = D_c^-1 P D_0 for the scaled matrix. D_0 takes the entry of D_c where a column of P peaks, so that I stays I. */
hybrid_status prolongation_scale(struct pool *pool, const struct dist_csr *p, const struct scales *scales,
                                 struct dist_csr *v);

#endif
