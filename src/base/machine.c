#include "base/machine.h"

#include <math.h>
#include <omp.h>
#include <sched.h>
#include <stdlib.h>
#include <unistd.h>

/* OpenMP 5.1 has renamed this policy from master to primary, and kept its number. */
enum { ON_THE_FIRST_THREADS_PLACE = 2 };

/* Weak, so that another BLAS links too. */
int openblas_get_num_threads(void) __attribute__((weak));
void openblas_set_num_threads(int threads) __attribute__((weak));

/* Where OpenMP binds threads, it has pinned the first one before the program starts. Its places tell the rest. */
static cpu_set_t usable_processors(void)
{
    cpu_set_t usable;
    CPU_ZERO(&usable);
    (void)sched_getaffinity(0, sizeof usable, &usable);
    const omp_proc_bind_t binding = omp_get_proc_bind();
    if (binding == omp_proc_bind_false || (int)binding == ON_THE_FIRST_THREADS_PLACE)
        return usable;
    int processors[CPU_SETSIZE];
    for (int place = 0; place < omp_get_num_places(); place++) {
        const int count = omp_get_place_num_procs(place);
        if (count > CPU_SETSIZE)
            continue;
        omp_get_place_proc_ids(place, processors);
        for (int p = 0; p < count; p++)
            CPU_SET((size_t)processors[p], &usable);
    }
    return usable;
}

/* The processors' worth of time that a container grants to all its processes together. */
static double processor_quota(void)
{
    char line[256] = "", *rest = NULL;
    FILE *file = fopen("/sys/fs/cgroup/cpu.max", "r");
    if (!file)
        return INFINITY;
    const double quota = fgets(line, sizeof line, file) ? (double)strtoll(line, &rest, 10) : 0;
    (void)fclose(file);
    return quota > 0 ? ceil(quota / (double)strtoll(rest, NULL, 10)) : INFINITY;
}

/* The ranks that the launcher of Open MPI or MPICH has started on this node, in any communicator; 0 if unknown. */
static double launched_on_node(void)
{
    const char *text = getenv("OMPI_COMM_WORLD_LOCAL_SIZE");
    text = text ? text : getenv("MPI_LOCALNRANKS");
    return text ? (double)strtol(text, NULL, 10) : 0;
}

/* Collective. The processors that this rank may run on, each divided among the ranks that may run there. */
static double share_of_processors(MPI_Comm comm)
{
    const cpu_set_t mine = usable_processors();
    int users[CPU_SETSIZE];
    for (size_t c = 0; c < CPU_SETSIZE; c++)
        users[c] = CPU_ISSET(c, &mine) != 0;
    MPI_Comm node;
    MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    MPI_Allreduce(MPI_IN_PLACE, users, CPU_SETSIZE, MPI_INT, MPI_SUM, node);
    int neighbours = 1;
    MPI_Comm_size(node, &neighbours);
    MPI_Comm_free(&node);
    double share = 0;
    for (size_t c = 0; c < CPU_SETSIZE; c++)
        if (CPU_ISSET(c, &mine))
            share += 1.0 / users[c];
    const double launched = launched_on_node();
    if (launched > neighbours) /* those outside the communicator cannot be asked where they run */
        return fmin(share, fmin(processor_quota(), (double)sysconf(_SC_NPROCESSORS_ONLN)) / launched);
    return fmin(share, processor_quota() / neighbours);
}

int default_threads(MPI_Comm comm)
{
    /* The share is a sum of fractions, which rounding may leave just under a whole number. */
    const int share = (int)ceil(share_of_processors(comm) * CPU_SETSIZE) / CPU_SETSIZE;
    const char *setting = getenv("OMP_NUM_THREADS");
    const long asked = setting ? strtol(setting, NULL, 10) : 0;
    const int most = MIN(omp_get_max_threads(), omp_get_thread_limit());
    return MAX(1, MIN(asked > 0 ? (int)MIN(asked, CPU_SETSIZE) : share, most));
}

/* OpenBLAS starts the threads that it lacks, and they inherit the processors of this thread, which may be pinned. */
static void resize_openblas(int threads)
{
    cpu_set_t pinned;
    const bool widen =
        threads > 1 && omp_get_proc_bind() != omp_proc_bind_false && sched_getaffinity(0, sizeof pinned, &pinned) == 0;
    if (widen) {
        const cpu_set_t usable = usable_processors();
        (void)sched_setaffinity(0, sizeof usable, &usable);
    }
    openblas_set_num_threads(threads);
    if (widen)
        (void)sched_setaffinity(0, sizeof pinned, &pinned);
}

int blas_set_threads(int threads)
{
    const bool is_openblas = openblas_get_num_threads && openblas_set_num_threads;
    const int before = is_openblas ? openblas_get_num_threads() : omp_get_max_threads();
    if (is_openblas && threads != before)
        resize_openblas(threads);
    omp_set_num_threads(threads);
    return before;
}
