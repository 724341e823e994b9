#include "banded/spike_part.h"

#include <cblas.h>
#include <lapacke.h>

/* LAPACK sees the transpose, so A = U^T L^T P^T. */
bool dense_factorize(int32_t n, double *a, int *pivots)
{
    return n == 0 || LAPACKE_dgetrf_work(LAPACK_COL_MAJOR, n, n, a, n, pivots) == 0;
}

static void solve_triangle(const double *factors, CBLAS_UPLO triangle, CBLAS_TRANSPOSE op, struct block x)
{
    const CBLAS_DIAG diagonal = triangle == CblasUpper ? CblasUnit : CblasNonUnit;
    if (x.columns == 1)
        cblas_dtrsv(CblasRowMajor, triangle, op, diagonal, x.rows, factors, x.rows, x.value, x.stride);
    else
        cblas_dtrsm(CblasRowMajor, CblasLeft, triangle, op, diagonal, x.rows, x.columns, 1, factors, x.rows, x.value,
                    x.stride);
}

static void swap_with_pivot(const int *pivots, int64_t i, struct block x)
{
    if (pivots[i] - 1 != i)
        cblas_dswap(x.columns, x.value + i * x.stride, 1, x.value + (int64_t)(pivots[i] - 1) * x.stride, 1);
}

void dense_solve(const double *factors, const int *pivots, bool transposed, struct block x)
{
    if (x.rows == 0 || x.columns == 0)
        return;
    if (transposed) {
        for (int32_t i = 0; i < x.rows; i++)
            swap_with_pivot(pivots, i, x);
        solve_triangle(factors, CblasUpper, CblasTrans, x);
        solve_triangle(factors, CblasLower, CblasTrans, x);
    } else {
        solve_triangle(factors, CblasLower, CblasNoTrans, x);
        solve_triangle(factors, CblasUpper, CblasNoTrans, x);
        for (int32_t i = x.rows - 1; i >= 0; i--)
            swap_with_pivot(pivots, i, x);
    }
}

hybrid_status spike_part_create(struct pool *pool, const struct band *band, int32_t p, struct spike_part *part)
{
    const int32_t number = band->first_part + p, *size = band->tips.size + (int64_t)2 * number;
    *part = (struct spike_part){
        .first = band->first[p],
        .n = band->first[p + 1] - band->first[p],
        .size = {size[TOP], size[BOTTOM]},
        .neighbour = {number > 0 ? size[BOTTOM - 2] : 0, number + 1 < band->parts ? size[TOP + 2] : 0},
        .border = {TAKE(pool, size[TOP], int32_t), TAKE(pool, size[BOTTOM], int32_t)}};
    part->place = TAKE(pool, part->n, int32_t);
    TRY(pool->ctx->status);
    const int32_t *slot[] = {band->tips.slot[TOP] + part->first, band->tips.slot[BOTTOM] + part->first};
    for (int32_t i = 0; i < part->n; i++)
        if (slot[TOP][i] < 0 && slot[BOTTOM][i] < 0)
            part->place[i] = part->interior++;
    for (int32_t i = 0, border = 0; i < part->n; i++) {
        for (int tip = TOP; tip <= BOTTOM; tip++)
            if (slot[tip][i] >= 0)
                part->border[tip][slot[tip][i]] = border;
        if (slot[TOP][i] >= 0 || slot[BOTTOM][i] >= 0)
            part->place[i] = part->interior + border++;
    }
    return HYBRID_OK;
}

/* The column of [W V] that the entry (i, j) of the band, outside the part's block, couples to; -1 if it is dropped. */
static int32_t spike_column(const struct band *band, int32_t p, const struct spike_part *part, int32_t i, int32_t j)
{
    const int64_t number = band->rows->matrix.global[j];
    const int32_t *starts = band->starts + band->first_part + p;
    const enum tip near = number < starts[0] ? TOP : BOTTOM;
    const int32_t slot = band->tips.slot[near == TOP ? BOTTOM : TOP][j];
    if (band->tips.slot[near][i] < 0 || slot < 0 || (near == TOP ? number < starts[-1] : number >= starts[2]))
        return -1;
    return near == TOP ? slot : part->neighbour[TOP] + slot;
}

/* The block in its new order; the kept couplings go into the spikes. */
static hybrid_status split_rows(struct pool *scratch, const struct band *band, int32_t p, struct spike_part *part,
                                struct csr *block)
{
    const struct csr *a = &band->matrix;
    struct triplets entries;
    TRY(triplets_create(scratch, a->start[part->first + part->n] - a->start[part->first], &entries));
    for (int32_t i = 0; i < part->n; i++)
        for (int32_t e = a->start[part->first + i]; e < a->start[part->first + i + 1]; e++) {
            const int32_t j = a->column[e] - part->first;
            if (j >= 0 && j < part->n) {
                triplets_add(&entries, part->place[i], part->place[j], a->value[e]);
                continue;
            }
            const int32_t column = spike_column(band, p, part, part->first + i, a->column[e]);
            if (column >= 0)
                part->spikes.value[(int64_t)(part->place[i] - part->interior) * part->spikes.stride + column] =
                    a->value[e];
        }
    return csr_from_triplets(scratch, part->n, part->n, false, &entries, NULL, block);
}

