/* Unknowns whose rows impose their values. */
#ifndef PARTITION_FIXED_H
#define PARTITION_FIXED_H

#include "partition/system.h"

/* Collective. Sets the system's diagonal, its fixed unknowns, and its matrices with those cut loose. `scale` receives
 * 1 / sqrt(|k_ii|), with the rest of the row standing in for a zero diagonal. */
hybrid_status cut_fixed_unknowns(struct system *system, struct pool *scratch, double *scale);

#endif
