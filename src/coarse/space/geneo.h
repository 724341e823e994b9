/* The eigenproblems of the GenEO space. */
#ifndef COARSE_SPACE_GENEO_H
#define COARSE_SPACE_GENEO_H

#include "coarse/space/eigen.h"
#include "coarse/space/space.h"

/* Local. The lowest eigenpairs of a p = lambda b p, unscaled. at->factor, unless NULL, is that of a + BLEND_SHIFT b. */
hybrid_status geneo_eigenpairs(const struct factored_problem *at, struct local_coefficients a,
                               struct local_coefficients b, struct eigen_request request, struct eigenpairs *pairs);

#endif
