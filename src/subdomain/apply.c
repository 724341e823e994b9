/* y = sum of R_i^T f_i(R_i x), in threads, with the exchange overlapped by the parts that it does not need. */
#include "subdomain/decomposition.h"

struct application {
    const struct decomposition *d;
    part_function function;
    void *state;
    int k;
    const double *x;
    double *y;
};

static int64_t local_size(const struct decomposition *d, int k)
{
    return ((int64_t)d->largest * padded_width(k) + 15) / 16 * 16;
}

hybrid_status decomposition_reserve(struct decomposition *decomposition, int k)
{
    struct decomposition *d = decomposition;
    if (k <= d->columns)
        return HYBRID_OK;
    double *spill = TAKE(&d->buffers, (int64_t)MAX(d->waves[0].spill_count, d->waves[1].spill_count) * k, double);
    double *local = TAKE(&d->buffers, 2 * local_size(d, k) * d->space.ctx->threads, double);
    if (!spill || !local)
        return HYBRID_NO_MEMORY;
    TRY(layout_reserve(d->layout, k));
    d->spill = spill;
    d->local = local;
    d->columns = k;
    return HYBRID_OK;
}

static inline void gather_rows(const struct part *part, int64_t k, const double *restrict x, int64_t width,
                               double *restrict local)
{
    const int32_t n = part->n, *index = part->index;
    for (int32_t r = 0; r < n; r++)
        for (int c = 0; c < k; c++)
            local[r * width + c] = x[index[r] * k + c];
}

static inline void scatter_rows(const struct part *part, int64_t k, const double *restrict local, int64_t width,
                                double *y, double *spill)
{
    for (int32_t r = 0; r < part->n; r++) {
        const int32_t target = part->target[r];
        double *restrict row = target >= 0 ? y + target * k : spill + (-1 - target) * k;
        for (int c = 0; c < k; c++)
            row[c] += local[r * width + c];
    }
}

/* The common widths are spelled out so that the compiler unrolls them. */
VECTORIZED static void gather(const struct part *part, int k, const double *x, int width, double *local)
{
    if (width > k)
        zero_doubles((int64_t)part->n * width, local);
    if (width == 1)
        gather_rows(part, 1, x, 1, local);
    else if (k == 16)
        gather_rows(part, 16, x, width, local);
    else
        gather_rows(part, k, x, width, local);
}

void part_gather(const struct part *part, int k, const double *x, int width, double *local)
{
    gather(part, k, x, width, local);
}

VECTORIZED static void scatter(const struct part *part, int k, const double *local, double *y, double *spill)
{
    if (k == 1)
        scatter_rows(part, 1, local, 1, y, spill);
    else if (k == 16)
        scatter_rows(part, 16, local, 16, y, spill);
    else
        scatter_rows(part, k, local, padded_width(k), y, spill);
}

/* The matrices stream through the caches between applications, so the rows of the vectors are fetched one part ahead,
 * and their indices two. */
static void prefetch_parts(const struct application *application, const int32_t *order, int32_t left)
{
    enum { MOST_ROWS = 512 };
    const struct part *next = &application->d->parts[order[MIN(left, 1)]],
                      *later = &application->d->parts[order[MIN(left, 2)]];
    for (int32_t r = 0; r < MIN(later->n, MOST_ROWS); r += 16)
        __builtin_prefetch(later->index + r);
    for (int32_t r = 0; r < MIN(next->n, MOST_ROWS) && application->k == 1; r += 3) {
        if (application->x)
            __builtin_prefetch(application->x + next->index[r]);
        if (application->y)
            __builtin_prefetch(application->y + next->index[r]);
    }
}

static void apply_run(const struct application *application, const struct wave *wave, int run)
{
    const struct decomposition *d = application->d;
    const int width = padded_width(application->k);
    double *in = d->local + 2 * local_size(d, application->k) * run, *out = in + local_size(d, application->k);
    for (int32_t s = wave->run_start[run]; s < wave->run_start[run + 1]; s++) {
        const struct part *part = &d->parts[wave->order[s]];
        prefetch_parts(application, wave->order + s, wave->run_start[run + 1] - 1 - s);
        if (application->x)
            part_gather(part, application->k, application->x, width, in);
        application->function(application->state, (struct visit){wave->order[s], run, width}, in, out);
        if (application->y)
            scatter(part, application->k, out, application->y, d->spill);
    }
}

static void apply_wave(const struct application *application, const struct wave *wave, bool threaded)
{
    const int threads = application->d->space.ctx->threads, k = application->k;
    zero_doubles((int64_t)wave->spill_count * k, application->d->spill);
#pragma omp parallel for num_threads(threads) if (threaded && threads > 1 && wave->run_start[threads] > 1)
    for (int run = 0; run < threads; run++)
        apply_run(application, wave, run);
    for (int64_t s = 0; s < wave->spill_count && application->y; s++)
        for (int c = 0; c < k; c++)
            application->y[(int64_t)wave->spill_index[s] * k + c] += application->d->spill[s * k + c];
}

static void sweep_all(const struct application *application, bool threaded)
{
    apply_wave(application, &application->d->waves[0], threaded);
    if (application->y)
        layout_sum_begin(application->d->layout, application->k, application->y);
    apply_wave(application, &application->d->waves[1], threaded);
    if (application->y)
        layout_sum_end(application->d->layout, application->k, application->y);
}

void subdomain_apply(const struct decomposition *decomposition, part_function function, void *state, bool threaded,
                     int k, const double *x, double *y)
{
    if (y)
        vector_zero(&decomposition->space, k, y);
    sweep_all(&(struct application){decomposition, function, state, k, x, y}, threaded);
}

void subdomain_apply_add(const struct decomposition *decomposition, part_function function, void *state, bool threaded,
                         int k, const double *x, double *y)
{
    zero_doubles((int64_t)decomposition->space.first_owned * k, y); /* the owners bring these into the sum */
    sweep_all(&(struct application){decomposition, function, state, k, x, y}, threaded);
}
