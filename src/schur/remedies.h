/* Between the set-up of a two-level method and its solve. All calls are collective. */
#ifndef SCHUR_REMEDIES_H
#define SCHUR_REMEDIES_H

#include "schur/two_level.h"

enum { COARSE_SHIFTS = 4 };

/* The `monitor` of its Krylov solver. */
bool remedies_watch(void *two_level, int k, const double *x);

/* Before and after a new coarse matrix: for what is null for sure, and what earlier solves had to pin. */
hybrid_status remedies_prepare(struct two_level *solver);
hybrid_status remedies_renew(struct two_level *solver);

/* Builds the correction anew, with the shift of solver->shift_level. */
hybrid_status two_level_build_correction(struct two_level *solver);

#endif
