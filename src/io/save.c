#include "io/save.h"

#include "base/comm.h"
#include "base/id_map.h"
#include "base/random.h"
#include "base/route.h"
#include "io/folder.h"
#include "io/matrix_writer.h"
#include "io/output_file.h"

#include <dirent.h>
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

/* New files carry this suffix until every rank has written all of its own. */
#define UNFINISHED ".part"

struct saving {
    struct pool pool;
    struct context *ctx;
    const char *folder;
    int32_t count;
    const struct subdomain *subdomains;
    int64_t first, total; /* this rank's first subdomain, and those of all ranks */
    int64_t length;       /* of a right-hand side on this rank */
    bool shift_ids;
    int k;
    const double *shares;
};

static hybrid_status make_folder(struct context *ctx, const char *folder, bool *made)
{
    *made = mkdir(folder, 0777) == 0;
    return *made || errno == EEXIST ? HYBRID_OK : cannot_write(ctx, folder);
}

hybrid_status save_check(struct context *ctx, const char *folder)
{
    char path[PATH_LENGTH];
    bool made = false;
    TRY(folder_path(ctx, folder, FOLDER_MATRIX, 0, "", path));
    TRY(make_folder(ctx, folder, &made));
    const hybrid_status status = output_check(ctx, path);
    if (made)
        (void)rmdir(folder);
    return status;
}

static bool has_id(const struct saving *saving, int64_t id)
{
    bool found = false;
    for (int32_t s = 0; s < saving->count; s++)
        for (int32_t u = 0; u < saving->subdomains[s].n; u++)
            found |= saving->subdomains[s].ids[u] == id;
    return comm_any(saving->ctx, found);
}

/* Collective. For each entry of b, whether it is the first copy of its unknown; NULL after a failure. */
static const bool *find_first_copies(struct saving *saving)
{
    struct pool *pool = &saving->pool;
    int64_t *ids = TAKE(pool, saving->length, int64_t), at = 0;
    int *keeper = TAKE(pool, saving->length, int);
    for (int32_t s = 0; s < saving->count && ids && keeper; s++) {
        for (int32_t u = 0; u < saving->subdomains[s].listed; u++, at++) {
            ids[at] = saving->subdomains[s].ids[u];
            keeper[at] = (int)(hash64((uint64_t)ids[at]) % (uint64_t)saving->ctx->size);
        }
    }
    struct route route;
    if (route_create(pool, saving->length, keeper, &route) != HYBRID_OK)
        return NULL;
    const int64_t *arrived = route_deliver(pool, &route, sizeof *ids, ids);
    if (!arrived)
        return NULL;
    struct id_map seen;
    bool *is_first = TAKE(pool, route.received, bool);
    if (is_first && id_map_create(pool, route.received, &seen) == HYBRID_OK) {
        for (int32_t i = 0; i < route.received; i++) {
            const int32_t known = seen.count;
            is_first[i] = id_map_add(&seen, arrived[i]) == known;
        }
    }
    return route_answer(pool, &route, sizeof *is_first, is_first);
}

/* Collective. The first copy keeps the whole value and the others get zero, so that the shares sum exactly. */
static hybrid_status turn_into_shares(struct saving *saving)
{
    const bool *is_first = find_first_copies(saving);
    double *shares = is_first ? TAKE(&saving->pool, saving->k * saving->length, double) : NULL;
    for (int64_t i = 0; shares && i < saving->k * saving->length; i++)
        shares[i] = is_first[i % saving->length] ? saving->shares[i] : 0;
    saving->shares = shares;
    return agree(saving->ctx);
}

static void write_matrix(const struct saving *saving, int32_t s, FILE *stream)
{
    const struct subdomain *subdomain = &saving->subdomains[s];
    char comment[128];
    const int length = snprintf(comment, sizeof comment, SAVED_SUBDOMAIN " %lld of %lld", (long long)saving->first + s,
                                (long long)saving->total);
    if (subdomain->assembled_rows)
        (void)snprintf(comment + length, sizeof comment - (size_t)length, " " SAVED_ROWS " %d", subdomain->listed);
    write_sparse_matrix(stream, &subdomain->matrix, comment);
}

static void write_ids(const struct saving *saving, const struct subdomain *subdomain, FILE *stream)
{
    struct pool scratch = {.ctx = saving->ctx};
    int64_t *ids = TAKE(&scratch, subdomain->n, int64_t);
    for (int32_t u = 0; ids && u < subdomain->n; u++)
        ids[u] = subdomain->ids[u] + (saving->shift_ids && subdomain->ids[u] < INT64_MAX);
    if (ids)
        write_integer_array(stream, subdomain->n, ids, NULL);
    pool_release(&scratch);
}

