#include "krylov/deflation.h"

#include "krylov/lanczos.h"
#include "krylov/vector_set.h"

#include <math.h>

enum {
    MOST_MODES = 8,
    SLOW_SOLVE = 32 /* iterations; a shorter solve has not resolved any mode */
};

/* A Ritz value above this share of the largest is not worth the work that its vector adds to an iteration. CG gains a
 * digit in six iterations on such a spectrum. */
static const double slow_share = 1.0 / 30;

/* In a long solve Lanczos finds a mode again. The copy keeps far less of its energy than this beside the others. */
static const double least_new_energy = 0.1;

struct deflation {
    struct pool pool;
    struct krylov_problem plain;
    int count;
    double *mode[MOST_MODES], *image[MOST_MODES]; /* W with W^T A W = I, and A W */
    double *work;
    int setup, found_in; /* that the images belong to, and that the first mode was found in */

    /* A search costs a solve. Each waits for twice as many slow solves as the one before, so their share falls. */
    int64_t slow_solves, wait;

    /* Of a search: the coefficients of the new modes in the Lanczos vectors, one mode after the other. */
    int sought, steps, step;
    double *coefficients;
};

static void multiply(void *state, int k, const double *x, double *y)
{
    const struct deflation *d = state;
    d->plain.matrix.apply(d->plain.matrix.state, k, x, y);
}

/* z += W W^T (r - A z) */
static void deflate(const struct deflation *d, const double *r, double *z)
{
    const struct space *space = &d->plain.space;
    double weights[MOST_MODES + 1], of_z = 0;
    for (int j = 0; j < d->count; j++) {
        vector_local_dots(space, 1, d->mode[j], r, &weights[j]);
        vector_local_dots(space, 1, d->image[j], z, &of_z);
        weights[j] -= of_z;
    }
    if (d->count > 0 && vector_reduce(space->ctx, d->count, weights) == HYBRID_OK)
        set_add(space, d->count, d->mode, 1, weights, z);
}

/* Lanczos vector j is (-1)^j z / sqrt(r . z). */
static void add_to_new_modes(struct deflation *d, const double *r, const double *z)
{
    double rho[2];
    if (column_dots(&d->plain.space, 1, r, z, rho) != HYBRID_OK || rho[0] <= 0)
        return;
    const double factor = (d->step % 2 ? -1 : 1) / sqrt(rho[0]);
    for (int m = 0; m < d->sought; m++)
        vector_add(&d->plain.space, 1, factor * d->coefficients[m * d->steps + d->step], z, d->mode[d->count + m]);
    d->step++;
}

static void precondition(void *state, int k, const double *r, double *z)
{
    struct deflation *d = state;
    krylov_precondition(&d->plain, k, r, z);
    deflate(d, r, z);
    if (d->sought > 0 && d->step < d->steps)
        add_to_new_modes(d, r, z);
}

static void start(void *state, int k, const double *b, double *x)
{
    const struct deflation *d = state;
    if (d->plain.start.apply)
        d->plain.start.apply(d->plain.start.state, k, b, x);
    else
        vector_zero(&d->plain.space, k, x);
    deflate(d, b, x);
}

static bool watch(void *state, int k, const double *x)
{
    const struct deflation *d = state;
    return d->sought == 0 && d->plain.monitor && d->plain.monitor(d->plain.matrix.state, k, x);
}

static hybrid_status run_deflated(struct krylov *krylov, struct convergence *convergence, const double *b, double *x)
{
    struct deflation *d = krylov->deflation;
    krylov->problem = (struct krylov_problem){.space = d->plain.space,
                                              .matrix = {multiply, d},
                                              .preconditioner = {precondition, d},
                                              .start = {d->count > 0 || d->plain.start.apply ? start : NULL, d},
                                              .monitor = watch};
    const hybrid_status status = krylov->solver->solve(krylov->state, convergence, b, x);
    krylov->problem = d->plain;
    return status;
}

/* Makes w orthonormal to the modes in the present A, and orthogonal to what the problem deflates itself. It becomes the
 * next mode, unless little of it is left. */
static hybrid_status append(struct deflation *d, const double *w)
{
    const struct space *space = &d->plain.space;
    double *mode = d->mode[d->count], *image = d->image[d->count], dots[MOST_MODES + 1], energy[2], known = 0;
    if (mode != w)
        vector_copy(space, 1, w, mode);
    if (d->plain.start.apply) {
        multiply(d, 1, mode, image);
        d->plain.start.apply(d->plain.start.state, 1, image, d->work);
        vector_add(space, 1, -1, d->work, mode);
    }
    TRY(set_dots(space, d->count, d->image, mode, dots));
    set_add(space, d->count, d->mode, -1, dots, mode);
    multiply(d, 1, mode, image);
    TRY(column_dots(space, 1, mode, image, energy));
    for (int j = 0; j < d->count; j++)
        known += dots[j] * dots[j];
    if (!isnormal(energy[0]) || energy[0] < least_new_energy * known)
        return HYBRID_OK;
    vector_scale(space, 1 / sqrt(energy[0]), mode);
    vector_scale(space, 1 / sqrt(energy[0]), image);
    d->count++;
    return HYBRID_OK;
}

