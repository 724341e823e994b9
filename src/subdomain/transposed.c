#include "subdomain/transposed.h"

static void transpose_matrix(struct pool *pool, struct csr *a)
{
    const struct csr given = *a;
    if (!given.symmetric)
        csr_transpose(pool, &given, a);
}

static void transpose_elements(struct pool *pool, struct elements *elements)
{
    if (elements->count == 0 || elements->lower)
        return;
    int64_t total = 0;
    for (int32_t e = 0; e < elements->count; e++) {
        const int64_t n = elements->start[e + 1] - elements->start[e];
        total += n * n;
    }
    const double *from = elements->value;
    double *to = elements->value = TAKE(pool, total, double);
    for (int32_t e = 0; e < elements->count && to; e++) {
        const int64_t n = elements->start[e + 1] - elements->start[e];
        for (int64_t i = 0; i < n * n; i++)
            *to++ = from[i % n * n + i / n];
        from += n * n;
    }
}

hybrid_status system_transpose(const struct system *system, struct system **transposed)
{
    TRY(system_create(system->ctx, system->count, system->subdomains, transposed));
    struct system *made = *transposed;
    const struct system own = *made;
    *made = *system; /* for all that the examination has found */
    made->pool = own.pool;
    made->examined = own.examined;
    made->layout = own.layout;
    made->whole = own.whole;
    struct subdomain *subdomains = COPY(&made->pool, system->subdomains, system->count, struct subdomain);
    made->subdomains = subdomains;
    made->matrices = COPY(&made->pool, system->matrices, system->count, struct csr);
    for (int32_t i = 0; i < system->count && system->ctx->status == HYBRID_OK; i++) {
        transpose_matrix(&made->pool, &made->matrices[i]);
        transpose_elements(&made->pool, &subdomains[i].elements);
        subdomains[i].matrix = made->matrices[i];
        subdomains[i].listed = subdomains[i].n; /* the further columns of assembled rows have become rows */
    }
    return agree(system->ctx);
}
