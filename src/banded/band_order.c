#include "banded/band_order.h"

#include "ordering/bandwidth.h"
#include "partition/chains.h"
#include "subdomain/system.h"

#include <math.h>

/* Node v has the unknowns start[v] .. start[v + 1). */
struct nodes {
    int32_t count, *start, *order;
};

static bool lacks_pivot(const struct csr *a, int32_t i)
{
    double diagonal = 0, largest = 0;
    for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
        largest = MAX(largest, fabs(a->value[e]));
        diagonal = a->column[e] == i ? fabs(a->value[e]) : diagonal;
    }
    return diagonal <= WEAK_DIAGONAL * largest;
}

bool wants_matching(enum matching_choice matching, const struct csr *a)
{
    for (int32_t i = 0; i < a->rows && matching == MATCHING_AUTO; i++)
        if (lacks_pivot(a, i))
            return true;
    return matching == MATCHING_ON;
}

static hybrid_status match(struct pool *pool, const struct csr *a, struct chain *chain)
{
    const struct matching *matching = &chain->matching;
    struct csr *scaled = &chain->matrix;
    TRY(match_rows(pool, a, &chain->matching));
    TRY(csr_create(pool, a->rows, a->rows, csr_entries(a), scaled));
    for (int32_t j = 0, at = 0; j < a->rows; scaled->start[++j] = at)
        for (int32_t i = matching->row_of[j], e = a->start[i]; e < a->start[i + 1]; e++, at++) {
            const double value = a->value[e], scale = matching->log_row[i] + matching->log_column[a->column[e]];
            scaled->column[at] = a->column[e];
            scaled->value[at] = value != 0 ? copysign(exp(fmin(log(fabs(value)) + scale, 0)), value) : 0;
        }
    return HYBRID_OK;
}

static hybrid_status order_nodes(struct pool *pool, enum ordering_choice ordering, const struct csr *a,
                                 struct nodes *nodes, bool *reordered)
{
    struct context *ctx = pool->ctx;

    struct csr between = *a;
    double connectivity = 0;
    if (nodes->count < a->rows)
        TRY(node_matrix(pool, a, nodes->count, nodes->start, &between));
    if (ordering == ORDERING_SPECTRAL || ordering == ORDERING_WEIGHTED)
        return order_spectral(ctx, &between, ordering == ORDERING_WEIGHTED, nodes->order, &connectivity);
    *reordered = ordering != ORDERING_NATURAL;
    if (*reordered)
        TRY(order_rcm(ctx, &between, nodes->order));
    if (ordering == ORDERING_AUTO) {
        int32_t *position = TAKE(pool, nodes->count, int32_t);
        TRY(ctx->status);
        invert_order(nodes->count, nodes->order, position);
        *reordered = bandwidth(&between, position) < bandwidth(&between, NULL);
    }
    for (int32_t v = 0; v < nodes->count && !*reordered; v++)
        nodes->order[v] = v;
    return HYBRID_OK;
}

/* Between whole nodes, each weighing the entries of its rows. */
static hybrid_status cut(struct pool *pool, const struct nodes *nodes, struct chain *chain)
{
    int32_t *entries = ZEROS(pool, (int64_t)nodes->count + 1, int32_t);
    int32_t *rows = ZEROS(pool, (int64_t)nodes->count + 1, int32_t);
    chain->first = ZEROS(pool, (int64_t)chain->parts + 1, int32_t);
    TRY(pool->ctx->status);
    for (int32_t v = 0; v < nodes->count; v++) {
        const int32_t first = nodes->start[nodes->order[v]], end = nodes->start[nodes->order[v] + 1];
        entries[v + 1] = entries[v] + chain->matrix.start[end] - chain->matrix.start[first];
        rows[v + 1] = rows[v] + end - first;
    }
    if (chain->parts > 0)
        partition_chain(nodes->count, entries, chain->parts, chain->first);
    for (int32_t p = 0; p <= chain->parts; p++)
        chain->first[p] = rows[chain->first[p]];
    return HYBRID_OK;
}

hybrid_status chain_create(struct pool *pool, const struct plan *plan, const struct csr *a, const int64_t *ids,
                           int32_t parts, struct chain *chain)
{

    const int32_t n = a->rows;
    *chain = (struct chain){.matrix = *a, .matched = wants_matching(plan->band.matching, a)};
    chain->order = TAKE(pool, n, int32_t);
    chain->position = TAKE(pool, n, int32_t);
    struct nodes nodes = {0, TAKE(pool, (int64_t)n + 1, int32_t), TAKE(pool, n, int32_t)};
    TRY(pool->ctx->status);
    for (int32_t i = 0; i < n; i++)
        if (i == 0 || ids[i] / plan->node_size != ids[i - 1] / plan->node_size)
            nodes.start[nodes.count++] = i;
    nodes.start[nodes.count] = n;

    if (chain->matched)
        TRY(match(pool, a, chain));
    TRY(order_nodes(pool, plan->band.ordering, &chain->matrix, &nodes, &chain->reordered));
    expand_order(nodes.count, nodes.start, nodes.order, chain->order);
    invert_order(n, chain->order, chain->position);
    chain->bandwidth = bandwidth(&chain->matrix, chain->position);
    chain->parts = MIN(parts, nodes.count);
    return cut(pool, &nodes, chain);
}
