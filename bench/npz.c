#include "npz.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

/* A member of the archive is a zip header, a name, extra fields, an .npy header, its text, and the items. Each header
 * ends with the 16-bit lengths of what follows it. */
enum { ZIP_HEADER = 30, NPY_HEADER = 10, MOST_TEXT = 256 };
static const char ZIP_MAGIC[] = "PK\3\4", NPY_MAGIC[] = "\223NUMPY\1";

static size_t two_bytes(const char *bytes)
{
    return (unsigned char)bytes[0] + 256U * (unsigned char)bytes[1];
}

static bool begins(const struct npz *npz, size_t at, size_t length, const char *magic)
{
    return at + length <= npz->size && memcmp(npz->bytes + at, magic, strlen(magic)) == 0;
}

/* From {'descr': '<f8', 'fortran_order': False, 'shape': (7, 3), }. Returns the size of the items, or -1. */
static double parse_description(const char *text, struct npz_array *array)
{
    const char *type = strstr(text, "'<"), *shape = strchr(text, '(');
    if (!type || !type[2] || !shape)
        return -1;
    array->kind = type[2];
    array->item_bytes = (int)strtol(type + 3, NULL, 10) * (array->kind == 'U' ? 4 : 1);
    array->by_rows = strstr(text, "False") != NULL;
    array->rows = array->width = 1;
    char *end = NULL;
    for (int axis = 0; *shape == '(' || *shape == ','; axis++, shape = end) {
        const int64_t length = strtoll(shape + 1, &end, 10);
        if (end > shape + 1)
            *(axis == 0 ? &array->rows : &array->width) *= length;
    }
    return (double)array->rows * (double)array->width * array->item_bytes;
}

/* Reads the member at *at, and moves on to the next. */
static hybrid_status read_member(struct npz *npz, size_t *at, struct npz_array *array)
{
    const char *name = npz->bytes + *at + ZIP_HEADER;
    *at += ZIP_HEADER + two_bytes(name - 4) + two_bytes(name - 2);
    if (!begins(npz, *at, NPY_HEADER, NPY_MAGIC))
        return fail(npz->ctx, HYBRID_BAD_INPUT, "%s is compressed or cut short", npz->path);
    snprintf(array->name, sizeof array->name, "%.*s", (int)(two_bytes(name - 4) - strlen(".npy")), name);
    const char *description = npz->bytes + *at + NPY_HEADER;
    char text[MOST_TEXT] = "";
    *at += NPY_HEADER + two_bytes(description - 2);
    if (*at <= npz->size)
        memcpy(text, description, MIN(two_bytes(description - 2), sizeof text - 1));
    const double size = parse_description(text, array);
    if (size < 0 || size > (double)(npz->size - *at))
        return fail(npz->ctx, HYBRID_BAD_INPUT, "%s: the array '%s' is damaged or cut short", npz->path, array->name);
    array->items = npz->bytes + *at;
    *at += (size_t)size;
    return HYBRID_OK;
}

hybrid_status npz_open(struct context *ctx, const char *path, struct npz *npz)
{
    *npz = (struct npz){.ctx = ctx, .path = path};
    struct stat file = {0};
    const int descriptor = open(path, O_RDONLY);
    void *bytes = descriptor >= 0 && fstat(descriptor, &file) == 0
                      ? mmap(NULL, (size_t)file.st_size, PROT_READ, MAP_PRIVATE, descriptor, 0)
                      : MAP_FAILED;
    if (bytes == MAP_FAILED)
        fail(ctx, HYBRID_BAD_INPUT, "cannot read %s: %s", path, strerror(errno));
    if (descriptor >= 0)
        close(descriptor);
    TRY(ctx->status);
    npz->bytes = bytes;
    npz->size = (size_t)file.st_size;
    for (size_t at = 0; npz->count < NPZ_MOST_ARRAYS && begins(npz, at, ZIP_HEADER, ZIP_MAGIC); npz->count++)
        TRY(read_member(npz, &at, &npz->arrays[npz->count]));
    return HYBRID_OK;
}

void npz_close(struct npz *npz)
{
    if (npz->bytes)
        munmap(npz->bytes, npz->size);
    npz->bytes = NULL;
}

const struct npz_array *npz_find(const struct npz *npz, const char *name)
{
    for (int a = 0; a < npz->count; a++)
        if (strcmp(npz->arrays[a].name, name) == 0)
            return &npz->arrays[a];
    return NULL;
}

hybrid_status npz_require(const struct npz *npz, const char *name, char kind, const struct npz_array **array)
{
    const struct npz_array *found = *array = npz_find(npz, name);
    if (!found)
        return fail(npz->ctx, HYBRID_BAD_INPUT, "%s has no array '%s'", npz->path, name);
    if (found->kind != kind || !found->by_rows || !(found->item_bytes == 8 || (kind == 'i' && found->item_bytes == 4)))
        return fail(npz->ctx, HYBRID_BAD_INPUT, "%s: the array '%s' must hold %s, row by row", npz->path, name,
                    kind == 'i' ? "integers" : "real numbers in double precision");
    return HYBRID_OK;
}

int64_t npz_integer(const struct npz_array *array, int64_t index)
{
    int32_t narrow = 0;
    int64_t wide = 0;
    if (array->item_bytes == sizeof narrow) {
        memcpy(&narrow, array->items + index * (int64_t)sizeof narrow, sizeof narrow);
        return narrow;
    }
    memcpy(&wide, array->items + index * (int64_t)sizeof wide, sizeof wide);
    return wide;
}

double npz_real(const struct npz_array *array, int64_t index)
{
    double value = 0;
    memcpy(&value, array->items + index * (int64_t)sizeof value, sizeof value);
    return value;
}
