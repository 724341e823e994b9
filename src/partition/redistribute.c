#include "partition/redistribute.h"

#include "base/comm.h"
#include "partition/graph_parts.h"

#include <math.h>

/* A graph of this many unknowns is cut in a moment. */
enum { QUICKLY_CUT = 50000 };

static const double worst_imbalance = 1.3, usual_surface = 8, tolerable_surface = 0.3;

/* Whether the ranks have about equal shares of the rows, and reach few others. Small parts suffer less than large ones
 * from a share that is flat. */
static bool well_spread(struct context *ctx, struct cut_request request, int64_t rows, int64_t ghosts)
{
    const double total = (double)comm_total(ctx, rows), mean = total / ctx->size;
    if (request.aim != CUT_SMALL && total <= QUICKLY_CUT)
        return ctx->size == 1;
    const double surface = fmax(fmin(usual_surface / cbrt(mean), 1), request.aim == CUT_SMALL ? tolerable_surface : 0);
    const bool even = comm_max(ctx, (double)rows) <= worst_imbalance * mean + 1;
    return (double)comm_total(ctx, ghosts) <= surface * total && even;
}

/* A whole matrix in one call is as good as its rows, unless it is wanted as a Neumann matrix. */
static bool is_like_rows(const struct system *given, const struct subdomain *part, struct cut_request request)
{
    const bool plain = part->elements.count == 0 && !part->transmission.start;
    return part->assembled_rows ||
           (has_whole_rows(given, part) && plain && !request.needs_neumann && given->ctx->size > 1);
}

static bool is_due(const struct system *given, struct cut_request request)
{
    struct context *ctx = given->ctx;
    int64_t present = 0, rows = 0, ghosts = 0;
    bool neumann = false;
    for (const struct subdomain *part = given->subdomains; part < given->subdomains + given->count; part++) {
        present += part->listed > 0;
        neumann |= part->listed > 0 && !is_like_rows(given, part, request);
        rows += part->listed;
        ghosts += part->n - part->listed;
    }
    if (request.aim == CUT_COUNT && request.count < comm_total(ctx, present))
        return true;
    if (request.aim == CUT_NOTHING || comm_any(ctx, neumann) || given->layout.global_size == 0)
        return false;
    return comm_any(ctx, present > 1) || !well_spread(ctx, request, rows, ghosts);
}

static hybrid_status move_rows(struct redistribution *redistribution, struct pool *scratch, const struct system *given,
                               const int *owner)
{
    struct arrangement arrangement;
    TRY(arrange_by_rank(scratch, given, owner, &arrangement));
    assembled_release(redistribution->rows);
    return assembled_create(given, &arrangement, &redistribution->rows);
}

/* Most numberings keep neighbours close, so equal ranges of ids are tried first. */
static void owners_by_id(const struct layout *layout, int ranks, int *owner)
{
    double least = INFINITY, greatest = 0;
    for (int32_t u = 0; u < layout->space.n; u++) {
        least = MIN(least, (double)layout->ids[u]);
        greatest = MAX(greatest, (double)layout->ids[u]);
    }
    least = comm_min(layout->space.ctx, least);
    const double rate = ranks / (comm_max(layout->space.ctx, greatest) - least + 1);
    for (int32_t u = 0; u < layout->space.n; u++)
        owner[u] = MIN((int)(((double)layout->ids[u] - least) * rate), ranks - 1);
}

static hybrid_status owners_by_graph(struct pool *scratch, const struct assembled *rows, int ranks, int *owner)
{
    const int32_t n = rows->system->layout.space.n;
    int32_t *part = TAKE(scratch, rows->space.n, int32_t);
    double *of_row = TAKE(scratch, rows->space.n, double), *of_unknown = TAKE(scratch, n, double);
    TRY(agree(scratch->ctx));
    TRY(partition_rows(rows, USUAL_GATHER_LIMIT, ranks, part));
    for (int32_t i = 0; i < rows->space.n; i++)
        of_row[i] = part[i];
    assembled_to_system(rows, 1, of_row, of_unknown);
    for (int32_t u = 0; u < n; u++)
        owner[u] = (int)of_unknown[u];
    return HYBRID_OK;
}

static hybrid_status spread_rows(struct redistribution *redistribution, struct pool *scratch,
                                 const struct system *given, struct cut_request request)
{
    struct context *ctx = given->ctx;
    const int ranks = request.aim == CUT_COUNT ? MIN(request.count, ctx->size) : ctx->size;
    int *owner = TAKE(scratch, given->layout.space.n, int);
    TRY(agree(ctx));
    owners_by_id(&given->layout, ranks, owner);
    TRY(move_rows(redistribution, scratch, given, owner));
    if (ranks == 1 || (ranks == ctx->size && well_spread(ctx, request, redistribution->rows->space.n,
                                                         dist_csr_ghost_count(&redistribution->rows->matrix))))
        return HYBRID_OK;
    TRY(owners_by_graph(scratch, redistribution->rows, ranks, owner));
    return move_rows(redistribution, scratch, given, owner);
}

