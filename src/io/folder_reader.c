#include "base/id_map.h"
#include "io/folder.h"
#include "io/number.h"
#include "io/text_file.h"

#include <dirent.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

bool is_folder(const char *path)
{
    struct stat found;
    return stat(path, &found) == 0 && S_ISDIR(found.st_mode);
}

hybrid_status folder_find(struct context *ctx, const struct folder *folder, enum folder_file kind, int32_t index,
                          char *path)
{
    char packed[PATH_LENGTH];
    TRY(folder_path(ctx, folder->path, kind, index, "", path));
    TRY(folder_path(ctx, folder->path, kind, index, ".gz", packed));
    const bool has_plain = access(path, F_OK) == 0, has_packed = access(packed, F_OK) == 0;
    if (has_plain && has_packed)
        return fail(ctx, HYBRID_BAD_INPUT, "both %s and %s exist, which is ambiguous: remove one", path, packed);
    if (!has_plain && !has_packed)
        return fail(ctx, HYBRID_BAD_INPUT, "%s is missing: %s", path,
                    kind == FOLDER_RHS ? "either every subdomain has a right-hand side or none has"
                                       : "a folder needs matrix_i.mtx and ids_i.mtx for i = 0, 1, ... without gaps");
    if (has_packed)
        memcpy(path, packed, strlen(packed) + 1);
    return HYBRID_OK;
}

static hybrid_status survey(struct context *ctx, struct folder *folder)
{
    DIR *listing = opendir(folder->path);
    if (!listing)
        return cannot_read(ctx, folder->path);
    int64_t last = 0;
    for (const struct dirent *entry; (entry = readdir(listing)) != NULL;) {
        int64_t index = 0;
        const enum folder_file kind = folder_file_kind(entry->d_name, &index);
        folder->has_rhs |= kind == FOLDER_RHS;
        folder->has_constraints |= kind == FOLDER_CONSTRAINTS;
        folder->has_offsets |= kind == FOLDER_OFFSETS;
        last = kind == FOLDER_OTHER ? last : MAX(last, index);
    }
    (void)closedir(listing);
    char path[PATH_LENGTH];
    for (; folder->count <= last; folder->count++)
        for (enum folder_file kind = FOLDER_MATRIX; kind <= (folder->has_rhs ? FOLDER_RHS : FOLDER_IDS); kind++)
            TRY(folder_find(ctx, folder, kind, folder->count, path));
    return HYBRID_OK;
}

hybrid_status folder_open(struct context *ctx, const char *path, struct folder *folder)
{
    *folder = (struct folder){.path = path};
    if (ctx->rank == 0)
        survey(ctx, folder);
    TRY(agree(ctx));
    int32_t found[] = {folder->count, folder->has_rhs, folder->has_constraints, folder->has_offsets};
    MPI_Bcast(found, LENGTH(found), MPI_INT32_T, 0, ctx->comm);
    *folder = (struct folder){path,
                              found[0],
                              found[1],
                              found[2],
                              found[3],
                              (int32_t)((int64_t)found[0] * ctx->rank / ctx->size),
                              (int32_t)((int64_t)found[0] * (ctx->rank + 1) / ctx->size)};
    return HYBRID_OK;
}

hybrid_status folder_read_ids(struct pool *pool, const struct folder *folder, int32_t index, int32_t *count,
                              int64_t **ids)
{
    char path[PATH_LENGTH];
    struct id_map seen;
    TRY(folder_find(pool->ctx, folder, FOLDER_IDS, index, path));
    TRY(read_ids(pool, path, count, ids));
    TRY(id_map_create(pool, *count, &seen));
    for (int32_t u = 0; u < *count; u++) {
        const int32_t first = id_map_add(&seen, (*ids)[u]);
        if (first != u)
            return fail(pool->ctx, HYBRID_BAD_INPUT, "%s: id %lld is listed twice, as entries %d and %d", path,
                        (long long)(*ids)[u], first + 1, u + 1);
    }
    return HYBRID_OK;
}

/* The number after `words` in the comment of a saved matrix, or -1. */
static int64_t saved_number(const char *comment, const char *words)
{
    int64_t number = -1;
    const char *found = strstr(comment, words);
    if (found && strncmp(comment, SAVED_SUBDOMAIN, strlen(SAVED_SUBDOMAIN)) == 0)
        parse_integer(found + strlen(words), &number);
    return number;
}

