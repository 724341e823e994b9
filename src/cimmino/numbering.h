/* From the ids and the subdomains that the user gave to numbers and slabs. */
#ifndef CIMMINO_NUMBERING_H
#define CIMMINO_NUMBERING_H

#include "matrix/slab.h"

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
                 struct triplets *entries);

#endif
