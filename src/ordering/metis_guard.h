/* METIS reseeds rand() and replaces two signal handlers. Every call to it stands between these two, which keep the
 * caller's state, and let one thread in at a time so that results repeat. */
#ifndef ORDERING_METIS_GUARD_H
#define ORDERING_METIS_GUARD_H

#include <signal.h>
#include <stdint.h>

struct metis_guard {
    int32_t random_state[32];
    char *callers_state;
    struct sigaction on_abort, on_terminate;
};

void metis_enter(struct metis_guard *guard);
void metis_leave(struct metis_guard *guard);

#endif
