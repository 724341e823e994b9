#include "solve/border.h"

#include "base/comm.h"
#include "subdomain/fixed.h"
#include "subdomain/row_lengths.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>

/* The unknown with the largest positive score, and among equals the highest id. Returns false if there is none. */
static bool add_best(const struct layout *layout, const double *score, struct border *border)
{
    double best = 0;
    for (int32_t u = 0; u < layout->space.n; u++)
        best = fmax(best, score[u]);
    best = comm_max(layout->space.ctx, best);
    int64_t id = -1;
    for (int32_t u = 0; u < layout->space.n && best > 0; u++)
        id = score[u] == best ? MAX(id, layout->ids[u]) : id;
    comm_reduce(layout->space.ctx, &id, 1, MPI_INT64_T, MPI_MAX);
    border->unknown[border->count] = -1;
    for (int32_t u = 0; u < layout->space.n; u++)
        if (layout->ids[u] == id)
            border->unknown[border->count] = u;
    border->count += id >= 0;
    return id >= 0;
}

void border_clear(const struct border *border, int k, double *x)
{
    for (int d = 0; d < border->count; d++)
        if (border->unknown[d] >= 0)
            zero_doubles(k, x + (int64_t)border->unknown[d] * k);
}

void border_set(const struct border *border, int k, const double *w, double *x)
{
    for (int64_t d = 0; d < border->count; d++)
        if (border->unknown[d] >= 0)
            copy_doubles(k, w + d * k, x + (int64_t)border->unknown[d] * k);
}

/* rows = the rows of x that belong to the border from its unknown `first` on, on every rank */
static void gather_border(const struct space *space, const struct border *border, int first, int k, const double *x,
                          double *rows)
{
    const int count = border->count - first;
    zero_doubles((int64_t)count * k, rows);
    for (int64_t d = 0; d < count; d++)
        if (border->unknown[first + d] >= space->first_owned)
            copy_doubles(k, x + (int64_t)border->unknown[first + d] * k, rows + d * k);
    comm_reduce(space->ctx, rows, count * k, MPI_DOUBLE, MPI_SUM);
}

hybrid_status border_loads(struct system *system, const struct border *border, double *load)
{
    const int k = border->count;
    TRY(system_reserve(system, k));
    vector_zero(&system->layout.space, k, border->v);
    for (int64_t d = 0; d < k; d++)
        if (border->unknown[d] >= 0)
            border->v[(int64_t)border->unknown[d] * k + d] = 1;
    system_multiply_given(system, false, k, border->v, load);
    return HYBRID_OK;
}

/* Gram-Schmidt with pivoting on the rows of the multipliers' columns B, so that the chosen rows of B are far from
 * dependent. Where B is a mass matrix times the rigid motions, they then hold every motion. */
static void add_anchors(const struct system *system, int multipliers, double *b, double *score, struct border *border)
{
    const struct space *space = &system->layout.space;
    const int k = border->count;
    for (int m = 0; m < multipliers; m++) {
        border_clear(border, k, b);
        for (int64_t u = 0; u < space->n; u++)
            score[u] = cblas_ddot(k, b + u * k, 1, b + u * k, 1);
        if (!add_best(&system->layout, score, border))
            return;
        double pivot[MOST_DENSE_ROWS];
        gather_border(space, border, border->count - 1, k, b, pivot);
        const double square = cblas_ddot(k, pivot, 1, pivot, 1);
        for (int64_t u = 0; u < space->n; u++)
            cblas_daxpy(k, -cblas_ddot(k, b + u * k, 1, pivot, 1) / square, pivot, 1, b + u * k, 1);
    }
}

static hybrid_status anchor_multipliers(struct pool *scratch, struct system *system, double *score,
                                        struct border *border)
{
    const struct space *space = &system->layout.space;
    const int k = border->count;
    double diagonals[MOST_DENSE_ROWS], is_multiplier[MOST_DENSE_ROWS], zeros[MOST_DENSE_ROWS] = {0};
    double *b = TAKE(scratch, (int64_t)space->n * k, double);
    border->v = TAKE(scratch, (int64_t)space->n * k, double);
    TRY(agree(system->ctx));
    TRY(border_loads(system, border, b));
    zero_fixed_rows(system, k, b);
    gather_border(space, border, 0, 1, system->diagonal, diagonals);
    int multipliers = 0;
    for (int d = 0; d < k; d++) {
        is_multiplier[d] = diagonals[d] == 0;
        multipliers += diagonals[d] == 0;
    }
    vector_combine(space, k, zeros, b, is_multiplier, b);
    add_anchors(system, multipliers, b, score, border);
    return HYBRID_OK;
}

