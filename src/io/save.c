#include "io/save.h"

#include "base/comm.h"
#include "base/comm_plan.h"
#include "base/id_map.h"
#include "base/random.h"
#include "io/folder.h"
#include "io/matrix_writer.h"
#include "io/output_file.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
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
    struct id_entries constraints; /* once gathered, all are on rank 0 */
};

static hybrid_status make_folder(struct context *ctx, const char *folder, bool *made)
{
    *made = mkdir(folder, 0777) == 0;
    return *made || errno == EEXIST ? HYBRID_OK : cannot_write(ctx, folder);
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
    struct comm_plan comm_plan;
    if (comm_plan_create(pool, saving->length, keeper, &comm_plan) != HYBRID_OK)
        return NULL;
    const int64_t *arrived = comm_plan_deliver(pool, &comm_plan, sizeof *ids, ids);
    if (!arrived)
        return NULL;
    struct id_map seen;
    bool *is_first = TAKE(pool, comm_plan.received, bool);
    if (is_first && id_map_create(pool, comm_plan.received, &seen) == HYBRID_OK) {
        for (int32_t i = 0; i < comm_plan.received; i++) {
            const int32_t known = seen.count;
            is_first[i] = id_map_add(&seen, arrived[i]) == known;
        }
    }
    return comm_plan_answer(pool, &comm_plan, sizeof *is_first, is_first);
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

/* Collective. */
static hybrid_status gather_constraints(struct saving *saving)
{
    struct id_entries *constraints = &saving->constraints;
    struct comm_plan comm_plan;
    TRY(comm_plan_all_to(&saving->pool, constraints->count, 0, &comm_plan));
    constraints->entry = comm_plan_deliver(&saving->pool, &comm_plan, sizeof *constraints->entry, constraints->entry);
    TRY(saving->ctx->status);
    constraints->count = comm_plan.received;
    qsort(constraints->entry, (size_t)constraints->count, sizeof *constraints->entry, compare_id_entries);
    return HYBRID_OK;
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

static int64_t id_in_file(const struct saving *saving, int64_t id)
{
    return id + (saving->shift_ids && id < INT64_MAX);
}

static void write_ids(const struct saving *saving, const struct subdomain *subdomain, FILE *stream)
{
    struct pool scratch = {.ctx = saving->ctx};
    int64_t *ids = TAKE(&scratch, subdomain->n, int64_t);
    for (int32_t u = 0; ids && u < subdomain->n; u++)
        ids[u] = id_in_file(saving, subdomain->ids[u]);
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

/* A zero offset is written only where it is all that its constraint has. */
static bool belongs(const struct id_entries *constraints, int64_t e, enum folder_file kind)
{
    const struct id_entry *entry = &constraints->entry[e];
    if (entry->column != OFFSET_COLUMN)
        return kind == FOLDER_CONSTRAINTS;
    return kind == FOLDER_OFFSETS && (entry->value != 0 || e + 1 == constraints->count || entry[1].row != entry->row);
}

static int64_t count_entries(const struct id_entries *constraints, enum folder_file kind)
{
    int64_t count = 0;
    for (int64_t e = 0; e < constraints->count; e++)
        count += belongs(constraints, e, kind);
    return count;
}

static void write_constraints(const struct saving *saving, enum folder_file kind, FILE *stream)
{
    const struct id_entries *constraints = &saving->constraints;
    const struct id_entry *entry = constraints->entry;
    int64_t size = 0;
    for (int64_t e = 0; e < constraints->count; e++)
        size = MAX(size, id_in_file(saving, MAX(entry[e].row, entry[e].column)));
    write_sparse_header(stream, size, kind == FOLDER_OFFSETS ? 1 : size, count_entries(constraints, kind), false, NULL);
    for (int64_t e = 0; e < constraints->count; e++)
        if (belongs(constraints, e, kind))
            write_entry(stream, id_in_file(saving, entry[e].row),
                        kind == FOLDER_OFFSETS ? 1 : id_in_file(saving, entry[e].column), entry[e].value);
}

/* One file of the folder. `offset` is where its subdomain starts in b. */
struct saved_file {
    enum folder_file kind;
    int32_t subdomain;
    int64_t offset;
    char path[PATH_LENGTH], unfinished[PATH_LENGTH];
};

static void write_file(const struct saving *saving, const struct saved_file *file)
{
    struct output_file output;
    if (saving->ctx->status != HYBRID_OK || output_open(saving->ctx, file->unfinished, &output) != HYBRID_OK)
        return;
    if (file->kind == FOLDER_MATRIX)
        write_matrix(saving, file->subdomain, output.stream);
    else if (file->kind == FOLDER_IDS)
        write_ids(saving, &saving->subdomains[file->subdomain], output.stream);
    else if (file->kind == FOLDER_RHS)
        write_shares(saving, &saving->subdomains[file->subdomain], file->offset, output.stream);
    else
        write_constraints(saving, file->kind, output.stream);
    output_close(&output);
}

/* Gives a new file its name, or after a failure removes it. */
static void finish_file(const struct saving *saving, const struct saved_file *file)
{
    if (saving->ctx->status == HYBRID_OK && rename(file->unfinished, file->path) != 0)
        cannot_write(saving->ctx, file->path);
    if (saving->ctx->status != HYBRID_OK)
        (void)unlink(file->unfinished);
}

static bool name_file(const struct saving *saving, struct saved_file *file)
{
    const int64_t index = saving->first + file->subdomain;
    return folder_path(saving->ctx, saving->folder, file->kind, index, "", file->path) == HYBRID_OK &&
           folder_path(saving->ctx, saving->folder, file->kind, index, UNFINISHED, file->unfinished) == HYBRID_OK;
}

static void for_each_file(const struct saving *saving, void (*act)(const struct saving *, const struct saved_file *))
{
    struct saved_file file = {0};
    for (; file.subdomain < saving->count; file.offset += saving->subdomains[file.subdomain++].listed)
        for (file.kind = FOLDER_MATRIX; file.kind <= (saving->k > 0 ? FOLDER_RHS : FOLDER_IDS); file.kind++)
            if (name_file(saving, &file))
                act(saving, &file);
    for (file.kind = FOLDER_CONSTRAINTS; file.kind <= FOLDER_OFFSETS; file.kind++)
        if (count_entries(&saving->constraints, file.kind) > 0 && name_file(saving, &file))
            act(saving, &file);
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

static hybrid_status save(struct saving *saving, bool b_is_whole)
{
    struct context *ctx = saving->ctx;
    saving->shift_ids = has_id(saving, 0);
    if (saving->shift_ids && has_id(saving, INT64_MAX) && has_id(saving, INT64_MAX - 1))
        return fail(ctx, HYBRID_BAD_INPUT, "cannot save to %s: ids from 0 to 2^63 - 1 cannot be written from 1",
                    saving->folder);
    if (b_is_whole && saving->k > 0)
        TRY(turn_into_shares(saving));
    TRY(gather_constraints(saving));
    bool made = false;
    if (make_folder(ctx, saving->folder, &made) == HYBRID_OK)
        for_each_file(saving, write_file);
    if (agree(ctx) == HYBRID_OK && ctx->rank == 0)
        remove_earlier_save(ctx, saving->folder);
    agree(ctx);
    for_each_file(saving, finish_file);
    if (agree(ctx) != HYBRID_OK && made)
        (void)rmdir(saving->folder);
    return ctx->status;
}

hybrid_status save_system(struct context *ctx, const char *folder, int32_t count, const struct subdomain *subdomains,
                          int k, const double *b, bool b_is_whole, const struct id_entries *constraints)
{
    struct saving saving = {.pool = {.ctx = ctx},
                            .ctx = ctx,
                            .folder = folder,
                            .count = count,
                            .subdomains = subdomains,
                            .k = k,
                            .shares = b,
                            .constraints = *constraints};
    saving.first = comm_prefix(ctx, count);
    saving.total = comm_total(ctx, count);
    for (int32_t s = 0; s < count; s++)
        saving.length += subdomains[s].listed;
    const hybrid_status status = save(&saving, b_is_whole);
    pool_release(&saving.pool);
    return status;
}
