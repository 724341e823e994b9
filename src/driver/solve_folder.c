/* hybrid solve FOLDER. Each rank reads a run of the subdomains. */
#include "base/comm.h"
#include "driver/coordinates.h"
#include "driver/ordering.h"
#include "driver/solve_parts.h"
#include "io/folder.h"
#include "io/number.h"

enum rhs_source { RHS_IN_FOLDER, RHS_IN_FILE, RHS_MADE_UP };

/* One subdomain's part of x and b. */
struct part {
    int32_t listed, stride; /* the rows that count, and those of a column of `rhs` */
    int64_t *ids;
    struct vectors rhs;
};

struct loader {
    struct job *job;
    struct pool pool;
    struct folder folder;
    enum rhs_source source;
    struct part *parts; /* of this rank */
};

/* A made-up x would break the constraints, so that no error can be measured. */
static bool is_constrained(const struct folder *folder)
{
    return folder->has_constraints || folder->has_offsets;
}

static hybrid_status set_constraints(struct loader *loader)
{
    const struct job *job = loader->job;
    struct folder_constraints rows;
    TRY(folder_read_constraints(&loader->pool, &loader->folder, &rows));
    relay(job, hybrid_set_constraints(job->solver, rows.count, rows.ids, rows.start, rows.masters, rows.weights,
                                      rows.offsets, 0));
    return fail_within(job->ctx, "%s, constraints.mtx", job->operand);
}

static hybrid_status make_up_shares(struct pool *scratch, const struct csr *a, const int64_t *ids, double *shares)
{
    double *x = TAKE(scratch, a->rows, double);
    TRY(scratch->ctx->status);
    for (int32_t u = 0; u < a->rows; u++)
        x[u] = made_up_solution(ids[u]);
    csr_multiply(a, 1, 1, x, shares);
    return HYBRID_OK;
}

static hybrid_status add_saved_rows(const struct job *job, struct pool *scratch, const struct folder_subdomain *files,
                                    const struct csr *a)
{
    const int32_t rows = files->assembled_rows;
    if (a->start[rows] < csr_entries(a) || (a->symmetric && rows < a->rows))
        return fail(job->ctx, HYBRID_BAD_INPUT, "%s was saved as %d assembled rows, but has entries in others",
                    files->path, rows);
    struct csr whole;
    TRY(csr_expand(scratch, a, &whole));
    int64_t *column_ids = TAKE(scratch, csr_entries(&whole), int64_t);
    TRY(job->ctx->status);
    for (int32_t e = 0; e < csr_entries(&whole); e++)
        column_ids[e] = files->ids[whole.column[e]];
    relay(job, hybrid_add_rows(job->solver, rows, files->ids, whole.start, column_ids, whole.value, 0));
    return fail_within(job->ctx, "%s", files->path);
}

static hybrid_status add_part(struct loader *loader, struct pool *scratch, int32_t index, struct part *part)
{
    struct context *ctx = scratch->ctx;
    struct folder_subdomain files;
    struct csr a;
    TRY(folder_read_subdomain(scratch, &loader->folder, index, &files));
    TRY(matrix_file_assemble(scratch, &files.matrix, &a));
    if (!files.saved)
        TRY(settle_triangle(loader->job, scratch, &files.matrix, &a));
    TRY(files.assembled_rows >= 0 ? add_saved_rows(loader->job, scratch, &files, &a)
                                  : add_neumann(loader->job, &files.matrix, &a, files.ids));
    part->stride = a.rows;
    part->listed = files.assembled_rows >= 0 ? files.assembled_rows : a.rows;
    part->ids = COPY(&loader->pool, files.ids, part->listed, int64_t);
    if (loader->source == RHS_IN_FOLDER) {
        char path[PATH_LENGTH];
        TRY(folder_find(ctx, &loader->folder, FOLDER_RHS, index, path));
        TRY(read_vectors(&loader->pool, path, a.rows, &part->rhs));
    } else if (loader->source == RHS_MADE_UP) {
        part->rhs = (struct vectors){1, ZEROS(&loader->pool, a.rows, double)};
        TRY(make_up_shares(scratch, &a, files.ids, part->rhs.values));
    }
    return ctx->status;
}

