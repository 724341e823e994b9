/* hybrid_get_schur: S = K_GG - K_GI K_II^-1 K_IG for any unknowns G of one subdomain. */
#include "api/handle.h"
#include "api/input/checks.h"
#include "direct/sparse_factor.h"

struct schur_call {
    const struct subdomain *subdomain;
    int32_t count;
    const int32_t *unknowns;
    double *values;
    int flags;
};

static hybrid_status check_call(struct context *ctx, const struct schur_call *call)
{
    TRY(check_flags(ctx, call->flags));
    if (call->subdomain->listed < call->subdomain->n)
        return fail(ctx, HYBRID_BAD_INPUT, "its rows have entries in other columns, so they are no square matrix");
    TRY(check_count(ctx, "count", call->count));
    TRY(check_array(ctx, "values", call->count, call->values));
    return check_indices(ctx, "unknowns", call->count, call->unknowns, call->subdomain->n, base_of(call->flags));
}

/* The place of each unknown when the chosen ones come last, in their order. */
static hybrid_status order_unknowns(struct context *ctx, const struct schur_call *call, int32_t *place)
{
    const int32_t n = call->subdomain->n;
    for (int32_t u = 0; u < n; u++)
        place[u] = -1;
    for (int32_t c = 0; c < call->count; c++) {
        int32_t *chosen = &place[call->unknowns[c] - base_of(call->flags)];
        if (*chosen >= 0)
            return fail(ctx, HYBRID_BAD_INPUT, "the unknown %d is listed twice", call->unknowns[c]);
        *chosen = c;
    }
    for (int32_t u = 0, next = 0; u < n; u++)
        place[u] = place[u] < 0 ? next++ : n - call->count + place[u];
    return HYBRID_OK;
}

static hybrid_status eliminate(struct context *ctx, const struct csr *ordered, int32_t count, double *s)
{
    if (count == ordered->rows) {
        csr_add_to_dense(ordered, count, s);
        return HYBRID_OK;
    }
    const struct factor_request request = {ordered->symmetric ? MATRIX_SYMMETRIC : MATRIX_GENERAL, .schur_size = count};
    struct sparse_factor *factor = NULL;
    if (sparse_factor_create(ctx, ordered, request, &factor) == HYBRID_OK)
        sparse_factor_compute(factor, ordered->value, s, count);
    sparse_factor_release(factor);
    if (ctx->status != HYBRID_SINGULAR)
        return ctx->status;
    forget_failure(ctx);
    return fail(ctx, HYBRID_SINGULAR, "the block of the unknowns that are not listed is singular");
}

static hybrid_status get_schur(struct pool *scratch, const struct schur_call *call)
{
    struct context *ctx = scratch->ctx;
    TRY(check_call(ctx, call));
    const int32_t n = call->subdomain->n;
    const int64_t count = call->count;
    int32_t *place = TAKE(scratch, n, int32_t);
    TRY(ctx->status);
    TRY(order_unknowns(ctx, call, place));
    if (count == 0)
        return HYBRID_OK;
    struct csr ordered;
    TRY(csr_extract(scratch, &call->subdomain->matrix, n, place, n, place, &ordered));
    double *s = ZEROS(scratch, count * count, double), *out = call->values;
    TRY(ctx->status);
    TRY(eliminate(ctx, &ordered, call->count, s));
    for (int64_t i = 0; i < count; i++) {
        const int64_t length = call->flags & HYBRID_TRIANGLE ? i + 1 : count;
        copy_doubles(length, s + i * count, out);
        out += length;
    }
    return HYBRID_OK;
}

/* It only reads, so a failure is not held against the next collective call. */
hybrid_status hybrid_get_schur(hybrid_solver *solver, int32_t subdomain, int32_t count, const int32_t *unknowns,
                               double *values, int flags)
{
    if (!solver)
        return HYBRID_BAD_INPUT;
    struct context *ctx = &solver->ctx;
    struct pool scratch = {.ctx = ctx};
    struct caller_state caller;
    caller_state_save(requested_threads(solver), &caller);
    forget_failure(ctx);
    if (check_subdomain(solver, subdomain) == HYBRID_OK)
        get_schur(&scratch, &(struct schur_call){&solver->input.subdomains[subdomain], count, unknowns, values, flags});
    fail_within(ctx, "subdomain %d of rank %d", subdomain, ctx->rank);
    pool_release(&scratch);
    caller_state_restore(&caller);
    return ctx->status;
}
