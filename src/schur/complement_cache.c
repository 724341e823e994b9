#include "schur/complement_cache.h"

#include <math.h>

hybrid_status complement_cache_create(struct context *ctx, int32_t count, struct complement_cache **cache)
{
    struct complement_cache *made = *cache = NEW_OBJECT(ctx, struct complement_cache);
    TRY(ctx->status);
    made->parts = ZEROS(&made->pool, count, struct cached_part);
    made->complements = ZEROS(&made->pool, count, struct complement);
    made->stores = ZEROS(&made->pool, ctx->threads, struct pool);
    TRY(ctx->status);
    for (; made->count < count; made->count++)
        made->parts[made->count].pool.ctx = ctx;
    for (; made->threads < ctx->threads; made->threads++)
        made->stores[made->threads].ctx = ctx;
    return HYBRID_OK;
}

void complement_cache_release(struct complement_cache *cache)
{
    if (!cache)
        return;
    for (int32_t i = 0; i < cache->count; i++) {
        complement_release(&cache->complements[i]);
        pool_release(&cache->parts[i].pool);
    }
    for (int t = 0; t < cache->threads; t++)
        pool_release(&cache->stores[t]);
    pool_release(&cache->pool);
}

/* map[rows[r]] = r, and -1 for the rest of n */
static int32_t *invert(struct pool *scratch, int32_t n, int32_t count, const int32_t *rows)
{
    int32_t *map = TAKE(scratch, n, int32_t);
    for (int32_t i = 0; i < n && map; i++)
        map[i] = -1;
    for (int32_t r = 0; r < count && map; r++)
        map[rows[r]] = r;
    return map;
}

static hybrid_status prepare_part(struct pool *pool, struct pool *scratch, struct complement_cache *cache, int32_t i,
                                  const struct part *interface)
{
    struct cached_part *part = &cache->parts[i];
    const struct cut *cut = cache->complements[i].cut;
    if (cut && (cut->interface != part->count ||
                memcmp(cut->order + cut->interior, part->rows, (size_t)part->count * sizeof *part->rows) != 0)) {
        complement_release(&cache->complements[i]);
        cache->complements[i] = (struct complement){0};
        pool_release(&part->pool);
        part->moved = true;
        part->current = false;
    }
    if (!part->p)
        return HYBRID_OK;
    const int32_t *rows = invert(scratch, part->p->rows, part->count, part->rows);
    const int32_t *columns = invert(scratch, part->p->columns, interface->n, interface->position);
    TRY(pool->ctx->status);
    return csr_extract(pool, part->p, part->count, rows, interface->n, columns, &part->face);
}

hybrid_status complement_cache_prepare(struct pool *pool, struct complement_cache *cache,
                                       const struct decomposition *interface)
{
    struct pool scratch = {.ctx = pool->ctx};
    for (int32_t i = 0; i < cache->count && pool->ctx->status == HYBRID_OK; i++) {
        pool_rewind(&scratch);
        prepare_part(pool, &scratch, cache, i, &interface->parts[i]);
    }
    pool_release(&scratch);
    return agree(pool->ctx);
}

hybrid_status complement_cache_compute(struct complement_cache *cache, int32_t i, struct worker *worker,
                                       enum matrix_kind kind, const struct cut *recent[RECENT_CUTS])
{
    struct cached_part *part = &cache->parts[i];
    struct complement *c = &cache->complements[i];
    struct pool *pool = part->moved ? &part->pool : &cache->stores[worker->thread];
    if (part->current)
        return HYBRID_OK;
    if (!c->cut)
        c->cut = cut_matrix(part->moved ? pool : &cache->pool, &worker->scratch, part->matrix, part->count, part->rows,
                            kind == MATRIX_GENERAL, part->moved ? (const struct cut *[RECENT_CUTS]){0} : recent);
    TRY(pool->ctx->status);
    TRY(complement_compute(pool, &worker->scratch, part->matrix, kind, c));
    part->current = true;
    return HYBRID_OK;
}

/* Two blocks on the unconstrained interface follow the complement's own workspace. */
static int64_t block_offset(const struct complement *c, int width, int block)
{
    return round_up_to(complement_work_size(c, width), FLOAT_GRANULE) +
           block * round_up_to(c->cut->interface, FLOAT_GRANULE) * width;
}

int64_t constrained_work_size(const struct complement *c, int width)
{
    return block_offset(c, width, 2);
}

static void spread(const struct csr *face, int width, const double *x, double *unconstrained)
{
    zero_doubles((int64_t)face->rows * width, unconstrained);
    csr_multiply(face, 1, width, x, unconstrained);
}

static void collect(const struct csr *face, int width, const double *unconstrained, double *y)
{
    zero_doubles((int64_t)face->columns * width, y);
    csr_multiply_transposed(face, 1, width, unconstrained, y);
}

void constrained_multiply(const struct complement *c, const struct csr *face, int width, const double *x, double *y,
                          double *work)
{
    double *in = work + block_offset(c, width, 0), *out = work + block_offset(c, width, 1);
    spread(face, width, x, in);
    complement_multiply(c, width, in, out, work);
    collect(face, width, out, y);
}

void constrained_condense(const struct complement *c, const struct csr *face, int width, double *work, double *g)
{
    double *out = work + block_offset(c, width, 0);
    complement_condense(c, width, work, out);
    collect(face, width, out, g);
}

void constrained_expand(const struct complement *c, const struct csr *face, int width, const double *u, double *work)
{
    double *in = work + block_offset(c, width, 0);
    spread(face, width, u, in);
    complement_expand(c, width, in, work);
}

/* About 500 roundings of the terms of a sum; not measured. */
static const double left_by_rounding = 1e-13;

/* A piece that constraints tie to one unknown has no energy there, as in complement.c. `sizes` holds the terms that
 * have cancelled. */
static void tidy_symmetric(int64_t m, const double *sizes, bool definite, double *s)
{
    const int64_t stride = dense_stride(m);
    for (int64_t i = 0; i < m; i++)
        for (int64_t j = 0; j < i; j++)
            s[j * stride + i] = s[i * stride + j];
    for (int64_t i = 0; i < m && definite; i++)
        if (fabs(s[i * stride + i]) <= left_by_rounding * sizes[i])
            for (int64_t j = 0; j < m; j++)
                s[i * stride + j] = s[j * stride + i] = 0;
}

hybrid_status constrained_dense(const struct complement *c, const struct csr *face, bool definite, struct pool *scratch,
                                double *s)
{
    const int64_t n = face->rows, m = face->columns, wide = dense_stride(n), narrow = dense_stride(m);
    double *whole = TAKE(scratch, n * wide, double), *left = TAKE(scratch, m * wide, double);
    double *sizes = ZEROS(scratch, m, double);
    TRY(scratch->ctx->status);
    if (m == 0)
        return HYBRID_OK;
    TRY(complement_dense(c, scratch, whole));
    collect(face, (int)wide, whole, left);
    for (int64_t i = 0; i < m; i++) {
        zero_doubles(narrow, s + i * narrow);
        csr_multiply_transposed(face, 1, 1, left + i * wide, s + i * narrow);
    }
    for (int64_t i = 0; i < n; i++)
        for (int32_t e = face->start[i]; e < face->start[i + 1]; e++)
            sizes[face->column[e]] += face->value[e] * face->value[e] * fabs(whole[i * wide + i]);
    if (c->cut->symmetric)
        tidy_symmetric(m, sizes, definite, s);
    return HYBRID_OK;
}
