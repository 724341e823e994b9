/* What can be checked of assembled rows only once all ranks have added theirs. */
#ifndef API_INPUT_ADD_ROWS_H
#define API_INPUT_ADD_ROWS_H

#include "solve/input.h"

/* Collective. Fails unless all rows are whole, or all give the same triangle. */
hybrid_status check_row_triangles(struct input *input);

#endif