static void write_shares(const struct saving *saving, const struct subdomain *subdomain, int64_t offset, FILE *stream)
{
    static const double zero = 0;
    write_array_header(stream, subdomain->n, saving->k, NULL);
    for (int c = 0; c < saving->k; c++) {
        if (subdomain->listed > 0)
            write_reals(stream, subdomain->listed, 1, saving->shares + c * saving->length + offset);
        write_reals(stream, subdomain->n - subdomain->listed, 0, &zero);
    }
}

static enum folder_file last_kind(const struct saving *saving)
{
    return saving->k > 0 ? FOLDER_RHS : FOLDER_IDS;
}

static hybrid_status write_files(const struct saving *saving)
{
    int64_t offset = 0;
    for (int32_t s = 0; s < saving->count; offset += saving->subdomains[s++].listed) {
        for (enum folder_file kind = FOLDER_MATRIX; kind <= last_kind(saving); kind++) {
            char path[PATH_LENGTH];
            struct output_file file;
            TRY(folder_path(saving->ctx, saving->folder, kind, saving->first + s, UNFINISHED, path));
            TRY(output_open(saving->ctx, path, &file));
            if (kind == FOLDER_MATRIX)
                write_matrix(saving, s, file.stream);
            else if (kind == FOLDER_IDS)
                write_ids(saving, &saving->subdomains[s], file.stream);
            else
                write_shares(saving, &saving->subdomains[s], offset, file.stream);
            TRY(output_close(&file));
        }
    }
    return HYBRID_OK;
}

static void remove_earlier_save(struct context *ctx, const char *folder)
{
    DIR *listing = opendir(folder);
    if (!listing) {
        cannot_write(ctx, folder);
        return;
    }
    int64_t index = 0;
    for (const struct dirent *entry; (entry = readdir(listing)) != NULL;)
        if (folder_file_kind(entry->d_name, &index) != FOLDER_OTHER && unlinkat(dirfd(listing), entry->d_name, 0) != 0)
            fail(ctx, HYBRID_BAD_INPUT, "cannot replace %s in %s: %s", entry->d_name, folder, strerror(errno));
    (void)closedir(listing);
}

/* Gives the new files their names, or after a failure removes them. */
static void finish_files(const struct saving *saving)
{
    struct context *ctx = saving->ctx;
    for (int32_t s = 0; s < saving->count; s++) {
        for (enum folder_file kind = FOLDER_MATRIX; kind <= last_kind(saving); kind++) {
            char unfinished[PATH_LENGTH], path[PATH_LENGTH];
            if (folder_path(ctx, saving->folder, kind, saving->first + s, UNFINISHED, unfinished) != HYBRID_OK ||
                folder_path(ctx, saving->folder, kind, saving->first + s, "", path) != HYBRID_OK)
                return;
            if (ctx->status == HYBRID_OK && rename(unfinished, path) != 0)
                cannot_write(ctx, path);
            if (ctx->status != HYBRID_OK)
                (void)unlink(unfinished);
        }
    }
}

static hybrid_status save(struct saving *saving, bool b_is_whole)
{
    struct context *ctx = saving->ctx;
    saving->shift_ids = has_id(saving, 0);
    if (saving->shift_ids && has_id(saving, INT64_MAX) && has_id(saving, INT64_MAX - 1))
        return fail(ctx, HYBRID_BAD_INPUT, "cannot save to %s: ids from 0 to 2^63 - 1 cannot be written from 1",
                    saving->folder);
    if (b_is_whole && saving->k > 0)
        TRY(turn_into_shares(saving));
    bool made = false;
    if (make_folder(ctx, saving->folder, &made) == HYBRID_OK)
        write_files(saving);
    if (agree(ctx) == HYBRID_OK && ctx->rank == 0)
        remove_earlier_save(ctx, saving->folder);
    agree(ctx);
    finish_files(saving);
    if (agree(ctx) != HYBRID_OK && made)
        (void)rmdir(saving->folder);
    return ctx->status;
}

hybrid_status save_folder(struct context *ctx, const char *folder, int32_t count, const struct subdomain *subdomains,
                          int k, const double *b, bool b_is_whole)
{
    struct saving saving = {.pool = {.ctx = ctx},
                            .ctx = ctx,
                            .folder = folder,
                            .count = count,
                            .subdomains = subdomains,
                            .k = k,
                            .shares = b};
    saving.first = comm_prefix(ctx, count);
    saving.total = comm_total(ctx, count);
    for (int32_t s = 0; s < count; s++)
        saving.length += subdomains[s].listed;
    const hybrid_status status = save(&saving, b_is_whole);
    pool_release(&saving.pool);
    return status;
}
