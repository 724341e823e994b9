/* Blocks of k vectors spread over the ranks, stored row by row: x[i * k + c]. Work is split evenly among the threads
 * and summed in a fixed order, so the same ranks and threads give the same bits. */
#ifndef MATRIX_VECTOR_H
#define MATRIX_VECTOR_H

#include "base/context.h"

/* Compiles a function of plain loops for each instruction set, and picks one at run time. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define VECTORIZED __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define VECTORIZED
#endif

/* The most columns that go through a solve together. */
enum { MAX_COLUMNS = 64 };

/* A rank holds n rows. Those before first_owned are copies of rows that another rank counts in dot products. */
struct space {
    struct context *ctx;
    int32_t n, first_owned;
};

/* y = A x on k columns; x and y do not overlap. Collective. A local failure is recorded in the context, and the
 * operator still completes its exchanges: the next vector_reduce reports it. */
struct linear_operator {
    void (*apply)(void *state, int k, const double *x, double *y);
    void *state;
};

/* Work is cut into equal shares of rows, at most one for each thread, whose sums are added in order. */
enum { MAX_SHARES = 64 };

struct row_range {
    int64_t first, end;
};

int share_count(const struct space *space, int k);

/* sums[i] = the sum of partial[s * stride + i] over the shares */
void add_shares(int shares, int count, int64_t stride, const double *partial, double *sums);

/* Share s of the rows [first, end). */
static inline struct row_range share_of(int64_t first, int64_t end, int s, int shares)
{
    return (struct row_range){first + (end - first) * s / shares, first + (end - first) * (s + 1) / shares};
}

void vector_zero(const struct space *space, int k, double *x);
void vector_copy(const struct space *space, int k, const double *x, double *y);

/* y_c = a_c x_c + b_c y_c for each column c */
void vector_combine(const struct space *space, int k, const double *a, const double *x, const double *b, double *y);

/* y += a x */
void vector_add(const struct space *space, int k, double a, const double *x, double *y);

/* y = x - y */
void vector_subtract_from(const struct space *space, int k, const double *x, double *y);

/* x_i *= factor_i on each of n rows */
void vector_scale_rows(int32_t n, int k, const double *factor, double *x);

/* This rank's part of x_c . y_c for each column c. */
void vector_local_dots(const struct space *space, int k, const double *x, const double *y, double *dots);

/* Collective. Sums values[0 .. count) over the ranks, and uses values[count] to learn whether any rank has failed. */
hybrid_status vector_reduce(struct context *ctx, int count, double *values);

/* Collective. The 2-norm of each column. */
hybrid_status vector_norms(const struct space *space, int k, const double *x, double *norms);

#endif
