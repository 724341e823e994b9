/* The library works in the default floating-point environment (no traps, rounding to nearest), with one BLAS thread and
 * the C locale, and leaves all as it was. */
#ifndef API_CALLER_STATE_H
#define API_CALLER_STATE_H

#include <fenv.h>
#include <locale.h>

struct caller_state {
    int threads, blas_threads, default_team, dynamic;
    fenv_t floating_point;
    locale_t locale, plain;
};

/* `threads` is the size of the OpenMP team that the call will use, or 0 for a call that runs neither it nor BLAS. */
void caller_state_save(int threads, struct caller_state *caller);
void caller_state_restore(const struct caller_state *caller);

#endif
