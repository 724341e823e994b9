/* Which unknowns of a system belong to which block of a saddle point. Functions are collective. */
#ifndef SADDLE_FIELDS_H
#define SADDLE_FIELDS_H

#include "multigrid/system_rows.h"

enum field { VELOCITY, PRESSURE, FIELDS, NO_FIELD = FIELDS };

struct fields {
    double sign; /* of the velocities' diagonal: that of most of the diagonal */
    int64_t counts[FIELDS];
    const uint8_t *of_column;
};

/* A pressure has a diagonal of zero, or of the other sign. A fixed unknown has no field. */
hybrid_status find_fields(struct pool *pool, const struct system_rows *rows, const struct dist_csr *matrix,
                          struct fields *fields);

/* For the planner: whether the system has pressures, fewer than velocities, and is symmetric or becomes so when their
 * rows are negated. It takes a pass over the diagonal, and two products if the system is not symmetric. */
hybrid_status looks_like_saddle_point(struct system *system, bool *likely);

#endif
