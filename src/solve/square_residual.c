#include "solve/square_residual.h"

#include "base/comm.h"
#include "solve/square_solver.h"
#include "solve/user_vectors.h"
#include "subdomain/fixed.h"

#include <float.h>
#include <math.h>

static void subtract_product(const struct batch *batch, const double *x)
{
    const struct square_solver *solver = batch->owner;
    double plus[MAX_COLUMNS], minus[MAX_COLUMNS];
    for (int c = 0; c < batch->k; c++) {
        plus[c] = 1;
        minus[c] = -1;
    }
    system_multiply_given(solver->system, batch->convergence.transposed, batch->k, x, solver->r);
    vector_combine(batch->space, batch->k, plus, solver->b, minus, solver->r);
}

/* Collective. */
static bool fixed_rows_hold(const struct system *system, int k, const double *r)
{
    bool hold = true;
    for (int32_t f = 0; f < system->fixed_count; f++)
        for (int c = 0; c < k; c++)
            hold &= r[(int64_t)system->fixed[f] * k + c] == 0;
    return !system->any_fixed || !comm_any(system->ctx, !hold);
}

/* Given r = b - K x, solves the fixed rows for x, and leaves the residual of the others. */
static hybrid_status settle_fixed_rows(const struct batch *batch, double *x, double *norms)
{
    const struct square_solver *solver = batch->owner;
    for (int sweep = 0; sweep < solver->system->fixed_sweeps && !fixed_rows_hold(solver->system, batch->k, solver->r);
         sweep++) {
        solve_fixed_rows(solver->system, batch->k, solver->r, x);
        subtract_product(batch, x);
    }
    zero_fixed_rows(solver->system, batch->k, solver->r);
    return vector_norms(batch->space, batch->k, solver->r, norms);
}

hybrid_status square_measure(const struct batch *batch, double *x, double *norms)
{
    subtract_product(batch, x);
    return settle_fixed_rows(batch, x, norms);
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
        const double weight = fixed && system->diagonal[u] != 0 ? system->loose_diagonal / system->diagonal[u] : 1;
        f += fixed;
        for (int c = 0; c < k; c++)
            largest[c] = MAX(largest[c], fabs(weight * b[u * k + c]));
    }
    comm_reduce(system->ctx, largest, k, MPI_DOUBLE, MPI_MAX);
}

/* Collective. b has been scaled to a largest entry near 1. */
static hybrid_status check_empty_rows(const struct batch *batch, const double *b)
{
    const struct system *system = ((const struct square_solver *)batch->owner)->system;
    for (int32_t e = 0; e < system->empty_count; e++)
        for (int64_t c = 0, u = system->empty[e]; c < batch->k; c++)
            if (fabs(b[u * batch->k + c]) > DBL_EPSILON &&
                (!batch->convergence.transposed || system_is_fixed(system, (int32_t)u)))
                fail(system->ctx, HYBRID_SINGULAR,
                     "the matrix is singular and the right-hand side incompatible: the row with id %lld is empty, and "
                     "has the load %g",
                     (long long)system->layout.ids[u], b[u * batch->k + c] * batch->unit[c]);
    return system->any_empty ? agree(system->ctx) : HYBRID_OK;
}

static hybrid_status load_right_hand_sides(struct batch *batch, const double *user)
{
    const struct square_solver *solver = batch->owner;
    const int k = batch->k;
    TRY(user_load(solver->system, batch->options->shared_rhs == SHARED_RHS_SAME, k, user, solver->r, solver->b));
    double largest[MAX_COLUMNS];
    if (k == 1) /* spelled out, so that the maximum stays in a register */
        find_largest_loads(solver->system, 1, solver->b, largest);
    else
        find_largest_loads(solver->system, k, solver->b, largest);
    for (int c = 0; c < k; c++) {
        if (!isfinite(largest[c]))
            return fail(batch->space->ctx, HYBRID_BAD_INPUT, "the shares of b sum to infinity");
        batch->unit[c] = ldexp(1, ilogb(fmax(largest[c], DBL_MIN)));
    }
    rescale(batch, solver->b);
    return check_empty_rows(batch, solver->b);
}