static hybrid_status choose_unknowns(struct pool *scratch, struct system *system, struct border *border)
{
    const struct space *space = &system->layout.space;
    struct row_lengths rows;
    TRY(measure_row_lengths(scratch, system, &rows));
    int64_t dense = 0;
    for (int32_t u = 0; u < space->n; u++) {
        rows.length[u] = rows.length[u] > rows.dense;
        dense += rows.length[u] > 0 && u >= space->first_owned;
    }
    dense = comm_total(system->ctx, dense);
    if (dense == 0 || dense > MOST_DENSE_ROWS)
        return HYBRID_OK;
    while (add_best(&system->layout, rows.length, border))
        border_clear(border, 1, rows.length);
    border->dense_count = border->count;
    return anchor_multipliers(scratch, system, rows.length, border);
}

hybrid_status border_find(struct pool *pool, struct system *system, struct border *border)
{
    struct pool scratch = {.ctx = system->ctx};
    *border = (struct border){0};
    choose_unknowns(&scratch, system, border);
    pool_release(&scratch);
    border->v = TAKE(pool, (int64_t)system->layout.space.n * border->count, double);
    return agree(system->ctx);
}

hybrid_status border_complete(struct system *system, struct border *border, double *work)
{
    const struct space *space = &system->layout.space;
    const int k = border->count;
    zero_fixed_rows(system, k, border->v);
    border_clear(border, k, border->v);
    for (int64_t e = 0; e < (int64_t)space->n * k; e++)
        border->v[e] = -border->v[e];
    for (int64_t d = 0; d < k; d++)
        if (border->unknown[d] >= 0)
            border->v[(int64_t)border->unknown[d] * k + d] = 1;
    system_multiply_given(system, false, k, border->v, work);
    gather_border(space, border, 0, k, work, border->schur);
    if (LAPACKE_dgetrf_work(LAPACK_COL_MAJOR, k, k, border->schur, k, border->pivots) == 0) /* of the transpose */
        return HYBRID_OK;
    return fail(system->ctx, HYBRID_SINGULAR, "the Schur complement of the %d dense rows is singular",
                border->dense_count);
}

void border_correct(struct system *system, const struct border *border, int k, const double *r, double *x, double *work)
{
    const struct space *space = &system->layout.space;
    const int count = border->count;
    double misfit[MOST_IN_BORDER * MAX_COLUMNS], column[MOST_IN_BORDER];
    if (count == 0)
        return;
    zero_fixed_rows(system, k, x);
    border_clear(border, k, x);
    system_multiply_given(system, false, k, x, work);
    vector_add(space, k, -1, r, work);
    gather_border(space, border, 0, k, work, misfit);
    for (int c = 0; c < k && space->n > 0; c++) {
        cblas_dcopy(count, misfit + c, k, column, 1);
        LAPACKE_dgetrs_work(LAPACK_COL_MAJOR, 'T', count, 1, border->schur, count, border->pivots, column, count);
        cblas_dgemv(CblasRowMajor, CblasNoTrans, space->n, count, -1, border->v, count, column, 1, 1, x + c, k);
    }
}

void border_solve_transposed(struct system *system, const struct border *border, int k, const double *r, double *w,
                             double *rest, double *work)
{
    const struct space *space = &system->layout.space;
    const int64_t count = border->count, first = space->first_owned;
    if (count == 0) {
        vector_copy(space, k, r, rest);
        return;
    }
    zero_doubles(count * k, w);
    if (space->n > first)
        cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, border->count, k, space->n - space->first_owned, 1,
                    border->v + first * count, border->count, r + first * k, k, 0, w, k);
    comm_reduce(space->ctx, w, border->count * k, MPI_DOUBLE, MPI_SUM);
    for (int c = 0; c < k; c++) {
        double column[MOST_IN_BORDER];
        cblas_dcopy(border->count, w + c, k, column, 1);
        LAPACKE_dgetrs_work(LAPACK_COL_MAJOR, 'N', border->count, 1, border->schur, border->count, border->pivots,
                            column, border->count);
        cblas_dcopy(border->count, column, 1, w + c, k);
    }
    vector_zero(space, k, work);
    border_set(border, k, w, work);
    system_multiply_given(system, true, k, work, rest);
    vector_subtract_from(space, k, r, rest);
    zero_fixed_rows(system, k, rest);
    border_clear(border, k, rest);
}
