/* The right-hand sides and residuals of a square system: what counts in their norms, and what a solve aims for. These
 * are the refinement_rules of the same names, for a batch whose owner is a square_solver. */
#ifndef SOLVE_SQUARE_RESIDUAL_H
#define SOLVE_SQUARE_RESIDUAL_H

#include "solve/refine.h"

hybrid_status square_start(struct batch *batch, const double *b);
void square_load_guess(struct batch *batch, const double *x);
hybrid_status square_measure(const struct batch *batch, double *x, double *norms);

#endif
