/* Sites of dense matrices. A block travels as its lower triangle, row by row, or whole if the system is general. */
#include "precond/local_problem_storage.h"

static int64_t block_length(const void *split, int32_t part, const struct link *link)
{
    (void)part;
    const int64_t n = link->count;
    return is_general(split) ? n * n : n * (n + 1) / 2;
}

static hybrid_status load(struct site *site)
{
    const int64_t stride = dense_stride(site->n);
    site->dense = TAKE(site->scratch, site->n * stride, double);
    TRY(site->scratch->ctx->status);
    TRY(site->split->dense(site->split->state, site->index, site->scratch, site->dense));
    for (int64_t i = 0; i < site->n; i++)
        site->own_diagonal[i] = site->dense[i * stride + i];
    return HYBRID_OK;
}

static hybrid_status write_blocks(const struct site *site)
{
    const bool general = is_general(site->split);
    for (int32_t l = 0; l < site->part->link_count; l++) {
        const struct link link = site->part->links[l];
        double *restrict block = mail_out(site->blocks, site->index, l).data;
        for (int32_t a = 0; a < link.count; a++) {
            const double *row = site->dense + link.rows[a] * dense_stride(site->n);
            for (int32_t b = 0, end = general ? link.count : a + 1; b < end; b++)
                *block++ = row[link.rows[b]];
        }
    }
    return HYBRID_OK;
}

static void add_diagonals(const struct site *site)
{
    const bool general = is_general(site->split);
    for (int32_t l = 0; l < site->part->link_count; l++) {
        const struct link link = site->part->links[l];
        const double *block = mail_in(site->blocks, site->index, l).data;
        for (int64_t a = 0; a < link.count; a++)
            site->assembled_diagonal[link.rows[a]] += block[general ? a * link.count + a : a * (a + 3) / 2];
    }
}

VECTORIZED static void scale_own(const struct site *site, const struct terms *terms, double *restrict out)
{
    const int64_t n = site->n, stride = dense_stride(n);
    const double *restrict a = site->dense, *restrict scale = terms->scale, *restrict weighted = terms->weighted;
    for (int64_t i = 0; i < n; i++) {
        const double plain = terms->own * scale[i];
        for (int64_t j = 0; j < n; j++)
            out[i * stride + j] = a[i * stride + j] * (weighted[i] * weighted[j] + plain * scale[j]);
        for (int64_t j = n; j < stride; j++)
            out[i * stride + j] = 0;
    }
}

static void add_blocks(const struct site *site, const struct terms *terms, double *restrict out)
{
    const bool general = is_general(site->split);
    const int64_t stride = dense_stride(site->n);
    for (int32_t l = 0; l < site->part->link_count; l++) {
        const struct link link = site->part->links[l];
        const double *block = mail_in(site->blocks, site->index, l).data;
        for (int32_t a = 0; a < link.count; a++) {
            const int64_t i = link.rows[a];
            const double factor = terms->assembled * terms->scale[i];
            for (int32_t b = 0, end = general ? link.count : a + 1; b < end; b++) {
                const int64_t j = link.rows[b];
                const double sum = out[i * stride + j] + factor * *block++ * terms->scale[j];
                out[i * stride + j] = sum;
                if (!general)
                    out[j * stride + i] = sum;
            }
        }
    }
}

static hybrid_status combine(const struct site *site, const struct terms *terms, struct local_matrix *matrix)
{
    const int64_t stride = dense_stride(site->n);
    double *out = matrix->dense = TAKE(site->scratch, site->n * stride, double);
    TRY(site->scratch->ctx->status);
    scale_own(site, terms, out);
    if (terms->assembled != 0)
        add_blocks(site, terms, out);
    const struct csr *extra = &terms->extra;
    for (int32_t i = 0; i < extra->rows; i++)
        for (int32_t e = extra->start[i]; e < extra->start[i + 1]; e++)
            out[i * stride + extra->column[e]] += terms->scale[i] * extra->value[e] * terms->scale[extra->column[e]];
    return HYBRID_OK;
}

const struct site_storage dense_storage = {block_length, load, write_blocks, add_diagonals, combine};
