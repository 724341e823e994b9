#include "coarse/null_space.h"

#include "base/comm.h"

#include <math.h>

/* shares[v * k + c] = vector v . column c */
static void find_shares(const struct null_space *null, const struct space *space, int k, const double *x,
                        double *shares)
{
    zero_doubles((int64_t)null->count * k, shares);
    for (int v = 0; v < null->count; v++)
        for (int64_t u = space->first_owned; u < space->n; u++)
            for (int c = 0; c < k; c++)
                shares[v * k + c] += null->vector[v][u] * x[u * k + c];
    comm_reduce(space->ctx, shares, null->count * k, MPI_DOUBLE, MPI_SUM);
}

void null_space_norms(const struct null_space *null, const struct space *space, int k, const double *x, double *norms)
{
    double shares[MOST_NULL_VECTORS * MAX_COLUMNS];
    find_shares(null, space, k, x, shares);
    zero_doubles(k, norms);
    for (int s = 0; s < null->count * k; s++)
        norms[s % k] = hypot(norms[s % k], shares[s]);
}

void null_space_remove(const struct null_space *null, const struct space *space, int k, const bool *chosen, double *x)
{
    double shares[MOST_NULL_VECTORS * MAX_COLUMNS];
    find_shares(null, space, k, x, shares);
    for (int s = 0; s < null->count * k; s++)
        shares[s] = chosen[s % k] ? shares[s] : 0;
    for (int v = 0; v < null->count; v++)
        for (int64_t u = 0; u < space->n; u++)
            for (int c = 0; c < k; c++)
                x[u * k + c] -= shares[v * k + c] * null->vector[v][u];
}

hybrid_status null_space_add(struct pool *pool, const struct space *space, int k, int c, const double *u,
                             struct null_space *null)
{
    double *vector = TAKE(pool, space->n, double), norm = 0;
    TRY(agree(space->ctx));
    for (int64_t i = 0; i < space->n; i++)
        vector[i] = u[i * k + c];
    for (int pass = 0; pass < 2; pass++)
        null_space_remove(null, space, 1, &(bool){true}, vector);
    TRY(vector_norms(space, 1, vector, &norm));
    for (int64_t i = 0; i < space->n; i++)
        vector[i] /= norm;
    null->vector[null->count++] = vector;
    return HYBRID_OK;
}
