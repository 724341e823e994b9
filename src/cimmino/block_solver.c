/* The set-up of a block solver: scale, cut, augment, distribute, factorize. */
#include "cimmino/block_solver.h"

#include "cimmino/augment.h"
#include "cimmino/closure.h"
#include "cimmino/condensed.h"
#include "cimmino/iteration.h"
#include "cimmino/prolongation.h"
#include "plan/planner.h"

/* A V, for the coarse grid that the plan names. */
static hybrid_status coarsen(struct pool *scratch, const struct block_request *request, const struct dist_csr *a,
                             const struct scales *scales, int levels, struct dist_csr *image)
{
    struct dist_csr aggregated, v;
    if (levels > 0)
        TRY(prolongation_by_aggregation(scratch, request->matrix, levels, &aggregated));
    TRY(prolongation_scale(scratch, levels > 0 ? &aggregated : request->prolongation, scales, &v));
    return dist_csr_product(scratch, a, &v, image);
}

/* A becomes [A C]. */
static hybrid_status add_columns(struct pool *scratch, const struct block_request *request, const struct scales *scales,
                                 const struct block_cut *cut, struct dist_csr *a, struct block_solver *solver)
{
    struct context *ctx = scratch->ctx;
    struct block_plan *plan = &solver->plan->block;
    const int32_t most = plan->most_added > 0 ? plan->most_added : INT32_MAX - 1 - (int32_t)a->columns.total;
    struct dist_csr source = *a, c;
    if (is_coarsened(solver->plan))
        TRY(coarsen(scratch, request, a, scales, plan->coarsening, &source));
    TRY(augment(scratch, &source, cut, plan, most, &c));
    solver->added = (int32_t)c.columns.total;
    if (solver->added > most && plan->most_added > 0)
        return fail_because(ctx, FAILURE_TOO_MANY_COLUMNS, "abcd would add too many columns");
    if (solver->added > most)
        return fail(ctx, HYBRID_BAD_INPUT,
                    "abcd would add more than the %d columns that it can index: use fewer "
                    "--subdomains, or --method cimmino",
                    most);
    if (solver->added == 0)
        return HYBRID_OK;
    struct dist_entries entries = {0};
    if (dist_entries_create(scratch, (int64_t)csr_entries(&a->local) + csr_entries(&c.local), &entries) == HYBRID_OK) {
        for (int32_t j = 0; j < c.local.columns; j++)
            c.global[j] += a->columns.total;
        dist_csr_list_entries(a, false, &entries);
        dist_csr_list_entries(&c, false, &entries);
    }
    return dist_csr_assemble(scratch, a->rows, ranges_even(ctx, a->columns.total + solver->added), COLUMNS_ASCENDING,
                             &entries, a);
}

/* Plans the way between the owners and the blocks, and brings the scales over. */
static hybrid_status connect(struct pool *scratch, int32_t rows, const struct scales *scales,
                             struct block_solver *solver)
{
    const struct blocks *blocks = solver->blocks;
    const int32_t m = blocks->rows.n, n = blocks->layout.space.n;
    int32_t *row_numbers = TAKE(scratch, m, int32_t), *column_numbers = TAKE(scratch, n, int32_t);
    solver->row_scale = TAKE(&solver->pool, m, double);
    solver->column_scale = TAKE(&solver->pool, n, double);
    TRY(agree(scratch->ctx));
    for (int32_t i = 0; i < m; i++)
        row_numbers[i] = blocks->members[i].row;
    for (int32_t u = 0; u < n; u++)
        column_numbers[u] = blocks->layout.ids[u] < solver->first ? (int32_t)blocks->layout.ids[u] : -1;
    TRY(scatter_create_even(&solver->pool, rows, m, row_numbers, &solver->rows));
    TRY(scatter_create_even(&solver->pool, solver->first, n, column_numbers, &solver->columns));
    scatter_read(&solver->rows, 1, scales->row, solver->row_scale);
    scatter_read(&solver->columns, 1, scales->column, solver->column_scale);
    return HYBRID_OK;
}

