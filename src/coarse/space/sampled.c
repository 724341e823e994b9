/* A coarse space from the operator A and the first level M = sum of R_i^T P_i^-1 R_i alone, so that the local matrices
 * need not be Neumann matrices.
 *
 * Random residuals z are filtered by a Chebyshev polynomial of A M, which leaves the part that one level cannot remove.
 * The error x = M z is the sum of the local parts x_i = P_i^-1 R_i z, and no other such sum has less energy. V_i holds
 * the principal components of the samples of x_i in the energy of P_i, down to a threshold. */
#include "base/comm.h"
#include "base/random.h"
#include "coarse/space/ritz.h"
#include "coarse/space/sizing.h"
#include "coarse/space/space.h"
#include "precond/weights.h"

#include <lapacke.h>
#include <math.h>

enum { WIDTH = 16, MOST_ROUNDS = 8, LANCZOS_LENGTH = 12, MOST_STEPS = 200, SPARE_SAMPLES = 2 };

/* The filter damps the eigenvalues from lowest_removed on, each of which has a variance of about 1 before. */
static const double lowest_removed = 0.3;

/* Weights that jump within a stiff inclusion give the first level eigenvalues of the order of the contrast. */
static const double most_tempered = 30;

/* More samples are drawn while over this fraction of the parts have fewer than SPARE_SAMPLES left over. */
static const double most_saturated = 0.1;

struct sampling {
    struct space_builder *builder;
    const struct first_level_view *first;
    const struct decomposition *d;
    int rounds;                  /* of WIDTH samples each */
    double *sample[MOST_ROUNDS]; /* the filtered residuals */
    double damping, least_variance;
    double *earlier, *x, *product;
    double *saturated; /* by part: whether nearly all its samples were independent */
};

/* Noise with the covariance P_i, or its diagonal where no dense factor is at hand, over the number of holders. The sum
 * has about the covariance M^-1, under which every eigenvector of A M is equally likely. */
static void local_noise(void *state, struct visit visit, const double *unused, double *out)
{
    (void)unused;
    const struct sampling *sampling = state;
    const struct part *part = &sampling->d->parts[visit.part];
    const struct local_factor *factor = &sampling->first->factors[visit.part];
    double *work = sampling->builder->workers->each[visit.thread].work, *holders = work;
    const uint64_t seed =
        hash64((uint64_t)(sampling->d->first + visit.part) * MOST_ROUNDS + (uint64_t)sampling->rounds);
    for (int64_t e = 0; e < (int64_t)part->n * WIDTH; e++)
        out[e] = sqrt(3) * random_signed(seed + (uint64_t)e);
    if (factor->dense.data)
        dense_factor_multiply(&factor->dense, WIDTH, out, work);
    part_multiplicity(part, holders);
    for (int64_t r = 0; r < part->n; r++)
        for (int c = 0; c < WIDTH; c++)
            out[r * WIDTH + c] *= factor->scale[r] > 0 ? 1 / (holders[r] * factor->scale[r]) : 0;
}

/* A squared Lanczos coefficient this small, relative to the first, marks an invariant subspace. Not measured. */
static const double breakdown = 1e-10;

/* Collective. The largest eigenvalue of A M from below, by Lanczos steps in the inner product of M. */
static hybrid_status largest_eigenvalue(const struct sampling *sampling, const double *noise, double *largest)
{
    const struct space *space = &sampling->d->space;
    const struct first_level_view *first = sampling->first;
    double *z = sampling->product, *before = sampling->earlier, *x = sampling->x, *next = z + space->n;
    double diagonal[LANCZOS_LENGTH], beside[LANCZOS_LENGTH + 1], dot[2];
    for (int64_t u = 0; u < space->n; u++)
        z[u] = noise[u * WIDTH];
    vector_zero(space, 1, before);
    int steps = 0;
    for (; steps < LANCZOS_LENGTH; steps++) {
        first->one_level.apply(first->one_level.state, 1, z, x);
        vector_local_dots(space, 1, z, x, dot);
        TRY(vector_reduce(space->ctx, 1, dot));
        if (!(dot[0] > (steps > 0 ? breakdown * diagonal[0] * diagonal[0] : 0)))
            break;
        const double norm = beside[steps] = sqrt(dot[0]);
        first->matrix.apply(first->matrix.state, 1, x, next);
        vector_local_dots(space, 1, x, next, dot);
        TRY(vector_reduce(space->ctx, 1, dot));
        diagonal[steps] = dot[0] / (norm * norm);
        for (int32_t u = 0; u < space->n; u++) {
            const double unit = z[u] / norm;
            z[u] = next[u] / norm - diagonal[steps] * unit - norm * before[u];
            before[u] = unit;
        }
    }
    *largest = steps > 0 && LAPACKE_dsterf_work(steps, diagonal, beside + 1) == 0 ? diagonal[steps - 1] : 0;
    return HYBRID_OK;
}

