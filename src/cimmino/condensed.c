#include "cimmino/condensed.h"

#include "base/id_map.h"
#include "base/lists.h"
#include "coarse/solver/solver.h"

#include <float.h>
#include <math.h>

enum {
    BATCH = 32,
    BYTES_AN_ENTRY = 72 /* at the peak, while it is listed, sorted, sent and factorized */
};

struct condensed {
    struct pool pool;
    struct scatter added; /* for each column of the blocks, its row of S */
    struct coarse_solver *solver;
    double *scale; /* to a unit diagonal, at their owners */
    double *owned;
    int columns;
};

/* What a rank adds to S, on the rows that its blocks touch and those that it owns. */
struct share {
    int32_t first; /* the column of the blocks that is row 0 of S */
    int32_t count, *global;
    struct id_map map; /* from a row of S to its place in `global` */
    struct triplets entries;
};

/* A block's columns ascend, so those of C come last. */
static int32_t added_in(const struct blocks *blocks, const struct block *block, int32_t first)
{
    int32_t count = 0;
    while (count < block->columns && blocks->layout.ids[block->unknown[block->columns - 1 - count]] >= first)
        count++;
    return count;
}

static int64_t local_entries(const struct blocks *blocks, int32_t first)
{
    int64_t entries = 0;
    for (int32_t b = 0; b < blocks->count; b++) {
        const int64_t size = added_in(blocks, &blocks->block[b], first);
        entries += size * (size + 1) / 2;
    }
    return entries;
}

hybrid_status condensed_check_memory(const struct blocks *blocks, int32_t first, int32_t added)
{
    struct context *ctx = blocks->pool.ctx;
    const struct group everyone = {ctx->comm, ctx->rank, ctx->size};
    const double bytes = BYTES_AN_ENTRY * (double)local_entries(blocks, first);
    if (group_check_memory(ctx, everyone, bytes, "it") == HYBRID_OK)
        return HYBRID_OK;
    return fail_within(ctx, "the matrix S of order %d is too large (use fewer --subdomains, or --method cimmino)",
                       added);
}

/* Local. */
static hybrid_status number_rows(struct pool *scratch, const struct blocks *blocks, int32_t added, struct share *share)
{
    struct context *ctx = scratch->ctx;
    const int32_t first_owned = (int32_t)ranges_even(ctx, added).first, owned = ranges_even(ctx, added).count;
    share->global = TAKE(scratch, (int64_t)blocks->layout.space.n + owned, int32_t);
    TRY(ctx->status);
    for (int32_t i = 0; i < owned; i++)
        share->global[share->count++] = first_owned + i;
    for (int32_t u = 0; u < blocks->layout.space.n; u++) {
        const int32_t row = (int32_t)blocks->layout.ids[u] - share->first;
        if (row >= 0 && (row < first_owned || row >= first_owned + owned))
            share->global[share->count++] = row;
    }
    sort_indices(share->count, share->global);
    TRY(id_map_create(scratch, share->count, &share->map));
    for (int32_t i = 0; i < share->count; i++)
        id_map_add(&share->map, share->global[i]);
    TRY(triplets_create(scratch, local_entries(blocks, share->first) + owned, &share->entries));
    for (int32_t i = 0, place = owned > 0 ? id_map_find(&share->map, first_owned) : 0; i < owned; i++)
        triplets_add(&share->entries, place + i, place + i, 1);
    return HYBRID_OK;
}

/* Collective on the team. The right-hand side [alpha e_j; 0] gives u = e_j - (its projection), so the block adds u -
 * e_j on the columns of C. */
static hybrid_status add_block(const struct blocks *blocks, const struct block *block, int32_t *place,
                               struct share *share)
{
    const int32_t count = added_in(blocks, block, share->first), skipped = block->columns - count;
    int32_t team_count = count;
    group_reduce(blocks->team, &team_count, 1, MPI_INT32_T, MPI_MAX);
    for (int32_t j = 0; j < count; j++)
        place[j] = id_map_find(&share->map, blocks->layout.ids[block->unknown[skipped + j]] - share->first);
    for (int32_t done = 0; done < team_count; done += BATCH) {
        const int64_t k = MIN(BATCH, team_count - done);
        double *u = blocks->work + skipped * k;
        zero_doubles((block->columns + block->rows) * k, blocks->work);
        for (int64_t c = 0; c < k && count > 0; c++)
            u[(done + c) * k + c] = block->alpha;
        TRY(sparse_factor_solve(block->factor, (int)k, blocks->work));
        for (int32_t i = done; i < count; i++)
            for (int32_t j = done; j < done + k && j <= i; j++)
                if (u[i * k + j - done] != 0 || i == j)
                    triplets_add(&share->entries, place[i], place[j], u[i * k + j - done] - (i == j));
    }
    return HYBRID_OK;
}