static hybrid_status describe_share(struct redistribution *redistribution, struct pool *scratch, struct system *given)
{
    struct assembled *rows = redistribution->rows;
    const int32_t listed = rows->space.n, n = rows->matrix.local.columns;
    struct modes modes;
    TRY(modes_of_rows(scratch, given, &modes));
    struct subdomain *share = &redistribution->subdomain;
    *share = (struct subdomain){n, listed, TAKE(&redistribution->pool, n, int64_t), rows->matrix.local,
                                .assembled_rows = true};
    share->matrix.rows = n;
    share->matrix.start = TAKE(&redistribution->pool, (int64_t)n + 1, int32_t);
    share->mode_count = modes.count;
    share->modes = modes.count > 0 ? ZEROS(&redistribution->pool, (int64_t)n * modes.count, double) : NULL;
    int64_t *asked = TAKE(scratch, rows->matrix.halo.comm_plan.received, int64_t);
    TRY(agree(given->ctx));
    for (int32_t i = 0; i <= n; i++)
        share->matrix.start[i] = rows->matrix.local.start[MIN(i, listed)];
    for (int32_t i = 0; i < listed; i++)
        share->ids[i] = rows->ids[i];
    for (int32_t a = 0; a < rows->matrix.halo.comm_plan.received; a++)
        asked[a] = rows->ids[rows->matrix.halo.asked[a]];
    comm_plan_reply(&rows->matrix.halo.comm_plan, sizeof *asked, asked, share->ids + listed);
    TRY(assembled_reserve(rows, modes.count));
    if (modes.count > 0)
        assembled_from_system(rows, modes.count, modes.values, share->modes);
    return HYBRID_OK;
}

hybrid_status redistribute(struct system *given, struct cut_request request, struct redistribution **redistribution)
{
    struct context *ctx = given->ctx;
    *redistribution = NULL;
    if (!is_due(given, request))
        return HYBRID_OK;
    TRY(system_make_matrices(given));
    struct redistribution *made = *redistribution = NEW_OBJECT(ctx, struct redistribution);
    TRY(agree(ctx));
    struct pool scratch = {.ctx = ctx};
    if (spread_rows(made, &scratch, given, request) == HYBRID_OK)
        describe_share(made, &scratch, given);
    pool_release(&scratch);
    TRY(ctx->status);
    TRY(system_create(ctx, 1, &made->subdomain, &made->system));
    return examine_like(made->system, given);
}

hybrid_status redistribution_refresh(struct redistribution *redistribution, struct system *given)
{
    TRY(system_make_matrices(given));
    assembled_refresh(redistribution->rows);
    redistribution->subdomain.matrix.column = redistribution->rows->matrix.local.column;
    redistribution->subdomain.matrix.value = redistribution->rows->matrix.local.value;
    return examine_like(redistribution->system, given);
}

void redistribution_release(struct redistribution *redistribution)
{
    if (!redistribution)
        return;
    system_release(redistribution->system);
    assembled_release(redistribution->rows);
    pool_release(&redistribution->pool);
}

hybrid_status redistribution_reserve(struct redistribution *redistribution, int k)
{
    if (k <= redistribution->columns)
        return HYBRID_OK;
    double *carried = TAKE(&redistribution->pool, (int64_t)redistribution->subdomain.n * k, double);
    TRY(agree(redistribution->pool.ctx));
    TRY(assembled_reserve(redistribution->rows, k));
    redistribution->carried = carried;
    redistribution->columns = k;
    return HYBRID_OK;
}

void redistribution_from_given(const struct redistribution *redistribution, int k, const double *given, double *x)
{
    const struct part *part = redistribution->system->whole.parts;
    double *carried = redistribution->carried;
    assembled_from_system(redistribution->rows, k, given, carried);
    scatter_read(&redistribution->rows->matrix.halo, k, carried,
                 carried + (int64_t)redistribution->subdomain.listed * k);
    for (int64_t r = 0; r < part->n; r++)
        for (int c = 0; c < k; c++)
            x[(int64_t)part->index[r] * k + c] = carried[r * k + c];
}

void redistribution_to_given(const struct redistribution *redistribution, int k, const double *x, double *given)
{
    part_gather(redistribution->system->whole.parts, k, x, k, redistribution->carried);
    assembled_to_system(redistribution->rows, k, redistribution->carried, given);
}
