/* What solving a matrix file and solving a folder share. */
#ifndef DRIVER_SOLVE_PARTS_H
#define DRIVER_SOLVE_PARTS_H

#include "base/random.h"
#include "driver/command.h"
#include "io/matrix_file.h"

/* The solution from which b is made when none is given. */
static inline double made_up_solution(int64_t id)
{
    return random_signed((uint64_t)id);
}

/* Local. Gives the solver a file's matrix over `column_ids`, and leaves its assembled form in `a`. If `rows` is
 * negative it is a Neumann matrix, or its elements; otherwise that many assembled rows, labelled by `row_ids`. */
hybrid_status add_file(struct job *job, struct pool *pool, const struct matrix_file *file, int32_t rows,
                       const int64_t *row_ids, const int64_t *column_ids, struct csr *a);

/* Collective, as the `load` of a command. */
hybrid_status load_matrix(struct job *job);
hybrid_status load_folder(struct job *job);

#endif
