#include "base/machine.h"

#include <math.h>
#include <omp.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/resource.h>

/* Weak, so that another BLAS links too. */
int openblas_get_num_threads(void) __attribute__((weak));
void openblas_set_num_threads(int threads) __attribute__((weak));

/* The number after `key` at the start of a line of a system file, or `otherwise`. */
static double system_number(const char *path, const char *key, double otherwise)
{
    FILE *file = fopen(path, "r");
    if (!file)
        return otherwise;
    char line[256];
    double value = otherwise;
    while (fgets(line, sizeof line, file))
        if (strncmp(line, key, strlen(key)) == 0) {
            char *end = NULL;
            const double number = (double)strtoll(line + strlen(key), &end, 10);
            value = end == line + strlen(key) ? otherwise : number;
            break;
        }
    (void)fclose(file);
    return value;
}

double memory_available(void)
{
    const double plenty = 1e18;
    double bytes = 1024 * system_number("/proc/meminfo", "MemAvailable:", plenty);
    bytes = fmin(bytes, system_number("/sys/fs/cgroup/memory.max", "", plenty) -
                            system_number("/sys/fs/cgroup/memory.stat", "anon ", 0));
    struct rlimit limit;
    if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY)
        bytes = fmin(bytes, (double)limit.rlim_cur - 1024 * system_number("/proc/self/status", "VmSize:", 0));
    return fmax(bytes, 0);
}

double memory_peak(void)
{
    struct rusage usage;
    return getrusage(RUSAGE_SELF, &usage) == 0 ? 1024 * (double)usage.ru_maxrss : 0;
}

int cores_of_rank(MPI_Comm comm)
{
    cpu_set_t mine;
    CPU_ZERO(&mine);
    (void)sched_getaffinity(0, sizeof mine, &mine);
    int users[CPU_SETSIZE];
    for (size_t c = 0; c < CPU_SETSIZE; c++)
        users[c] = CPU_ISSET(c, &mine) != 0;
    MPI_Comm node;
    MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    MPI_Allreduce(MPI_IN_PLACE, users, CPU_SETSIZE, MPI_INT, MPI_SUM, node);
    MPI_Comm_free(&node);
    double share = 0;
    for (size_t c = 0; c < CPU_SETSIZE; c++)
        if (CPU_ISSET(c, &mine))
            share += 1.0 / users[c];
    return MAX(1, MIN((int)(share + 1e-6), omp_get_max_threads()));
}

int blas_set_threads(int threads)
{
    if (!openblas_get_num_threads || !openblas_set_num_threads)
        return 1;
    const int before = openblas_get_num_threads();
    if (threads != before) {
        /* An OpenMP build of OpenBLAS changes the caller's OpenMP setting as well. */
        const int omp_threads = omp_get_max_threads();
        openblas_set_num_threads(threads);
        omp_set_num_threads(omp_threads);
    }
    return before;
}
