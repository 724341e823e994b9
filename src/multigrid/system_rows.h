/* A system as multigrid takes it: in rows, with whole nodes on each rank. Rows that were given so are read where they
 * lie, and anything else is assembled. Functions are collective. */
#ifndef MULTIGRID_SYSTEM_ROWS_H
#define MULTIGRID_SYSTEM_ROWS_H

#include "multigrid/multigrid.h"
#include "subdomain/assembled.h"

struct system_rows {
    struct system *system;
    struct assembled *assembled; /* NULL for rows that are read where they lie */
    struct space space;
    int node_size, mode_count;
};

/* The caller releases rows->assembled, after a failure too. A node size of 0 is to be found. The problem comes from
 * `scratch`. */
hybrid_status system_rows_create(struct pool *scratch, struct system *system, int node_size, struct system_rows *rows,
                                 struct multigrid_problem *problem);

/* After new values. */
hybrid_status system_rows_refresh(struct pool *scratch, const struct system_rows *rows,
                                  struct multigrid_problem *problem);

/* Room for the next two on k columns. */
hybrid_status system_rows_reserve(const struct system_rows *rows, int k);
void rows_from_system(const struct system_rows *rows, int k, const double *system_vector, double *x);
void rows_to_system(const struct system_rows *rows, int k, const double *x, double *system_vector);

#endif
