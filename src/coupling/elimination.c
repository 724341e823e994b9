/* Solves a coupling's equations for its constrained unknowns. */
#include "base/comm.h"
#include "coupling/equations.h"

#include <lapacke.h>
#include <math.h>

/* A stray weight would make a neighbour, and a column that is nearly empty. */
static const double least_weight = 1e-12;

/* The consistent projection is dense, and one rank computes it. */
enum { LARGEST_CONSISTENT = 4096 };

static void put_weight(struct row_list *rows, int64_t master, double weight)
{
    if (master == CONSTANT || fabs(weight) >= least_weight)
        row_list_put(rows, master, weight);
}

/* No equation involves the unknown of another. */
static void solve_one_by_one(const struct row_list *equations, struct row_list *home)
{
    for (int32_t r = 0; r < equations->count; r++) {
        const struct row *row = &equations->row[r];
        double mass = 0;
        for (int32_t t = 1; t < row->count; t++)
            mass -= row->terms[t].master == row->id ? row->terms[t].weight : 0;
        for (int32_t t = 0; t < row->count; t++)
            if (row->terms[t].master != row->id)
                put_weight(home, row->terms[t].master, row->terms[t].weight / mass);
        row_list_end(home, row->id);
    }
}

/* M u = B v by columns, where v is the CONSTANT and then the masters. */
static hybrid_status solve_dense(struct pool *scratch, const struct row_list *equations, struct row_list *solved)
{
    const int32_t n = equations->count;
    struct row_index unknowns;
    struct id_map all;
    TRY(row_index_create(scratch, equations, &unknowns));
    TRY(row_list_masters(scratch, equations, &all));
    struct id_map masters;
    TRY(id_map_create(scratch, all.count, &masters));
    for (int32_t u = 0; u < all.count; u++)
        if (!row_index_find(&unknowns, all.ids[u]))
            id_map_add(&masters, all.ids[u]);
    double *m = ZEROS(scratch, (int64_t)n * n, double), *b = ZEROS(scratch, n * ((int64_t)masters.count + 1), double);
    lapack_int *pivots = TAKE(scratch, n, lapack_int);
    TRY(scratch->ctx->status);
    for (int32_t r = 0; r < n; r++)
        for (int32_t t = 0; t < equations->row[r].count; t++) {
            const struct term term = equations->row[r].terms[t];
            const struct row *own = row_index_find(&unknowns, term.master);
            if (own)
                m[(own - equations->row) * n + r] = -term.weight;
            else
                b[(t == 0 ? 0 : (int64_t)id_map_find(&masters, term.master) + 1) * n + r] = term.weight;
        }
    const lapack_int pivot = LAPACKE_dgesv_work(LAPACK_COL_MAJOR, n, masters.count + 1, m, n, pivots, b, n);
    if (pivot != 0)
        return fail(scratch->ctx, HYBRID_SINGULAR, "the mass matrix is singular at id %lld: use --projection dual",
                    (long long)equations->row[pivot - 1].id);
    for (int32_t r = 0; r < n; r++) {
        for (int64_t j = 0; j <= masters.count; j++)
            put_weight(solved, j == 0 ? CONSTANT : masters.ids[j - 1], b[j * n + r]);
        row_list_end(solved, equations->row[r].id);
    }
    return scratch->ctx->status;
}

/* Collective. The equations are summed, and on their directory ranks. */
static hybrid_status project(const struct coupling *coupling, const struct row_list *equations, struct row_list *home)
{
    struct pool *scratch = coupling->scratch;
    if (coupling->options->projection != PROJECTION_CONSISTENT) {
        solve_one_by_one(equations, home);
        return agree(scratch->ctx);
    }
    const int64_t n = comm_total(scratch->ctx, equations->count);
    if (n > LARGEST_CONSISTENT)
        return fail(scratch->ctx, HYBRID_BAD_INPUT,
                    "--projection consistent is dense and takes %d constrained nodes, not %lld: --projection dual is "
                    "as accurate, and sparse",
                    LARGEST_CONSISTENT, (long long)n);
    struct row_list gathered = {.pool = scratch}, solved = {.pool = scratch};
    TRY(row_list_send(equations, ZEROS(scratch, equations->count, int), &gathered));
    if (gathered.count > 0)
        solve_dense(scratch, &gathered, &solved);
    return row_list_send_home(&solved, home);
}

/* Collective. One row for each id, on its directory rank. */
static hybrid_status sum_at_home(struct pool *scratch, const struct row_list *rows, struct row_list *summed)
{
    struct row_list here = {.pool = scratch}, arrived = {.pool = scratch};
    *summed = (struct row_list){.pool = scratch};
    row_list_sum(scratch, rows, &here);
    TRY(row_list_send_home(&here, &arrived));
    row_list_sum(scratch, &arrived, summed);
    return agree(scratch->ctx);
}

/* Collective. Appends each projected row plus its correction, in which the projected rows are substituted. */
static hybrid_status correct(struct pool *scratch, const struct row_list *projected, const struct row_list *corrections,
                             struct row_list *home)
{
    struct row_index by_id, correction_of, fetched;
    struct id_map named = {0};
    row_index_create(scratch, projected, &by_id);
    row_index_create(scratch, corrections, &correction_of);
    row_list_masters(scratch, corrections, &named);
    TRY(row_list_fetch(scratch, &by_id, named.count, named.ids, &fetched));
    struct row_list sums = {.pool = scratch};
    for (int32_t r = 0; r < projected->count && scratch->ctx->status == HYBRID_OK; r++) {
        const struct row *row = &projected->row[r], *correction = row_index_find(&correction_of, row->id);
        if (correction) {
            row_list_put_scaled(&sums, row, 1);
            row_list_put_substituted(&sums, correction, &fetched);
            row_list_end(&sums, row->id);
            row = scratch->ctx->status == HYBRID_OK ? &sums.row[sums.count - 1] : row;
        }
        for (int32_t t = 0; t < row->count; t++)
            put_weight(home, row->terms[t].master, row->terms[t].weight);
        row_list_end(home, row->id);
    }
    return agree(scratch->ctx);
}

hybrid_status solve_equations(const struct coupling *coupling, const struct equations *equations, struct row_list *home)
{
    struct pool *scratch = coupling->scratch;
    struct row_list rows, corrections, projected = {.pool = scratch};
    TRY(sum_at_home(scratch, &equations->rows, &rows));
    if (!comm_any(scratch->ctx, equations->corrections.count > 0))
        return project(coupling, &rows, home);
    TRY(project(coupling, &rows, &projected));
    TRY(sum_at_home(scratch, &equations->corrections, &corrections));
    return correct(scratch, &projected, &corrections, home);
}
