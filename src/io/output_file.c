#include "io/output_file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

enum { MOST_LINKS = 40, MOST_ATTEMPTS = 1000 };

hybrid_status cannot_write(struct context *ctx, const char *path)
{
    return fail(ctx, HYBRID_BAD_INPUT, "cannot write %s: %s", path, strerror(errno));
}

static bool same_inode(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

/* Up to and including the last slash. */
static int folder_length(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? (int)(slash - path) + 1 : 0;
}

/* result = `name` in the folder of `path`; the two may be the same array. */
static bool beside(const char *path, const char *name, char *result)
{
    char joined[PATH_LENGTH];
    const int length = snprintf(joined, sizeof joined, "%.*s%s", name[0] == '/' ? 0 : folder_length(path), path, name);
    if (length >= PATH_LENGTH) {
        errno = ENAMETOOLONG;
        return false;
    }
    memcpy(result, joined, (size_t)length + 1);
    return true;
}

/* The name at the end of a chain of links, which need not exist. */
static bool follow_links(const char *path, char *destination)
{
    if (!beside("", path, destination))
        return false;
    for (int step = 0; step < MOST_LINKS; step++) {
        char target[PATH_LENGTH];
        const ssize_t length = readlink(destination, target, sizeof target - 1);
        if (length < 0)
            return true;
        target[length] = '\0';
        if (!beside(destination, target, destination))
            return false;
    }
    errno = ELOOP;
    return false;
}

bool same_file(const char *first, const char *second)
{
    struct stat a, b;
    if (stat(first, &a) == 0 && stat(second, &b) == 0)
        return S_ISREG(a.st_mode) && same_inode(&a, &b);
    char one[PATH_LENGTH], other[PATH_LENGTH];
    return follow_links(first, one) && follow_links(second, other) &&
           is(one + folder_length(one), other + folder_length(other)) && beside(one, ".", one) &&
           beside(other, ".", other) && stat(one, &a) == 0 && stat(other, &b) == 0 && same_inode(&a, &b);
}

/* The descriptor of standard output or error if `found` is that file, or else -1. */
static int standard_stream(const struct stat *found)
{
    struct stat stream;
    for (int descriptor = STDOUT_FILENO; descriptor <= STDERR_FILENO; descriptor++)
        if (fstat(descriptor, &stream) == 0 && same_inode(found, &stream))
            return descriptor;
    return -1;
}

static bool written_in_place(const char *path, const struct stat *found)
{
    return !S_ISREG(found->st_mode) || standard_stream(found) >= 0 || strncmp(path, "/dev/fd/", 8) == 0;
}

static int create_temporary(struct output_file *file)
{
    for (int attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
        char name[64];
        (void)snprintf(name, sizeof name, ".hybrid-%ld-%d.part", (long)getpid(), attempt);
        if (!beside(file->destination, name, file->temporary))
            break;
        const int descriptor = open(file->temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
        if (descriptor >= 0)
            return descriptor;
        if (errno != EEXIST)
            break;
    }
    file->temporary[0] = '\0';
    return -1;
}

/* A descriptor to write to, or -1 and errno. A trial does not open a pipe, whose reader would take that for the end. */
static int open_descriptor(struct output_file *file, bool trial)
{
    struct stat found;
    file->replaces = stat(file->path, &found) == 0;
    if (!file->replaces && (errno != ENOENT || !file->path[0]))
        return -1;
    if (file->replaces && S_ISDIR(found.st_mode)) {
        errno = EISDIR;
        return -1;
    }
    if (file->replaces && standard_stream(&found) >= 0) {
        (void)fflush(NULL);
        return dup(standard_stream(&found));
    }
    if (file->replaces && access(file->path, W_OK) != 0)
        return -1;
    if (file->replaces && written_in_place(file->path, &found))
        return open(trial && S_ISFIFO(found.st_mode) ? "/dev/null" : file->path, O_WRONLY | O_APPEND | O_CLOEXEC);
    const int descriptor = follow_links(file->path, file->destination) ? create_temporary(file) : -1;
    if (descriptor >= 0 && file->replaces)
        (void)fchmod(descriptor, found.st_mode & 0777);
    return descriptor;
}

static void remove_temporary(const struct output_file *file)
{
    if (file->temporary[0])
        (void)unlink(file->temporary);
}

hybrid_status output_check(struct context *ctx, const char *path)
{
    struct output_file file = {.ctx = ctx, .path = path};
    const int descriptor = open_descriptor(&file, true);
    if (descriptor < 0)
        return cannot_write(ctx, path);
    /* A byte in the temporary file finds a full disk; no bytes to a device find one that takes none. */
    const hybrid_status status =
        write(descriptor, "\n", file.temporary[0] != 0) < 0 ? cannot_write(ctx, path) : HYBRID_OK;
    (void)close(descriptor);
    remove_temporary(&file);
    return status;
}

static ssize_t write_compressed(void *archive, const char *bytes, size_t count)
{
    return (ssize_t)gzfwrite(bytes, 1, count, archive);
}

static int close_compressed(void *archive)
{
    return gzclose(archive) == Z_OK ? 0 : EOF;
}

/* The stream takes over the descriptor, which is closed if there can be none. */
static FILE *open_stream(int descriptor, const char *path)
{
    const char *suffix = strrchr(path, '.');
    gzFile archive = NULL;
    FILE *stream = NULL;
    if (!suffix || !is(suffix, ".gz"))
        stream = fdopen(descriptor, "w");
    else
        archive = gzdopen(descriptor, "w1");
    if (archive)
        stream =
            fopencookie(archive, "w", (cookie_io_functions_t){.write = write_compressed, .close = close_compressed});
    if (!stream)
        (void)(archive ? gzclose(archive) : close(descriptor));
    return stream;
}

hybrid_status output_open(struct context *ctx, const char *path, struct output_file *file)
{
    *file = (struct output_file){.ctx = ctx, .path = path};
    const int descriptor = open_descriptor(file, false);
    file->stream = descriptor >= 0 ? open_stream(descriptor, path) : NULL;
    if (file->stream)
        return HYBRID_OK;
    const hybrid_status status = cannot_write(ctx, path);
    remove_temporary(file);
    return status;
}

/* An earlier file gives way only to one that has reached the disk. */
static bool put_in_place(const struct output_file *file)
{
    const int descriptor = file->replaces ? open(file->temporary, O_WRONLY | O_CLOEXEC) : -1;
    const bool stored = descriptor < 0 || fsync(descriptor) == 0 || errno == EINVAL;
    if (descriptor >= 0)
        (void)close(descriptor);
    return stored && rename(file->temporary, file->destination) == 0;
}

hybrid_status output_close(struct output_file *file)
{
    struct context *ctx = file->ctx;
    if (!file->stream)
        return ctx->status;
    const bool complete = !ferror(file->stream);
    if (fclose(file->stream) != 0 || !complete)
        cannot_write(ctx, file->path);
    file->stream = NULL;
    if (ctx->status == HYBRID_OK && file->temporary[0] && !put_in_place(file))
        cannot_write(ctx, file->path);
    if (ctx->status != HYBRID_OK)
        remove_temporary(file);
    return ctx->status;
}
