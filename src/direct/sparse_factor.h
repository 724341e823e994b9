/* Sparse factorizations by MUMPS, on one rank or several. Never call these from two threads at once. */
#ifndef DIRECT_SPARSE_FACTOR_H
#define DIRECT_SPARSE_FACTOR_H

#include "base/group.h"
#include "matrix/csr.h"

struct factor_request {
    enum matrix_kind kind; /* the symmetric kinds take one triangle; MATRIX_SPD fails on a negative pivot */
    bool allow_singular;   /* null pivots give a generalized inverse instead of HYBRID_SINGULAR */
    bool single_precision;
    double compression;     /* the block low-rank threshold, or 0 */
    int32_t schur_size;     /* on one rank: this many unknowns, the last ones, are not eliminated */
    bool keep_negative;     /* with MATRIX_SPD and allow_singular: negative pivots are put down to rounding */
    bool may_be_indefinite; /* with MATRIX_SPD and allow_singular: true negative pivots are kept and counted */
};

struct sparse_factor;

/* Local. Copies the pattern of `a`, which is not referred to afterwards. The first computation orders and analyses it:
 * by METIS with a schur_size or where that pays, and otherwise by minimum fill. Live factors of one pattern share the
 * work of METIS. */
hybrid_status sparse_factor_create(struct context *ctx, const struct csr *a, struct factor_request request,
                                   struct sparse_factor **factor);

/* Local. How many ranks should share a factorization of this many entries, if there are enough. MUMPS on several ranks
 * adds in the order in which messages arrive, so that runs differ in the last bits; only large matrices are worth it.
 */
int sparse_factor_useful_ranks(int64_t entries);

/* Collective on the group, as all later calls then are; it must outlive the factor. The matrix of order n is the sum of
 * the members' entries, of which only the indices are read. Pivots are best when the first member has them all. */
hybrid_status sparse_factor_create_shared(struct context *ctx, struct group group, int32_t n,
                                          const struct triplets *entries, struct factor_request request,
                                          struct sparse_factor **factor);

/* Before the first computation. Names the first unknowns of blocks, whose unknowns have about the same pattern; the
 * members' lists ascend, one after the other, from 0. Where several members have entries, the first then gathers only
 * the graph of these blocks. */
hybrid_status sparse_factor_set_blocks(struct sparse_factor *factor, int32_t count, const int32_t *first);

/* Factorizes `values`, given in the order of the analysed entries; may be repeated with new ones. With a schur_size,
 * writes the whole Schur complement, both triangles, to schur[i * stride + j]. */
hybrid_status sparse_factor_compute(struct sparse_factor *factor, const double *values, double *schur, int64_t stride);

/* x = A^-1 x on k columns stored row by row. With a schur_size, A is the eliminated block and x has only its rows.
 * Allocates only when k is larger than ever before. In a group the first member has x, unless it is spread. */
hybrid_status sparse_factor_solve(struct sparse_factor *factor, int k, double *x);
hybrid_status sparse_factor_solve_transposed(struct sparse_factor *factor, int k, double *x);

/* Between a computation and the first solve. From now on x is spread over the members: each has the rows that it has
 * eliminated. */
hybrid_status sparse_factor_spread(struct sparse_factor *factor);

/* Local. The number of rows of this member's x; and the unknown in row i, which can differ for a transposed solve. */
int32_t sparse_factor_held(const struct sparse_factor *factor);
int32_t sparse_factor_unknown(const struct sparse_factor *factor, bool transposed, int32_t i);

/* Makes room for solves with k columns, unless there is room already. */
hybrid_status sparse_factor_reserve(struct sparse_factor *factor, int k);

/* The null pivots of the last computation. */
int32_t sparse_factor_deficiency(const struct sparse_factor *factor);

/* Its negative pivots, for the symmetric kinds. */
int32_t sparse_factor_negative_pivots(const struct sparse_factor *factor);

/* The bytes of the factors on this rank. */
double sparse_factor_bytes(const struct sparse_factor *factor);

/* Accepts NULL. */
void sparse_factor_release(struct sparse_factor *factor);

/* For tests: divides the sizes in sparse_factor_useful_ranks by `factor`; 1 restores them. */
void sparse_factor_share_sooner(int factor);

/* For tests: sets how many MUMPS instances may stay alive, and returns the earlier number. Past it a factor on one rank
 * keeps its matrix instead, and factorizes it for every solve. */
int sparse_factor_limit_instances(int limit);

#endif