/* z = p(A M) z, where p(0) = 1 and p is within `damping` of 0 from lowest_removed to `top`. The steps come in pairs. */
static void filter(const struct sampling *sampling, double top, double *z)
{
    const struct first_level_view *first = sampling->first;
    const int64_t length = (int64_t)sampling->d->space.n * WIDTH;
    const double centre = (top + lowest_removed) / 2, ratio = (top - lowest_removed) / (top + lowest_removed);
    const int steps = (int)MIN(2 * ceil(acosh(1 / sampling->damping) / acosh(1 / ratio) / 2), MOST_STEPS);
    double *now = z, *before = sampling->earlier, weight = 1;
    copy_doubles(length, z, before);
    for (int step = 0; step < steps; step++) {
        first->one_level.apply(first->one_level.state, WIDTH, now, sampling->x);
        first->matrix.apply(first->matrix.state, WIDTH, sampling->x, sampling->product);
        const double *product = sampling->product, pull = weight / centre;
#pragma omp parallel for simd num_threads(sampling->d->space.ctx->threads)
        for (int64_t e = 0; e < length; e++)
            before[e] += weight * (now[e] - before[e]) - pull * product[e];
        weight = 1 / (1 - ratio * ratio * (step == 0 ? 0.5 : weight / 4));
        double *swap = now;
        now = before;
        before = swap;
    }
    log_line(sampling->d->space.ctx, LOG_PROGRESS, "%d samples filtered by %d steps up to %.3g", WIDTH, steps, top);
}

/* The samples of R_i z and of x_i, side by side over the rounds. */
static hybrid_status local_samples(const struct sampling *sampling, int32_t index, struct pool *scratch, double *z,
                                   double *x)
{
    const struct part *part = &sampling->d->parts[index];
    const struct local_factor *factor = &sampling->first->factors[index];
    const int k = sampling->rounds * WIDTH;
    double *work = TAKE(scratch, dense_work_size(part->n, k), double);
    if (factor->sparse)
        sparse_factor_reserve(factor->sparse, k);
    TRY(scratch->ctx->status);
    for (int64_t r = 0; r < part->n; r++)
        for (int64_t round = 0; round < sampling->rounds; round++)
            copy_doubles(WIDTH, sampling->sample[round] + (int64_t)part->index[r] * WIDTH, z + r * k + round * WIDTH);
    local_factor_solve(factor, k, z, x, work);
    return scratch->ctx->status;
}

static hybrid_status keep_components(struct pool *keep, int32_t n, int k, const double *components, int most,
                                     struct basis *basis)
{
    basis->count = most;
    basis->vectors = TAKE(keep, (int64_t)most * n, double);
    TRY(keep->ctx->status);
    for (int64_t v = 0; v < most; v++)
        for (int64_t r = 0; r < n; r++)
            basis->vectors[v * n + r] = components[r * k + v];
    return HYBRID_OK;
}

/* The Gram matrix of the x_i in the energy of P_i is (R_i z)^T x_i. Its negative has the wanted pairs first. */
static hybrid_status find_components(void *state, int32_t index, struct worker *worker)
{
    const struct sampling *sampling = state;
    struct pool *scratch = &worker->scratch;
    const int32_t n = sampling->d->parts[index].n;
    const int k = sampling->rounds * WIDTH, limit = sampling->builder->plan->coarse_vectors;
    if (n == 0)
        return HYBRID_OK;
    double *z = TAKE(scratch, (int64_t)n * k, double), *x = TAKE(scratch, (int64_t)n * k, double);
    double *gram = TAKE(scratch, (int64_t)k * k, double), *scale = ZEROS(scratch, (int64_t)k * k, double);
    double *values = TAKE(scratch, k, double), *vectors = TAKE(scratch, (int64_t)k * k, double);
    TRY(scratch->ctx->status);
    TRY(local_samples(sampling, index, scratch, z, x));
    dense_multiply_transposed(k, k, n, z, k, x, gram);
    for (int c = 0; c < k; c++) {
        scale[c * k + c] = k;
        for (int b = 0; b <= c; b++)
            gram[c * k + b] = gram[b * k + c] = -(gram[c * k + b] + gram[b * k + c]) / 2;
    }
    int found = 0, wanted = 0;
    TRY(ritz_pairs(scratch, k, k, gram, scale, &found, values, vectors));
    while (wanted < MIN(found, n) && wanted != limit &&
           -values[wanted] > sampling->least_variance * fmax(1, -0.1 * values[0]))
        wanted++;
    sampling->saturated[index] = wanted > k - SPARE_SAMPLES && wanted < n && wanted != limit;
    dense_multiply(n, k, k, x, k, vectors, z);
    return keep_components(&worker->keep, n, k, z, wanted, &sampling->builder->bases[index]);
}

