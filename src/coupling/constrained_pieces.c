#include "coupling/constrained_pieces.h"

#include "base/comm.h"

struct builder {
    struct pool scratch, passing;
    const struct constrained_system *whole;
    const struct cutting *cut;
    struct id_map outer_ids;
    bool *outer_fixed;
};

static hybrid_status index_outer(struct builder *builder, const struct system *outer)
{
    const int32_t n = outer->layout.space.n;
    builder->outer_fixed = ZEROS(&builder->scratch, n, bool);
    id_map_create(&builder->scratch, n, &builder->outer_ids);
    TRY(agree(outer->ctx));
    for (int32_t u = 0; u < n; u++)
        id_map_add(&builder->outer_ids, outer->layout.ids[u]);
    for (int32_t f = 0; f < outer->fixed_count; f++)
        builder->outer_fixed[outer->fixed[f]] = true;
    return HYBRID_OK;
}

static bool is_fixed(const struct builder *builder, int64_t id)
{
    const int32_t u = id_map_find(&builder->outer_ids, id);
    return u >= 0 && builder->outer_fixed[u];
}

static bool fix_the_same(const struct builder *builder)
{
    const struct system *given = builder->whole->given;
    bool same = builder->cut->finer->fixed_count == given->fixed_count;
    for (int32_t u = 0, f = 0; u < given->layout.space.n; u++) {
        const bool fixed = f < given->fixed_count && given->fixed[f] == u;
        f += fixed;
        same &= is_fixed(builder, given->layout.ids[u]) == fixed && ((builder->whole->traits[u] & FIXED) != 0) == fixed;
    }
    return !comm_any(given->ctx, !same);
}

/* Methods see the fixed unknowns cut loose and no offsets: both are on the right-hand side by now. */
static hybrid_status strip_rows(struct builder *builder, struct row_index *stripped)
{
    const struct row_index *given = &builder->whole->rows;
    struct row_list rows = {.pool = &builder->scratch};
    for (int32_t r = 0; r < given->ids.count; r++) {
        const struct row *row = &given->row[r];
        for (int32_t t = 1; t < row->count; t++)
            if (!is_fixed(builder, row->terms[t].master))
                row_list_put(&rows, row->terms[t].master, row->terms[t].weight);
        row_list_end(&rows, row->id);
    }
    return row_index_create(&builder->scratch, &rows, stripped);
}

/* The traits of an unknown of the finer system. */
static int traits_of(const struct builder *builder, int32_t u)
{
    return builder->whole->traits[builder->cut->finer == builder->cut->given ? u : builder->cut->given_unknown[u]];
}

static bool on_interface(const struct builder *builder, int32_t u)
{
    return u < builder->cut->finer->layout.interface || (traits_of(builder, u) & EXPOSED);
}

static hybrid_status list_interfaces(struct builder *builder, struct constrained_pieces *pieces)
{
    const struct decomposition *whole = &pieces->finer->whole;
    int32_t *start = pieces->interface_start = ZEROS(&pieces->pool, (int64_t)whole->count + 1, int32_t);
    struct keyed *rows = TAKE(&builder->scratch, whole->largest, struct keyed);
    TRY(pieces->pool.ctx->status);
    for (int32_t i = 0; i < whole->count; i++)
        for (int32_t r = 0; r < whole->parts[i].n; r++)
            start[i + 1] += on_interface(builder, whole->parts[i].index[r]);
    counts_to_starts(whole->count, start);
    pieces->interface_rows = TAKE(&pieces->pool, start[whole->count], int32_t);
    TRY(pieces->pool.ctx->status);
    for (int32_t i = 0; i < whole->count; i++) {
        int32_t count = 0;
        for (int32_t r = 0; r < whole->parts[i].n; r++)
            if (on_interface(builder, whole->parts[i].index[r]))
                rows[count++] = (struct keyed){whole->layout->ids[whole->parts[i].index[r]], r};
        sort_keyed(count, rows);
        for (int32_t g = 0; g < count; g++)
            pieces->interface_rows[start[i] + g] = rows[g].value;
    }
    return HYBRID_OK;
}

