/* The work vectors of a method, which are made anew when a solve has more columns than any before it. */
#ifndef MATRIX_VECTOR_STORE_H
#define MATRIX_VECTOR_STORE_H

#include "base/pool.h"

/* Starts zeroed. Setting `columns` to 0 has the vectors made anew. */
struct vector_store {
    struct pool pool;
    int columns;
};

struct stored_vector {
    double **vector;
    int64_t rows;
};

/* Collective. Gives each vector room for k columns, unless there is room already. Where it allocates, the ranks also
 * agree on any local failure before it. */
hybrid_status vector_store_reserve(struct context *ctx, struct vector_store *store, int k, int count,
                                   const struct stored_vector *vectors);

/* As in RESERVE_VECTORS(ctx, &store, k, {&b, n}, {&x, n}). */
#define RESERVE_VECTORS(ctx, store, k, ...)                                                                            \
    vector_store_reserve(ctx, store, k, LENGTH(((struct stored_vector[]){__VA_ARGS__})),                               \
                         (struct stored_vector[]){__VA_ARGS__})

#endif
