#include "direct/scaling.h"

#include <math.h>

/* A sweep halves the exponents, which have 11 bits. */
enum { MOST_SWEEPS = 12 };

hybrid_status scaling_create(struct pool *pool, enum matrix_kind kind, int32_t n, struct scaling *scaling)
{
    *scaling = (struct scaling){.kind = kind, .n = n, .row = TAKE(pool, n, double)};
    scaling->column = kind == MATRIX_GENERAL ? TAKE(pool, n, double) : scaling->row;
    return scaling->row && scaling->column ? HYBRID_OK : HYBRID_NO_MEMORY;
}

double inverse_root_scale(double size)
{
    return size > 0 && isfinite(size) ? ldexp(1, -(int)floor(0.5 * (ilogb(size) + 1))) : 1;
}

static void scale_diagonal(struct group group, const struct triplets *entries, int base, const struct scaling *scaling)
{
    double *d = scaling->row;
    zero_doubles(scaling->n, d);
    for (int64_t e = 0; e < entries->count; e++)
        if (entries->row[e] == entries->column[e])
            d[entries->row[e] - base] += entries->value[e];
    group_reduce(group, d, scaling->n, MPI_DOUBLE, MPI_SUM);
    for (int32_t i = 0; i < scaling->n; i++)
        d[i] = inverse_root_scale(fabs(d[i]));
}

/* scale /= sqrt(largest); returns whether that changed anything. */
static bool rescale(struct group group, int32_t n, double *largest, double *scale)
{
    bool changed = false;
    group_reduce(group, largest, n, MPI_DOUBLE, MPI_MAX);
    for (int32_t i = 0; i < n; i++) {
        const double factor = inverse_root_scale(largest[i]);
        changed |= factor != 1;
        scale[i] *= factor;
        largest[i] = 0;
    }
    return changed;
}

/* Ruiz's iteration (2001). `largest` starts at zero. */
static void scale_largest(struct group group, const struct triplets *entries, int base, const struct scaling *scaling,
                          const struct scaling *largest)
{
    for (int32_t i = 0; i < scaling->n; i++)
        scaling->row[i] = scaling->column[i] = 1;
    bool changed = true;
    for (int sweep = 0; sweep < MOST_SWEEPS && changed; sweep++) {
        for (int64_t e = 0; e < entries->count; e++) {
            const int32_t i = entries->row[e] - base, j = entries->column[e] - base;
            const double size = fabs(entries->value[e]) * scaling->row[i] * scaling->column[j];
            largest->row[i] = MAX(largest->row[i], size);
            largest->column[j] = MAX(largest->column[j], size);
        }
        changed = rescale(group, scaling->n, largest->row, scaling->row);
        if (scaling->kind == MATRIX_GENERAL)
            changed |= rescale(group, scaling->n, largest->column, scaling->column);
    }
}

hybrid_status scaling_compute(struct context *ctx, struct group group, const struct triplets *entries, int base,
                              const struct scaling *scaling)
{
    for (int64_t e = 0; e < entries->count; e++)
        if (!isfinite(entries->value[e])) {
            fail(ctx, HYBRID_BAD_INPUT, "entry (%d, %d) of a matrix to factorize is %g", entries->row[e] - base,
                 entries->column[e] - base, entries->value[e]);
            break;
        }
    struct pool scratch = {.ctx = ctx};
    struct scaling largest = {0};
    if (scaling->kind != MATRIX_SPD && scaling_create(&scratch, scaling->kind, scaling->n, &largest) == HYBRID_OK) {
        zero_doubles(scaling->n, largest.row);
        zero_doubles(scaling->n, largest.column);
    }
    const hybrid_status status = group_agree(ctx, group);
    if (status == HYBRID_OK && largest.row && largest.column)
        scale_largest(group, entries, base, scaling, &largest);
    else if (status == HYBRID_OK)
        scale_diagonal(group, entries, base, scaling);
    pool_release(&scratch);
    return status;
}
