#include "solve/batch.h"

#include "base/comm.h"
#include "solve/user_vectors.h"
#include "subdomain/fixed.h"

#include <float.h>
#include <math.h>

enum { MAX_PASSES = 40 };

static void zero_fixed_rows(const struct system *system, int k, double *r)
{
    for (int32_t f = 0; f < system->fixed_count; f++)
        zero_doubles(k, r + (int64_t)system->fixed[f] * k);
}

/* x += r / diagonal on the fixed rows */
static void solve_fixed_rows(const struct system *system, int k, const double *r, double *x)
{
    for (int32_t f = 0; f < system->fixed_count; f++)
        for (int64_t c = 0, u = system->fixed[f]; c < k; c++)
            x[u * k + c] += r[u * k + c] / system->diagonal[u];
}

static void subtract_product(const struct batch *batch, const double *x)
{
    struct engine *engine = batch->engine;
    double plus[MAX_COLUMNS], minus[MAX_COLUMNS];
    for (int c = 0; c < batch->k; c++) {
        plus[c] = 1;
        minus[c] = -1;
    }
    system_multiply_given(engine->system, batch->k, x, engine->r);
    vector_combine(batch->space, batch->k, plus, engine->b, minus, engine->r);
}

/* Solves the fixed rows for x, and sets r = b - K x on the others. */
static hybrid_status measure(const struct batch *batch, double *x, double *norms)
{
    struct engine *engine = batch->engine;
    subtract_product(batch, x);
    for (int sweep = 0; engine->system->any_fixed && sweep < engine->system->fixed_sweeps; sweep++) {
        solve_fixed_rows(engine->system, batch->k, engine->r, x);
        subtract_product(batch, x);
    }
    zero_fixed_rows(engine->system, batch->k, engine->r);
    return vector_norms(batch->space, batch->k, engine->r, norms);
}

static void rescale(const struct batch *batch, double *x)
{
    double inverse[MAX_COLUMNS], zero[MAX_COLUMNS] = {0};
    for (int c = 0; c < batch->k; c++)
        inverse[c] = 1 / batch->unit[c];
    vector_combine(batch->space, batch->k, zero, x, inverse, x);
}

/* Collective. A fixed row counts with the load that its value puts on the others. */
INLINE void find_largest_loads(const struct system *system, int k, const double *b, double *restrict largest)
{
    zero_doubles(k, largest);
    for (int64_t u = 0, f = 0; u < system->layout.space.n; u++) {
        const bool fixed = f < system->fixed_count && system->fixed[f] == u;
        const double weight = fixed ? system->loose_diagonal / system->diagonal[u] : 1;
        f += fixed;
        for (int c = 0; c < k; c++)
            largest[c] = MAX(largest[c], fabs(weight * b[u * k + c]));
    }
    comm_reduce(system->ctx, largest, k, MPI_DOUBLE, MPI_MAX);
}

static hybrid_status load_right_hand_sides(struct batch *batch, const double *user)
{
    struct engine *engine = batch->engine;
    const int k = batch->k;
    if (is(batch->space->ctx->settings.shared_rhs, "same")) {
        user_load_mean(engine->system, k, user, engine->r, engine->b);
        TRY(user_check_same(engine->system, k, user, engine->b));
    } else {
        user_load_sum(engine->system, k, user, engine->b);
    }
    double largest[MAX_COLUMNS];
    if (k == 1) /* spelled out, so that the maximum stays in a register */
        find_largest_loads(engine->system, 1, engine->b, largest);
    else
        find_largest_loads(engine->system, k, engine->b, largest);
    for (int c = 0; c < k; c++) {
        if (!isfinite(largest[c]))
            return fail(batch->space->ctx, HYBRID_BAD_INPUT, "the shares of b sum to infinity");
        batch->unit[c] = ldexp(1, ilogb(fmax(largest[c], DBL_MIN)));
    }
    rescale(batch, engine->b);
    return HYBRID_OK;
}

