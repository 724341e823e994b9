#include "solve/repartition.h"

#include "plan/choice.h"
#include "api/options.h"
#include "base/comm.h"
#include "matrix/vector_store.h"
#include "partition/redistribute.h"

struct recut {
    struct pool pool;
    struct system *given;
    struct respread *respread; /* NULL where the rows stay on their ranks */
    struct cutting *cut;

    const struct method *inner;
    void *state;
    struct settings requested;

    struct vector_store vectors;
    double *b, *x;
};

static bool needs_neumann_matrices(const struct settings *settings)
{
    return is(settings->method, "lagrange") || is(settings->coarse, "geneo") ||
           !(is(settings->local, "auto") || is(settings->local, "as") || is(settings->local, "tempered") ||
             is(settings->local, "none")) ||
           settings->coarse_vectors != AUTOMATIC || settings->coarse_threshold >= 0 || settings->condition_target >= 0;
}

/* Small subdomains pay only with dense interiors and a coarse space that holds them together. */
struct cut_request recut_request(const struct system *system)
{
    const struct settings *settings = &system->ctx->settings;
    if (settings->subdomains > 0)
        return (struct cut_request){CUT_COUNT, settings->subdomains, false};
    const bool small = is(settings->method, "schur") && system->kind == MATRIX_SPD && !is(settings->coarse, "none") &&
                       !is(settings->interior, "mumps") && settings->drop == 0;
    return (struct cut_request){settings->subdomains == SUBDOMAINS_GIVEN ? CUT_NOTHING
                                : small                                  ? CUT_SMALL
                                                                         : CUT_MODERATE,
                                0, needs_neumann_matrices(settings)};
}

/* Pieces that may be indefinite leave additive Schwarz, which sees only their sum. The user's modes, if there are any,
 * cost less than sampled ones. */
void suit_options_to_pieces(const struct cutting *cut)
{
    struct system *finer = cut->finer;
    struct settings *settings = &finer->ctx->settings;
    if (cut->rule == SPLIT_DOMINANT)
        return;
    finer->split = true;
    if (finer->kind != MATRIX_SPD || is(settings->method, "lagrange") || needs_neumann_matrices(settings) ||
        is(settings->local, "none"))
        return;
    bool has_modes = false;
    for (int32_t s = 0; s < finer->count; s++)
        has_modes |= finer->subdomains[s].mode_count > 0;
    if (comm_any(finer->ctx, has_modes))
        resolve(settings->coarse, "user");
}

static hybrid_status start_inner(struct recut *recut)
{
    struct system *finer = recut->cut->finer;
    struct context *ctx = finer->ctx;
    statistic_set(ctx, "subdomains", finer->whole.total);
    statistic_set(ctx, "interface_size", (double)finer->layout.global_interface);
    if (finer != recut->given)
        log_line(ctx, LOG_SUMMARY, "cut into %d subdomains with %lld interface unknowns%s", finer->whole.total,
                 (long long)finer->layout.global_interface, recut->respread ? ", after moving rows between ranks" : "");
    suit_options_to_pieces(recut->cut);
    return recut->inner->setup(finer, &recut->state);
}

static hybrid_status setup(struct system *system, void **state)
{
    struct context *ctx = system->ctx;
    struct recut *recut = *state = NEW_OBJECT(ctx, struct recut);
    TRY(agree(ctx));
    recut->given = system;
    recut->inner = find_method(ctx->settings.method);
    recut->requested = ctx->settings;
    const struct cut_request request = recut_request(system);
    phase_begin(ctx, "cutting");
    TRY(respread_create(system, request, &recut->respread));
    TRY(cut_create(recut->respread ? recut->respread->system : system, request, &recut->cut));
    phase_end(ctx);
    return start_inner(recut);
}

static hybrid_status cut_again(struct recut *recut)
{
    recut->inner->release(recut->state);
    recut->state = NULL;
    recut->vectors.columns = 0;
    struct system *source = recut->cut->given;
    cut_release(recut->cut);
    TRY(cut_create(source, recut_request(recut->given), &recut->cut));
    return start_inner(recut);
}

/* New values may change the pattern of a derived system, or call for another way to split it. */
static hybrid_status update(void *state, enum reuse reuse)
{
    struct recut *recut = state;
    struct context *ctx = recut->given->ctx;
    const struct system *source = recut->cut->given, *finer = recut->cut->finer;
    const int source_version = source->pattern_version, finer_version = finer->pattern_version;
    phase_begin(ctx, "cutting");
    if (recut->respread)
        TRY(respread_refresh(recut->respread));
    bool valid = source->pattern_version == source_version;
    if (valid)
        TRY(cut_refresh(recut->cut, &valid));
    phase_end(ctx);
    if (valid && finer->pattern_version == finer_version && recut->inner->update)
        return recut->inner->update(recut->state, reuse);
    struct settings settings = recut->requested;
    options_copy_for_solve(&ctx->settings, &settings);
    ctx->settings = settings;
    return cut_again(recut);
}

static hybrid_status solve(void *state, struct goal *goal, const double *b, double *x)
{
    struct recut *recut = state;
    const int k = goal->k;
    if (recut->cut->finer == recut->given)
        return recut->inner->solve(recut->state, goal, b, x);
    const int32_t n = recut->cut->finer->layout.space.n;
    TRY(RESERVE_VECTORS(recut->given->ctx, &recut->vectors, k, {&recut->b, n}, {&recut->x, n}));
    if (recut->respread) {
        TRY(respread_reserve(recut->respread, k));
        respread_from_given(recut->respread, k, b, recut->x);
    }
    cut_to_finer(recut->cut, k, recut->respread ? recut->x : b, recut->b);
    TRY(recut->inner->solve(recut->state, goal, recut->b, recut->x));
    cut_to_given(recut->cut, k, recut->x, recut->respread ? recut->b : x);
    if (recut->respread)
        respread_to_given(recut->respread, k, recut->b, x);
    return HYBRID_OK;
}

static void release(void *state)
{
    struct recut *recut = state;
    if (recut->state)
        recut->inner->release(recut->state);
    cut_release(recut->cut);
    respread_release(recut->respread);
    pool_release(&recut->vectors.pool);
    pool_release(&recut->pool);
}

const struct method recut_method = {"recut", setup, update, solve, release};