static hybrid_status append_range(struct deflation *d, int first, int end)
{
    d->count = first;
    for (int j = first; j < end; j++)
        TRY(append(d, d->mode[j]));
    return HYBRID_OK;
}

/* Memory is taken only once the solves have proved slow. */
static hybrid_status reserve(struct deflation *d)
{
    if (d->work)
        return HYBRID_OK;
    const int64_t n = d->plain.space.n;
    double *room = TAKE(&d->pool, (2 * MOST_MODES + 1) * n, double);
    d->coefficients = TAKE(&d->pool, MOST_MODES * LANCZOS_STEPS, double);
    TRY(agree(d->pool.ctx));
    for (int64_t j = 0; j < MOST_MODES; j++) {
        d->mode[j] = room + (2 * j + 1) * n;
        d->image[j] = d->mode[j] + n;
    }
    d->work = room;
    return HYBRID_OK;
}

/* Runs the solve that has just ended once more, and sums its Lanczos vectors into Ritz vectors. */
static hybrid_status search(struct krylov *krylov, const struct convergence *solved, int most, const double *b)
{
    struct deflation *d = krylov->deflation;
    struct lanczos *lanczos = cg_lanczos(krylov->state);
    TRY(reserve(d));
    d->slow_solves = 0;
    d->wait *= 2;
    d->found_in = d->count == 0 ? d->setup : d->found_in;
    d->steps = lanczos->steps;
    d->step = 0;
    /* One rank decides, since those on other processors might round otherwise. */
    int sought = d->pool.ctx->rank == 0 ? lanczos_slow_modes(lanczos, most - d->count, slow_share, d->coefficients) : 0;
    MPI_Bcast(&sought, 1, MPI_INT, 0, d->pool.ctx->comm);
    MPI_Bcast(d->coefficients, sought * d->steps, MPI_DOUBLE, 0, d->pool.ctx->comm);
    if (sought == 0)
        return HYBRID_OK;
    for (int m = 0; m < sought; m++)
        vector_zero(&d->plain.space, 1, d->mode[d->count + m]);
    struct convergence again = {
        .k = 1, .target = {solved->target[0]}, .reference = {1}, .max_iterations = d->steps, .silent = true};
    d->sought = sought;
    const hybrid_status status = run_deflated(krylov, &again, b, d->work);
    d->sought = 0;
    TRY(status);
    return append_range(d, d->count, d->count + sought);
}

static hybrid_status create(struct krylov *krylov)
{
    struct context *ctx = krylov->problem.space.ctx;
    struct deflation *d = NEW_OBJECT(ctx, struct deflation);
    if (agree(ctx) != HYBRID_OK) {
        deflation_release(d);
        return ctx->status;
    }
    d->plain = krylov->problem;
    d->wait = 1;
    krylov->deflation = d;
    return HYBRID_OK;
}

hybrid_status deflation_solve(struct krylov *krylov, struct convergence *convergence, const double *b, double *x)
{
    if (!krylov->deflation)
        TRY(create(krylov));
    struct deflation *d = krylov->deflation;
    const int most = MIN(convergence->recycled, MOST_MODES), before = convergence->iterations;
    const bool due = d->slow_solves >= d->wait;
    if (due && d->count >= most && d->found_in != convergence->setup)
        d->count = 0; /* the modes of earlier values make room */
    d->count = MIN(d->count, most);
    if (d->setup != convergence->setup)
        TRY(append_range(d, 0, d->count));
    d->setup = convergence->setup;

    TRY(run_deflated(krylov, convergence, b, x));
    if (convergence->outcome == OUTCOME_STAGNATED)
        d->count = 0; /* they may be at fault */
    if (convergence->outcome == OUTCOME_CONVERGED && convergence->iterations - before >= SLOW_SOLVE) {
        if (due && d->count < most)
            TRY(search(krylov, convergence, most, b));
        d->slow_solves++;
    }
    statistic_set(d->pool.ctx, "deflated_modes", d->count);
    return HYBRID_OK;
}

void deflation_release(struct deflation *deflation)
{
    if (deflation)
        pool_release(&deflation->pool);
}