/* Collective. The norms of b on the free rows, where weak penalties count by their weights. */
static hybrid_status free_norms(const struct batch *batch, double *norms)
{
    const struct engine *engine = batch->engine;
    const double *weights = engine->system->load_weights;
    const int k = batch->k;
    if (batch->zero_guess)
        return vector_norms(batch->space, k, engine->b, norms);
    vector_copy(batch->space, k, engine->b, engine->r);
    zero_fixed_rows(engine->system, k, engine->r);
    if (weights)
        vector_scale_rows(batch->space->n, k, weights, engine->r);
    return vector_norms(batch->space, k, engine->r, norms);
}

/* Starts from x = 0 on the free rows. Residuals are relative to the right-hand side that is left when the fixed values
 * are moved there. Where b itself is smaller on the free rows, that is aimed for. */
static hybrid_status set_aims(struct batch *batch)
{
    struct engine *engine = batch->engine;
    const int k = batch->k;
    double free_norm[MAX_COLUMNS];
    batch->zero_guess = !engine->system->any_fixed && !engine->system->load_weights;
    TRY(free_norms(batch, free_norm));
    copy_doubles(k, free_norm, batch->norm);
    if (!batch->zero_guess) {
        vector_zero(batch->space, k, engine->x);
        TRY(measure(batch, engine->x, batch->norm));
    }
    for (int c = 0; c < k; c++) {
        const double lifted = batch->norm[c];
        batch->convergence.reference[c] = lifted > 0 ? lifted : 1;
        batch->aim[c] = batch->space->ctx->settings.tol * (free_norm[c] > 0 ? fmin(free_norm[c], lifted) : lifted);
        batch->convergence.rounding[c] = DBL_EPSILON * lifted;
    }
    return HYBRID_OK;
}

/* Where the next iterate is made. */
static double *trial_of(const struct batch *batch)
{
    return batch->zero_guess ? batch->engine->x : batch->engine->trial;
}

/* x = the trial in the columns that are `taken`, and r follows. */
static hybrid_status take_trial(struct batch *batch, const bool *taken, const double *norms)
{
    struct engine *engine = batch->engine;
    double *trial = trial_of(batch);
    const int k = batch->k;
    bool all = true;
    for (int c = 0; c < k; c++) {
        all &= taken[c];
        for (int64_t u = 0; u < batch->space->n && !taken[c]; u++)
            trial[u * k + c] = batch->zero_guess ? 0 : engine->x[u * k + c];
    }
    if (!batch->zero_guess)
        engine->trial = engine->x;
    engine->x = trial;
    batch->zero_guess = false;
    copy_doubles(k, norms, batch->norm);
    return all ? HYBRID_OK : measure(batch, engine->x, batch->norm);
}

static hybrid_status load_guess(struct batch *batch, const double *user)
{
    struct engine *engine = batch->engine;
    double norms[MAX_COLUMNS];
    bool taken[MAX_COLUMNS] = {false};
    user_load_mean(engine->system, batch->k, user, engine->r, trial_of(batch));
    rescale(batch, trial_of(batch));
    TRY(measure(batch, trial_of(batch), norms));
    for (int c = 0; c < batch->k; c++)
        taken[c] = batch->norm[c] > 0 && isfinite(norms[c]);
    return take_trial(batch, taken, norms);
}

/* rounding = eps (||diag(K) x|| + ||b||) over the free rows */
static void estimate_rounding(struct batch *batch)
{
    system_rounding(batch->engine->system, batch->space, batch->k, batch->engine->x, batch->convergence.rounding);
    for (int c = 0; c < batch->k; c++)
        batch->convergence.rounding[c] += DBL_EPSILON * batch->convergence.reference[c];
}

static bool is_open(const struct batch *batch, int c)
{
    return batch->norm[c] > batch->aim[c] && !batch->stuck[c];
}

bool batch_is_open(const struct batch *batch)
{
    for (int c = 0; c < batch->k; c++)
        if (is_open(batch, c))
            return true;
    return false;
}

/* A pass that ends by itself without halving the residual leaves the column stuck, unless it is the first, or the
 * method met its target in a norm of its own and can be asked for more. */
