/* How far apart two surfaces are, for the message of a coupling that ties nothing. */
#ifndef COUPLING_SEPARATION_H
#define COUPLING_SEPARATION_H

#include "coupling/surface.h"

/* Collective. The distance between a point of each that are nearest to each other. That is the least distance if the
 * surfaces are flat and convex, and may otherwise be only a local minimum. Neither may be empty on all ranks. */
double separation(struct context *ctx, const struct tiles *one, const struct tiles *two);

#endif
