#include "coupling/constrained_system.h"

#include "base/comm.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

/* A boosted diagonal is about 2 to this power times the largest free one. */
enum { BOOST_BITS = 84 };

/* Collective. rest[u] = the sum of magnitudes beside the diagonal in the row of u. */
static void sum_off_diagonals(const struct system *given, double *rest)
{
    for (int32_t s = 0; s < given->count; s++) {
        const struct csr *a = &given->subdomains[s].matrix;
        const int32_t *index = given->whole.parts[s].index;
        for (int32_t i = 0; i < a->rows; i++)
            for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
                if (a->column[e] != i) {
                    rest[index[i]] += fabs(a->value[e]);
                    rest[index[a->column[e]]] += a->symmetric ? fabs(a->value[e]) : 0;
                }
    }
    layout_sum(&given->layout, 1, rest);
}

/* Collective. Keeps a factor that is still within 2^12 of the right one, and returns whether all were. */
static bool choose_boosts(const struct system *given, const double *rest, double *boost)
{
    double largest = 0;
    for (int32_t u = 0, f = 0; u < given->layout.space.n; u++) {
        const bool fixed = f < given->fixed_count && given->fixed[f] == u;
        f += fixed;
        largest = fixed ? largest : fmax(largest, fabs(given->diagonal[u]));
    }
    largest = comm_max(given->ctx, largest);
    bool kept = true;
    for (int32_t u = 0, f = 0; u < given->layout.space.n; u++) {
        const bool fixed = f < given->fixed_count && given->fixed[f] == u;
        f += fixed;
        const bool lone = fixed && rest[u] <= DBL_EPSILON * fabs(given->diagonal[u]) && largest > 0;
        const int bits = lone ? MAX(ilogb(largest) + BOOST_BITS - ilogb(given->diagonal[u]), 0) : 0;
        if (boost[u] == 0 || (lone ? abs(ilogb(boost[u]) - bits) > 12 : boost[u] != 1)) {
            boost[u] = ldexp(1, bits);
            kept = false;
        }
    }
    return !comm_any(given->ctx, !kept);
}

static hybrid_status note_fixed(struct constrained_system *system, struct pool *scratch, bool *same_boosts)
{
    const struct system *given = system->given;
    int64_t *ids = TAKE(scratch, given->fixed_count, int64_t);
    double *rest = ZEROS(scratch, given->layout.space.n, double);
    TRY(agree(given->ctx));
    if (given->any_fixed)
        sum_off_diagonals(given, rest);
    *same_boosts = choose_boosts(given, rest, system->boost);
    for (int32_t f = 0; f < given->fixed_count; f++)
        ids[f] = given->layout.ids[given->fixed[f]];
    registry_clear(&system->registry, FIXED);
    /* In a diagonal matrix no row stands out as a boundary condition. */
    const bool any_free = comm_any(given->ctx, given->fixed_count < given->layout.space.n);
    registry_mark(scratch, &system->registry, any_free ? given->fixed_count : 0, ids, FIXED);
    return given->ctx->status;
}

hybrid_status constrained_system_examine(struct constrained_system *system, bool *reapply)
{
    struct system *given = system->given;
    const int version = given->pattern_version;
    TRY(system_examine(given, system->general ? KIND_GENERAL : KIND_AUTO));
    struct pool scratch = {.ctx = given->ctx};
    bool same_boosts = false;
    const hybrid_status status = note_fixed(system, &scratch, &same_boosts);
    pool_release(&scratch);
    *reapply = !same_boosts || given->pattern_version != version;
    return status;
}

hybrid_status constrained_system_create(struct context *ctx, int32_t count, const struct subdomain *subdomains,
                                        bool general, struct constrained_system *system)
{
    system->pool.ctx = system->reduced_pool.ctx = ctx;
    system->general = general;
    TRY(system_create(ctx, count, subdomains, &system->given));
    const struct layout *layout = &system->given->layout;
    system->boost = ZEROS(&system->pool, layout->space.n, double);
    TRY(registry_create(&system->pool, layout->space.n, layout->ids, &system->registry));
    bool reapply = false;
    return constrained_system_examine(system, &reapply);
}

