/* One factorization by MUMPS. Runs of ranks sum their entries on their first members: one run for sparse-centralized,
 * several for hierarchical, and one for every rank for sparse-distributed. A row of the right-hand side goes from its
 * owner straight to the rank that has eliminated it, and the solution comes back the same way. */
#include "coarse/solver/with_mumps.h"

#include "direct/rhs_gather.h"
#include "matrix/scatter.h"

struct coarse_mumps {
    struct pool pool, columns;
    struct group group;
    struct sparse_factor *factor; /* on the group's members */
    int directions;               /* 2 if E is not symmetric */
    struct scatter rows[2];       /* of the factor's x, in a plain and in a transposed solve */
    double *x;
};

/* Local. Repeated entries become one. */
static hybrid_status sum_repeats(struct pool *pool, const struct coarse_matrix *matrix, struct triplets *entries)
{
    struct csr sum;
    TRY(csr_from_triplets(pool, matrix->size, matrix->size, matrix->kind != MATRIX_GENERAL, entries, NULL, &sum));
    *entries = (struct triplets){csr_entries(&sum), entries->row, sum.column, sum.value};
    for (int32_t i = 0; i < sum.rows; i++)
        for (int32_t e = sum.start[i]; e < sum.start[i + 1]; e++)
            entries->row[e] = i;
    return HYBRID_OK;
}

hybrid_status coarse_entries_sum(struct pool *scratch, const struct coarse_matrix *matrix, int master,
                                 struct triplets *entries)
{
    coarse_matrix_entries(scratch, matrix, entries);
    struct comm_plan comm_plan;
    TRY(send_entries(scratch, master, entries, &comm_plan));
    return comm_plan.in_count > 1 ? sum_repeats(scratch, matrix, entries) : HYBRID_OK;
}

struct factor_request coarse_factor_request(const struct coarse_matrix *matrix, const struct coarse_solver_plan *plan)
{
    return (struct factor_request){.kind = matrix->kind,
                                   .allow_singular = true,
                                   .keep_negative = true,
                                   .single_precision = plan->precision == FACTORS_SINGLE,
                                   .compression = plan->compression};
}

/* Collective, and may follow a local failure. The first rows of the blocks that a master's run owns; NULL on every rank
 * after a failure. */
static const int32_t *collect_blocks(struct pool *scratch, const struct coarse_matrix *matrix, int master,
                                     int32_t *count)
{
    int32_t *first = TAKE(scratch, matrix->owned, int32_t), owned = 0;
    for (int32_t i = 0, b = 0; i < matrix->local.rows && first; i++) {
        bool leads = matrix->global[i] == matrix->first;
        for (; b < matrix->block_count && matrix->block_start[b] <= i; b++)
            leads = true;
        if (leads && matrix->global[i] >= matrix->first && matrix->global[i] < matrix->first + matrix->owned)
            first[owned++] = matrix->global[i];
    }
    struct comm_plan comm_plan;
    if (comm_plan_all_to(scratch, owned, master, &comm_plan) != HYBRID_OK)
        return NULL;
    *count = comm_plan.received;
    return comm_plan_deliver(scratch, &comm_plan, sizeof *first, first);
}

static hybrid_status factorize(struct pool *scratch, struct coarse_mumps *s, const struct coarse_matrix *matrix,
                               const struct coarse_solver_plan *plan)
{
    struct context *ctx = scratch->ctx;
    const bool centralized = plan->solver == COARSE_SOLVER_SPARSE_CENTRALIZED;
    const int master = master_of(ctx, centralized ? 1 : plan->ranks);
    s->group = group_split(ctx, (centralized ? ctx->rank < plan->ranks : ctx->rank == master) ? 0 : -1);
    struct triplets entries = {0};
    coarse_entries_sum(scratch, matrix, master, &entries);
    int32_t blocks = 0;
    const int32_t *first = collect_blocks(scratch, matrix, master, &blocks);
    TRY(ctx->status);
    if (s->group.size > 0 &&
        sparse_factor_create_shared(ctx, s->group, matrix->size, &entries, coarse_factor_request(matrix, plan),
                                    &s->factor) == HYBRID_OK &&
        sparse_factor_set_blocks(s->factor, blocks, first) == HYBRID_OK &&
        sparse_factor_compute(s->factor, entries.value, NULL, 0) == HYBRID_OK)
        sparse_factor_spread(s->factor);
    return agree(ctx);
}

static int32_t rows_held(const struct coarse_mumps *s)
{
    return s->factor ? sparse_factor_held(s->factor) : 0;
}

static hybrid_status plan_rows(struct pool *scratch, struct coarse_mumps *s, const struct coarse_matrix *matrix)
{
    const int32_t held = rows_held(s);
    int64_t *rows = TAKE(scratch, held, int64_t);
    struct ranges ranges;
    TRY(ranges_create(scratch, matrix->owned, &ranges));
    s->directions = 1 + (matrix->kind == MATRIX_GENERAL);
    for (int transposed = 0; transposed < s->directions; transposed++) {
        for (int32_t i = 0; i < held; i++)
            rows[i] = sparse_factor_unknown(s->factor, transposed, i);
        TRY(scatter_create(&s->pool, ranges, held, rows, &s->rows[transposed]));
    }
    return HYBRID_OK;
}

static hybrid_status create(struct context *ctx, const struct coarse_matrix *matrix,
                            const struct coarse_solver_plan *plan, void **state)
{
    struct coarse_mumps *s = *state = NEW_OBJECT(ctx, struct coarse_mumps);
    TRY(agree(ctx));
    s->columns.ctx = ctx;
    struct pool scratch = {.ctx = ctx};
    if (factorize(&scratch, s, matrix, plan) == HYBRID_OK)
        plan_rows(&scratch, s, matrix);
    pool_release(&scratch);
    return ctx->status;
}

static hybrid_status reserve(void *state, int k)
{
    struct coarse_mumps *s = state;
    pool_release(&s->columns);
    s->x = TAKE(&s->columns, (int64_t)rows_held(s) * k, double);
    for (int transposed = 0; transposed < s->directions; transposed++)
        scatter_reserve(&s->rows[transposed], k);
    if (s->factor)
        sparse_factor_reserve(s->factor, k);
    return agree(s->pool.ctx);
}

static void solve(void *state, bool transposed, int k, double *x)
{
    const struct coarse_mumps *s = state;
    const struct scatter *rows = &s->rows[transposed && s->directions == 2];
    scatter_read(rows, k, x, s->x);
    if (s->factor)
        (transposed ? sparse_factor_solve_transposed : sparse_factor_solve)(s->factor, k, s->x);
    scatter_write(rows, MERGE_LAST, k, s->x, x);
}

static void release(void *state)
{
    struct coarse_mumps *s = state;
    sparse_factor_release(s->factor);
    group_release(&s->group);
    pool_release(&s->columns);
    pool_release(&s->pool);
}

const struct coarse_strategy coarse_with_mumps = {true, create, reserve, solve, release};
