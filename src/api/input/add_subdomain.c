/* Local Neumann matrices, and new values for any subdomain. */
#include "api/handle.h"
#include "api/input/checks.h"

static struct subdomain neumann_subdomain(int32_t n, const int64_t *ids)
{
    return (struct subdomain){.n = n, .listed = n, .ids = (int64_t *)ids};
}

static hybrid_status add_compressed(struct input *input, int32_t n, const int64_t *ids, const int32_t *row_starts,
                                    const int32_t *columns, const double *values, int flags)
{
    struct piece piece;
    TRY(check_ids(&input->scratch, n, ids));
    TRY(piece_of_rows(input, n, row_starts, columns, values, flags, &piece));
    return input_append(input, neumann_subdomain(n, ids), piece, values);
}

hybrid_status hybrid_add_subdomain(hybrid_solver *solver, int32_t n, const int64_t *ids, const int32_t *row_starts,
                                   const int32_t *columns, const double *values, int flags)
{
    TRY(local_begin(solver));
    add_compressed(&solver->input, n, ids, row_starts, columns, values, flags);
    return local_end_add(solver, n, ids);
}

static hybrid_status add_triplets(struct input *input, int32_t n, const int64_t *ids, int32_t count,
                                  const int32_t *rows, const int32_t *columns, const double *values, int flags)
{
    struct context *ctx = input->pool.ctx;
    const int32_t base = base_of(flags);
    TRY(check_flags(ctx, flags));
    TRY(check_ids(&input->scratch, n, ids));
    TRY(check_count(ctx, "count", count));
    TRY(check_indices(ctx, "rows", count, rows, n, base));
    TRY(check_indices(ctx, "columns", count, columns, n, base));
    TRY(check_finite(ctx, "values", count, values, base));
    struct triplets entries = {count, TAKE(&input->scratch, count, int32_t), TAKE(&input->scratch, count, int32_t),
                               NULL};
    TRY(ctx->status);
    for (int32_t e = 0; e < count; e++) {
        entries.row[e] = rows[e] - base;
        entries.column[e] = columns[e] - base;
    }
    struct piece piece;
    TRY(piece_of_triplets(input, n, &entries, flags, &piece));
    return input_append(input, neumann_subdomain(n, ids), piece, values);
}

hybrid_status hybrid_add_triplets(hybrid_solver *solver, int32_t n, const int64_t *ids, int32_t count,
                                  const int32_t *rows, const int32_t *columns, const double *values, int flags)
{
    TRY(local_begin(solver));
    add_triplets(&solver->input, n, ids, count, rows, columns, values, flags);
    return local_end_add(solver, n, ids);
}

static hybrid_status update_values(hybrid_solver *solver, int32_t subdomain, const double *values)
{
    TRY(check_subdomain(solver, subdomain));
    const struct piece *piece = &solver->input.pieces[subdomain];
    TRY(check_finite(&solver->ctx, "values", piece->value_count, values, 0));
    return piece->fill(&solver->input, piece, values, &solver->input.subdomains[subdomain]);
}

hybrid_status hybrid_update_values(hybrid_solver *solver, int32_t subdomain, const double *values)
{
    TRY(local_begin(solver));
    solver->input.updates += update_values(solver, subdomain, values) == HYBRID_OK;
    return local_end_for(solver, CALL_UPDATE, subdomain, CHANGE_VALUES);
}