/* Collective. Every subdomain must have as many right-hand sides as the one with most. */
static hybrid_status count_rhs(const struct loader *loader, int32_t *count)
{
    struct context *ctx = loader->job->ctx;
    const struct folder *folder = &loader->folder;
    for (int32_t s = folder->first; s < folder->end; s++)
        *count = MAX(*count, loader->parts[s - folder->first].rhs.count);
    comm_reduce(ctx, count, 1, MPI_INT32_T, MPI_MAX);
    for (int32_t s = folder->first; s < folder->end; s++) {
        char path[PATH_LENGTH];
        const int32_t here = loader->parts[s - folder->first].rhs.count;
        if (here != *count && folder_find(ctx, folder, FOLDER_RHS, s, path) == HYBRID_OK)
            fail(ctx, HYBRID_BAD_INPUT, "%s has %d right-hand sides (columns), but another subdomain has %d", path,
                 here, *count);
    }
    return agree(ctx);
}

static hybrid_status join_parts(const struct loader *loader)
{
    struct job *job = loader->job;
    struct problem *problem = &job->problem;
    const struct part *end = loader->parts + (loader->folder.end - loader->folder.first);
    int64_t length = 0, at = 0;
    for (const struct part *part = loader->parts; part < end; part++)
        length += part->listed;
    problem->x_length = problem->b_length = length;
    problem->ids = TAKE(job->pool, length, int64_t);
    problem->b = TAKE(job->pool, length * problem->rhs_count, double);
    problem->exact =
        loader->source == RHS_MADE_UP && !is_constrained(&loader->folder) ? TAKE(job->pool, length, double) : NULL;
    TRY(job->ctx->status);
    for (const struct part *part = loader->parts; part < end; at += part++->listed) {
        memcpy(problem->ids + at, part->ids, (size_t)part->listed * sizeof *part->ids);
        for (int64_t c = 0; c < problem->rhs_count; c++)
            copy_doubles(part->listed, part->rhs.values + c * part->stride, problem->b + c * length + at);
    }
    for (int64_t i = 0; problem->exact && i < length; i++)
        problem->exact[i] = made_up_solution(problem->ids[i]);
    return HYBRID_OK;
}

/* Collective. Rank 0 reads vectors ordered by id, and one copy of each unknown gets its whole value. */
static hybrid_status scatter_rhs(struct job *job, struct pool *pool, const char *path)
{
    struct context *ctx = job->ctx;
    struct problem *problem = &job->problem;
    struct ordering ordering;
    struct vectors whole = {0};
    TRY(ordering_create(pool, problem->b_length, problem->ids, &ordering));
    int *first = ZEROS(pool, ctx->size, int);
    if (ordering.total >= INT32_MAX)
        fail(ctx, HYBRID_BAD_INPUT, "%s: one file is limited to %d rows: use rhs_i.mtx", path, INT32_MAX - 1);
    else if (ctx->rank == 0)
        read_vectors(pool, path, (int32_t)ordering.total, &whole);
    problem->rhs_count = (int32_t)comm_total(ctx, whole.count);
    problem->b = TAKE(job->pool, problem->b_length * problem->rhs_count, double);
    TRY(agree(ctx));
    for (int rank = 1; ctx->rank == 0 && rank < ctx->size; rank++)
        first[rank] = first[rank - 1] + ordering.counts[rank - 1];
    for (int64_t c = 0; c < problem->rhs_count; c++) {
        MPI_Scatterv(ctx->rank == 0 ? whole.values + c * ordering.total : NULL, ordering.counts, first, MPI_DOUBLE,
                     ordering.piece, ordering.count, MPI_DOUBLE, 0, ctx->comm);
        zero_doubles(ordering.comm_plan.received, ordering.arrived);
        for (int32_t i = 0; i < ordering.count; i++)
            ordering.arrived[ordering.pick[i]] = ordering.piece[i];
        comm_plan_reply(&ordering.comm_plan, sizeof(double), ordering.arrived, problem->b + c * problem->b_length);
    }
    return HYBRID_OK;
}

