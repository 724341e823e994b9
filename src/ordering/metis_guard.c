#include "ordering/metis_guard.h"

#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;

void metis_enter(struct metis_guard *guard)
{
    pthread_mutex_lock(&turn);
    guard->callers_state = initstate(1, (char *)guard->random_state, sizeof guard->random_state);
    sigaction(SIGABRT, NULL, &guard->on_abort);
    sigaction(SIGTERM, NULL, &guard->on_terminate);
}

void metis_leave(struct metis_guard *guard)
{
    sigaction(SIGABRT, &guard->on_abort, NULL);
    sigaction(SIGTERM, &guard->on_terminate, NULL);
    setstate(guard->callers_state);
    pthread_mutex_unlock(&turn);
}
