/* Estimates the size of a system's sparse factor without ordering it, in about the time of ten products. The unknowns
 * are gathered into a few thousand cells, and the graph of those is dissected. */
#ifndef PARTITION_FACTOR_ESTIMATE_H
#define PARTITION_FACTOR_ESTIMATE_H

#include "plan/planner.h"
#include "subdomain/system.h"

/* Collective. The same input on the same ranks gives the same estimate. */
hybrid_status estimate_factor(const struct system *system, struct factor_size *size);

#endif