/* Collective. */
static hybrid_status place_nodes(struct loader *loader)
{
    const struct job *job = loader->job;
    const int32_t count = loader->folder.end - loader->folder.first;
    int32_t *lengths = TAKE(&loader->pool, count, int32_t);
    TRY(agree(job->ctx));
    int64_t last_id = 0;
    for (int32_t s = 0; s < count; s++)
        lengths[s] = loader->parts[s].listed;
    for (int64_t u = 0; u < job->problem.x_length; u++)
        last_id = MAX(last_id, job->problem.ids[u]);
    struct coordinates coordinates;
    TRY(load_coordinates(job, &loader->pool, last_id, &coordinates));
    return give_coordinates(job, &loader->pool, &coordinates, count, lengths);
}

/* --shared-rhs describes the files rhs_i.mtx. Any other right-hand side is handed over in shares. */
static hybrid_status declare_shares(const struct job *job)
{
    TRY(relay(job, hybrid_set_options(job->solver, "--shared-rhs sum")));
    if (option_is(job, "shared-rhs", "same"))
        return fail(job->ctx, HYBRID_BAD_INPUT, "--shared-rhs same in HYBRID_OPTIONS suits only the files rhs_i.mtx");
    return HYBRID_OK;
}

/* The library knows a subdomain by its rank and its place there. */
static void name_file(const struct job *job)
{
    const int32_t *count = job->problem.state;
    int64_t place = 0, rank = 0;
    const char *at = strstr(job->ctx->message, "subdomain ");
    at = at ? parse_integer(at + strlen("subdomain "), &place) : NULL;
    if (at && strncmp(at, " of rank ", strlen(" of rank ")) == 0 && parse_integer(at + strlen(" of rank "), &rank))
        fail_within(job->ctx, "%s/matrix_%lld.mtx", job->operand, (long long)(*count * rank / job->ctx->size + place));
}

static hybrid_status load_parts(struct loader *loader)
{
    struct job *job = loader->job;
    struct context *ctx = job->ctx;
    const struct folder *folder = &loader->folder;
    TRY(folder_open(ctx, job->operand, &loader->folder));
    if (is_constrained(folder) && ctx->rank == 0)
        set_constraints(loader);
    job->problem.state = COPY(job->pool, &folder->count, 1, int32_t);
    job->problem.explain = name_file;
    loader->source = flag_given(job, "rhs") ? RHS_IN_FILE : folder->has_rhs ? RHS_IN_FOLDER : RHS_MADE_UP;
    if (loader->source != RHS_IN_FOLDER && ctx->status == HYBRID_OK)
        declare_shares(job);
    text_add(&job->problem.title, "%s, %d subdomain%s%s", job->operand, folder->count, folder->count == 1 ? "" : "s",
             loader->source == RHS_MADE_UP ? ", " MADE_UP_RHS : "");
    loader->parts = ZEROS(&loader->pool, folder->end - folder->first, struct part);
    struct pool scratch = {.ctx = ctx};
    for (int32_t s = folder->first; s < folder->end && ctx->status == HYBRID_OK; s++) {
        add_part(loader, &scratch, s, &loader->parts[s - folder->first]);
        pool_rewind(&scratch);
    }
    pool_release(&scratch);
    TRY(agree(ctx));
    TRY(count_rhs(loader, &job->problem.rhs_count));
    join_parts(loader);
    TRY(place_nodes(loader));
    return loader->source == RHS_IN_FILE ? scatter_rhs(job, &loader->pool, flag_text(job, "rhs")) : HYBRID_OK;
}

hybrid_status load_folder(struct job *job)
{
    struct loader loader = {.job = job, .pool = {.ctx = job->ctx}};
    const hybrid_status status = load_parts(&loader);
    pool_release(&loader.pool);
    return status;
}
