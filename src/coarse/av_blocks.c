#include "coarse/av_blocks.h"

#include "matrix/kernels.h"
#include "matrix/vector.h"

hybrid_status images_reserve(struct pool *pool, struct images *images, int k)
{
    if (!images->parts)
        return HYBRID_OK;
    images->products = TAKE(pool, (int64_t)images->slots * k, double);
    images->sums = TAKE(pool, (int64_t)images->route.sent * k, double);
    images->arrived = TAKE(pool, (int64_t)images->route.received * k, double);
    images->widened = TAKE(pool, k > 1 ? (int64_t)images->largest * IMAGE_COLUMNS * pool->ctx->threads : 0, double);
    route_reserve(pool, &images->route, (size_t)k * sizeof(double));
    return pool->ctx->status;
}

static int panel_width(const struct image *image, int64_t first)
{
    return (int)MIN(image->stride - first, IMAGE_COLUMNS);
}

void images_store(const struct images *images, int32_t part, int32_t first, const double *panel)
{
    const struct image *image = &images->parts[part];
    const int64_t at = (int64_t)image->n * first, count = (int64_t)image->n * panel_width(image, first);
    if (images->single)
        narrow_doubles(count, panel, (float *)image->values + at);
    else
        copy_doubles(count, panel, (double *)image->values + at);
}

INLINE void project_rows(int64_t n, int width, const float *restrict w, const double *restrict y, double *restrict out)
{
    enum { AHEAD = 1024 };
    double sums[IMAGE_COLUMNS] = {0};
    for (int64_t r = 0; r < n; r++, w += width) {
        for (int j = 0; j < width; j += FLOAT_GRANULE)
            __builtin_prefetch(w + AHEAD + j);
#pragma omp simd
        for (int j = 0; j < width; j++)
            sums[j] += y[r] * w[j];
    }
    copy_doubles(width, sums, out);
}

/* out = y^T W for one column; each width is spelled out so that the sums stay in registers. */
VECTORIZED static void project_single(int64_t n, int width, const float *w, const double *y, double *out)
{
    if (width == 32)
        project_rows(n, 32, w, y, out);
    else if (width == 24)
        project_rows(n, 24, w, y, out);
    else if (width == 16)
        project_rows(n, 16, w, y, out);
    else
        project_rows(n, 8, w, y, out);
}

VECTORIZED static const double *widen(int64_t count, const float *restrict from, double *restrict to)
{
    for (int64_t i = 0; i < count; i++)
        to[i] = from[i];
    return to;
}

/* A panel's products lie column after column of y. */
void images_project(const struct images *images, struct visit visit, int k, const double *y)
{
    const struct image *image = &images->parts[visit.part];
    for (int64_t first = 0, n = image->n; first < image->stride; first += IMAGE_COLUMNS) {
        const int width = panel_width(image, first);
        const float *single = (const float *)image->values + n * first;
        double *out = images->products + (image->first + first) * k;
        if (images->single && k == 1) {
            project_single(n, width, single, y, out);
            continue;
        }
        const double *panel =
            images->single
                ? widen(n * width, single, images->widened + (int64_t)visit.thread * images->largest * IMAGE_COLUMNS)
                : (const double *)image->values + n * first;
        dense_multiply_transposed(k, width, image->n, y, visit.width, panel, out);
    }
}

static void add_panel(const struct images *images, const struct image *image, int64_t first, int64_t k)
{
    const int64_t width = panel_width(image, first), slot = image->first + first;
    for (int64_t s = 0; s < MIN(width, image->count - first); s++) {
        const int64_t row = images->slot_row[slot + s];
        for (int c = 0; c < k; c++)
            images->sums[row * k + c] += images->scale[row] * images->products[slot * k + c * width + s];
    }
}

void images_subtract(const struct images *images, int k, double *owned)
{
    zero_doubles((int64_t)images->route.sent * k, images->sums);
    for (const struct image *image = images->parts; image < images->parts + images->count; image++)
        for (int64_t first = 0; first < image->count; first += IMAGE_COLUMNS)
            add_panel(images, image, first, k);
    route_send(&images->route, (size_t)k * sizeof(double), images->sums, images->arrived);
    for (int64_t e = 0; e < images->route.received; e++)
        for (int c = 0; c < k; c++)
            owned[(int64_t)images->owned_row[e] * k + c] -= images->arrived[e * k + c];
}
