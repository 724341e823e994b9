/* Sparse matrices of any shape whose rows are at their homes (scatter.h). Functions are collective unless they say
 * otherwise, and may follow a local failure. */
#ifndef MATRIX_SLAB_H
#define MATRIX_SLAB_H

#include "matrix/csr.h"
#include "matrix/scatter.h"

struct slab {
    int32_t rows, columns, first; /* of the whole matrix; the number of this rank's first row */
    struct csr local;             /* over the columns that occur on this rank */
    int32_t *global;              /* their numbers, ascending */
};

/* Sums the ranks' entries, and drops zeros. */
hybrid_status slab_assemble(struct pool *pool, int32_t rows, int32_t columns, const struct triplets *entries,
                            struct slab *a);

/* Local. Appends this rank's entries, or those of the transpose. */
void slab_list_entries(const struct slab *a, bool transposed, struct triplets *entries);

hybrid_status slab_transpose(struct pool *pool, const struct slab *a, struct slab *transposed);

/* The listed rows of `a`, wherever they are, as the local part of `excerpt`. */
hybrid_status slab_fetch(struct pool *pool, const struct slab *a, int32_t count, const int32_t *rows,
                         struct slab *excerpt);

hybrid_status slab_multiply(struct pool *pool, const struct slab *a, const struct slab *b, struct slab *product);

/* Local. A matrix with the pattern of `a`, which it shares, and a copy of its values. */
hybrid_status slab_copy(struct pool *pool, const struct slab *a, struct slab *copy);

/* For each local column, its value in a vector that is at its homes; NULL after a failure on any rank. */
static inline double *slab_read_columns(struct pool *pool, const struct slab *a, const double *home)
{
    return read_rows(pool, a->columns, home, a->local.columns, a->global);
}

/* The largest sum of magnitudes in a row. */
double slab_norm(struct context *ctx, const struct slab *a);

#endif
