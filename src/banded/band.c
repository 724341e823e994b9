#include "banded/band.h"

#include "base/lists.h"
#include "krylov/fused_ops.h"
#include "ordering/bandwidth.h"
#include "plan/planner.h"

void band_begin(struct band *band, struct system *system, struct plan *plan)
{
    band->plan = plan;
    band->system = system;
    band->pool.ctx = system->ctx;
}

void band_release(struct band *band)
{
    krylov_release(band->krylov);
    assembled_release(band->rows);
    pool_release(&band->vectors.pool);
    pool_release(&band->pool);
}

static void copy_values(const struct band *band)
{
    const int32_t entries = csr_entries(&band->matrix);
#pragma omp parallel for num_threads(band->system->ctx->threads) if (entries > 65536)
    for (int32_t e = 0; e < entries; e++)
        band->matrix.value[e] = band->rows->matrix.local.value[band->source[e]];
}

void band_refresh(struct band *band)
{
    assembled_refresh(band->rows);
    if (band->source)
        copy_values(band);
    else
        band->matrix = band->rows->matrix.local;
}

static hybrid_status reorder(struct band *band, struct pool *scratch, const int32_t *order)
{
    const struct csr *a = &band->rows->matrix.local;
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
    assembled_reorder_vectors(band->rows, position);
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

static void multiply(void *state, int k, const double *x, double *y)
{
    const struct band *band = state;
    struct dist_csr reordered = band->rows->matrix;
    reordered.local = band->matrix;
    (band->transposed ? dist_csr_apply_transposed : dist_csr_apply)(&reordered, k, x, band->ghosts, y);
}

hybrid_status band_use(struct band *band, struct linear_operator preconditioner, bool light, bool definite)
{
    const struct krylov_problem problem = {
        .space = band->rows->space, .matrix = {multiply, band}, .preconditioner = preconditioner, .light = light};
    TRY(plan_krylov(band->system->ctx, band->plan, definite));
    return krylov_create(&problem, &band->plan->krylov, &band->krylov);
}

hybrid_status band_solve(struct band *band, struct convergence *convergence, const double *b, double *x)
{
    const int32_t n = band->matrix.rows;
    TRY(RESERVE_VECTORS(band->system->ctx, &band->vectors, convergence->k, {&band->b, n}, {&band->x, n},
                        {&band->ghosts, dist_csr_ghost_count(&band->rows->matrix)}));
    TRY(assembled_reserve(band->rows, convergence->k));
    phase_begin(band->system->ctx, "iterations");
    band->transposed = convergence->transposed;
    (band->transposed ? assembled_from_system_transposed : assembled_from_system)(band->rows, convergence->k, b,
                                                                                  band->b);
    TRY(krylov_solve(band->krylov, convergence, band->b, band->x));
    (band->transposed ? assembled_to_system_transposed : assembled_to_system)(band->rows, convergence->k, band->x, x);
    phase_end(band->system->ctx);
    return HYBRID_OK;
}
