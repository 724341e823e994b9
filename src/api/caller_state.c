#include "api/caller_state.h"

#include "base/machine.h"

#include <omp.h>

static _Thread_local fenv_t worker_environment;
static _Thread_local bool worker_held;

/* Each thread of the team has an environment of its own. */
static void hold_workers(int threads)
{
#pragma omp parallel num_threads(threads)
    if (omp_get_thread_num() > 0 && !worker_held) {
        worker_held = fegetenv(&worker_environment) == 0;
        (void)fesetenv(FE_DFL_ENV);
    }
}

/* OpenMP may have replaced threads meanwhile. The new ones get what they would have inherited from the caller. */
static void restore_workers(const struct caller_state *caller)
{
#pragma omp parallel num_threads(caller->threads)
    if (omp_get_thread_num() > 0) {
        (void)fesetenv(worker_held ? &worker_environment : &caller->floating_point);
        worker_held = false;
    }
}

void caller_state_save(int threads, struct caller_state *caller)
{
    caller->threads = threads;
    (void)fegetenv(&caller->floating_point);
    if (threads > 1) {
        caller->dynamic = omp_get_dynamic();
        omp_set_dynamic(0); /* or a later team might have a thread that this one lacks */
        hold_workers(threads);
    }
    (void)fesetenv(FE_DFL_ENV);
    if (threads > 0) {
        caller->default_team = omp_get_max_threads();
        caller->blas_threads = blas_set_threads(1);
    }
    caller->plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    caller->locale = uselocale(caller->plain);
}

void caller_state_restore(const struct caller_state *caller)
{
    uselocale(caller->locale);
    if (caller->plain)
        freelocale(caller->plain);
    if (caller->threads > 0) {
        blas_set_threads(caller->blas_threads);
        omp_set_num_threads(caller->default_team);
    }
    (void)fesetenv(&caller->floating_point);
    if (caller->threads > 1) {
        restore_workers(caller);
        omp_set_dynamic(caller->dynamic);
    }
}