static hybrid_status make_blocks(struct pool *scratch, const struct block_request *request, struct block_solver *solver)
{
    struct context *ctx = scratch->ctx;
    struct dist_csr a;
    struct scales scales;
    struct block_cut cut;
    const struct plan *plan = solver->plan;
    phase_begin(ctx, "scaling");
    (solver->by_columns ? dist_csr_transpose : dist_csr_copy)(scratch, request->matrix, &a);
    TRY(agree(ctx));
    TRY(scale_matrix(scratch, plan->block.scaling, &a, &scales));
    phase_end(ctx);
    phase_begin(ctx, "cutting");
    const bool given = plan->subdomains == SUBDOMAINS_GIVEN;
    TRY(cut_rows(scratch, &a, &plan->block, given ? request->given_count : plan->subdomains,
                 given ? request->given : NULL, &cut));
    phase_end(ctx);
    solver->first = (int32_t)a.columns.total;
    if (plan->method == METHOD_ABCD) {
        phase_begin(ctx, "augmentation");
        TRY(add_columns(scratch, request, &scales, &cut, &a, solver));
        phase_end(ctx);
    }

    phase_begin(ctx, "distribution");
    TRY(blocks_create(ctx, &a, &cut, &solver->blocks));
    TRY(connect(scratch, (int32_t)a.rows.total, &scales, solver));
    phase_end(ctx);
    return HYBRID_OK;
}

/* The iteration is judged in the units of M. A copied row counts once, and an added column not at all. */
static hybrid_status start_iteration(struct block_solver *solver, enum iteration_form form,
                                     struct iteration **iteration)
{
    struct blocks *blocks = solver->blocks;
    const bool over_columns = form == FORM_TRANSPOSED;
    const int32_t n = over_columns ? blocks->layout.space.n : blocks->rows.n;
    double *weight = TAKE(&solver->pool, n, double);
    for (int32_t i = 0; i < n && weight; i++) {
        const bool counts = over_columns ? blocks->layout.ids[i] < solver->first : !blocks->members[i].copy;
        weight[i] = counts ? 1 / (over_columns ? solver->column_scale : solver->row_scale)[i] : 0;
    }
    const struct iteration_problem problem = {blocks,          form,         solver->plan->block.size, weight,
                                              solver->closure, solver->first};
    return iteration_create(problem, &solver->plan->krylov, iteration);
}

static hybrid_status start_iterations(struct block_solver *solver)
{
    if (!solver->square)
        return start_iteration(solver, FORM_NORMAL, &solver->iteration);
    TRY(start_iteration(solver, solver->by_columns ? FORM_TRANSPOSED : FORM_PROJECTED, &solver->iteration));
    return start_iteration(solver, solver->by_columns ? FORM_PROJECTED : FORM_TRANSPOSED,
                           &solver->transposed_iteration);
}

static hybrid_status factorize(struct block_solver *solver)
{
    struct context *ctx = solver->pool.ctx;
    const bool coarsened = is_coarsened(solver->plan), condensed = solver->added > 0 && !coarsened;
    if (condensed)
        TRY(condensed_check_memory(solver->blocks, solver->first, solver->added));
    phase_begin(ctx, "factors of the blocks");
    TRY(blocks_factorize(solver->blocks, solver->by_columns && !solver->square));
    phase_end(ctx);
    if (condensed)
        TRY(condensed_create(solver->blocks, solver->first, solver->added, &solver->plan->coarse_solver,
                             &solver->condensed));
    if (solver->added > 0 && coarsened) {
        phase_begin(ctx, "closure");
        TRY(closure_create(solver->blocks, solver->first, solver->added, &solver->plan->krylov, &solver->closure));
        phase_end(ctx);
    }
    return solver->plan->method == METHOD_ABCD && !coarsened ? HYBRID_OK : start_iterations(solver);
}

hybrid_status block_solver_create(struct context *ctx, const struct block_request *request, struct plan *plan,
                                  struct block_solver **solver)
{
    const struct block_facts facts = {request->matrix->rows.total, request->matrix->columns.total, ctx->size,
                                      request->prolongation != NULL};
    TRY(plan_blocks(ctx, plan, &facts));
    struct block_solver *made = *solver = NEW_OBJECT(ctx, struct block_solver);
    TRY(agree(ctx));
    made->vectors.ctx = ctx;
    made->plan = plan;
    made->by_columns = plan->block.blocks == BLOCKS_COLUMNS;
    made->square = request->matrix->rows.total == request->matrix->columns.total;
    struct pool scratch = {.ctx = ctx};
    make_blocks(&scratch, request, made);
    pool_release(&scratch);
    TRY(ctx->status);
    statistic_set(ctx, "subdomains", made->blocks->total);
    statistic_set(ctx, "interface_size", (double)MAX(made->blocks->layout.global_interface - made->added, 0));
    statistic_set(ctx, "coarse_size", made->added);
    statistic_set(ctx, "levels", made->added > 0 ? 2 : 1);
    log_line(ctx, LOG_SUMMARY, "%d blocks of %s, %d added columns", made->blocks->total,
             blocks_names[plan->block.blocks], made->added);
    return factorize(made);
}
