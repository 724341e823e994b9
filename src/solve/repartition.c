#include "solve/repartition.h"

#include "api/options.h"
#include "base/comm.h"
#include "matrix/vector_store.h"
#include "partition/redistribute.h"
#include "plan/choice.h"

struct repartition {
    struct pool pool;
    struct system *given;
    struct redistribution *redistribution; /* NULL where the rows stay on their ranks */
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
struct cut_request repartition_request(const struct system *system)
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
    finer->algebraic_splitting = true;
    if (finer->kind != MATRIX_SPD || is(settings->method, "lagrange") || needs_neumann_matrices(settings) ||
        is(settings->local, "none"))
        return;
    bool has_modes = false;
    for (int32_t s = 0; s < finer->count; s++)
        has_modes |= finer->subdomains[s].mode_count > 0;
    if (comm_any(finer->ctx, has_modes))
        resolve(settings->coarse, "user");
}

static hybrid_status start_inner(struct repartition *repartition)
{
    struct system *finer = repartition->cut->finer;
    struct context *ctx = finer->ctx;
    statistic_set(ctx, "subdomains", finer->whole.total);
    statistic_set(ctx, "interface_size", (double)finer->layout.global_interface);
    if (finer != repartition->given)
        log_line(ctx, LOG_SUMMARY, "cut into %d subdomains with %lld interface unknowns%s", finer->whole.total,
                 (long long)finer->layout.global_interface,
                 repartition->redistribution ? ", after moving rows between ranks" : "");
    suit_options_to_pieces(repartition->cut);
    return repartition->inner->setup(finer, &repartition->state);
}

static hybrid_status setup(struct system *system, void **state)
{
    struct context *ctx = system->ctx;
    struct repartition *repartition = *state = NEW_OBJECT(ctx, struct repartition);
    TRY(agree(ctx));
    repartition->given = system;
    repartition->inner = find_method(ctx->settings.method);
    repartition->requested = ctx->settings;
    const struct cut_request request = repartition_request(system);
    phase_begin(ctx, "cutting");
    TRY(redistribute(system, request, &repartition->redistribution));
    TRY(cut_create(repartition->redistribution ? repartition->redistribution->system : system, request,
                   &repartition->cut));
    phase_end(ctx);
    return start_inner(repartition);
}

static hybrid_status cut_again(struct repartition *repartition)
{
    repartition->inner->release(repartition->state);
    repartition->state = NULL;
    repartition->vectors.columns = 0;
    struct system *source = repartition->cut->given;
    cut_release(repartition->cut);
    TRY(cut_create(source, repartition_request(repartition->given), &repartition->cut));
    return start_inner(repartition);
}

/* New values may change the pattern of a derived system, or call for another way to split it. */
static hybrid_status update(void *state, enum reuse reuse)
{
    struct repartition *repartition = state;
    struct context *ctx = repartition->given->ctx;
    const struct system *source = repartition->cut->given, *finer = repartition->cut->finer;
    const int source_version = source->pattern_version, finer_version = finer->pattern_version;
    phase_begin(ctx, "cutting");
    if (repartition->redistribution)
        TRY(redistribution_refresh(repartition->redistribution));
    bool valid = source->pattern_version == source_version;
    if (valid)
        TRY(cut_refresh(repartition->cut, &valid));
    phase_end(ctx);
    if (valid && finer->pattern_version == finer_version && repartition->inner->update)
        return repartition->inner->update(repartition->state, reuse);
    struct settings settings = repartition->requested;
    options_copy_for_solve(&ctx->settings, &settings);
    ctx->settings = settings;
    return cut_again(repartition);
}

static hybrid_status solve(void *state, struct convergence *convergence, const double *b, double *x)
{
    struct repartition *repartition = state;
    const int k = convergence->k;
    if (repartition->cut->finer == repartition->given)
        return repartition->inner->solve(repartition->state, convergence, b, x);
    const int32_t n = repartition->cut->finer->layout.space.n;
    TRY(RESERVE_VECTORS(repartition->given->ctx, &repartition->vectors, k, {&repartition->b, n}, {&repartition->x, n}));
    if (repartition->redistribution) {
        TRY(redistribution_reserve(repartition->redistribution, k));
        redistribution_from_given(repartition->redistribution, k, b, repartition->x);
    }
    cut_to_finer(repartition->cut, k, repartition->redistribution ? repartition->x : b, repartition->b);
    TRY(repartition->inner->solve(repartition->state, convergence, repartition->b, repartition->x));
    cut_to_given(repartition->cut, k, repartition->x, repartition->redistribution ? repartition->b : x);
    if (repartition->redistribution)
        redistribution_to_given(repartition->redistribution, k, repartition->b, x);
    return HYBRID_OK;
}

static void release(void *state)
{
    struct repartition *repartition = state;
    if (repartition->state)
        repartition->inner->release(repartition->state);
    cut_release(repartition->cut);
    redistribution_release(repartition->redistribution);
    pool_release(&repartition->vectors.pool);
    pool_release(&repartition->pool);
}

const struct method repartition_method = {"recut", setup, update, solve, release};
