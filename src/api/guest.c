#include "api/guest.h"

#include "base/machine.h"

#include <omp.h>

static _Thread_local fenv_t worker_environment;
static _Thread_local bool worker_held;

/* Each thread of the team has traps of its own. Threads made here inherit the caller's, as they would otherwise. */
static void hold_workers(int threads)
{
#pragma omp parallel num_threads(threads)
    if (omp_get_thread_num() > 0 && !worker_held)
        worker_held = feholdexcept(&worker_environment) == 0;
}

static void restore_workers(int threads)
{
#pragma omp parallel num_threads(threads)
    if (worker_held) {
        (void)fesetenv(&worker_environment);
        worker_held = false;
    }
}

void guest_enter(int threads, struct host_state *host)
{
    host->threads = threads;
    if (threads > 1)
        hold_workers(threads);
    (void)feholdexcept(&host->floating_point);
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
    if (host->threads > 1)
        restore_workers(host->threads);
}
