/* The limits of control groups, read from a made-up tree of files. */
#include "base/system_memory.h"
#include "support/check.h"

#include <math.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static char root[] = "/tmp/hybrid-cgroup-XXXXXX", paths[32][PATH_LENGTH];
static int path_count;

/* A folder if there is no text. */
static const char *make(const char *name, const char *text)
{
    char *path = paths[path_count++];
    (void)snprintf(path, PATH_LENGTH, "%s/%s", root, name);
    FILE *file = text ? fopen(path, "w") : NULL;
    CHECK(text ? file && fputs(text, file) >= 0 && fclose(file) == 0 : mkdir(path, 0700) == 0);
    return path;
}

static void the_tightest_limit_along_the_path_counts(void)
{
    CHECK(mkdtemp(root));
    make("job", NULL);
    make("job/step", NULL);
    make("job/memory.max", "9000\n");
    make("job/memory.stat", "anon_thp 5\nanon 2000\nfile 6000\n");
    make("job/step/memory.max", "max\n");
    make("memory", NULL);
    make("memory/slurm", NULL);
    make("memory/memory.limit_in_bytes", "9223372036854771712\n");
    make("memory/slurm/memory.limit_in_bytes", "5000\n");
    make("memory/slurm/memory.stat", "rss 1\ntotal_rss 1500\n");
    CHECK(memory_left_by_cgroups(make("two", "0::/job/step\n"), root) == 7000);
    CHECK(memory_left_by_cgroups(make("one", "5:cpu,cpuacct:/job\n4:memory:/slurm/unseen/task\n0::/\n"), root) == 3500);
    CHECK(isinf(memory_left_by_cgroups(make("none", "0::/elsewhere\nno colon\n"), root)));
    while (path_count > 0)
        CHECK(remove(paths[--path_count]) == 0);
    CHECK(rmdir(root) == 0);
}

TEST_MAIN(the_tightest_limit_along_the_path_counts)
