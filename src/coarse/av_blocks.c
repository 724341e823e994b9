#include "coarse/av_blocks.h"

#include "matrix/kernels.h"
#include "matrix/vector.h"

hybrid_status av_blocks_reserve(struct pool *pool, struct av_blocks *av_blocks, int k)
{
    if (!av_blocks->parts)
        return HYBRID_OK;
    av_blocks->products = TAKE(pool, (int64_t)av_blocks->slots * k, double);
    av_blocks->sums = TAKE(pool, (int64_t)av_blocks->comm_plan.sent * k, double);
    av_blocks->arrived = TAKE(pool, (int64_t)av_blocks->comm_plan.received * k, double);
    av_blocks->widened =
        TAKE(pool, k > 1 ? (int64_t)av_blocks->largest * AV_PANEL_COLUMNS * pool->ctx->threads : 0, double);
    comm_plan_reserve(pool, &av_blocks->comm_plan, (size_t)k * sizeof(double));
    return pool->ctx->status;
}

static int panel_width(const struct av_block *av_block, int64_t first)
{
    return (int)MIN(av_block->stride - first, AV_PANEL_COLUMNS);
}

void av_blocks_store(const struct av_blocks *av_blocks, int32_t part, int32_t first, const double *panel)
{
    const struct av_block *av_block = &av_blocks->parts[part];
    const int64_t at = (int64_t)av_block->n * first, count = (int64_t)av_block->n * panel_width(av_block, first);
    if (av_blocks->single)
        narrow_doubles(count, panel, (float *)av_block->values + at);
    else
        copy_doubles(count, panel, (double *)av_block->values + at);
}

INLINE void project_rows(int64_t n, int width, const float *restrict w, const double *restrict y, double *restrict out)
{
    enum { AHEAD = 1024 };
    double sums[AV_PANEL_COLUMNS] = {0};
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
void av_blocks_project(const struct av_blocks *av_blocks, struct visit visit, int k, const double *y)
{
    const struct av_block *av_block = &av_blocks->parts[visit.part];
    for (int64_t first = 0, n = av_block->n; first < av_block->stride; first += AV_PANEL_COLUMNS) {
        const int width = panel_width(av_block, first);
        const float *single = (const float *)av_block->values + n * first;
        double *out = av_blocks->products + (av_block->first + first) * k;
        if (av_blocks->single && k == 1) {
            project_single(n, width, single, y, out);
            continue;
        }
        const double *panel =
            av_blocks->single
                ? widen(n * width, single,
                        av_blocks->widened + (int64_t)visit.thread * av_blocks->largest * AV_PANEL_COLUMNS)
                : (const double *)av_block->values + n * first;
        dense_multiply_transposed(k, width, av_block->n, y, visit.width, panel, out);
    }
}

static void add_panel(const struct av_blocks *av_blocks, const struct av_block *av_block, int64_t first, int64_t k)
{
    const int64_t width = panel_width(av_block, first), slot = av_block->first + first;
    for (int64_t s = 0; s < MIN(width, av_block->count - first); s++) {
        const int64_t row = av_blocks->slot_row[slot + s];
        for (int c = 0; c < k; c++)
            av_blocks->sums[row * k + c] += av_blocks->scale[row] * av_blocks->products[slot * k + c * width + s];
    }
}

void av_blocks_subtract(const struct av_blocks *av_blocks, int k, double *owned)
{
    zero_doubles((int64_t)av_blocks->comm_plan.sent * k, av_blocks->sums);
    for (const struct av_block *av_block = av_blocks->parts; av_block < av_blocks->parts + av_blocks->count; av_block++)
        for (int64_t first = 0; first < av_block->count; first += AV_PANEL_COLUMNS)
            add_panel(av_blocks, av_block, first, k);
    comm_plan_send(&av_blocks->comm_plan, (size_t)k * sizeof(double), av_blocks->sums, av_blocks->arrived);
    for (int64_t e = 0; e < av_blocks->comm_plan.received; e++)
        for (int c = 0; c < k; c++)
            owned[(int64_t)av_blocks->owned_row[e] * k + c] -= av_blocks->arrived[e * k + c];
}
