/* How the rows of a vector or a matrix are dealt out to the ranks: numbered from 0, one range to each rank in turn. The
 * rank that has a row is its owner. A range may be empty. Functions are local unless they say otherwise. */
#ifndef MATRIX_RANGES_H
#define MATRIX_RANGES_H

#include "base/pool.h"

/* Passed by value. Copies share `starts`. */
struct ranges {
    int64_t total, first; /* rows of all ranks; the number of this rank's first row */
    int32_t count;        /* rows of this rank */
    int ranks;
    const int64_t *starts; /* each rank's first row, and then the total; NULL for even ranges */
};

/* Ranges that differ by at most one row. */
struct ranges ranges_even(const struct context *ctx, int64_t total);

/* Collective, and may follow a local failure. Ranges in which this rank has `count` rows. */
hybrid_status ranges_create(struct pool *pool, int32_t count, struct ranges *ranges);

/* The first row of a rank, or the total for rank == ranges.ranks. */
int64_t ranges_start(struct ranges ranges, int rank);

int ranges_owner(struct ranges ranges, int64_t row);

/* The place of a row on this rank, or -1 if another rank owns it. */
static inline int32_t ranges_local(struct ranges ranges, int64_t row)
{
    return row >= ranges.first && row - ranges.first < ranges.count ? (int32_t)(row - ranges.first) : -1;
}

/* Which of `parts` even ranges holds the row. */
static inline int even_part_of(int64_t total, int64_t row, int parts)
{
    return (int)(((row + 1) * parts - 1) / total);
}

#endif
