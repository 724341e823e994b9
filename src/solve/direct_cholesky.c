#include "solve/direct_cholesky.h"

#include "base/budget.h"
#include "base/comm.h"
#include "coarse/solver/regroup.h"
#include "coarse/solver/substructured.h"
#include "partition/dissection.h"

/* An entry leaves as a triplet with its route. It arrives as a triplet, is sorted, and is stored. */
enum { BYTES_TO_SEND = 16 + 16, BYTES_TO_RECEIVE = 16 + 8 + 12 };

struct cholesky {
    struct pool pool, columns;
    struct system *system;
    struct dissection dissection;
    int32_t first, owned;       /* this rank's rows of the dissection */
    struct comm_plan comm_plan; /* from the owned unknowns to their rows */
    int32_t *row_of_arrival;
    struct substructured *factors;
    int capacity;
    double *arrived, *rows;
};

static hybrid_status route_unknowns(struct pool *scratch, struct cholesky *c)
{
    const struct layout *layout = &c->system->layout;
    const int32_t count = layout->space.n - layout->space.first_owned;
    const int32_t *row = c->dissection.row + layout->space.first_owned;
    int *destination = TAKE(scratch, count, int);
    for (int32_t u = 0; u < count && destination; u++)
        destination[u] = c->dissection.rank[row[u]];
    TRY(comm_plan_create(&c->pool, count, destination, &c->comm_plan));
    c->owned = c->comm_plan.received;
    c->first = (int32_t)comm_prefix(scratch->ctx, c->owned);
    c->row_of_arrival = comm_plan_deliver(&c->pool, &c->comm_plan, sizeof *row, row);
    return scratch->ctx->status;
}

static void list_entries(const struct cholesky *c, struct triplets *entries, int *destination)
{
    for (int32_t s = 0; s < c->system->count; s++) {
        const struct csr *a = &c->system->matrices[s];
        const int32_t *index = c->system->whole.parts[s].index;
        for (int32_t i = 0; i < a->rows; i++)
            for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
                const int32_t row = c->dissection.row[index[i]], column = c->dissection.row[index[a->column[e]]];
                destination[entries->count] = rank_of_entry(&c->dissection, row, column);
                triplets_add(entries, row, column, a->value[e]);
            }
    }
}

/* This rank's part of the dissected matrix. */
static hybrid_status deal_entries(struct pool *scratch, const struct cholesky *c, struct coarse_matrix *matrix)
{
    struct context *ctx = scratch->ctx;
    int64_t count = 0;
    for (int32_t s = 0; s < c->system->count; s++)
        count += csr_entries(&c->system->matrices[s]);
    const double share = (double)c->owned / (double)c->system->layout.global_size;
    const double arriving = share * (double)comm_total(ctx, count);
    TRY(budget_divide(ctx, BYTES_TO_SEND * (double)count + BYTES_TO_RECEIVE * arriving, "dealing out the matrix"));
    struct pool passing = {.ctx = ctx};
    struct triplets entries = {0};
    int *destination = TAKE(&passing, count, int);
    if (destination && triplets_create(&passing, count, &entries) == HYBRID_OK)
        list_entries(c, &entries, destination);
    *matrix = (struct coarse_matrix){MATRIX_SPD, (int32_t)c->system->layout.global_size, c->first, .owned = c->owned};
    regroup_entries(scratch, &entries, destination, c->dissection.leads, matrix);
    pool_release(&passing);
    return ctx->status;
}

static hybrid_status order_and_factorize(struct pool *scratch, struct cholesky *c)
{
    struct context *ctx = scratch->ctx;
    if (!c->factors) {
        phase_begin(ctx, "dissection");
        TRY(dissect_system(&c->pool, c->system, &c->dissection));
        TRY(route_unknowns(scratch, c));
        phase_end(ctx);
    }
    struct coarse_matrix matrix;
    phase_begin(ctx, "dealing out");
    TRY(deal_entries(scratch, c, &matrix));
    phase_end(ctx);
    if (!c->factors) {
        phase_begin(ctx, "ordering");
        TRY(substructured_analyse(ctx, &matrix, &c->factors));
        phase_end(ctx);
    }
    phase_begin(ctx, "factorization");
    TRY(substructured_factorize(c->factors, &matrix));
    phase_end(ctx);
    return HYBRID_OK;
}

hybrid_status cholesky_factorize(struct system *system, struct cholesky **cholesky)
{
    struct context *ctx = system->ctx;
    struct cholesky *c = *cholesky = *cholesky ? *cholesky : NEW_OBJECT(ctx, struct cholesky);
    TRY(agree(ctx));
    c->system = system;
    c->columns.ctx = ctx;
    struct pool scratch = {.ctx = ctx};
    const hybrid_status status = order_and_factorize(&scratch, c);
    pool_release(&scratch);
    TRY(status);
    const int k = MAX(1, c->capacity);
    c->capacity = 0;
    return cholesky_reserve(c, k);
}

hybrid_status cholesky_reserve(struct cholesky *c, int k)
{
    if (k <= c->capacity)
        return HYBRID_OK;
    c->capacity = 0;
    pool_release(&c->columns);
    c->arrived = TAKE(&c->columns, (int64_t)c->owned * k, double);
    c->rows = TAKE(&c->columns, (int64_t)c->owned * k, double);
    comm_plan_reserve(&c->pool, &c->comm_plan, (size_t)k * sizeof(double));
    layout_reserve(&c->system->layout, k);
    TRY(coarse_substructured.reserve(c->factors, k));
    c->capacity = k;
    return HYBRID_OK;
}

void cholesky_solve(const struct cholesky *c, int k, const double *b, double *x)
{
    const struct layout *layout = &c->system->layout;
    const int64_t copies = (int64_t)layout->space.first_owned * k;
    comm_plan_send(&c->comm_plan, (size_t)k * sizeof *b, b + copies, c->arrived);
    for (int64_t a = 0; a < c->owned; a++)
        copy_doubles(k, c->arrived + a * k, c->rows + (int64_t)(c->row_of_arrival[a] - c->first) * k);
    coarse_substructured.solve(c->factors, false, k, c->rows);
    for (int64_t a = 0; a < c->owned; a++)
        copy_doubles(k, c->rows + (int64_t)(c->row_of_arrival[a] - c->first) * k, c->arrived + a * k);
    comm_plan_reply(&c->comm_plan, (size_t)k * sizeof *x, c->arrived, x + copies);
    layout_share_owned(layout, k, x);
}

void cholesky_release(struct cholesky *c)
{
    if (!c)
        return;
    if (c->factors)
        coarse_substructured.release(c->factors);
    pool_release(&c->columns);
    pool_release(&c->pool);
}