/* Scales S to a unit diagonal. Entries that rounding has left below its own level are raised to that. */
static hybrid_status scale_share(struct pool *scratch, struct condensed *condensed, const struct share *share,
                                 struct coarse_matrix *s)
{
    struct scatter rows;
    double *diagonal = TAKE(scratch, share->count, double);
    condensed->scale = TAKE(&condensed->pool, s->owned, double);
    TRY(scatter_create_even(scratch, s->size, share->count, share->global, &rows));
    csr_diagonal(&s->local, diagonal);
    scatter_write(&rows, MERGE_SUM, 1, diagonal, condensed->scale);
    for (int32_t i = 0; i < s->owned; i++) {
        const int32_t row = id_map_find(&share->map, s->first + i);
        const double raised = fmax(condensed->scale[i], DBL_EPSILON);
        s->local.value[s->local.start[row + 1] - 1] += raised - condensed->scale[i];
        condensed->scale[i] = 1 / sqrt(raised);
    }
    scatter_read(&rows, 1, condensed->scale, diagonal);
    for (int32_t i = 0; i < s->local.rows; i++)
        for (int32_t e = s->local.start[i]; e < s->local.start[i + 1]; e++)
            s->local.value[e] *= diagonal[i] * diagonal[s->local.column[e]];
    return HYBRID_OK;
}

static hybrid_status form(struct pool *scratch, struct blocks *blocks, struct share *share, struct coarse_matrix *s)
{
    struct context *ctx = scratch->ctx;
    TRY(blocks_reserve(blocks, BATCH));
    int32_t *place = TAKE(scratch, blocks->largest, int32_t);
    number_rows(scratch, blocks, s->size, share);
    TRY(agree(ctx));
    for (int32_t b = 0; b < blocks->count && ctx->status == HYBRID_OK; b++)
        add_block(blocks, &blocks->block[b], place, share);
    csr_from_triplets(scratch, share->count, share->count, true, &share->entries, NULL, &s->local);
    int32_t *counting = TAKE(scratch, (int64_t)share->count + 1, int32_t);
    TRY(agree(ctx));
    for (int32_t i = 0; i <= share->count; i++)
        counting[i] = i;
    s->global = share->global;
    s->block_count = share->count;
    s->block_start = counting;
    return HYBRID_OK;
}

static hybrid_status build(struct pool *scratch, struct blocks *blocks, int32_t first, int32_t added,
                           struct coarse_solver_plan *plan, struct condensed *condensed)
{
    struct context *ctx = scratch->ctx;
    struct share share = {.first = first};
    struct coarse_matrix s = {.kind = MATRIX_SPD,
                              .size = added,
                              .first = (int32_t)ranges_even(ctx, added).first,
                              .owned = ranges_even(ctx, added).count};
    phase_begin(ctx, "matrix S");
    TRY(form(scratch, blocks, &share, &s));
    TRY(scale_share(scratch, condensed, &share, &s));
    phase_end(ctx);
    phase_begin(ctx, "factors of S");
    const struct coarse_facts facts = coarse_matrix_facts(ctx, &s);
    plan_condensed_solver(plan, &facts);
    TRY(coarse_solver_create(ctx, &s, plan, &condensed->solver));
    phase_end(ctx);
    int32_t *rows = TAKE(scratch, blocks->layout.space.n, int32_t);
    for (int32_t u = 0; u < blocks->layout.space.n && rows; u++)
        rows[u] = (int32_t)blocks->layout.ids[u] - first;
    return scatter_create_even(&condensed->pool, added, blocks->layout.space.n, rows, &condensed->added);
}

hybrid_status condensed_create(struct blocks *blocks, int32_t first, int32_t added, struct coarse_solver_plan *plan,
                               struct condensed **condensed)
{
    struct pool scratch = {.ctx = blocks->pool.ctx};
    *condensed = NEW_OBJECT(scratch.ctx, struct condensed);
    TRY(agree(scratch.ctx));
    const hybrid_status status = build(&scratch, blocks, first, added, plan, *condensed);
    pool_release(&scratch);
    return status;
}

hybrid_status condensed_reserve(struct condensed *condensed, int k)
{
    if (k <= condensed->columns)
        return HYBRID_OK;
    condensed->columns = 0;
    condensed->owned = TAKE(&condensed->pool, (int64_t)condensed->added.owned_rows * k, double);
    scatter_reserve(&condensed->added, k);
    TRY(agree(condensed->pool.ctx));
    TRY(coarse_solver_reserve(condensed->solver, k));
    condensed->columns = k;
    return HYBRID_OK;
}

void condensed_solve(const struct condensed *condensed, int k, double *w)
{
    scatter_write(&condensed->added, MERGE_LAST, k, w, condensed->owned);
    vector_scale_rows(condensed->added.owned_rows, k, condensed->scale, condensed->owned);
    coarse_solver_solve(condensed->solver, k, condensed->owned);
    vector_scale_rows(condensed->added.owned_rows, k, condensed->scale, condensed->owned);
    scatter_read(&condensed->added, k, condensed->owned, w);
}

void condensed_release(struct condensed *condensed)
{
    if (!condensed)
        return;
    coarse_solver_release(condensed->solver);
    pool_release(&condensed->pool);
}
