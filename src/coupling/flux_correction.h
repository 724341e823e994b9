/* Corrects a projection where its test functions cannot represent the flux of a polynomial field. */
#ifndef COUPLING_FLUX_CORRECTION_H
#define COUPLING_FLUX_CORRECTION_H

#include "coupling/equations.h"
#include "coupling/sheet.h"

/* Collective. Fills the corrections of each component. `masters` is the vicinity in which the facets were `covered`. */
hybrid_status write_corrections(const struct coupling *coupling, const struct vicinity *masters,
                                const struct tiles *covered, struct equations *equations);

#endif
