#ifndef API_INPUT_ADD_ELEMENTS_H
#define API_INPUT_ADD_ELEMENTS_H

#include "hybrid.h"

/* hybrid_add_elements for whole matrices that lie column by column, as in Fortran. So do their updates. */
hybrid_status add_elements_by_columns(hybrid_solver *solver, int32_t n, const int64_t *ids, int32_t element_count,
                                      const int32_t *element_starts, const int32_t *unknowns, const double *values,
                                      int flags);

#endif
