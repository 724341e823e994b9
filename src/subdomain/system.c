/* A system's structure and its products. What depends on the values is in examine.c. */
#include "subdomain/system.h"

#include "matrix/kernels.h"

/* Local. The ids of all subdomains, and then the exposed ones: an id that is listed once more counts as shared. */
static const int64_t *list_ids(const struct system *system, struct pool *scratch, int64_t total, int64_t exposed_count,
                               const int64_t *exposed)
{
    if (system->count == 1 && exposed_count == 0)
        return system->subdomains->ids;
    int64_t *ids = TAKE(scratch, total, int64_t);
    for (int64_t i = 0, at = 0; i < system->count && ids; at += system->subdomains[i++].n)
        if (system->subdomains[i].n > 0)
            memcpy(ids + at, system->subdomains[i].ids, (size_t)system->subdomains[i].n * sizeof *ids);
    for (int64_t e = 0; e < exposed_count && ids; e++)
        ids[total - exposed_count + e] = exposed[e];
    return ids;
}

static hybrid_status number_unknowns(struct system *system, struct pool *scratch, int64_t exposed_count,
                                     const int64_t *exposed)
{
    int64_t total = exposed_count;
    for (int32_t i = 0; i < system->count; i++)
        total += system->subdomains[i].n;
    const int64_t *ids = list_ids(system, scratch, total, exposed_count, exposed);
    int32_t *sizes = TAKE(scratch, system->count, int32_t), *index = TAKE(&system->pool, total, int32_t);
    system->matrices = ZEROS(&system->pool, system->count, struct csr);
    TRY(agree(system->ctx));
    for (int32_t i = 0; i < system->count; i++)
        sizes[i] = system->subdomains[i].n;
    TRY(layout_create(&system->pool, total, ids, index, &system->layout));
    return decomposition_create(&system->pool, &system->layout, system->count, sizes, index, &system->whole);
}

hybrid_status system_create(struct context *ctx, int32_t count, const struct subdomain *subdomains,
                            struct system **system)
{
    return system_create_exposing(ctx, count, subdomains, 0, NULL, system);
}

hybrid_status system_create_exposing(struct context *ctx, int32_t count, const struct subdomain *subdomains,
                                     int64_t exposed_count, const int64_t *exposed, struct system **system)
{
    struct system *made = NEW_OBJECT(ctx, struct system);
    struct pool scratch = {.ctx = ctx};
    hybrid_status status = agree(ctx);
    if (status == HYBRID_OK) {
        made->ctx = made->examined.ctx = ctx;
        made->count = count;
        made->subdomains = subdomains;
        status = number_unknowns(made, &scratch, exposed_count, exposed);
    }
    pool_release(&scratch);
    if (status != HYBRID_OK)
        system_release(made);
    *system = status == HYBRID_OK ? made : NULL;
    return status;
}

void system_release(struct system *system)
{
    if (!system)
        return;
    decomposition_release(&system->whole);
    layout_release(&system->layout);
    pool_release(&system->examined);
    pool_release(&system->pool);
}

hybrid_status system_reserve(struct system *system, int k)
{
    decomposition_reserve(&system->whole, k);
    return agree(system->ctx);
}

static void multiply_working(void *state, struct visit visit, const double *in, double *out)
{
    sparse_apply(&((const struct system *)state)->matrices[visit.part], visit.width, in, out);
}

/* Threads share the rows of a rank's only matrix. */
static void multiply_given(void *state, struct visit visit, const double *in, double *out)
{
    const struct system *system = state;
    const struct csr *a = &system->subdomains[visit.part].matrix;
    const int shares = system->count == 1 && !a->symmetric ? share_count(&system->layout.space, 1) : 1;
    if (shares == 1) {
        sparse_apply(a, visit.width, in, out);
        return;
    }
#pragma omp parallel for num_threads(system->ctx->threads)
    for (int s = 0; s < shares; s++) {
        const struct row_range range = share_of(0, a->rows, s, shares);
        struct csr rows = *a;
        rows.rows = (int32_t)(range.end - range.first);
        rows.start += range.first;
        sparse_apply(&rows, visit.width, in, out + range.first * visit.width);
    }
}

static void multiply_working_transposed(void *state, struct visit visit, const double *in, double *out)
{
    sparse_apply_transposed(&((const struct system *)state)->matrices[visit.part], visit.width, in, out);
}

static void multiply_given_transposed(void *state, struct visit visit, const double *in, double *out)
{
    sparse_apply_transposed(&((const struct system *)state)->subdomains[visit.part].matrix, visit.width, in, out);
}

void system_multiply_transposed(void *system, int k, const double *x, double *y)
{
    subdomain_apply(&((struct system *)system)->whole, multiply_working_transposed, system, true, k, x, y);
}

void system_multiply(void *system, int k, const double *x, double *y)
{
    subdomain_apply(&((struct system *)system)->whole, multiply_working, system, true, k, x, y);
}

void system_multiply_given(struct system *system, bool transposed, int k, const double *x, double *y)
{
    subdomain_apply(&system->whole, transposed ? multiply_given_transposed : multiply_given, system, true, k, x, y);
}
