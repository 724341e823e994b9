/* From the ids and the subdomains that the user gave to numbers and entries. */
#ifndef CIMMINO_NUMBERING_H
#define CIMMINO_NUMBERING_H

#include "matrix/dist_csr.h"

/* Collective, and may follow a local failure. Numbers the distinct ids of all ranks from 0, in ascending order. Returns
 * the number of each of this rank's `count` ids, which may repeat; NULL after a failure on any rank. */
int32_t *number_ids(struct pool *pool, int64_t count, const int64_t *ids, int32_t *total);

/* Local. The entries that list_matrix appends. */
static inline int64_t entries_to_list(const struct csr *a)
{
    return (int64_t)csr_entries(a) * (a->symmetric ? 2 : 1);
}

/* Local. Appends the entries of both triangles, at the given numbers. Those of a row or a column whose number is
 * negative are left out. */
void list_matrix(const struct csr *a, const int32_t *row_number, const int32_t *column_number,
                 struct dist_entries *entries);

/* Collective, and may follow a local failure. Even ranges and ascending columns, so that the sums in a row do not
 * depend on the number of ranks. */
static inline hybrid_status assemble_evenly(struct pool *pool, int32_t rows, int32_t columns,
                                            const struct dist_entries *entries, struct dist_csr *a)
{
    return dist_csr_assemble(pool, ranges_even(pool->ctx, rows), ranges_even(pool->ctx, columns), COLUMNS_ASCENDING,
                             entries, a);
}

#endif
