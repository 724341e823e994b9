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

/* Local. Gives the solver a file as a subdomain: its elements if it has any with values, or else `a`, their sum. */
hybrid_status add_neumann(const struct job *job, const struct matrix_file *file, const struct csr *a,
                          const int64_t *ids);

/* Collective, as the `load` of a command. */
hybrid_status load_matrix(struct job *job);
hybrid_status load_folder(struct job *job);

#endif
