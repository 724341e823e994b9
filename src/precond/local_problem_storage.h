/* What a local problem does differently for dense and for sparse local matrices. */
#ifndef PRECOND_LOCAL_PROBLEM_STORAGE_H
#define PRECOND_LOCAL_PROBLEM_STORAGE_H

#include "precond/local_problem.h"

/* The terms of one local problem. The result is s (W A_i W + own A_i + assembled (B_i - A_i) + extra) s. */
struct terms {
    const double *scale, *weighted; /* s, and s W */
    double own, assembled;
    struct csr extra; /* stored whole */
};

struct local_storage {
    int64_t (*block_length)(const void *op, int32_t part, const struct link *link);

    /* Sets problem->dense and problem->own_diagonal. */
    hybrid_status (*load)(struct local_problem *problem);

    hybrid_status (*write_blocks)(const struct local_problem *problem);

    /* Adds the neighbours' blocks to problem->assembled_diagonal. */
    void (*add_diagonals)(const struct local_problem *problem);

    hybrid_status (*combine)(const struct local_problem *problem, const struct terms *terms,
                             struct local_matrix *matrix);
};

extern const struct local_storage dense_storage, sparse_storage;

static inline bool is_general(const struct unassembled_operator *op)
{
    return op->system->kind == MATRIX_GENERAL;
}

#endif
