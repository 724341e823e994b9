#include "precond/transmission.h"

static hybrid_status users_matrix(struct pool *pool, const struct unassembled_operator *op, int32_t index,
                                  bool may_be_unsymmetric, struct csr *t)
{
    const struct subdomain *subdomain = &op->system->subdomains[index];
    const struct part *part = &op->d->parts[index];
    if (!subdomain->transmission.symmetric && !may_be_unsymmetric)
        return fail(pool->ctx, HYBRID_BAD_INPUT,
                    "subdomain %d of rank %d: its transmission matrix is not symmetric, which needs --matrix general",
                    index, pool->ctx->rank);
    int32_t *row = TAKE(pool, subdomain->n, int32_t);
    TRY(pool->ctx->status);
    memset(row, -1, (size_t)subdomain->n * sizeof *row);
    for (int32_t r = 0; r < part->n; r++)
        if (part->index[r] < op->d->layout->interface)
            row[part_position(part, r)] = r;
    TRY(csr_extract(pool, &subdomain->transmission, part->n, row, part->n, row, t));
    return csr_expand(pool, t, t);
}

hybrid_status transmission_matrix(struct pool *pool, const struct unassembled_operator *op, int32_t index,
                                  struct transmission sum, struct csr *t)
{
    const struct part *part = &op->d->parts[index];
    const bool given = sum.factor != 0 && op->system->subdomains[index].transmission.start;
    const double scalar = given ? 0 : sum.factor * sum.scalar;
    struct csr users = {0};
    if (given)
        TRY(users_matrix(pool, op, index, sum.may_be_unsymmetric, &users));
    struct triplets entries;
    TRY(triplets_create(pool, (int64_t)part->n + (given ? csr_entries(&users) : 0), &entries));
    for (int32_t r = 0; r < part->n; r++)
        triplets_add(&entries, r, r, sum.identity + (part->index[r] < op->d->layout->interface ? scalar : 0));
    for (int32_t r = 0; r < users.rows; r++)
        for (int32_t e = users.start[r]; e < users.start[r + 1]; e++)
            triplets_add(&entries, r, users.column[e], sum.factor * users.value[e]);
    return csr_from_triplets(pool, part->n, part->n, false, &entries, NULL, t);
}
