/* Smoothed aggregation (Vanek, Mandel and Brezina 1996), for several unknowns a node or a given near-null space. The
 * modes of a level are stored row by row, with room for the ghosts' rows. Functions are collective. */
#ifndef MULTIGRID_SMOOTHED_H
#define MULTIGRID_SMOOTHED_H

#include "multigrid/smoother.h"
#include "multigrid/transfer.h"

/* Both triangles of a matrix's pattern, with the places of the matrix as columns (strength.c). */
struct couplings {
    struct csr strengths; /* the root mean square of the singular values of each block, scaled to a unit diagonal */
    int32_t *block;       /* its number in the row's lane, which holds its transpose if the column is the greater */
};

/* Zeroes the modes on the unknowns that are left to the smoother. */
hybrid_status clear_stiff_rows(struct node_matrix *a, int count, double *modes);

/* Unknowns on which all modes are zero count as uncoupled. */
hybrid_status find_couplings(struct pool *pool, struct node_matrix *a, int count, const double *modes,
                             struct couplings *couplings);

hybrid_status aggregate_couplings(struct pool *pool, const struct node_matrix *a, const struct couplings *couplings,
                                  int depth, int coarse_size, struct aggregates *aggregates);

/* Makes the modes orthonormal on each aggregate, which gives the tentative prolongation T, and writes the coarse modes,
 * which T takes to the fine ones. A mode that depends on earlier ones leaves a column of zeros (smoothed.c). */
hybrid_status orthonormalize_modes(const struct transfer *transfer, double *modes, double *coarse_modes);

/* Gives the transfer the rows of P = (I - omega D^-1 A) T. T must have its ghosts' rows. */
hybrid_status smooth_prolongation(struct pool *pool, const struct smoother *smoother, const struct couplings *couplings,
                                  const double *tentative, struct transfer *transfer);

#endif