/* Collective. The norms of b on the free rows, where weak penalties count by their weights. */
static hybrid_status free_norms(const struct batch *batch, double *norms)
{
    const struct square_solver *solver = batch->owner;
    const double *weights = solver->system->load_weights;
    const int k = batch->k;
    if (batch->zero_guess)
        return vector_norms(batch->space, k, solver->b, norms);
    vector_copy(batch->space, k, solver->b, solver->r);
    zero_fixed_rows(solver->system, k, solver->r);
    if (weights)
        vector_scale_rows(batch->space->n, k, weights, solver->r);
    return vector_norms(batch->space, k, solver->r, norms);
}

/* Rows of the identity count in the norm of b, as a user who checks x expects. Where they outweigh the rest by more
 * than the first, they hide errors as penalties do, and are left out. The residual of the rest always falls by the
 * second. */
static const double most_weight_of_fixed_rows = 1e5, least_reduction = 1e-3;

/* Collective. The norms of b on all rows but those of penalties. */
static void plain_norms(const struct batch *batch, const double *free_norm, double *norms)
{
    const struct square_solver *solver = batch->owner;
    const struct system *system = solver->system;
    zero_doubles(batch->k, norms);
    for (int32_t f = 0; f < system->fixed_count; f++) {
        const int64_t u = system->fixed[f];
        for (int c = 0; c < batch->k && u >= batch->space->first_owned && fabs(system->diagonal[u]) < LEAST_PENALTY;
             c++)
            norms[c] = hypot(norms[c], solver->b[u * batch->k + c]);
    }
    for (int c = 0; c < batch->k; c++)
        norms[c] = pow(fmin(norms[c], sqrt(DBL_MAX) / system->ctx->size), 2);
    comm_reduce(system->ctx, norms, batch->k, MPI_DOUBLE, MPI_SUM);
    for (int c = 0; c < batch->k; c++)
        norms[c] = hypot(sqrt(norms[c]), free_norm[c]);
}

static void count_identity_rows(struct batch *batch, const double *free_norm)
{
    double plain[MAX_COLUMNS];
    plain_norms(batch, free_norm, plain);
    for (int c = 0; c < batch->k; c++) {
        const double lifted = batch->norm[c];
        if (plain[c] <= lifted || plain[c] > most_weight_of_fixed_rows * lifted)
            continue;
        batch->convergence.reference[c] = plain[c];
        batch->aim[c] = fmax(batch->aim[c], fmin(batch->options->tol * plain[c], least_reduction * lifted));
    }
}

/* Starts from x = 0 on the free rows. Residuals are relative to the right-hand side that is left when the fixed values
 * are moved there. Where b itself is smaller on the free rows, that is aimed for. */
static hybrid_status set_aims(struct batch *batch)
{
    const struct square_solver *solver = batch->owner;
    const int k = batch->k;
    double free_norm[MAX_COLUMNS];
    batch->zero_guess = !solver->system->any_fixed && !solver->system->load_weights;
    TRY(free_norms(batch, free_norm));
    copy_doubles(k, free_norm, batch->norm);
    if (!batch->zero_guess) {
        vector_zero(batch->space, k, batch->x);
        vector_copy(batch->space, k, solver->b, solver->r);
        TRY(settle_fixed_rows(batch, batch->x, batch->norm));
    }
    for (int c = 0; c < k; c++) {
        const double lifted = batch->norm[c];
        batch->convergence.reference[c] = lifted > 0 ? lifted : 1;
        batch->aim[c] = batch->options->tol * (free_norm[c] > 0 ? fmin(free_norm[c], lifted) : lifted);
        batch->convergence.rounding[c] = DBL_EPSILON * lifted;
    }
    if (solver->system->any_fixed && !solver->system->load_weights)
        count_identity_rows(batch, free_norm);
    return HYBRID_OK;
}

hybrid_status square_start(struct batch *batch, const double *b)
{
    TRY(load_right_hand_sides(batch, b));
    return set_aims(batch);
}

void square_load_guess(struct batch *batch, const double *x)
{
    const struct square_solver *solver = batch->owner;
    user_load_mean(solver->system, batch->k, x, solver->r, batch_trial(batch));
    rescale(batch, batch_trial(batch));
}
