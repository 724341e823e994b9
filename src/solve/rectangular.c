#include "solve/rectangular.h"

#include "base/comm.h"
#include "cimmino/numbering.h"

static bool applies(const struct input *input)
{
    return input->columns != NULL;
}

static int64_t solution_length(const struct input *input)
{
    return input->columns ? input->columns->count : 0;
}

/* Local. */
static hybrid_status check_request(const struct task *task)
{
    struct context *ctx = task->ctx;
    const struct plan *request = &task->options->plan;
    if (request->method != METHOD_AUTO && request->method != METHOD_CIMMINO && request->method != METHOD_ABCD)
        return fail(ctx, HYBRID_BAD_INPUT,
                    "--method %s needs a square system, whose rows and columns are the same unknowns: a rectangular "
                    "one takes auto, cimmino or abcd",
                    method_names[request->method]);
    if (request->matrix != KIND_AUTO && request->matrix != KIND_GENERAL)
        return fail(ctx, HYBRID_BAD_INPUT, "--matrix %s cannot describe a rectangular system",
                    matrix_names[request->matrix]);
    for (int32_t i = 0; i < task->input->count; i++) {
        const struct subdomain *s = &task->input->subdomains[i];
        if (!s->assembled_rows || (s->matrix.symmetric && s->matrix.start[s->listed] < csr_entries(&s->matrix)))
            return fail(ctx, HYBRID_BAD_INPUT,
                        "subdomain %d of rank %d: a rectangular system takes only whole rows from hybrid_add_rows", i,
                        ctx->rank);
    }
    return HYBRID_OK;
}

/* This rank's ids and their numbers: the listed rows; the listed columns, and then those that the entries name. */
struct labels {
    int64_t row_count, column_count;
    int64_t *column_ids;
    int32_t *row_number, *column_number;
    int32_t *column_place; /* in column_ids, for the unknowns of one subdomain after the other; -1 for no column */
};

/* Local. */
static hybrid_status list_ids(struct pool *scratch, struct rectangular *system, struct labels *labels)
{
    const struct input *input = system->task->input;
    int64_t unknowns = 0;
    for (int32_t i = 0; i < input->count; i++)
        unknowns += input->subdomains[i].n;
    system->row_ids = TAKE(&system->pool, input_listed(input), int64_t);
    labels->column_ids = TAKE(scratch, solution_length(input) + unknowns, int64_t);
    int32_t *place = labels->column_place = ZEROS(scratch, unknowns, int32_t);
    TRY(scratch->ctx->status);
    for (; labels->column_count < solution_length(input); labels->column_count++)
        labels->column_ids[labels->column_count] = input->columns->ids[labels->column_count];
    for (const struct subdomain *s = input->subdomains; s < input->subdomains + input->count; place += s++->n) {
        for (int32_t u = 0; u < s->n; u++)
            for (int32_t e = s->matrix.start[u]; e < s->matrix.start[u + 1]; e++)
                place[s->matrix.column[e]] = place[s->matrix.symmetric ? u : s->matrix.column[e]] = 1;
        for (int32_t u = 0; u < s->n; u++) {
            if (u < s->listed)
                system->row_ids[labels->row_count++] = s->ids[u];
            labels->column_ids[labels->column_count] = s->ids[u];
            place[u] = place[u] ? (int32_t)labels->column_count++ : -1;
        }
    }
    return HYBRID_OK;
}

static hybrid_status assemble(struct pool *scratch, struct rectangular *system, const struct labels *labels,
                              int32_t rows, int32_t columns)
{
    const struct input *input = system->task->input;
    int64_t count = 0;
    for (int32_t i = 0; i < input->count; i++)
        count += entries_to_list(&input->subdomains[i].matrix);
    struct dist_entries entries = {0};
    const bool ready = dist_entries_create(scratch, count, &entries) == HYBRID_OK;
    const int32_t *row_number = labels->row_number;
    int32_t *place = labels->column_place;
    for (const struct subdomain *s = input->subdomains; s < input->subdomains + input->count && ready; s++) {
        for (int32_t u = 0; u < s->n; u++)
            place[u] = place[u] < 0 ? -1 : labels->column_number[place[u]];
        list_matrix(&s->matrix, row_number, place, &entries);
        row_number += s->listed;
        place += s->n;
    }
    return assemble_evenly(&system->pool, rows, columns, &entries, &system->matrix);
}

/* At the owners of the rows or the columns, the largest of a value that each of their listings has. */
static double *largest_listed(struct pool *scratch, const struct scatter *listed, double first,
                              const struct input *input)
{
    double *value = TAKE(scratch, listed->comm_plan.sent, double), *owned = TAKE(scratch, listed->owned_rows, double);
    if (agree(scratch->ctx) != HYBRID_OK)
        return NULL;
    for (int32_t l = 0, i = 0, end = 0; l < listed->comm_plan.sent; l++) {
        while (input && l >= end)
            end += input->subdomains[i++].listed;
        value[l] = first + MAX(i - 1, 0);
    }
    scatter_write(listed, MERGE_MAX, 1, value, owned);
    return owned;
}

static hybrid_status check_all_listed(struct pool *scratch, const struct rectangular *system,
                                      const struct labels *labels)
{
    struct context *ctx = scratch->ctx;
    const double *owned = largest_listed(scratch, &system->listed_columns, 1, NULL);
    double *listed = TAKE(scratch, labels->column_count, double);
    struct scatter named;
    TRY(scatter_create_even(scratch, (int32_t)system->matrix.columns.total, (int32_t)labels->column_count,
                            labels->column_number, &named));
    scatter_read(&named, 1, owned, listed);
    for (int64_t j = 0; j < labels->column_count && ctx->status == HYBRID_OK; j++)
        if (listed[j] == 0)
            fail(ctx, HYBRID_BAD_INPUT,
                 "rank %d has entries in the column with id %lld, which no rank lists in hybrid_set_columns", ctx->rank,
                 (long long)labels->column_ids[j]);
    return agree(ctx);
}

