/* The null space of a singular system lies in the coarse space, or close to it. An exact coarse solve would amplify the
 * rounding in a residual along it until CG stalls, and a shift of E would also damp the modes that a high contrast
 * makes small. So these directions alone are pinned: the correction works in their complement. All is collective. */
#ifndef COARSE_PINS_H
#define COARSE_PINS_H

#include "coarse/null_space.h"

enum { MOST_PINS = MOST_NULL_VECTORS };

/* For each null vector u, the correction keeps its result orthogonal to D u, where D is the diagonal. */
struct pins {
    struct null_space null;
    /* G = V^T D U, and Q with Q^T G = I whose span is that of E^-1 G; MOST_PINS numbers for each of this rank's rows.
     */
    double *loads, *modes;
};

struct correction;

/* Finds the lowest modes of A u = lambda D u in what is left of the coarse space, and pins those below the widest gap
 * that starts under `ceiling`. `weights` is D, and `u` and `product` are vectors of MOST_PINS columns. */
hybrid_status pins_extend(struct correction *correction, struct linear_operator a, const double *weights,
                          double ceiling, double *u, double *product);

/* Pins the constant. `work` is a vector. */
hybrid_status pins_add_constant(struct correction *correction, const double *weights, double *work);

/* c -= to (from^T c) on k columns of `rows` rows, where one of the two is the modes and the other the loads. */
void pins_project(struct context *ctx, const struct pins *pins, const double *from, const double *to, int32_t rows,
                  int k, double *c);

#endif
