#include "solve/constrained_schur.h"

#include "api/options.h"
#include "solve/repartition.h"
#include "base/comm.h"
#include "matrix/vector_store.h"
#include "coupling/constrained_pieces.h"
#include "partition/redistribute.h"
#include "schur/complement_cache.h"
#include "schur/schur.h"

struct refold {
    struct pool pool;
    struct system *outer;
    struct settings requested;
    struct folded_pieces *pieces; /* NULL where the outer system is cut as any other, and nothing is kept */

    const struct method *inner;
    void *state;
    struct vector_store vectors;
    double *b, *x;
};

static void forget_cut(struct origin *origin)
{
    kept_release(origin->kept);
    cut_release(origin->cut);
    origin->kept = NULL;
    origin->cut = NULL;
}

void origin_release(struct origin *origin)
{
    forget_cut(origin);
    folded_system_release(&origin->system);
}

/* Brings the cut up to the present values; `valid` tells whether it has survived them. */
static hybrid_status refresh_cut(struct origin *origin, enum matrix_kind kind, bool *valid)
{
    struct system *given = origin->system.given;
    *valid = origin->kept && origin->pattern_version == given->pattern_version && origin->kind == kind;
    given->kind = kind;
    if (*valid && origin->stale) {
        const int version = origin->cut->finer->pattern_version;
        TRY(cut_refresh(origin->cut, valid));
        *valid &= origin->cut->finer->pattern_version == version;
        for (int32_t i = 0; i < origin->kept->count; i++)
            origin->kept->parts[i].current = false;
    }
    origin->stale = false;
    return HYBRID_OK;
}

/* Leaves origin->kept NULL if rows would have to move between ranks. */
static hybrid_status make_cut(struct origin *origin)
{
    struct system *given = origin->system.given;
    const struct cut_request request = recut_request(given);
    struct respread *respread = NULL;
    forget_cut(origin);
    respread_create(given, request, &respread);
    const bool moves = respread != NULL;
    respread_release(respread);
    if (given->ctx->status != HYBRID_OK || moves)
        return given->ctx->status;
    TRY(cut_create(given, request, &origin->cut));
    origin->pattern_version = given->pattern_version;
    origin->kind = given->kind;
    kept_create(given->ctx, origin->cut->finer->count, &origin->kept);
    return agree(given->ctx);
}

static void lend_pieces(const struct folded_pieces *pieces, struct kept *kept)
{
    for (int32_t i = 0; i < kept->count; i++) {
        const struct folding *folding = &pieces->foldings[i];
        struct kept_part *part = &kept->parts[i];
        part->matrix = &pieces->unfolded[i].matrix;
        part->count = pieces->interface_start[i + 1] - pieces->interface_start[i];
        part->rows = pieces->interface_rows + pieces->interface_start[i];
        part->p = folding->changed ? &folding->p : NULL;
        part->place = folding->place;
    }
    pieces->system->kept = kept;
}

static hybrid_status fold_cut(struct refold *refold)
{
    struct origin *origin = refold->outer->origin;
    if (origin->system.given->kind == MATRIX_GENERAL && refold->outer->kind != MATRIX_GENERAL)
        return HYBRID_OK;
    bool valid = false;
    TRY(refresh_cut(origin, refold->outer->kind, &valid));
    if (!valid)
        TRY(make_cut(origin));
    if (!origin->kept)
        return HYBRID_OK;
    return folded_pieces_create(&origin->system, origin->cut, refold->outer, &refold->pieces);
}

static hybrid_status start(struct refold *refold)
{
    struct context *ctx = refold->outer->ctx;
    phase_begin(ctx, "cutting");
    if (fold_cut(refold) != HYBRID_OK) {
        forget_cut(refold->outer->origin);
        return ctx->status;
    }
    phase_end(ctx);
    refold->inner = refold->pieces ? &schur_method : &recut_method;
    if (!refold->pieces)
        return recut_method.setup(refold->outer, &refold->state);
    lend_pieces(refold->pieces, refold->outer->origin->kept);
    struct system *system = refold->pieces->system;
    statistic_set(ctx, "subdomains", system->whole.total);
    statistic_set(ctx, "interface_size", (double)system->layout.global_interface);
    suit_options_to_pieces(refold->outer->origin->cut);
    system->split = refold->pieces->finer->split;
    return schur_method.setup(system, &refold->state);
}

static hybrid_status setup(struct system *system, void **state)
{
    struct refold *refold = *state = NEW_OBJECT(system->ctx, struct refold);
    TRY(agree(system->ctx));
    refold->outer = system;
    refold->requested = system->ctx->settings;
    return start(refold);
}

static void stop(struct refold *refold)
{
    if (refold->state)
        refold->inner->release(refold->state);
    folded_pieces_release(refold->pieces);
    refold->state = NULL;
    refold->pieces = NULL;
    refold->vectors.columns = 0;
}

static hybrid_status update(void *state, enum reuse reuse)
{
    struct refold *refold = state;
    struct context *ctx = refold->outer->ctx;
    bool valid = true;
    if (refold->pieces && refold->outer->origin->stale) {
        phase_begin(ctx, "cutting");
        TRY(refresh_cut(refold->outer->origin, refold->outer->kind, &valid));
        if (valid)
            TRY(folded_pieces_refresh(refold->pieces));
        phase_end(ctx);
    }
    if (valid)
        return refold->inner->update(refold->state, reuse);
    stop(refold);
    forget_cut(refold->outer->origin);
    struct settings settings = refold->requested;
    options_copy_for_solve(&ctx->settings, &settings);
    ctx->settings = settings;
    return start(refold);
}

static hybrid_status solve(void *state, struct goal *goal, const double *b, double *x)
{
    struct refold *refold = state;
    if (!refold->pieces)
        return refold->inner->solve(refold->state, goal, b, x);
    const int64_t k = goal->k, n = refold->pieces->system->layout.space.n;
    const int32_t *outer = refold->pieces->outer_unknown;
    TRY(RESERVE_VECTORS(refold->outer->ctx, &refold->vectors, goal->k, {&refold->b, n}, {&refold->x, n}));
    for (int64_t u = 0; u < n; u++)
        for (int64_t c = 0; c < k; c++)
            refold->b[u * k + c] = b[outer[u] * k + c];
    TRY(refold->inner->solve(refold->state, goal, refold->b, refold->x));
    for (int64_t u = 0; u < n; u++)
        for (int64_t c = 0; c < k; c++)
            x[outer[u] * k + c] = refold->x[u * k + c];
    return HYBRID_OK;
}

static void release(void *state)
{
    struct refold *refold = state;
    stop(refold);
    pool_release(&refold->vectors.pool);
    pool_release(&refold->pool);
}

const struct method refold_method = {"schur", setup, update, solve, release};
