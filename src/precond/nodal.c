#include "precond/nodal.h"

#include "base/id_map.h"

#include <lapacke.h>
#include <math.h>

static hybrid_status find_members(struct pool *scratch, struct nodal *nodal)
{
    const int32_t n = nodal->layout->space.n;
    const int64_t *ids = nodal->layout->ids, size = nodal->size;
    struct id_map map;
    TRY(id_map_create(scratch, n, &map));
    for (int32_t u = 0; u < n; u++)
        id_map_add(&map, ids[u]);
    for (int32_t u = 0; u < n; u++)
        for (int64_t c = 0, first = ids[u] - ids[u] % size; c < size; c++)
            nodal->member[u * size + c] = c <= INT64_MAX - first ? id_map_find(&map, first + c) : -1;
    return HYBRID_OK;
}

/* All copies of an unknown see the same members if each is seen by all of them or none. */
static hybrid_status check_whole(struct layout *layout, struct nodal *nodal)
{
    const int64_t size = nodal->size;
    for (int64_t e = 0; e < layout->border * size; e++)
        nodal->value[e] = nodal->member[e] >= 0;
    layout_sum(layout, nodal->size, nodal->value);
    for (int64_t e = 0; e < layout->border * size; e++)
        if (nodal->member[e] < 0 && nodal->value[e] > 0) {
            fail(layout->space.ctx, HYBRID_BAD_INPUT,
                 "with --node-size %d, rank %d holds id %lld without the rest of its node", nodal->size,
                 layout->space.ctx->rank, (long long)layout->ids[e / size]);
            break;
        }
    return agree(layout->space.ctx);
}

hybrid_status nodal_create(struct pool *pool, struct layout *layout, int size, struct nodal *nodal)
{
    const int64_t count = (int64_t)layout->space.n * size;
    *nodal = (struct nodal){layout, size, size > 1 ? TAKE(pool, count, int32_t) : NULL, TAKE(pool, count, double)};
    if (size == 1)
        return agree(pool->ctx);
    struct pool scratch = {.ctx = pool->ctx};
    if (pool->ctx->status == HYBRID_OK && find_members(&scratch, nodal) == HYBRID_OK)
        layout_reserve(layout, size);
    pool_release(&scratch);
    TRY(agree(pool->ctx));
    return check_whole(layout, nodal);
}

/* Masking comes first: the inverse of the free part is not a part of the inverse. */
static bool invert_block(struct nodal *nodal, const bool *fixed, const int32_t *member)
{
    const int size = nodal->size;
    double block[MAX_NODE_SIZE * MAX_NODE_SIZE], work[MAX_NODE_SIZE];
    int pivots[MAX_NODE_SIZE];
    bool is_free[MAX_NODE_SIZE];
    for (int a = 0; a < size; a++)
        is_free[a] = member[a] >= 0 && !(fixed && fixed[member[a]]);
    for (int a = 0; a < size; a++)
        for (int c = 0; c < size; c++)
            block[a * size + c] = is_free[a] && is_free[c] ? nodal->value[(int64_t)member[a] * size + c] : a == c;
    if (LAPACKE_dgetf2_work(LAPACK_COL_MAJOR, size, size, block, size, pivots) != 0 ||
        LAPACKE_dgetri_work(LAPACK_COL_MAJOR, size, block, size, pivots, work, LENGTH(work)) != 0)
        return false;
    for (int a = 0; a < size; a++)
        if (member[a] >= 0)
            copy_doubles(size, block + a * size, nodal->value + (int64_t)member[a] * size);
    return true;
}

/* Does the work of u's node if u is its first member. */
static bool invert_at(struct nodal *nodal, const bool *fixed, int32_t u)
{
    if (nodal->size == 1) {
        const double diagonal = fixed && fixed[u] ? 1 : nodal->value[u];
        nodal->value[u] = isnormal(diagonal) ? 1 / diagonal : 0;
        return isnormal(diagonal);
    }
    const int32_t *member = nodal->member + (int64_t)u * nodal->size, *first = member;
    while (*first < 0)
        first++;
    return *first != u || invert_block(nodal, fixed, member);
}

hybrid_status nodal_invert(struct nodal *nodal, const bool *fixed)
{
    for (int32_t u = 0; u < nodal->layout->space.n; u++)
        if (!invert_at(nodal, fixed, u))
            return fail(nodal->layout->space.ctx, HYBRID_SINGULAR,
                        "the diagonal block at id %lld is singular: set --node-size to the unknowns of a node, or use "
                        "--method ilu",
                        (long long)nodal->layout->ids[u]);
    return HYBRID_OK;
}

void nodal_multiply(const struct nodal *nodal, bool transposed, int k, const double *x, double *y)
{
    const struct space *space = &nodal->layout->space;
    const int64_t size = nodal->size;
#pragma omp parallel for num_threads(space->ctx->threads) if (space->n > 8192)
    for (int64_t u = 0; u < space->n; u++)
        for (int64_t c = 0; c < k; c++) {
            double sum = size == 1 ? nodal->value[u] * x[u * k + c] : 0;
            for (int64_t e = u * size; size > 1 && e < (u + 1) * size; e++) {
                const int64_t other = nodal->member[e];
                if (other >= 0)
                    sum +=
                        nodal->value[transposed ? other * size + nodal->layout->ids[u] % size : e] * x[other * k + c];
            }
            y[u * k + c] = sum;
        }
}
