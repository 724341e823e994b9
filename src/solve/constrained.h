/* The front of a system with constraints. */
#ifndef SOLVE_CONSTRAINED_H
#define SOLVE_CONSTRAINED_H

#include "api/handle.h"
#include "io/save.h"

extern const struct front coupled_front;

/* Collective. The constraints as the solver applies them, for --save: those of the surfaces too, each once, and with
 * independent masters only. None if there are none. */
hybrid_status coupled_entries(hybrid_solver *solver, struct pool *pool, struct id_entries *entries);

#endif
