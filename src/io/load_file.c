#include "io/text_file.h"

#include "base/system_memory.h"
#include "base/units.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

enum { LARGEST_STEP = 1 << 30, SMALL_FILE = 1 << 24, FIRST_ROOM = 1 << 12, USUAL_RATIO = 32, MOST_LAYERS = 2 };

hybrid_status check_memory(struct context *ctx, const char *path, double bytes)
{
    const double available = bytes > SMALL_FILE ? memory_available() : SMALL_FILE;
    if (bytes <= available)
        return HYBRID_OK;
    return fail(ctx, HYBRID_BAD_INPUT, "%s is too large: it needs %.0f MB of memory, and %.0f MB are free", path,
                bytes / MEGA, available / MEGA);
}

/* Moves the contents to where they can grow to `room` bytes. */
static hybrid_status make_room(struct pool *pool, int64_t room, struct contents *file)
{
    TRY(check_memory(pool->ctx, file->path, (double)room));
    char *data = TAKE(pool, room + 1, char);
    if (!data)
        return HYBRID_NO_MEMORY;
    file->data = file->size > 0 ? memcpy(data, file->data, (size_t)file->size) : data;
    return HYBRID_OK;
}

hybrid_status cannot_read(struct context *ctx, const char *path)
{
    return fail(ctx, HYBRID_BAD_INPUT, "cannot read %s: %s", path, strerror(errno));
}

static hybrid_status read_all(struct pool *pool, int descriptor, struct contents *file)
{
    struct stat found;
    if (fstat(descriptor, &found) != 0)
        return cannot_read(pool->ctx, file->path);
    int64_t room = S_ISREG(found.st_mode) ? found.st_size + 1 : FIRST_ROOM;
    TRY(make_room(pool, room, file));
    for (ssize_t count = -1; count != 0;) {
        if (file->size == room) {
            if (S_ISCHR(found.st_mode) && room > SMALL_FILE)
                return fail(pool->ctx, HYBRID_BAD_INPUT, "%s: this is a device, not a file", file->path);
            room *= 2;
            TRY(make_room(pool, room, file));
        }
        count = read(descriptor, file->data + file->size, (size_t)MIN(room - file->size, LARGEST_STEP));
        if (count < 0 && errno != EINTR)
            return cannot_read(pool->ctx, file->path);
        file->size += MAX(count, 0);
    }
    file->data[file->size] = '\0';
    return HYBRID_OK;
}

static bool is_gzip(const char *data, int64_t size)
{
    return size >= 2 && memcmp(data, "\x1f\x8b", 2) == 0;
}

static void *take_for_zlib(void *pool, unsigned count, unsigned size)
{
    return pool_take(pool, count, size);
}

static void leave_to_pool(void *pool, void *memory)
{
    (void)pool;
    (void)memory;
}

/* The last four bytes give the size modulo 2^32, if the file is whole. */
static int64_t likely_size(const struct contents *packed)
{
    int64_t size = 0;
    for (int64_t i = packed->size - 1; i >= MAX(packed->size - 4, 0); i--)
        size = 256 * size + (unsigned char)packed->data[i];
    return MAX(MIN(size + 1, USUAL_RATIO * packed->size), packed->size);
}

/* Members may follow one another, and zeros may pad the last. */
static hybrid_status inflate_members(struct pool *pool, z_stream *stream, const struct contents *packed,
                                     struct contents *file)
{
    int64_t room = likely_size(packed), used = 0;
    TRY(make_room(pool, room, file));
    for (int result = Z_OK; result != Z_STREAM_END || used < packed->size;) {
        if (result == Z_STREAM_END)
            (void)inflateReset(stream);
        if (file->size == room) {
            room *= 2;
            TRY(make_room(pool, room, file));
        }
        stream->next_in = (Bytef *)packed->data + used;
        stream->avail_in = (uInt)MIN(packed->size - used, LARGEST_STEP);
        stream->next_out = (Bytef *)file->data + file->size;
        stream->avail_out = (uInt)MIN(room - file->size, LARGEST_STEP);
        result = inflate(stream, Z_NO_FLUSH);
        used = (char *)stream->next_in - packed->data;
        file->size = (char *)stream->next_out - file->data;
        if (result == Z_MEM_ERROR)
            return HYBRID_NO_MEMORY;
        if (result != Z_OK && result != Z_STREAM_END)
            return fail(pool->ctx, HYBRID_BAD_INPUT, "%s, line %lld: the gzip data is %s%s", file->path,
                        line_number(file->data, file->data + file->size),
                        stream->msg ? "damaged: " : "truncated: the file is cut short", stream->msg ? stream->msg : "");
        while (result == Z_STREAM_END && used < packed->size && packed->data[used] == 0)
            used++;
    }
    file->data[file->size] = '\0';
    return HYBRID_OK;
}

static hybrid_status unpack(struct pool *pool, struct contents *file)
{
    const struct contents packed = *file;
    z_stream stream = {.zalloc = take_for_zlib, .zfree = leave_to_pool, .opaque = pool};
    if (inflateInit2(&stream, 16 + MAX_WBITS) != Z_OK)
        return fail(pool->ctx, HYBRID_FAILED, "%s: zlib cannot start", file->path);
    file->size = 0;
    return inflate_members(pool, &stream, &packed, file);
}

static hybrid_status refuse_archives(struct context *ctx, const struct contents *file)
{
    static const struct {
        const char *name, *mark;
        int offset;
    } kinds[] = {{"bzip2", "BZh91AY", 0},  {"xz", "\xfd\x37zXZ", 0}, {"zstd", "\x28\xb5\x2f\xfd", 0},
                 {"zip", "PK\x03\x04", 0}, {"tar", "ustar", 257},    {"compress (.Z)", "\x1f\x9d", 0},
                 {"gzip", "\x1f\x8b", 0}};
    for (int k = 0; k < LENGTH(kinds); k++) {
        const size_t length = strlen(kinds[k].mark);
        if (file->size >= kinds[k].offset + (int64_t)length &&
            memcmp(file->data + kinds[k].offset, kinds[k].mark, length) == 0 &&
            (kinds[k].offset == 0 || memchr(file->data, 0, (size_t)kinds[k].offset)))
            return fail(ctx, HYBRID_BAD_INPUT, "%s: this is a %s archive: unpack it first", file->path, kinds[k].name);
    }
    return HYBRID_OK;
}

hybrid_status load_file(struct pool *pool, const char *path, struct contents *file)
{
    *file = (struct contents){.path = path};
    const int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return cannot_read(pool->ctx, path);
    const hybrid_status status = read_all(pool, descriptor, file);
    (void)close(descriptor);
    TRY(status);
    /* Some web servers compress a .gz file once more. */
    for (int layer = 0; layer < MOST_LAYERS && is_gzip(file->data, file->size); layer++)
        TRY(unpack(pool, file));
    return refuse_archives(pool->ctx, file);
}
