/* What Python cannot do through ctypes, for want of the types of MPI and the macros of C. */
#include "hybrid.h"

#include <omp.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

static pid_t starter; /* a forked child must not end its parent's MPI */

HYBRID_API int hybrid_python_mpi_has_ended(void)
{
    int ended = 0;
    MPI_Finalized(&ended);
    return ended;
}

HYBRID_API const char *hybrid_python_mpi_version(void)
{
    static char version[MPI_MAX_LIBRARY_VERSION_STRING];
    int length = 0;
    MPI_Get_library_version(version, &length);
    return version;
}

/* It runs after the interpreter has gone, and thus after every other module that might still call MPI. */
static void end_mpi(void)
{
    if (getpid() == starter && !hybrid_python_mpi_has_ended())
        MPI_Finalize();
}

static void start_mpi(void)
{
    int started = 0, provided = 0;
    MPI_Initialized(&started);
    if (started)
        return;
    (void)setenv("OMPI_MCA_ess_singleton_isolated", "1", 0); /* without mpirun, Open MPI then needs no daemon */
    MPI_Init_thread(NULL, NULL, MPI_THREAD_MULTIPLE, &provided);
    starter = getpid();
    (void)atexit(end_mpi);
}

/* A forked child, as of multiprocessing, would wait for ever for OpenMP's threads, which it does not inherit. Once they
 * have been ended here, parent and child each start new ones. */
static void end_threads(void)
{
    (void)omp_pause_resource_all(omp_pause_soft);
}

__attribute__((constructor)) static void prepare_for_forks(void)
{
    (void)pthread_atfork(end_threads, NULL, NULL);
}

HYBRID_API const char *hybrid_python_version(void)
{
    return HYBRID_VERSION;
}

/* hybrid_create on the communicator with this Fortran handle. NULL stands for this process alone. */
HYBRID_API hybrid_status hybrid_python_create(const int *comm, hybrid_solver **solver)
{
    start_mpi();
    return hybrid_create(comm ? MPI_Comm_f2c(*comm) : MPI_COMM_SELF, solver);
}