/* Every saved file ends with a newline, so one that ends in a number has been cut. */
static hybrid_status check_last_number(struct context *ctx, const struct folder *folder, enum folder_file kind,
                                       int32_t index)
{
    char path[PATH_LENGTH];
    TRY(folder_path(ctx, folder->path, kind, index, "", path));
    FILE *file = fopen(path, "rbe");
    const int last = file && fseek(file, -1, SEEK_END) == 0 ? fgetc(file) : EOF;
    const bool packed = file && fseek(file, 0, SEEK_SET) == 0 && fgetc(file) == 0x1f;
    if (file)
        (void)fclose(file);
    if (last > 0 && !packed && strchr("0123456789.eE+-", last))
        return fail(ctx, HYBRID_BAD_INPUT, "%s was saved with a final newline and has none: it is cut short", path);
    return HYBRID_OK;
}

hybrid_status folder_read_subdomain(struct pool *pool, const struct folder *folder, int32_t index,
                                    struct folder_subdomain *subdomain)
{
    struct context *ctx = pool->ctx;
    const struct matrix_file *matrix = &subdomain->matrix;
    int32_t count = 0;
    char path[PATH_LENGTH];
    TRY(folder_find(ctx, folder, FOLDER_MATRIX, index, subdomain->path));
    TRY(read_matrix_file(pool, subdomain->path, &subdomain->matrix));
    if (matrix->rows != matrix->columns)
        return fail(ctx, HYBRID_BAD_INPUT, "%s: a subdomain's matrix must be square, not %d by %d", subdomain->path,
                    matrix->rows, matrix->columns);
    TRY(folder_read_ids(pool, folder, index, &count, &subdomain->ids));
    if (count != matrix->rows) {
        TRY(folder_find(ctx, folder, FOLDER_IDS, index, path));
        return fail(ctx, HYBRID_BAD_INPUT, "%s has %d ids, but %s has %d rows", path, count, subdomain->path,
                    matrix->rows);
    }
    const int64_t saved = saved_number(matrix->comment, " of "), rows = saved_number(matrix->comment, SAVED_ROWS " ");
    if (saved > folder->count) {
        TRY(folder_path(ctx, folder->path, FOLDER_MATRIX, folder->count, "", path));
        return fail(ctx, HYBRID_BAD_INPUT, "%s is missing: %s was saved as one of %lld subdomains", path,
                    subdomain->path, (long long)saved);
    }
    for (enum folder_file kind = FOLDER_MATRIX; saved > 0 && kind <= (index ? FOLDER_RHS : FOLDER_OFFSETS); kind++)
        TRY(check_last_number(ctx, folder, kind, index));
    subdomain->saved = saved > 0;
    subdomain->assembled_rows = rows >= 0 ? (int32_t)MIN(rows, count) : -1;
    return HYBRID_OK;
}

static hybrid_status read_sorted(struct pool *pool, const struct folder *folder, enum folder_file kind,
                                 struct id_entries *entries)
{
    char path[PATH_LENGTH];
    TRY(folder_find(pool->ctx, folder, kind, 0, path));
    TRY(read_id_entries(pool, path, entries));
    for (int64_t e = 0; e < entries->count && kind == FOLDER_OFFSETS; e++)
        if (entries->entry[e].column != 1)
            return fail(pool->ctx, HYBRID_BAD_INPUT, "%s: offsets must be one column", path);
    qsort(entries->entry, (size_t)entries->count, sizeof *entries->entry, compare_id_entries);
    return HYBRID_OK;
}

hybrid_status folder_read_constraints(struct pool *pool, const struct folder *folder,
                                      struct folder_constraints *constraints)
{
    struct id_entries terms = {0}, offsets = {0};
    if (folder->has_constraints)
        TRY(read_sorted(pool, folder, FOLDER_CONSTRAINTS, &terms));
    if (folder->has_offsets)
        TRY(read_sorted(pool, folder, FOLDER_OFFSETS, &offsets));
    const int64_t most = terms.count + offsets.count;
    *constraints = (struct folder_constraints){.start = ZEROS(pool, most + 1, int32_t),
                                               .ids = TAKE(pool, most, int64_t),
                                               .masters = TAKE(pool, terms.count, int64_t),
                                               .weights = TAKE(pool, terms.count, double),
                                               .offsets = ZEROS(pool, most, double)};
    TRY(pool->ctx->status);
    for (int32_t t = 0, o = 0; t < terms.count || o < offsets.count; constraints->start[++constraints->count] = t) {
        const int64_t id =
            MIN(t < terms.count ? terms.entry[t].row : INT64_MAX, o < offsets.count ? offsets.entry[o].row : INT64_MAX);
        constraints->ids[constraints->count] = id;
        for (; t < terms.count && terms.entry[t].row == id; t++) {
            constraints->masters[t] = terms.entry[t].column;
            constraints->weights[t] = terms.entry[t].value;
        }
        for (; o < offsets.count && offsets.entry[o].row == id; o++)
            constraints->offsets[constraints->count] += offsets.entry[o].value;
    }
    return HYBRID_OK;
}
