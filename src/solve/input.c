#include "solve/input.h"

#include <math.h>

hybrid_status input_append(struct input *input, struct subdomain subdomain, struct piece piece, const double *values)
{
    struct pool *pool = &input->pool;
    const int64_t count = (int64_t)input->count + 1;
    struct subdomain *subdomains =
        pool_grow(pool, input->subdomains, &input->subdomain_capacity, count, sizeof *subdomains);
    if (subdomains)
        input->subdomains = subdomains;
    struct piece *pieces = pool_grow(pool, input->pieces, &input->piece_capacity, count, sizeof *pieces);
    if (pieces)
        input->pieces = pieces;
    subdomain.ids = subdomain.ids ? COPY(pool, subdomain.ids, subdomain.n, int64_t) : ZEROS(pool, subdomain.n, int64_t);
    TRY(pool->ctx->status);
    TRY(piece.fill(input, &piece, values, &subdomain));
    subdomains[input->count] = subdomain;
    pieces[input->count++] = piece;
    return HYBRID_OK;
}

int64_t input_listed(const struct input *input)
{
    int64_t listed = 0;
    for (int32_t i = 0; i < input->count; i++)
        listed += input->subdomains[i].listed;
    return listed;
}

void input_release(struct input *input)
{
    void *objects[] = {input->neighbours, input->columns, input->constraints};
    for (int o = 0; o < LENGTH(objects); o++)
        if (objects[o])
            pool_release(objects[o]);
    pool_release(&input->scratch);
    pool_release(&input->pool);
}

int64_t first_not_finite(int64_t count, const double *values)
{
    /* Adding 1 to an exponent of all ones carries into the sign bit. This vectorizes and raises no exception. */
    uint64_t carries = 0;
    for (int64_t e = 0; e < count; e++) {
        uint64_t bits = 0;
        memcpy(&bits, &values[e], sizeof bits);
        carries |= (bits & 0x7ff0000000000000U) + 0x0010000000000000U;
    }
    for (int64_t e = 0; e < count && carries >> 63; e++)
        if (!isfinite(values[e]))
            return e;
    return -1;
}
