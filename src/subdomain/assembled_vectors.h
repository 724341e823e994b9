/* What assembled_create needs to prepare the moves of vectors. All are collective. */
#ifndef SUBDOMAIN_ASSEMBLED_VECTORS_H
#define SUBDOMAIN_ASSEMBLED_VECTORS_H

#include "subdomain/assembled.h"

/* From a number for each unknown of the layout. Only the unknowns from `first` on are linked to other ranks. */
hybrid_status assembled_map(struct assembled *rows, struct pool *scratch, int32_t first, const int64_t *numbers,
                            struct row_map *map);

/* Fills rows->ids, once there is room for vectors. */
void assembled_fetch_ids(const struct assembled *rows);

#endif