static hybrid_status read_input(struct pool *scratch, struct rectangular *system)
{
    struct context *ctx = scratch->ctx;
    struct labels labels = {0};
    int32_t rows = 0, columns = 0;
    list_ids(scratch, system, &labels);
    labels.row_number = number_ids(scratch, labels.row_count, system->row_ids, &rows);
    labels.column_number = number_ids(scratch, labels.column_count, labels.column_ids, &columns);
    TRY(ctx->status);
    if (rows == 0 || columns == 0)
        return fail(ctx, HYBRID_BAD_INPUT, "the matrix is empty: it has %d rows and %d columns", rows, columns);
    TRY(assemble(scratch, system, &labels, rows, columns));
    const struct dist_csr *m = &system->matrix;
    TRY(scatter_create_even(&system->pool, rows, (int32_t)labels.row_count, labels.row_number, &system->listed_rows));
    TRY(scatter_create_even(&system->pool, columns, (int32_t)solution_length(system->task->input), labels.column_number,
                            &system->listed_columns));
    TRY(dist_csr_connect(&system->pool, &system->matrix));
    TRY(check_all_listed(scratch, system, &labels));
    system->rows = (struct space){ctx, m->rows.count, 0};
    system->columns = (struct space){ctx, m->columns.count, 0};
    system->tall = rows > columns;
    struct dist_csr wide = *m;
    if (system->tall)
        TRY(dist_csr_transpose(scratch, m, &wide));
    system->norm = dist_csr_norm(ctx, &wide);
    return HYBRID_OK;
}

/* With --subdomains given, a block is the rows of one hybrid_add_rows call, or the columns that one rank lists. */
static void find_given_blocks(struct pool *scratch, const struct rectangular *system, struct block_request *request)
{
    struct context *ctx = scratch->ctx;
    const struct input *input = system->task->input;
    if (system->tall || system->ladder.plan->block.blocks == BLOCKS_COLUMNS) {
        request->given = largest_listed(scratch, &system->listed_columns, ctx->rank, NULL);
        request->given_count = ctx->size;
    } else {
        request->given = largest_listed(scratch, &system->listed_rows, (double)comm_prefix(ctx, input->count), input);
        request->given_count = (int32_t)comm_total(ctx, input->count);
    }
}

/* Whatever is due, the block solver is made anew. */
static hybrid_status rebuild(void *owner, enum rebuild what)
{
    (void)what;
    struct rectangular *system = owner;
    struct context *ctx = system->task->ctx;
    struct plan *plan = system->ladder.plan;
    struct pool scratch = {.ctx = ctx};
    struct block_request request = {.matrix = &system->matrix};
    block_solver_release(system->blocks);
    system->blocks = NULL;
    if (plan->subdomains == SUBDOMAINS_GIVEN)
        find_given_blocks(&scratch, system, &request);
    if (ctx->status == HYBRID_OK)
        block_solver_create(ctx, &request, plan, &system->blocks);
    pool_release(&scratch);
    TRY(ctx->status);
    system->ladder.situation.blocks = system->blocks->blocks->total;
    log_line(ctx, LOG_SUMMARY, "method %s: %s", method_names[plan->method], plan->rationale.reason);
    if (!system->blocks->iteration && plan->krylov.solver != KRYLOV_AUTO)
        return fail(ctx, HYBRID_BAD_INPUT, "--method abcd refines a rectangular system's solution without --krylov");
    return HYBRID_OK;
}

static hybrid_status start_first_plan(struct rectangular *system)
{
    const struct task *task = system->task;
    const int depth = task->ctx->profile.depth;
    const struct system_facts facts = {system->matrix.rows.total, system->matrix.columns.total, .kind = MATRIX_GENERAL};
    const struct situation situation = {&task->options->plan, facts, .rectangular = true};
    task->result->plan = plan_rectangular(situation.request, &facts);
    system->ladder = (struct ladder){task->ctx,          &task->result->plan, situation,
                                     .rebuild = rebuild, .owner = system,     .attempts = &task->result->attempts};
    rebuild(system, REBUILD_METHOD);
    phase_unwind(task->ctx, depth);
    ladder_recover(&system->ladder);
    return task->ctx->status;
}

static void release(void *state)
{
    struct rectangular *system = state;
    block_solver_release(system->blocks);
    pool_release(&system->vectors);
    pool_release(&system->pool);
}

/* The scaling and the blocks depend on the values, so new ones start afresh. */
static hybrid_status setup(const struct task *task, enum change change, void **state)
{
    (void)change;
    struct context *ctx = task->ctx;
    if (*state)
        release(*state);

    struct rectangular *system = *state = NEW_OBJECT(ctx, struct rectangular);
    check_request(task);
    TRY(agree(ctx));
    system->vectors.ctx = ctx;
    system->task = task;
    struct pool scratch = {.ctx = ctx};
    phase_begin(ctx, "assembly");
    read_input(&scratch, system);
    phase_end(ctx);
    pool_release(&scratch);
    TRY(ctx->status);
    statistic_set(ctx, "unknowns", (double)system->matrix.columns.total);
    statistic_set(ctx, "equations", (double)system->matrix.rows.total);
    statistic_set(ctx, "matrix_norm", system->norm);
    return start_first_plan(system);
}

const struct formulation rectangular_formulation = {.applies = applies,
                                                    .setup = setup,
                                                    .solution_length = solution_length,
                                                    .solve = rectangular_solve,
                                                    .release = release,
                                                    NULL};
