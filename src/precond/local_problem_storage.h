/* What a site does differently for dense and for sparse local matrices. */
#ifndef PRECOND_LOCAL_PROBLEM_STORAGE_H
#define PRECOND_LOCAL_PROBLEM_STORAGE_H

#include "precond/local_problem.h"

/* A recipe's terms for one site. The result is s (W A_i W + own A_i + assembled (B_i - A_i) + extra) s. */
struct terms {
    const double *scale, *weighted; /* s, and s W */
    double own, assembled;
    struct csr extra; /* stored whole */
};

struct site_storage {
    int64_t (*block_length)(const void *split, int32_t part, const struct link *link);

    /* Sets site->dense and site->own_diagonal. */
    hybrid_status (*load)(struct site *site);

    hybrid_status (*write_blocks)(const struct site *site);

    /* Adds the neighbours' blocks to site->assembled_diagonal. */
    void (*add_diagonals)(const struct site *site);

    hybrid_status (*combine)(const struct site *site, const struct terms *terms, struct local_matrix *matrix);
};

extern const struct site_storage dense_storage, sparse_storage;

static inline bool is_general(const struct split *split)
{
    return split->system->kind == MATRIX_GENERAL;
}

#endif