static hybrid_status reduce_pieces(struct builder *builder, struct constrained_pieces *pieces)
{
    const struct system *finer = pieces->finer;
    struct row_index rows;
    pieces->unconstrained = TAKE(&pieces->pool, finer->count, struct subdomain);
    pieces->reduced = TAKE(&pieces->pool, finer->count, struct subdomain);
    pieces->maps = ZEROS(&pieces->pool, finer->count, struct constraint_map);
    TRY(strip_rows(builder, &rows));
    for (int32_t i = 0; i < finer->count; i++) {
        struct subdomain *piece = &pieces->unconstrained[i];
        *piece = finer->subdomains[i];
        piece->matrix = finer->matrices[i];
        piece->elements = (struct elements){0};
        pieces->maps[i].given = piece;
        pool_rewind(&builder->passing);
        TRY(apply_constraints(&pieces->pool, &builder->passing, &rows, NULL, &pieces->maps[i], &pieces->reduced[i]));
    }
    return list_interfaces(builder, pieces);
}

static hybrid_status examine(const struct constrained_pieces *pieces)
{
    TRY(examine_like(pieces->system, pieces->outer));
    pieces->system->kind = pieces->outer->kind;
    return HYBRID_OK;
}

static hybrid_status build(struct builder *builder, struct constrained_pieces *pieces)
{
    struct context *ctx = pieces->pool.ctx;
    const struct layout *layout = &pieces->finer->layout;
    int64_t *exposed = TAKE(&builder->scratch, layout->space.n, int64_t), count = 0;
    for (int32_t u = 0; u < layout->space.n && exposed; u++)
        if ((traits_of(builder, u) & (EXPOSED | CONSTRAINED)) == EXPOSED)
            exposed[count++] = layout->ids[u];
    reduce_pieces(builder, pieces);
    TRY(system_create_exposing(ctx, pieces->finer->count, pieces->reduced, count, exposed, &pieces->system));
    layout = &pieces->system->layout;
    pieces->outer_unknown = TAKE(&pieces->pool, layout->space.n, int32_t);
    TRY(agree(ctx));
    for (int32_t u = 0; u < layout->space.n; u++)
        pieces->outer_unknown[u] = id_map_find(&builder->outer_ids, layout->ids[u]);
    return examine(pieces);
}

hybrid_status constrained_pieces_create(const struct constrained_system *whole, const struct cutting *cut,
                                        const struct system *outer, struct constrained_pieces **pieces)
{
    struct context *ctx = outer->ctx;
    struct builder builder = {.scratch.ctx = ctx, .passing.ctx = ctx, .whole = whole, .cut = cut};
    if (index_outer(&builder, outer) == HYBRID_OK && fix_the_same(&builder)) {
        *pieces = NEW_OBJECT(ctx, struct constrained_pieces);
        if (agree(ctx) == HYBRID_OK) {
            (*pieces)->finer = cut->finer;
            (*pieces)->outer = outer;
            build(&builder, *pieces);
        }
    }
    pool_release(&builder.passing);
    pool_release(&builder.scratch);
    return ctx->status;
}

hybrid_status constrained_pieces_refresh(struct constrained_pieces *pieces)
{
    for (int32_t i = 0; i < pieces->finer->count; i++)
        pieces->unconstrained[i].matrix = pieces->finer->matrices[i];
    TRY(refresh_reduced(pieces->pool.ctx, pieces->finer->count, pieces->maps, pieces->reduced));
    return examine(pieces);
}

void constrained_pieces_release(struct constrained_pieces *pieces)
{
    if (!pieces)
        return;
    system_release(pieces->system);
    pool_release(&pieces->pool);
}
