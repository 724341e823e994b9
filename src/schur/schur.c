#include "schur/schur.h"

#include "matrix/vector_store.h"
#include "schur/elimination.h"
#include "schur/two_level.h"

struct schur {
    struct pool pool;
    struct elimination *elimination;
    struct two_level *solver;
    struct vector_store vectors;
    double *g;
};

hybrid_status schur_setup_cached(struct system *system, struct complement_cache *cache, struct plan *plan, void **state)
{
    struct schur *schur = *state = NEW_OBJECT(system->ctx, struct schur);
    TRY(agree(system->ctx));
    TRY(elimination_create(system, cache, plan, &schur->elimination));
    return two_level_create(&schur->elimination->op, plan, &schur->solver);
}

static hybrid_status setup(struct system *system, struct plan *plan, void **state)
{
    return schur_setup_cached(system, NULL, plan, state);
}

static hybrid_status update(void *state, enum reuse_choice reuse)
{
    struct schur *schur = state;
    TRY(elimination_update(schur->elimination));
    return two_level_update(schur->solver, reuse);
}

/* The residual of the interface problem is that of the whole system, whose interior rows are solved exactly. */
static hybrid_status solve_through_interface(struct schur *schur, struct convergence *convergence, const double *b,
                                             double *x)
{
    const struct space *interface = &schur->elimination->interface.space;
    TRY(RESERVE_VECTORS(interface->ctx, &schur->vectors, convergence->k, {&schur->g, interface->n}));
    TRY(elimination_reserve(schur->elimination, convergence->k));
    elimination_condense(schur->elimination, convergence->k, b, schur->g);
    TRY(two_level_solve(schur->solver, convergence, schur->g, x));
    return elimination_expand(schur->elimination, convergence->k, b, x);
}

static hybrid_status solve(void *state, struct convergence *convergence, const double *b, double *x)
{
    struct schur *schur = state;
    elimination_set_transposed(schur->elimination, convergence->transposed);
    const hybrid_status status = solve_through_interface(schur, convergence, b, x);
    elimination_set_transposed(schur->elimination, false);
    return status;
}

static void release(void *state)
{
    struct schur *schur = state;
    two_level_release(schur->solver);
    elimination_release(schur->elimination);
    pool_release(&schur->vectors.pool);
    pool_release(&schur->pool);
}

static hybrid_status rebuild(void *state, enum rebuild what)
{
    return two_level_rebuild(((struct schur *)state)->solver, what);
}

const struct method schur_method = {setup, update, solve, release, .rebuild = rebuild};
