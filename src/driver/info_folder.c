/* Only an entry between two shared unknowns can have terms in several subdomains. Those travel to a rank chosen by
 * their row and are summed there; all others are counted where they are read. */
#include "driver/info_folder.h"

#include "base/comm.h"
#include "base/comm_plan.h"
#include "base/random.h"
#include "subdomain/layout.h"

#include <stdlib.h>

struct tally {
    struct pool pool;
    const struct folder *folder;
    struct layout layout;
    const int32_t *unknown; /* in the layout, of each id that is still to be visited */
    struct id_entry *terms;
    int64_t term_count, capacity;
    struct matrix_summary *summary;
};

static hybrid_status append_ids(struct tally *tally, struct pool *scratch, int32_t index, int64_t **all,
                                int64_t *length, int64_t *capacity)
{
    int32_t count = 0;
    int64_t *ids = NULL;
    TRY(folder_read_ids(scratch, tally->folder, index, &count, &ids));
    *all = pool_grow(&tally->pool, *all, capacity, *length + count, sizeof *ids);
    TRY(scratch->ctx->status);
    memcpy(*all + *length, ids, (size_t)count * sizeof *ids);
    *length += count;
    return HYBRID_OK;
}

/* Collective. */
static hybrid_status find_shared(struct tally *tally, struct pool *scratch)
{
    struct context *ctx = scratch->ctx;
    int64_t *ids = NULL, length = 0, capacity = 0;
    for (int32_t s = tally->folder->first; s < tally->folder->end && ctx->status == HYBRID_OK; s++) {
        append_ids(tally, scratch, s, &ids, &length, &capacity);
        pool_rewind(scratch);
    }
    int32_t *unknown = TAKE(&tally->pool, length, int32_t);
    tally->unknown = unknown;
    TRY(agree(ctx));
    return layout_create(&tally->pool, length, ids, unknown, &tally->layout);
}

static hybrid_status visit(struct tally *tally, struct pool *scratch, int32_t index)
{
    struct folder_subdomain files;
    struct csr stored, a;
    TRY(folder_read_subdomain(scratch, tally->folder, index, &files));
    TRY(matrix_file_assemble(scratch, &files.matrix, &stored));
    TRY(csr_expand(scratch, &stored, &a));
    if (tally->folder->has_rhs) {
        char path[PATH_LENGTH];
        struct vectors rhs;
        TRY(folder_find(scratch->ctx, tally->folder, FOLDER_RHS, index, path));
        TRY(read_vectors(scratch, path, a.rows, &rhs));
    }
    tally->terms = pool_grow(&tally->pool, tally->terms, &tally->capacity, tally->term_count + csr_entries(&a),
                             sizeof(struct id_entry));
    TRY(scratch->ctx->status);
    for (int32_t i = 0; i < a.rows; i++) {
        for (int32_t e = a.start[i]; e < a.start[i + 1]; e++) {
            if (MAX(tally->unknown[i], tally->unknown[a.column[e]]) < tally->layout.interface)
                tally->terms[tally->term_count++] = (struct id_entry){files.ids[i], files.ids[a.column[e]], a.value[e]};
            else
                summary_add(tally->summary, a.value[e], 1);
        }
    }
    tally->unknown += a.rows;
    return HYBRID_OK;
}

/* Collective, also after a local failure. */
static hybrid_status sum_terms(struct tally *tally)
{
    struct pool *pool = &tally->pool;
    int *keeper = TAKE(pool, tally->term_count, int);
    TRY(agree(pool->ctx));
    for (int64_t t = 0; t < tally->term_count; t++)
        keeper[t] = (int)(hash64((uint64_t)tally->terms[t].row) % (uint64_t)pool->ctx->size);
    struct comm_plan comm_plan;
    TRY(comm_plan_create(pool, tally->term_count, keeper, &comm_plan));
    struct id_entry *terms = comm_plan_deliver(pool, &comm_plan, sizeof *terms, tally->terms);
    TRY(pool->ctx->status);
    qsort(terms, (size_t)comm_plan.received, sizeof *terms, compare_id_entries);
    for (int32_t t = 0; t < comm_plan.received; t++) {
        if (t + 1 < comm_plan.received && compare_id_entries(&terms[t], &terms[t + 1]) == 0)
            terms[t + 1].value += terms[t].value;
        else
            summary_add(tally->summary, terms[t].value, 1);
    }
    comm_reduce(pool->ctx, &tally->summary->entries, 1, MPI_INT64_T, MPI_SUM);
    comm_reduce(pool->ctx, &tally->summary->sum, 1, MPI_LONG_DOUBLE, MPI_SUM);
    comm_reduce(pool->ctx, &tally->summary->squares, 1, MPI_LONG_DOUBLE, MPI_SUM);
    return HYBRID_OK;
}

hybrid_status summarize_folder(struct context *ctx, const struct folder *folder, struct folder_summary *summary)
{
    *summary = (struct folder_summary){0};
    struct tally tally = {.pool = {.ctx = ctx}, .folder = folder, .summary = &summary->matrix};
    struct pool scratch = {.ctx = ctx};
    if (find_shared(&tally, &scratch) == HYBRID_OK) {
        for (int32_t s = folder->first; s < folder->end && visit(&tally, &scratch, s) == HYBRID_OK; s++)
            pool_rewind(&scratch);
        sum_terms(&tally);
        summary->unknowns = tally.layout.global_size;
        summary->shared = tally.layout.global_interface;
    }
    layout_release(&tally.layout);
    pool_release(&scratch);
    pool_release(&tally.pool);
    return ctx->status;
}
