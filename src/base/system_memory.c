#include "base/system_memory.h"

#include "base/context.h"

#include <math.h>
#include <stdlib.h>
#include <sys/resource.h>

/* Address space that is kept back from a limit for MPI, which ends the program where it cannot allocate: two of
 * malloc's arenas, or this share of a small limit. */
static const double most_kept_back = 128e6, share_kept_back = 0.05;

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

/* The files of a version of cgroups. Use counts without the page cache, which gives way. */
struct cgroup_files {
    const char *hierarchy, *limit, *used_key;
};

static const struct cgroup_files version_1 = {"/memory", "memory.limit_in_bytes", "total_rss "},
                                 version_2 = {"", "memory.max", "anon "};

static double cgroup_number(const char *folder, const char *file, const char *key, double otherwise)
{
    char path[2 * PATH_LENGTH];
    (void)snprintf(path, sizeof path, "%s/%s", folder, file);
    return system_number(path, key, otherwise);
}

/* Slurm and systemd set their limits on an ancestor of the process's group. */
static double left_along_path(const char *mount, const struct cgroup_files *files, const char *group)
{
    char folder[PATH_LENGTH];
    const size_t root = strlen(mount) + strlen(files->hierarchy);
    (void)snprintf(folder, sizeof folder, "%s%s%.*s/", mount, files->hierarchy, (int)strcspn(group, "\n"), group);
    double left = INFINITY;
    for (char *slash = strrchr(folder, '/'); slash && slash >= folder + root; slash = strrchr(folder, '/')) {
        *slash = '\0';
        const double limit = cgroup_number(folder, files->limit, "", INFINITY);
        if (isfinite(limit))
            left = fmin(left, limit - cgroup_number(folder, "memory.stat", files->used_key, 0));
    }
    return left;
}

/* A line is "number:controllers:path", and version 2 lists no controllers. */
double memory_left_by_cgroups(const char *membership, const char *mount)
{
    FILE *file = fopen(membership, "r");
    if (!file)
        return left_along_path(mount, &version_2, "");
    double left = INFINITY;
    char line[PATH_LENGTH / 2];
    while (fgets(line, sizeof line, file)) {
        char *controllers = strchr(line, ':'), *path = controllers ? strchr(controllers + 1, ':') : NULL;
        if (!path)
            continue;
        *path++ = '\0';
        if (!controllers[1] || strstr(controllers, "memory"))
            left = fmin(left, left_along_path(mount, controllers[1] ? &version_1 : &version_2, path));
    }
    (void)fclose(file);
    return left;
}

double memory_available_on_node(void)
{
    const double unused = 1024 * system_number("/proc/meminfo", "MemAvailable:", INFINITY);
    return fmax(0, fmin(unused, memory_left_by_cgroups("/proc/self/cgroup", "/sys/fs/cgroup")));
}

static double left_by_limit(int resource, const char *used_key)
{
    struct rlimit limit;
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY)
        return INFINITY;
    const double most = (double)limit.rlim_cur;
    return most - fmin(most_kept_back, share_kept_back * most) - 1024 * system_number("/proc/self/status", used_key, 0);
}

double memory_left_by_own_limits(void)
{
    return fmin(left_by_limit(RLIMIT_AS, "VmSize:"), left_by_limit(RLIMIT_DATA, "VmData:"));
}

double memory_available(void)
{
    return fmax(0, fmin(memory_available_on_node(), memory_left_by_own_limits()));
}

double memory_peak(void)
{
    struct rusage usage;
    return getrusage(RUSAGE_SELF, &usage) == 0 ? 1024 * (double)usage.ru_maxrss : 0;
}
