/* Sparse matrices in compressed rows. Blocks of k vectors are stored row by row: x[i * k + c]. */
#ifndef MATRIX_CSR_H
#define MATRIX_CSR_H

#include "base/pool.h"

enum matrix_kind { MATRIX_SPD, MATRIX_SYMMETRIC, MATRIX_GENERAL };

/* Columns ascend in each row, without repeats. The arrays belong to a pool, and matrices may share them. */
struct csr {
    int32_t rows, columns;
    bool symmetric; /* only the lower triangle is stored */
    int32_t *start, *column;
    double *value;
};

/* Entries in any order, repeats allowed. `value` may be NULL for zeros. */
struct triplets {
    int64_t count;
    int32_t *row, *column;
    double *value;
};

static inline int32_t csr_entries(const struct csr *a)
{
    return a->start[a->rows];
}

/* All of these are local. */

/* Zeroed starts and room for `entries`. */
hybrid_status csr_create(struct pool *pool, int32_t rows, int32_t columns, int64_t entries, struct csr *a);

/* Room for `capacity` entries, none of them present yet. */
hybrid_status triplets_create(struct pool *pool, int64_t capacity, struct triplets *entries);

static inline void triplets_add(struct triplets *entries, int32_t row, int32_t column, double value)
{
    entries->row[entries->count] = row;
    entries->column[entries->count] = column;
    entries->value[entries->count++] = value;
}

/* Sums repeats. If `symmetric`, entries above the diagonal count as their mirror images. `place`, if not NULL,
 * receives each entry's position in a->value. */
hybrid_status csr_from_triplets(struct pool *pool, int32_t rows, int32_t columns, bool symmetric,
                                const struct triplets *entries, int32_t *place, struct csr *a);

hybrid_status csr_transpose(struct pool *pool, const struct csr *a, struct csr *transposed);

/* Both triangles of a symmetric matrix; any other is returned as it is, sharing its arrays. */
hybrid_status csr_expand(struct pool *pool, const struct csr *a, struct csr *full);

/* The entries (i, j) with row_map[i] >= 0 and column_map[j] >= 0, moved there; the maps are one to one. The result is
 * symmetric if `a` is and the maps are the same array. */
hybrid_status csr_extract(struct pool *pool, const struct csr *a, int32_t rows, const int32_t *row_map, int32_t columns,
                          const int32_t *column_map, struct csr *block);

/* The position of the stored entry (row, column), or -1. */
int32_t csr_find(const struct csr *a, int32_t row, int32_t column);

void csr_diagonal(const struct csr *a, double *diagonal);

/* dense[i * stride + j] += a_ij, in both triangles. */
void csr_add_to_dense(const struct csr *a, int64_t stride, double *dense);

/* y += alpha A x, and y += alpha A^T x */
void csr_multiply(const struct csr *a, double alpha, int k, const double *x, double *y);
void csr_multiply_transposed(const struct csr *a, double alpha, int k, const double *x, double *y);

#endif
