#include "support/files.h"

#include "base/text.h"
#include "support/check.h"

#include <dirent.h>
#include <ftw.h>
#include <stdlib.h>
#include <unistd.h>

static char current[PATH_LENGTH];

static int remove_entry(const char *path, const struct stat *found, int kind, struct FTW *place)
{
    (void)found;
    (void)kind;
    (void)place;
    return remove(path);
}

static void remove_current(void)
{
    (void)nftw(current, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

void enter_empty_folder(void)
{
    MPI_Barrier(MPI_COMM_WORLD);
    if (test_ctx->rank == 0) {
        if (current[0])
            remove_current();
        else
            CHECK(atexit(remove_current) == 0);
        const char *parent = getenv("TMPDIR");
        (void)snprintf(current, sizeof current, "%s/hybrid-test-XXXXXX", parent ? parent : "/tmp");
        CHECK(mkdtemp(current));
    }
    MPI_Bcast(current, PATH_LENGTH, MPI_CHAR, 0, MPI_COMM_WORLD);
    CHECK(chdir(current) == 0);
}

const char *put_bytes(const char *path, const void *bytes, int64_t count)
{
    (void)unlink(path);
    FILE *stream = fopen(path, "wb");
    CHECK(stream && fwrite(bytes, 1, (size_t)count, stream) == (size_t)count && fclose(stream) == 0);
    return path;
}

const char *put_text(const char *path, const char *text)
{
    return put_bytes(path, text, (int64_t)strlen(text));
}

int count_files(const char *folder)
{
    DIR *listing = opendir(folder);
    CHECK(listing);
    int count = 0;
    for (const struct dirent *entry; (entry = readdir(listing)) != NULL;)
        count += !is(entry->d_name, ".") && !is(entry->d_name, "..");
    (void)closedir(listing);
    return count;
}

const char *sample_path(const char *name)
{
    const char *source = getenv("HYBRID_SOURCE");
    if (!source)
        check_failed(__FILE__, __LINE__, "HYBRID_SOURCE must name the source folder, as it does under ctest");
    struct text path = {.pool = test_pool};
    text_add(&path, "%s/test/io/samples/%s", source, name);
    return path.data;
}
