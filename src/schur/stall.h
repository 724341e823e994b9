/* Notices when a two-level iteration stalls or crawls. two_level_solve is here too. */
#ifndef SCHUR_STALL_H
#define SCHUR_STALL_H

#include "schur/two_level.h"

/* Collective. The `monitor` of its Krylov solver. */
bool stall_watch(void *two_level, int k, const double *x);

#endif
