/* What solving a matrix file and solving a folder share. */
#ifndef DRIVER_SOLVE_PARTS_H
#define DRIVER_SOLVE_PARTS_H

#include "base/random.h"
#include "driver/command.h"
#include "io/matrix_file.h"

#define MADE_UP_RHS "b = K x for a pseudo-random x"

/* The solution from which b is made when none is given. */
static inline double made_up_solution(int64_t id)
{
    return random_signed((uint64_t)id);
}

/* Local. `a` is the file's assembled matrix. If that is one triangle, both become what --matrix or the file says it
 * means. A triangle of which neither says so is refused. */
hybrid_status settle_triangle(const struct job *job, struct pool *pool, struct matrix_file *file, struct csr *a);

/* Local. Gives the solver a file as a subdomain: its elements if it has any with values, or else `a`, their sum. */
hybrid_status add_neumann(const struct job *job, const struct matrix_file *file, const struct csr *a,
                          const int64_t *ids);

/* Collective, as the `load` of a command. */
hybrid_status load_matrix(struct job *job);
hybrid_status load_folder(struct job *job);

#endif