static hybrid_status extract_couplings(struct pool *numeric, struct pool *scratch, const struct csr *block,
                                       struct spike_part *part)
{
    const int32_t interior = part->interior, border = part->n - interior;
    int32_t *inner = TAKE(scratch, part->n, int32_t), *outer = TAKE(scratch, part->n, int32_t);
    TRY(scratch->ctx->status);
    for (int32_t i = 0; i < part->n; i++) {
        inner[i] = i < interior ? i : -1;
        outer[i] = i < interior ? -1 : i - interior;
    }
    TRY(csr_extract(numeric, block, border, outer, interior, inner, &part->to_border));
    return csr_extract(numeric, block, interior, inner, border, outer, &part->to_interior);
}

hybrid_status spike_part_factorize(struct pool *numeric, struct pool *scratch, const struct band *band, int32_t p,
                                   struct spike_part *part)
{
    struct context *ctx = numeric->ctx;
    const int32_t border = part->n - part->interior, width = part->neighbour[TOP] + part->neighbour[BOTTOM];
    struct csr block;
    part->spikes = (struct block){border, width, width, ZEROS(numeric, (int64_t)border * width, double)};
    part->schur = TAKE(numeric, (int64_t)border * border, double);
    part->pivots = TAKE(numeric, border, int);
    TRY(ctx->status);
    TRY(split_rows(scratch, band, p, part, &block));
    TRY(extract_couplings(numeric, scratch, &block, part));
    const struct factor_request request = {.kind = MATRIX_GENERAL, .schur_size = border};
    if (!part->factor)
        TRY(sparse_factor_create(ctx, &block, request, &part->factor));
    TRY(sparse_factor_compute(part->factor, block.value, part->schur, border));
    if (!dense_factorize(border, part->schur, part->pivots))
        return fail(ctx, HYBRID_SINGULAR, "the block is singular");
    dense_solve(part->schur, part->pivots, false, part->spikes);
    return HYBRID_OK;
}

void spike_part_tip(const struct spike_part *part, enum tip tip, struct block x, double *rows)
{
    for (int64_t s = 0; s < part->size[tip]; s++)
        copy_doubles(x.columns, x.value + (int64_t)part->border[tip][s] * x.stride, rows + s * x.columns);
}

void spike_part_add_to_tip(const struct spike_part *part, enum tip tip, const double *rows, struct block x)
{
    for (int64_t s = 0; s < part->size[tip]; s++)
        for (int c = 0; c < x.columns; c++)
            x.value[(int64_t)part->border[tip][s] * x.stride + c] += rows[s * x.columns + c];
}

/* Where the part's row i lies when its rows are split between the two. */
static double *row_in(const struct spike_part *part, int64_t k, int32_t i, double *interior, double *border)
{
    const int32_t place = part->place[i];
    return place < part->interior ? interior + place * k : border + (place - part->interior) * k;
}

void spike_part_condense(const struct spike_part *part, bool transposed, int k, const double *r, double *work,
                         double *g)
{
    if (part->interior == part->n)
        return;
    for (int32_t i = 0; i < part->n; i++)
        copy_doubles(k, r + (int64_t)(part->first + i) * k, row_in(part, k, i, work, g));
    (transposed ? sparse_factor_solve_transposed : sparse_factor_solve)(part->factor, k, work);
    if (transposed)
        csr_multiply_transposed(&part->to_interior, -1, k, work, g);
    else
        csr_multiply(&part->to_border, -1, k, work, g);
}

void spike_part_expand(const struct spike_part *part, bool transposed, int k, const double *r, const double *x,
                       double *work, double *z)
{
    for (int32_t i = 0; i < part->n; i++)
        if (part->place[i] < part->interior)
            copy_doubles(k, r + (int64_t)(part->first + i) * k, work + (int64_t)part->place[i] * k);
    if (transposed)
        csr_multiply_transposed(&part->to_border, -1, k, x, work);
    else
        csr_multiply(&part->to_interior, -1, k, x, work);
    (transposed ? sparse_factor_solve_transposed : sparse_factor_solve)(part->factor, k, work);
    for (int32_t i = 0; i < part->n; i++)
        copy_doubles(k, row_in(part, k, i, work, (double *)x), z + (int64_t)(part->first + i) * k);
}
