#include "banded/band.h"

#include "base/lists.h"
#include "krylov/fused_ops.h"
#include "ordering/bandwidth.h"

enum { ENTRIES_AHEAD = 512 };

void band_begin(struct band *band, struct system *system)
{
    band->system = system;
    band->pool.ctx = system->ctx;
}

void band_release(struct band *band)
{
    krylov_release(band->krylov);
    rows_release(band->rows);
    pool_release(&band->vectors.pool);
    pool_release(&band->pool);
}

static void copy_values(const struct band *band)
{
    const int32_t entries = csr_entries(&band->matrix);
#pragma omp parallel for num_threads(band->system->ctx->threads) if (entries > 65536)
    for (int32_t e = 0; e < entries; e++)
        band->matrix.value[e] = band->rows->matrix.value[band->source[e]];
}

void band_refresh(struct band *band)
{
    rows_refresh(band->rows);
    if (band->source)
        copy_values(band);
    else
        band->matrix = band->rows->matrix;
}

static hybrid_status reorder(struct band *band, struct pool *scratch, const int32_t *order)
{
    const struct csr *a = &band->rows->matrix;
    struct csr *copy = &band->matrix;
    int32_t *position = TAKE(scratch, a->rows, int32_t);
    struct keyed *row = TAKE(scratch, a->columns, struct keyed);
    const double *scale = band->scale ? COPY(scratch, band->scale, a->rows, double) : NULL;
    band->source = TAKE(&band->pool, csr_entries(a), int32_t);
    csr_create(&band->pool, a->rows, a->columns, csr_entries(a), copy);
    TRY(agree(scratch->ctx));
    invert_order(a->rows, order, position);
    for (int32_t i = 0, at = 0; i < a->rows; copy->start[++i] = at) {
        const int32_t first = a->start[order[i]], count = a->start[order[i] + 1] - first;
        for (int32_t e = first; e < first + count; e++)
            row[e - first] = (struct keyed){a->column[e] < a->rows ? position[a->column[e]] : a->column[e], e};
        sort_keyed(count, row);
        for (int32_t s = 0; s < count; s++, at++) {
            copy->column[at] = (int32_t)row[s].key;
            band->source[at] = row[s].value;
        }
    }
    for (int32_t i = 0; i < a->rows && scale; i++)
        band->scale[i] = scale[order[i]];
    rows_reorder_vectors(band->rows, position);
    copy_values(band);
    return HYBRID_OK;
}

hybrid_status band_reorder(struct band *band, const int32_t *order)
{
    struct pool scratch = {.ctx = band->system->ctx};
    const hybrid_status status = reorder(band, &scratch, order);
    pool_release(&scratch);
    return status;
}

static void multiply_one(const struct csr *a, struct row_range rows, const double *x, const double *ghosts,
                         double *restrict y)
{
    const int32_t n = a->rows, *column = a->column;
    const double *value = a->value;
    for (int64_t i = rows.first; i < rows.end; i++) {
        int32_t end = a->start[i + 1];
        double sum = 0;
        __builtin_prefetch(value + end + ENTRIES_AHEAD);
        __builtin_prefetch(column + end + ENTRIES_AHEAD);
        for (; end > a->start[i] && column[end - 1] >= n; end--)
            sum += value[end - 1] * ghosts[column[end - 1] - n];
        int64_t e = a->start[i];
        for (; e + 4 <= end; e += 4) /* rows are short, and the loop would cost as much as its terms */
            sum += (value[e] * x[column[e]] + value[e + 1] * x[column[e + 1]]) +
                   (value[e + 2] * x[column[e + 2]] + value[e + 3] * x[column[e + 3]]);
        for (; e < end; e++)
            sum += value[e] * x[column[e]];
        y[i] = sum;
    }
}

VECTORIZED static void multiply_block(const struct csr *a, struct row_range rows, int64_t k, const double *x,
                                      const double *ghosts, double *restrict y)
{
    zero_doubles((rows.end - rows.first) * k, y + rows.first * k);
    for (int64_t i = rows.first; i < rows.end; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            const int32_t j = a->column[e];
            const double *other = j < a->rows ? x + j * k : ghosts + (j - a->rows) * k;
#pragma omp simd
            for (int64_t c = 0; c < k; c++)
                y[i * k + c] += a->value[e] * other[c];
        }
}

static void multiply(void *state, int k, const double *x, double *y)
{
    const struct band *band = state;
    const struct space *space = &band->rows->space;
    const int shares = share_count(space, k);
    rows_update_ghosts(band->rows, k, x, band->ghosts);
#pragma omp parallel for num_threads(space->ctx->threads) if (shares > 1)
    for (int s = 0; s < shares; s++)
        if (k == 1)
            multiply_one(&band->matrix, share_of(0, space->n, s, shares), x, band->ghosts, y);
        else
            multiply_block(&band->matrix, share_of(0, space->n, s, shares), k, x, band->ghosts, y);
}

hybrid_status band_use(struct band *band, struct linear_operator preconditioner, bool light, bool definite)
{
    const struct krylov_problem problem = {
        .space = band->rows->space, .matrix = {multiply, band}, .preconditioner = preconditioner, .light = light};
    return krylov_create(&problem, definite, &band->krylov);
}

hybrid_status band_solve(struct band *band, struct convergence *convergence, const double *b, double *x)
{
    const int32_t n = band->matrix.rows;
    TRY(RESERVE_VECTORS(band->system->ctx, &band->vectors, convergence->k, {&band->b, n}, {&band->x, n},
                        {&band->ghosts, band->rows->ghost_count}));
    TRY(rows_reserve(band->rows, convergence->k));
    phase_begin(band->system->ctx, "iterations");
    rows_from_system(band->rows, convergence->k, b, band->b);
    TRY(krylov_solve(band->krylov, convergence, band->b, band->x));
    rows_to_system(band->rows, convergence->k, band->x, x);
    phase_end(band->system->ctx);
    return HYBRID_OK;
}
