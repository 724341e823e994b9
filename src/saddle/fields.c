#include "saddle/fields.h"

#include "base/comm.h"
#include "base/random.h"

#include <math.h>

/* Of the terms of a probe: far above their rounding, and far below any convection. Not measured. */
static const double symmetric_within = 1e-9;

static bool is_next_fixed(const struct system *system, int32_t u, int32_t *next)
{
    const bool fixed = *next < system->fixed_count && system->fixed[*next] == u;
    *next += fixed;
    return fixed;
}

/* Sets the sign and the counts, and the field of each unknown of the layout. */
static void read_diagonal(const struct system *system, double *field, struct fields *fields)
{
    const struct space *space = &system->layout.space;
    int64_t signs[3] = {0}; /* negative, zero, positive */
    for (int32_t u = 0, next = 0; u < space->n; u++)
        if (!is_next_fixed(system, u, &next) && u >= space->first_owned)
            signs[(system->diagonal[u] >= 0) + (system->diagonal[u] > 0)]++;
    comm_reduce(system->ctx, signs, LENGTH(signs), MPI_INT64_T, MPI_SUM);
    const int64_t velocities = MAX(signs[0], signs[2]);
    *fields = (struct fields){signs[0] > signs[2] ? -1 : 1, .counts = {velocities, signs[1] + MIN(signs[0], signs[2])}};
    for (int32_t u = 0, next = 0; u < space->n; u++)
        field[u] = is_next_fixed(system, u, &next)          ? NO_FIELD
                   : fields->sign * system->diagonal[u] > 0 ? VELOCITY
                                                            : PRESSURE;
}

hybrid_status find_fields(struct pool *pool, const struct system_rows *rows, const struct dist_csr *matrix,
                          struct fields *fields)
{
    double *in_layout = TAKE(pool, rows->system->layout.space.n, double), *in_rows = TAKE(pool, rows->space.n, double);
    uint8_t *of_column = TAKE(pool, matrix->local.columns, uint8_t);
    TRY(agree(pool->ctx));
    TRY(system_rows_reserve(rows, 1));
    read_diagonal(rows->system, in_layout, fields);
    rows_from_system(rows, 1, in_layout, in_rows);
    const double *in_columns = dist_csr_read_columns(pool, matrix, in_rows);
    TRY(pool->ctx->status);
    for (int32_t j = 0; j < matrix->local.columns; j++)
        of_column[j] = (uint8_t)in_columns[j];
    fields->of_column = of_column;
    return HYBRID_OK;
}

/* Compares y^T S K x with x^T S K y for random x and y, where S negates the rows of the pressures. */
static hybrid_status probe_negated(struct pool *scratch, struct system *system, const double *field, bool *symmetric)
{
    const struct space *space = &system->layout.space;
    double *x = TAKE(scratch, 2 * (int64_t)space->n, double), *y = TAKE(scratch, 2 * (int64_t)space->n, double);
    TRY(agree(system->ctx));
    TRY(system_reserve(system, 2));
    for (int64_t v = 0; v < 2 * (int64_t)space->n; v++)
        x[v] = field[v / 2] == NO_FIELD ? 0 : random_signed(2 * (uint64_t)system->layout.ids[v / 2] + (uint64_t)v % 2);
    system_multiply_given(system, false, 2, x, y);
    double sums[2] = {0}; /* the difference, and the squares of its terms */
    for (int64_t u = space->first_owned; u < space->n; u++) {
        const double term = x[2 * u] * y[2 * u + 1] - x[2 * u + 1] * y[2 * u];
        sums[0] += field[u] == PRESSURE ? -term : term;
        sums[1] += term * term;
    }
    comm_reduce(system->ctx, sums, LENGTH(sums), MPI_DOUBLE, MPI_SUM);
    *symmetric = fabs(sums[0]) <= symmetric_within * sqrt(sums[1]);
    return HYBRID_OK;
}

hybrid_status looks_like_saddle_point(struct system *system, bool *likely)
{
    *likely = false;
    if (system->kind == MATRIX_SPD)
        return HYBRID_OK;
    struct pool scratch = {.ctx = system->ctx};
    struct fields fields;
    double *field = TAKE(&scratch, system->layout.space.n, double);
    if (agree(system->ctx) == HYBRID_OK) {
        read_diagonal(system, field, &fields);
        *likely = fields.counts[PRESSURE] > 0 && fields.counts[PRESSURE] <= fields.counts[VELOCITY];
    }
    if (*likely && system->kind == MATRIX_GENERAL)
        probe_negated(&scratch, system, field, likely);
    pool_release(&scratch);
    return system->ctx->status;
}
