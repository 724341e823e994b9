#include "coarse/images.h"

#include "base/kernels.h"

hybrid_status images_reserve(struct pool *pool, struct images *images, int k)
{
    if (!images->parts)
        return HYBRID_OK;
    images->products = TAKE(pool, (int64_t)images->slots * k, double);
    images->sums = TAKE(pool, (int64_t)images->route.sent * k, double);
    images->arrived = TAKE(pool, (int64_t)images->route.received * k, double);
    route_reserve(pool, &images->route, (size_t)k * sizeof(double));
    return pool->ctx->status;
}

/* A part's products lie column after column, with `stride` slots each. */
void images_project(const struct images *images, int32_t part, int32_t n, int k, int width, const double *y)
{
    const struct image *image = &images->parts[part];
    dense_multiply_transposed(k, (int)image->stride, n, y, width, image->values,
                              images->products + (int64_t)image->first * k);
}

void images_subtract(const struct images *images, int k, double *owned)
{
    zero_doubles((int64_t)images->route.sent * k, images->sums);
    for (const struct image *image = images->parts; image < images->parts + images->count; image++) {
        const double *products = images->products + (int64_t)image->first * k;
        for (int32_t s = 0; s < image->count; s++) {
            const int64_t row = images->slot_row[image->first + s];
            for (int c = 0; c < k; c++)
                images->sums[row * k + c] += images->scale[row] * products[c * image->stride + s];
        }
    }
    route_send(&images->route, (size_t)k * sizeof(double), images->sums, images->arrived);
    for (int64_t e = 0; e < images->route.received; e++)
        for (int c = 0; c < k; c++)
            owned[(int64_t)images->owned_row[e] * k + c] -= images->arrived[e * k + c];
}
