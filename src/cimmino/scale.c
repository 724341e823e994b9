#include "cimmino/scale.h"

#include <math.h>

struct equilibration {
    struct csr *a;
    const struct scales *scales;
    struct scatter columns;
    double *row, *column, *owned; /* the norms of a sweep, and then its factors */
};

static void norms_to_factors(int32_t n, double *norms, double *accumulated)
{
    for (int32_t i = 0; i < n; i++) {
        norms[i] = norms[i] > 0 ? 1 / sqrt(norms[i]) : 1;
        accumulated[i] *= norms[i];
    }
}

/* a_ij /= sqrt(|row i| |column j|), in the 1-norm for MERGE_SUM and in the maximum norm for MERGE_MAX (Ruiz, 2001) */
static void sweep(const struct equilibration *q, enum merge norm)
{
    struct csr *a = q->a;
    zero_doubles(a->rows, q->row);
    zero_doubles(a->columns, q->column);
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            const double size = fabs(a->value[e]);
            double *column = &q->column[a->column[e]];
            q->row[i] = norm == MERGE_SUM ? q->row[i] + size : MAX(q->row[i], size);
            *column = norm == MERGE_SUM ? *column + size : MAX(*column, size);
        }
    scatter_write(&q->columns, norm, 1, q->column, q->owned);
    norms_to_factors(a->rows, q->row, q->scales->row);
    norms_to_factors(q->columns.owned_rows, q->owned, q->scales->column);
    scatter_read(&q->columns, 1, q->owned, q->column);
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
            a->value[e] = a->value[e] * q->row[i] * q->column[a->column[e]];
}

/* The counts are fixed, because the sweeps in the 1-norm need not converge. */
static hybrid_status equilibrate(struct context *ctx, struct dist_csr *a, const struct scales *scales)
{
    static const struct {
        enum merge norm;
        int sweeps;
    } stages[] = {{MERGE_MAX, 5}, {MERGE_SUM, 20}, {MERGE_MAX, 10}};
    struct pool scratch = {.ctx = ctx};
    struct equilibration q = {.a = &a->local, .scales = scales};
    q.row = TAKE(&scratch, a->local.rows, double);
    q.column = TAKE(&scratch, a->local.columns, double);
    q.owned = TAKE(&scratch, a->columns.count, double);
    const hybrid_status status = scatter_create(&scratch, a->columns, a->local.columns, a->global, &q.columns);
    for (int s = 0; s < LENGTH(stages) && status == HYBRID_OK; s++)
        for (int done = 0; done < stages[s].sweeps; done++)
            sweep(&q, stages[s].norm);
    pool_release(&scratch);
    return status;
}

/* Below DBL_MAX, so that a row of subnormal numbers gets a finite scale. */
static const long double largest_scale = 1e300L;

void normalize_rows(struct csr *a, double *row_scale)
{
    for (int32_t i = 0; i < a->rows; i++) {
        long double squares = 0;
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
            squares += (long double)a->value[e] * a->value[e];
        const double factor = squares > 0 ? (double)fminl(1 / sqrtl(squares), largest_scale) : 1;
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
            a->value[e] *= factor;
        if (row_scale)
            row_scale[i] *= factor;
    }
}

static double *ones(struct pool *pool, int32_t n)
{
    double *x = TAKE(pool, n, double);
    for (int32_t i = 0; i < n && x; i++)
        x[i] = 1;
    return x;
}

hybrid_status scale_matrix(struct pool *pool, enum block_scaling_choice scaling, struct dist_csr *a,
                           struct scales *scales)
{
    struct context *ctx = pool->ctx;
    scales->row = ones(pool, a->local.rows);
    scales->column = ones(pool, a->columns.count);
    TRY(agree(ctx));
    if (scaling == SCALING_NONE)
        return HYBRID_OK;
    normalize_rows(&a->local, scales->row); /* first too, so that the units of the rows do not reach the columns */
    if (scaling == SCALING_EQUILIBRATE) {
        TRY(equilibrate(ctx, a, scales));
        normalize_rows(&a->local, scales->row);
    }
    return HYBRID_OK;
}
