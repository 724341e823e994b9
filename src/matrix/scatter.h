/* A plan to read and write any rows of a distributed vector from any rank. Blocks of k vectors are stored row by row.
 * `owned` has the rows of this rank's range, and `values` has the rows that this rank has listed. */
#ifndef MATRIX_SCATTER_H
#define MATRIX_SCATTER_H

#include "base/comm_plan.h"
#include "matrix/ranges.h"
#include "matrix/vector.h"

struct scatter {
    struct pool *pool;
    struct comm_plan comm_plan;
    int32_t owned_rows;
    int32_t *asked; /* the local row of each request that has arrived, or -1 */
    int columns;
    double *buffer; /* a row for each of those requests */
};

/* What an owned row becomes, of the values written to it; zero if there are none. */
enum merge { MERGE_SUM, MERGE_MAX, MERGE_LAST };

/* Collective, and may follow a local failure. A plan for the listed rows, with room for one column. Rows may repeat.
 * A negative row reads as zero, and writes to it are lost. */
hybrid_status scatter_create(struct pool *pool, struct ranges ranges, int32_t count, const int64_t *rows,
                             struct scatter *scatter);

/* The same for even ranges and 32-bit numbers. */
hybrid_status scatter_create_even(struct pool *pool, int32_t total, int32_t count, const int32_t *rows,
                                  struct scatter *scatter);

/* Local. Room for k columns, unless there is room already. */
hybrid_status scatter_reserve(struct scatter *scatter, int k);

/* Collective; they allocate nothing. Values arrive in the order of the ranks, so sums are reproducible. */
void scatter_read(const struct scatter *scatter, int k, const double *owned, double *values);
void scatter_write(const struct scatter *scatter, enum merge merge, int k, const double *values, double *owned);

/* As scatter_write with MERGE_SUM, but on top of what `owned` holds. */
void scatter_add(const struct scatter *scatter, int k, const double *values, double *owned);

#endif
