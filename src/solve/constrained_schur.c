#include "solve/constrained_schur.h"

#include "base/comm.h"
#include "coupling/constrained_pieces.h"
#include "matrix/vector_store.h"
#include "partition/redistribute.h"
#include "schur/complement_cache.h"
#include "schur/schur.h"
#include "solve/repartition.h"

struct constrained_schur {
    struct pool pool;
    struct system *outer;
    struct origin *origin;
    struct constrained_pieces *pieces; /* NULL where the outer system is cut as any other, and nothing is kept */

    const struct method *inner;
    void *state;
    struct vector_store vectors;
    double *b, *x;
};

static void forget_cut(struct origin *origin)
{
    complement_cache_release(origin->cache);
    cut_release(origin->cut);
    origin->cache = NULL;
    origin->cut = NULL;
}

void origin_release(struct origin *origin)
{
    forget_cut(origin);
    constrained_system_release(&origin->system);
}

/* Brings the cut up to the present values; `valid` tells whether it has survived them. */
static hybrid_status refresh_cut(struct origin *origin, enum matrix_kind kind, bool *valid)
{
    struct system *given = origin->system.given;
    *valid = origin->cache && origin->pattern_version == given->pattern_version && origin->kind == kind;
    given->kind = kind;
    if (*valid && origin->stale) {
        const int version = origin->cut->finer->pattern_version;
        TRY(cut_refresh(origin->cut, valid));
        *valid &= origin->cut->finer->pattern_version == version;
        for (int32_t i = 0; i < origin->cache->count; i++)
            origin->cache->parts[i].current = false;
    }
    origin->stale = false;
    return HYBRID_OK;
}

/* Leaves origin->cache NULL if rows would have to move between ranks. */
static hybrid_status make_cut(struct origin *origin, struct cut_request request)
{
    struct system *given = origin->system.given;

    struct redistribution *redistribution = NULL;
    forget_cut(origin);
    redistribute(given, request, &redistribution);
    const bool moves = redistribution != NULL;
    redistribution_release(redistribution);
    if (given->ctx->status != HYBRID_OK || moves)
        return given->ctx->status;
    TRY(cut_create(given, request, &origin->cut));
    origin->pattern_version = given->pattern_version;
    origin->kind = given->kind;
    complement_cache_create(given->ctx, origin->cut->finer->count, &origin->cache);
    return agree(given->ctx);
}

static void lend_pieces(const struct constrained_pieces *pieces, struct complement_cache *cache)
{
    for (int32_t i = 0; i < cache->count; i++) {
        const struct constraint_map *map = &pieces->maps[i];
        struct cached_part *part = &cache->parts[i];
        part->matrix = &pieces->unconstrained[i].matrix;
        part->count = pieces->interface_start[i + 1] - pieces->interface_start[i];
        part->rows = pieces->interface_rows + pieces->interface_start[i];
        part->p = map->changed ? &map->p : NULL;
        part->place = map->place;
    }
}

static hybrid_status reduce_cut(struct constrained_schur *schur, const struct plan *plan)
{
    struct origin *origin = schur->origin;
    if (origin->system.given->kind == MATRIX_GENERAL && schur->outer->kind != MATRIX_GENERAL)
        return HYBRID_OK;
    bool valid = false;
    TRY(refresh_cut(origin, schur->outer->kind, &valid));
    if (!valid)
        TRY(make_cut(origin, plan_cut(plan)));
    if (!origin->cache)
        return HYBRID_OK;
    return constrained_pieces_create(&origin->system, origin->cut, schur->outer, &schur->pieces);
}

static hybrid_status start(struct constrained_schur *schur, struct plan *plan)
{
    struct context *ctx = schur->outer->ctx;
    phase_begin(ctx, "cutting");
    if (reduce_cut(schur, plan) != HYBRID_OK) {
        forget_cut(schur->origin);
        return ctx->status;
    }
    phase_end(ctx);
    schur->inner = schur->pieces ? &schur_method : &repartition_method;
    if (!schur->pieces)
        return repartition_method.setup(schur->outer, plan, &schur->state);
    lend_pieces(schur->pieces, schur->origin->cache);
    struct system *system = schur->pieces->system;
    statistic_set(ctx, "subdomains", system->whole.total);
    statistic_set(ctx, "interface_size", (double)system->layout.global_interface);
    system->algebraic_splitting = schur->origin->cut->rule != SPLIT_DOMINANT;
    return schur_setup_cached(system, schur->origin->cache, plan, &schur->state);
}

hybrid_status constrained_schur_setup(struct origin *origin, struct system *system, struct plan *plan, void **state)
{
    struct constrained_schur *schur = *state = NEW_OBJECT(system->ctx, struct constrained_schur);
    TRY(agree(system->ctx));
    schur->outer = system;
    schur->origin = origin;
    return start(schur, plan);
}

static hybrid_status update(void *state, enum reuse_choice reuse)
{
    struct constrained_schur *schur = state;
    struct context *ctx = schur->outer->ctx;
    bool valid = true;
    if (schur->pieces && schur->origin->stale) {
        phase_begin(ctx, "cutting");
        TRY(refresh_cut(schur->origin, schur->outer->kind, &valid));
        if (valid)
            TRY(constrained_pieces_refresh(schur->pieces));
        phase_end(ctx);
    }
    if (valid)
        return schur->inner->update(schur->state, reuse);
    schur->origin->pattern_version = -1; /* the next set-up makes a new cut */
    return fail_because(ctx, FAILURE_NEW_PATTERN, "the new values need another cut");
}

static hybrid_status solve(void *state, struct convergence *convergence, const double *b, double *x)
{
    struct constrained_schur *schur = state;
    if (!schur->pieces)
        return schur->inner->solve(schur->state, convergence, b, x);
    const int64_t k = convergence->k, n = schur->pieces->system->layout.space.n;
    const int32_t *outer = schur->pieces->outer_unknown;
    TRY(RESERVE_VECTORS(schur->outer->ctx, &schur->vectors, convergence->k, {&schur->b, n}, {&schur->x, n}));
    for (int64_t u = 0; u < n; u++)
        for (int64_t c = 0; c < k; c++)
            schur->b[u * k + c] = b[outer[u] * k + c];
    TRY(schur->inner->solve(schur->state, convergence, schur->b, schur->x));
    for (int64_t u = 0; u < n; u++)
        for (int64_t c = 0; c < k; c++)
            x[outer[u] * k + c] = schur->x[u * k + c];
    return HYBRID_OK;
}

static void release(void *state)
{
    struct constrained_schur *schur = state;
    if (schur->state)
        schur->inner->release(schur->state);
    constrained_pieces_release(schur->pieces);
    pool_release(&schur->vectors.pool);
    pool_release(&schur->pool);
}

static hybrid_status rebuild(void *state, enum rebuild what)
{
    const struct constrained_schur *schur = state;
    return schur->inner->rebuild(schur->state, what);
}

const struct method constrained_schur_method = {NULL, update, solve, release, .rebuild = rebuild};
