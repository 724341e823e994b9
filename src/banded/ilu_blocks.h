#ifndef BANDED_ILU_BLOCKS_H
#define BANDED_ILU_BLOCKS_H

#include "banded/band.h"

/* Collective. Gives a band that has just begun its parts, orders the rows of each, and resolves the options of ilu. */
hybrid_status ilu_blocks_create(struct band *band);

#endif
