/* What rows_create needs to prepare the moves of vectors. All are collective. */
#ifndef SUBDOMAIN_ROWS_VECTORS_H
#define SUBDOMAIN_ROWS_VECTORS_H

#include "subdomain/rows.h"

/* A comm_plan to the holders of these row numbers. */
hybrid_status rows_link(struct rows *rows, struct pool *scratch, int32_t count, const int64_t *numbers,
                        struct row_plan *link);

/* From a number for each unknown of the layout. Only the unknowns from `first` on are linked to other ranks. */
hybrid_status rows_map(struct rows *rows, struct pool *scratch, int32_t first, const int64_t *numbers,
                       struct row_map *map);

/* Fills rows->ids, once there is room for vectors. */
void rows_fetch_ids(const struct rows *rows);

#endif