static void judge_pass(struct batch *batch, int c, bool first, double norm)
{
    const struct convergence *convergence = &batch->convergence;
    const bool misled = convergence->outcome == OUTCOME_CONVERGED &&
                        norm > 2 * convergence->target[c] / batch->trust[c] &&
                        norm > 100 * batch->convergence.rounding[c] && !first && batch->trust[c] > 1e-10;
    if (misled)
        batch->trust[c] = 0.5 * convergence->target[c] / norm;
    else if (convergence->outcome != OUTCOME_ITERATION_LIMIT && !(first && isfinite(norm)))
        batch->stuck[c] = !(norm <= 0.5 * batch->norm[c]);
    else if (convergence->outcome == OUTCOME_STAGNATED)
        batch->stuck[c] = norm > batch->norm[c];
}

static hybrid_status run_pass(struct batch *batch, bool first)
{
    struct engine *engine = batch->engine;
    struct convergence *convergence = &batch->convergence;
    const int k = batch->k;
    for (int c = 0; c < k; c++) {
        const double reachable = fmax(batch->aim[c], 0.1 * batch->convergence.rounding[c]);
        convergence->target[c] =
            !is_open(batch, c) ? INFINITY : batch->trust[c] * fmin(reachable, (first ? 1 : 0.25) * batch->norm[c]);
    }
    TRY(engine->choice.method->solve(engine->state, convergence, batch->zero_guess ? engine->b : engine->r,
                                     trial_of(batch)));
    phase_begin(batch->space->ctx, "residual");
    zero_fixed_rows(engine->system, k, trial_of(batch));
    if (!batch->zero_guess)
        vector_add(batch->space, k, 1, engine->x, trial_of(batch));
    double norms[MAX_COLUMNS];
    bool taken[MAX_COLUMNS] = {false};
    TRY(measure(batch, trial_of(batch), norms));
    for (int c = 0; c < k; c++) {
        taken[c] = norms[c] <= batch->norm[c];
        if (is_open(batch, c))
            judge_pass(batch, c, first, norms[c]);
    }
    TRY(take_trial(batch, taken, norms));
    bool short_of_aim = false;
    for (int c = 0; c < k; c++)
        short_of_aim |= batch->norm[c] > batch->aim[c];
    if (short_of_aim)
        estimate_rounding(batch);
    phase_end(batch->space->ctx);
    return HYBRID_OK;
}

double batch_residual(const struct batch *batch, int c)
{
    return batch->norm[c] / batch->convergence.reference[c];
}

static bool fell_short(const struct batch *batch, int c)
{
    return batch_residual(batch, c) > batch->space->ctx->settings.tol &&
           (batch->norm[c] > 100 * batch->convergence.rounding[c] || batch_residual(batch, c) > 0.1);
}

bool batch_fell_short(const struct batch *batch)
{
    for (int c = 0; c < batch->k; c++)
        if (fell_short(batch, c))
            return true;
    return false;
}

hybrid_status batch_run_passes(struct batch *batch, int limit)
{
    batch->convergence.max_iterations = limit;
    batch->convergence.outcome = OUTCOME_CONVERGED;
    for (int c = 0; c < batch->k; c++) {
        batch->stuck[c] = false;
        batch->trust[c] = 1;
    }
    for (int pass = 0;
         pass < MAX_PASSES && batch_is_open(batch) && batch->convergence.outcome != OUTCOME_ITERATION_LIMIT; pass++)
        TRY(run_pass(batch, pass == 0));
    return HYBRID_OK;
}

hybrid_status batch_start(struct batch *batch, const double *b, const double *x)
{
    TRY(load_right_hand_sides(batch, b));
    TRY(set_aims(batch));
    if (is(batch->space->ctx->settings.initial_guess, "given"))
        TRY(load_guess(batch, x));
    return HYBRID_OK;
}

void batch_finish(const struct batch *batch, double *x)
{
    const struct engine *engine = batch->engine;
    if (batch->zero_guess) {
        vector_zero(batch->space, batch->k, engine->x);
        vector_copy(batch->space, batch->k, engine->b, engine->r);
    }
    user_store(engine->system, batch->k, batch->unit, engine->x, x);
    zero_fixed_rows(engine->system, batch->k, engine->b);
}
