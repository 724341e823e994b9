#include "schur/schwarz.h"

#include "schur/two_level.h"

struct schwarz {
    struct pool pool;
    struct unassembled_operator op;
    struct two_level *solver;
    bool transposed; /* during such a solve */
};

static void multiply(const void *state, int32_t i, int width, const double *in, double *out, double *work)
{
    (void)work;
    const struct schwarz *schwarz = state;
    (schwarz->transposed ? sparse_apply_transposed : sparse_apply)(&schwarz->op.system->matrices[i], width, in, out);
}

static int64_t work_size(const void *state, int32_t i, int width)
{
    (void)state, (void)i, (void)width;
    return 0;
}

static hybrid_status setup(struct system *system, struct plan *plan, void **state)
{
    struct schwarz *schwarz = *state = NEW_OBJECT(system->ctx, struct schwarz);
    TRY(agree(system->ctx));
    schwarz->op = (struct unassembled_operator){system, &system->whole, schwarz, multiply, work_size, NULL, 0, NULL};
    for (int32_t i = 0; i < system->count; i++)
        schwarz->op.bytes += (double)csr_entries(&system->matrices[i]) * sizeof(double);
    phase_begin(system->ctx, "interface");
    TRY(decomposition_link(&system->pool, &system->whole));
    phase_end(system->ctx);
    return two_level_create(&schwarz->op, plan, &schwarz->solver);
}

static hybrid_status update(void *state, enum reuse_choice reuse)
{
    return two_level_update(((struct schwarz *)state)->solver, reuse);
}

static hybrid_status solve(void *state, struct convergence *convergence, const double *b, double *x)
{
    struct schwarz *schwarz = state;
    schwarz->transposed = convergence->transposed;
    const hybrid_status status = two_level_solve(schwarz->solver, convergence, b, x);
    schwarz->transposed = false;
    return status;
}

static void release(void *state)
{
    struct schwarz *schwarz = state;
    two_level_release(schwarz->solver);
    pool_release(&schwarz->pool);
}

static hybrid_status rebuild(void *state, enum rebuild what)
{
    return two_level_rebuild(((struct schwarz *)state)->solver, what);
}

const struct method schwarz_method = {setup, update, solve, release, .rebuild = rebuild};
