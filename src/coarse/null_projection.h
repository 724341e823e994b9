/* The null space of a singular system lies in the coarse space, or close to it. An exact coarse solve would amplify the
 * rounding in a residual along it until CG stalls, and a shift of E would also damp the modes that a high contrast
 * makes small. So these directions alone are pinned: for each such u, the correction keeps its result orthogonal to
 * D u, where D is the diagonal. All calls are collective. */
#ifndef COARSE_NULL_PROJECTION_H
#define COARSE_NULL_PROJECTION_H

#include "coarse/low_modes.h"

/* G spans V^T D U, and Q spans E^-1 G with Q^T G = I. Both have MODE_WIDTH numbers for each of this rank's rows. */
struct null_projection {
    int count;
    double *loads, *modes;
};

/* Pins the first `count` modes, in place of any before. Spoils modes->work. */
hybrid_status null_projection_set(struct correction *correction, const struct low_modes *modes, int count);

/* c -= to (from^T c) on k columns of `rows` rows, where one of the two is the modes and the other the loads. */
void null_projection_apply(struct context *ctx, const struct null_projection *null_projection, const double *from,
                           const double *to, int32_t rows, int k, double *c);

#endif