static bool has_sparse_factor(const void *state, int32_t part)
{
    return ((const struct sampling *)state)->first->factors[part].sparse != NULL;
}

static bool needs_more_samples(const struct sampling *sampling)
{
    double saturated = 0, vectors = 0;
    for (int32_t i = 0; i < sampling->d->count; i++) {
        saturated += sampling->saturated[i];
        vectors += sampling->builder->bases[i].count + WIDTH * sampling->saturated[i];
    }
    saturated = comm_sum(sampling->d->space.ctx, saturated);
    vectors = comm_sum(sampling->d->space.ctx, vectors) / MAX(sampling->d->total, 1);
    return saturated > (sampling->builder->plan->fine_samples ? 0 : most_saturated * sampling->d->total) &&
           sampling->rounds < MOST_ROUNDS &&
           (sampling->builder->plan->coarse_vectors != AUTOMATIC || sizing_allows(sampling->builder, vectors));
}

static hybrid_status sample(struct sampling *sampling, struct pool *scratch)
{
    struct context *ctx = scratch->ctx;
    const struct precond_plan *plan = sampling->builder->plan;
    struct workers *workers = sampling->builder->workers;
    const int64_t length = (int64_t)sampling->d->space.n * WIDTH;
    sampling->earlier = TAKE(scratch, length, double);
    sampling->x = TAKE(scratch, length, double);
    sampling->product = TAKE(scratch, length, double);
    sampling->saturated = ZEROS(scratch, sampling->d->count, double);
    workers_reserve(workers, dense_work_size(sampling->d->largest, 1));
    TRY(agree(ctx));
    TRY(sampling->first->reserve(sampling->first->state, WIDTH));
    double top = 0;
    do {
        double *z = sampling->sample[sampling->rounds++] = TAKE(scratch, length, double);
        TRY(agree(ctx));
        subdomain_apply(sampling->d, local_noise, sampling, true, WIDTH, NULL, z);
        if (sampling->rounds == 1)
            TRY(largest_eigenvalue(sampling, z, &top));
        if (top > most_tempered && plan->local == LOCAL_TEMPERED && plan->local_was_auto)
            return fail_because(ctx, FAILURE_LARGE_EIGENVALUE, "the tempered first level has a large eigenvalue");
        filter(sampling, fmax(1.08 * top, 1), z);
        for (int t = 0; t < workers->count; t++)
            pool_rewind(&workers->each[t].keep);
        TRY(workers_run(workers, sampling->d, find_components, has_sparse_factor, sampling));
    } while (needs_more_samples(sampling));
    return HYBRID_OK;
}

/* Fine samples keep variances down to variance_times_contrast over the contrast, within a range, and are damped in
 * proportion to the root of that. Not measured. */
static const double usual_damping = 7e-4, usual_variance = 1e-5;
static const double variance_times_contrast = 1e-3, finest_variance = 1e-13, coarsest_fine_variance = 1e-7;
static const double damping_over_deviation = 1e-3;

static hybrid_status finish(struct space_builder *builder, const struct first_level_view *first)
{
    struct context *ctx = builder->op->system->ctx;
    struct pool scratch = {.ctx = ctx};
    phase_begin(ctx, "sampling");
    struct sampling sampling = {builder, first, .d = builder->op->d, .damping = usual_damping,
                                .least_variance = usual_variance};
    if (builder->plan->fine_samples) {
        sampling.least_variance =
            fmax(finest_variance, fmin(coarsest_fine_variance, variance_times_contrast / builder->contrast));
        sampling.damping = damping_over_deviation * sqrt(sampling.least_variance);
    }
    const hybrid_status status = sample(&sampling, &scratch);
    pool_release(&scratch);
    TRY(status);
    phase_end(ctx);
    return HYBRID_OK;
}

const struct coarse_space sampled_space = {.finish = finish};
