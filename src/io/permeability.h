/* Permeability fields in the layout of the tenth SPE comparative project. */
#ifndef IO_PERMEABILITY_H
#define IO_PERMEABILITY_H

#include "base/pool.h"

/* Local. k[axis][cell], x fastest, all positive. A file with one value a cell gives the same array three times. */
hybrid_status read_permeability(struct pool *pool, const char *path, int64_t cells, const double *k[3]);

#endif
