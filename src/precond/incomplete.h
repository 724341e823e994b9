/* ILU(m) of one diagonal block of a sparse matrix, as (I + L) D (I + U). All is local, and safe in threads. */
#ifndef PRECOND_INCOMPLETE_H
#define PRECOND_INCOMPLETE_H

#include "matrix/csr.h"

/* Rows and columns count from the block's first. One of the two arrays of values is NULL. */
struct triangle {
    int32_t *start, *column;
    double *value;
    float *single;
};

struct incomplete {
    int32_t first, n; /* the block's rows and columns */
    struct triangle lower, upper;
    bool filled;         /* they have entries that the matrix lacks */
    const double *scale; /* of the matrix's columns, to compare the entries of a row; NULL for ones */
    double *inverse_pivot, *work, *trial;

    /* Of the last factorization. */
    int32_t replaced_pivots, negative_pivots;
    double shift; /* the share of each row's off-diagonal weight that was added to its diagonal */
};

/* Finds the entries of level at most `fill`. If `single`, L and U are stored as floats; the arithmetic stays double. */
hybrid_status incomplete_analyse(struct pool *pool, const struct csr *a, int32_t first, int32_t n, int fill,
                                 bool single, struct incomplete *factor);

/* Allocates nothing. A vanishing pivot is replaced. If the factors are unstable, or a pivot is negative although they
 * must be `definite`, the diagonal is strengthened until that ends. False if nothing helps. */
bool incomplete_factorize(struct incomplete *factor, const struct csr *a, bool definite);

/* z = (L D U)^-1 r on the block's rows of k columns; r and z may be the same. */
void incomplete_solve(const struct incomplete *factor, int k, const double *r, double *z);

/* The same with (L D U)^-T. */
void incomplete_solve_transposed(const struct incomplete *factor, int k, const double *r, double *z);

/* With the diagonal. */
static inline int64_t incomplete_entries(const struct incomplete *factor)
{
    return (int64_t)factor->lower.start[factor->n] + factor->upper.start[factor->n] + factor->n;
}

#endif
