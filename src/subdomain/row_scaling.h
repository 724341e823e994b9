/* Finds the scaling of the rows that makes a matrix symmetric, as it was before each row was divided by a volume.
 * From s_i k_ij = s_j k_ji, the scale of one unknown gives those of its neighbours. */
#ifndef SUBDOMAIN_ROW_SCALING_H
#define SUBDOMAIN_ROW_SCALING_H

#include "subdomain/system.h"

/* Entries that differ from their mirror images by less than this share count as equal, as after a file of seven
 * digits or an assembly in single precision. */
#define NEARLY_SYMMETRIC 1e-6

enum scaling_sample {
    NO_SCALING_HELPS,
    NO_SCALING_NEEDED, /* the matrix is nearly symmetric */
    SCALING_MAY_HELP
};

/* Collective. What a few small neighbourhoods say. */
enum scaling_sample sample_row_scaling(const struct system *system);

/* Collective. Sets a positive scale for each unknown of the layout along a spanning forest, and does not check the
 * other edges. Clears *found if the scales would differ too much to be of use. */
hybrid_status find_row_scaling(struct system *system, double *scale, bool *found);

#endif
