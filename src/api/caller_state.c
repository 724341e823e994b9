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
static void restore_workers(const struct host_state *host)
{
#pragma omp parallel num_threads(host->threads)
    if (omp_get_thread_num() > 0) {
        (void)fesetenv(worker_held ? &worker_environment : &host->floating_point);
        worker_held = false;
    }
}

void guest_enter(int threads, struct host_state *host)
{
    host->threads = threads;
    (void)fegetenv(&host->floating_point);
    if (threads > 1) {
        host->dynamic = omp_get_dynamic();
        omp_set_dynamic(0); /* or a later team might have a thread that this one lacks */
        hold_workers(threads);
    }
    (void)fesetenv(FE_DFL_ENV);
    if (threads > 0)
        host->blas_threads = blas_set_threads(1);
    host->plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    host->locale = uselocale(host->plain);
}

void guest_leave(const struct host_state *host)
{
    uselocale(host->locale);
    if (host->plain)
        freelocale(host->plain);
    if (host->threads > 0)
        blas_set_threads(host->blas_threads);
    (void)fesetenv(&host->floating_point);
    if (host->threads > 1) {
        restore_workers(host);
        omp_set_dynamic(host->dynamic);
    }
}
