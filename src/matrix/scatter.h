/* Vectors whose rows are dealt out evenly, in order, and plans to reach any of their rows from any rank. The rank that
 * holds a row is its home. Blocks of k vectors are stored row by row. */
#ifndef MATRIX_SCATTER_H
#define MATRIX_SCATTER_H

#include "base/comm_plan.h"
#include "matrix/vector.h"

static inline int32_t home_first(int32_t total, int rank, int ranks)
{
    return (int32_t)((int64_t)total * rank / ranks);
}

static inline int home_rank(int32_t total, int32_t row, int ranks)
{
    return (int)((((int64_t)row + 1) * ranks - 1) / total);
}

static inline struct space home_space(struct context *ctx, int32_t total)
{
    return (struct space){ctx, home_first(total, ctx->rank + 1, ctx->size) - home_first(total, ctx->rank, ctx->size),
                          0};
}

struct scatter {
    struct pool *pool;
    struct comm_plan comm_plan;
    int32_t home_rows;
    int32_t *asked; /* the home row of each request that has arrived, or -1 */
    int columns;
    double *buffer;
};

/* What a home row becomes, of the values written to it; zero if there are none. */
enum merge { MERGE_SUM, MERGE_MAX, MERGE_LAST };

/* Collective, and may follow a local failure. A plan for the listed rows of vectors with `total` rows, with room for
 * one column. A negative row reads as zero, and writes to it are lost. */
hybrid_status scatter_create(struct pool *pool, int32_t total, int32_t count, const int32_t *rows,
                             struct scatter *scatter);

/* Local. Room for k columns, unless there is room already. */
hybrid_status scatter_reserve(struct scatter *scatter, int k);

/* Collective. */
void scatter_read(const struct scatter *scatter, int k, const double *home, double *values);
void scatter_write(const struct scatter *scatter, enum merge merge, int k, const double *values, double *home);

/* Collective, and may follow a local failure. One read through a plan of its own; NULL after a failure on any rank. */
double *read_rows(struct pool *pool, int32_t total, const double *home, int32_t count, const int32_t *rows);

#endif
