#include "matrix/vector_store.h"

hybrid_status vector_store_reserve(struct context *ctx, struct vector_store *store, int k, int count,
                                   const struct stored_vector *vectors)
{
    if (k <= store->columns)
        return HYBRID_OK;
    pool_release(&store->pool);
    store->pool.ctx = ctx;
    store->columns = 0;
    for (int v = 0; v < count; v++)
        *vectors[v].vector = TAKE(&store->pool, vectors[v].rows * k, double);
    TRY(agree(ctx));
    store->columns = k;
    return HYBRID_OK;
}