/* Collective. The rows of this rank's constrained unknowns. */
static hybrid_status fetch_own_rows(const struct constrained_system *system, struct pool *pool, struct pool *scratch,
                                    const struct row_list *resolved, struct row_index *rows)
{
    const struct layout *layout = &system->given->layout;
    int64_t *ids = TAKE(scratch, layout->space.n, int64_t);
    int32_t count = 0;
    for (int32_t u = 0; u < layout->space.n && ids; u++)
        if (system->traits[u] & CONSTRAINED)
            ids[count++] = layout->ids[u];
    struct row_index home;
    row_index_create(scratch, resolved, &home);
    return row_list_fetch(pool, &home, count, ids, rows);
}

static bool has_fixed_master(const struct constrained_system *system)
{
    bool found = false;
    for (int32_t u = 0; u < system->given->layout.space.n; u++)
        found |= (system->traits[u] & (FIXED | MASTER)) == (FIXED | MASTER);
    return comm_any(system->given->ctx, found);
}

/* One fixed master has all fixed unknowns boosted, since its reduced row may reach them and must stay dominant. */
static hybrid_status reduce_subdomains(struct constrained_system *system, struct pool *scratch)
{
    const struct system *given = system->given;
    const bool boosting = has_fixed_master(system);
    system->maps = ZEROS(&system->reduced_pool, given->count, struct constraint_map);
    system->subdomains = ZEROS(&system->reduced_pool, given->count, struct subdomain);
    for (int32_t s = 0; s < given->count; s++) {
        const struct part *part = &given->whole.parts[s];
        pool_rewind(scratch);
        double *boost = TAKE(scratch, part->n, double);
        TRY(given->ctx->status);
        for (int32_t i = 0; i < part->n; i++)
            boost[i] = boosting ? system->boost[part->index[i]] : 1;
        system->maps[s].given = &given->subdomains[s];
        TRY(apply_constraints(&system->reduced_pool, scratch, &system->rows, boost, &system->maps[s],
                              &system->subdomains[s]));
    }
    return given->ctx->status;
}

static hybrid_status fetch_and_reduce(struct constrained_system *system, const struct row_list *resolved,
                                      struct pool *scratch)
{
    struct context *ctx = scratch->ctx;
    system->constrained = comm_total(ctx, resolved->count);
    system->traits = registry_read(&system->reduced_pool, &system->registry);
    TRY(ctx->status);
    TRY(fetch_own_rows(system, &system->reduced_pool, scratch, resolved, &system->rows));
    phase_begin(ctx, "folding");
    reduce_subdomains(system, scratch);
    phase_end(ctx);
    return agree(ctx);
}

hybrid_status constrained_system_apply(struct constrained_system *system, const struct row_list *resolved)
{
    struct pool scratch = {.ctx = system->given->ctx};
    pool_rewind(&system->reduced_pool);
    const hybrid_status status = fetch_and_reduce(system, resolved, &scratch);
    pool_release(&scratch);
    return status;
}

static bool same_weights(const struct row *row, const struct row *other)
{
    bool same = other && other->count == row->count;
    for (int32_t t = 1; t < row->count && same; t++)
        same = row->terms[t].master == other->terms[t].master && row->terms[t].weight == other->terms[t].weight;
    return same;
}

static hybrid_status shift(struct constrained_system *system, const struct row_list *resolved, struct pool *scratch,
                           bool *taken)
{
    struct context *ctx = scratch->ctx;
    struct row_index fresh;
    if (comm_total(ctx, resolved->count) != system->constrained)
        return HYBRID_OK;
    TRY(fetch_own_rows(system, scratch, scratch, resolved, &fresh));
    bool same = true;
    for (int32_t r = 0; r < system->rows.ids.count; r++)
        same &= same_weights(&system->rows.row[r], row_index_find(&fresh, system->rows.row[r].id));
    *taken = !comm_any(ctx, !same);
    for (int32_t s = 0; s < system->given->count && *taken; s++)
        take_offsets(scratch, &fresh, &system->maps[s]);
    return agree(ctx);
}

hybrid_status constrained_system_shift(struct constrained_system *system, const struct row_list *resolved, bool *taken)
{
    struct pool scratch = {.ctx = system->given->ctx};
    *taken = false;
    const hybrid_status status = shift(system, resolved, &scratch, taken);
    pool_release(&scratch);
    return status;
}

void constrained_system_release(struct constrained_system *system)
{
    system_release(system->given);
    pool_release(&system->reduced_pool);
    pool_release(&system->pool);
}
