#include "solve/repartition.h"

#include "matrix/vector_store.h"
#include "partition/cut.h"
#include "partition/migrate.h"
#include "partition/redistribute.h"
#include "solve/methods.h"

struct repartition {
    struct pool pool;
    struct system *given;
    struct redistribution *redistribution; /* NULL where the rows stay on their ranks */
    struct cutting *cut;
    struct migration *migration; /* NULL where the pieces stay on their ranks */

    const struct method *inner;
    void *state;

    struct vector_store vectors;
    double *b, *x;
};

static struct system *inner_system(const struct repartition *repartition)
{
    return repartition->migration ? repartition->migration->system : repartition->cut->finer;
}

static hybrid_status start_inner(struct repartition *repartition, struct plan *plan)
{
    struct system *finer = inner_system(repartition);
    struct context *ctx = finer->ctx;
    statistic_set(ctx, "subdomains", finer->whole.total);
    statistic_set(ctx, "interface_size", (double)finer->layout.global_interface);
    if (finer != repartition->given)
        log_line(ctx, LOG_SUMMARY, "cut into %d subdomains with %lld interface unknowns%s", finer->whole.total,
                 (long long)finer->layout.global_interface,
                 repartition->redistribution ? ", after moving rows between ranks"
                 : repartition->migration    ? ", and dealt them out to the ranks"
                                             : "");
    finer->algebraic_splitting |= repartition->cut->rule != SPLIT_DOMINANT;
    return repartition->inner->setup(finer, plan, &repartition->state);
}

static hybrid_status setup(struct system *system, struct plan *plan, void **state)
{
    struct context *ctx = system->ctx;
    struct repartition *repartition = *state = NEW_OBJECT(ctx, struct repartition);
    TRY(agree(ctx));
    repartition->given = system;
    repartition->inner = find_method(plan->method);

    const struct cut_request request = plan_cut(plan);
    phase_begin(ctx, "cutting");
    TRY(redistribute(system, request, &repartition->redistribution));
    TRY(cut_create(repartition->redistribution ? repartition->redistribution->system : system, request,
                   &repartition->cut));
    if (repartition->cut->finer != repartition->cut->given)
        TRY(migrate(repartition->cut->finer, &repartition->migration));
    phase_end(ctx);
    return start_inner(repartition, plan);
}

/* New values may change the pattern of a derived system, or call for another way to split it. */
static hybrid_status update(void *state, enum reuse_choice reuse)
{
    struct repartition *repartition = state;
    struct context *ctx = repartition->given->ctx;
    const struct system *source = repartition->cut->given, *finer = repartition->cut->finer;
    const int source_version = source->pattern_version, finer_version = finer->pattern_version;
    phase_begin(ctx, "cutting");
    if (repartition->redistribution)
        TRY(redistribution_refresh(repartition->redistribution, repartition->given));
    bool valid = source->pattern_version == source_version;
    if (valid)
        TRY(cut_refresh(repartition->cut, &valid));
    valid = valid && finer->pattern_version == finer_version;
    if (valid && repartition->migration)
        TRY(migration_refresh(repartition->migration, &valid));
    phase_end(ctx);
    if (valid && repartition->inner->update)
        return repartition->inner->update(repartition->state, reuse);
    return fail_because(ctx, FAILURE_NEW_PATTERN, "the new values need another cut");
}

static hybrid_status solve(void *state, struct convergence *convergence, const double *b, double *x)
{
    struct repartition *repartition = state;
    const int k = convergence->k;
    if (repartition->cut->finer == repartition->given)
        return repartition->inner->solve(repartition->state, convergence, b, x);
    const int32_t n = MAX(repartition->cut->finer->layout.space.n, inner_system(repartition)->layout.space.n);
    TRY(RESERVE_VECTORS(repartition->given->ctx, &repartition->vectors, k, {&repartition->b, n}, {&repartition->x, n}));
    if (repartition->redistribution) {
        TRY(redistribution_reserve(repartition->redistribution, k));
        redistribution_from_given(repartition->redistribution, k, b, repartition->x);
    }
    cut_to_finer(repartition->cut, k, repartition->redistribution ? repartition->x : b, repartition->b);
    if (repartition->migration) {
        TRY(migration_reserve(repartition->migration, k));
        migration_from_given(repartition->migration, k, repartition->b, repartition->b);
    }
    TRY(repartition->inner->solve(repartition->state, convergence, repartition->b, repartition->x));
    if (repartition->migration)
        migration_to_given(repartition->migration, k, repartition->x, repartition->x);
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
    migration_release(repartition->migration);
    cut_release(repartition->cut);
    redistribution_release(repartition->redistribution);
    pool_release(&repartition->vectors.pool);
    pool_release(&repartition->pool);
}

static hybrid_status rebuild(void *state, enum rebuild what)
{
    const struct repartition *repartition = state;
    return repartition->inner->rebuild(repartition->state, what);
}

const struct method repartition_method = {setup, update, solve, release, .rebuild = rebuild, .makes_matrices = true};
