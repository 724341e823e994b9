/* An assignment problem with the costs c_ij = -log |a_ij|, solved by shortest augmenting paths. The logarithms of the
 * scales are its dual variables: the slack c_ij - u_i - v_j is never negative, and zero on matched entries. */
#include "ordering/matching.h"

#include "ordering/heap.h"

#include <math.h>

/* In settled_by: no free column can be reached from here, now or later. */
enum { DEAD_END = -2 };

struct assignment {
    const struct csr *a;
    double *cost, *u, *v;
    int32_t *row_of, *column_of;

    /* One search. The heap holds matched columns, keyed by their distance from the row that has none. */
    struct heap heap;
    int32_t *reached_from, *settled_by; /* for each column: the row before it, and the last search that settled it */
    int32_t *settled, settled_count;
    int32_t end; /* the nearest free column so far, or -1 */
    double length;
};

static double slack(const struct assignment *state, int32_t i, int32_t e)
{
    return fmax(state->cost[e] - state->u[i] - state->v[state->a->column[e]], 0);
}

/* Scales the rows to a largest entry of 1, and then the columns. */
static void start_duals(struct assignment *state)
{
    const struct csr *a = state->a;
    for (int32_t i = 0; i < a->rows; i++) {
        state->u[i] = state->v[i] = INFINITY;
        state->row_of[i] = state->column_of[i] = state->settled_by[i] = -1;
    }
    for (int32_t i = 0; i < a->rows; i++) {
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            state->cost[e] = a->value[e] != 0 ? -log(fabs(a->value[e])) : INFINITY;
            state->u[i] = fmin(state->u[i], state->cost[e]);
        }
        state->u[i] = isfinite(state->u[i]) ? state->u[i] : 0;
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
            state->v[a->column[e]] = fmin(state->v[a->column[e]], state->cost[e] - state->u[i]);
    }
    for (int32_t j = 0; j < a->rows; j++)
        state->v[j] = isfinite(state->v[j]) ? state->v[j] : 0;
}

/* Matches the entries without slack whose column is free; with `diagonal`, only those on it. */
static void match_greedily(struct assignment *state, bool diagonal)
{
    const struct csr *a = state->a;
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1] && state->column_of[i] < 0; e++) {
            const int32_t j = a->column[e];
            if (state->row_of[j] < 0 && (!diagonal || j == i) && slack(state, i, e) == 0) {
                state->row_of[j] = i;
                state->column_of[i] = j;
            }
        }
}

static void scan_row(struct assignment *state, int32_t root, int32_t i, double distance)
{
    for (int32_t e = state->a->start[i]; e < state->a->start[i + 1]; e++) {
        const int32_t j = state->a->column[e];
        const double through = distance + slack(state, i, e);
        if (through >= state->length || state->settled_by[j] == root || state->settled_by[j] == DEAD_END ||
            (heap_has(&state->heap, j) && through >= state->heap.key[j]))
            continue;
        state->reached_from[j] = i;
        if (state->row_of[j] >= 0) {
            heap_set(&state->heap, j, through);
        } else {
            state->end = j;
            state->length = through;
        }
    }
}

/* Dijkstra's search from the row `root` to the nearest free column. */
static void search(struct assignment *state, int32_t root)
{
    struct heap *heap = &state->heap;
    state->settled_count = 0;
    state->end = -1;
    state->length = INFINITY;
    scan_row(state, root, root, 0);
    while (heap->count > 0 && heap->key[heap->item[0]] < state->length) {
        const int32_t j = heap_pop(heap);
        state->settled_by[j] = root;
        state->settled[state->settled_count++] = j;
        scan_row(state, root, state->row_of[j], heap->key[j]);
    }
    heap_clear(heap);
}

static void augment(struct assignment *state, int32_t root)
{
    state->u[root] += state->length;
    for (int32_t s = 0; s < state->settled_count; s++) {
        const int32_t j = state->settled[s];
        const double change = state->length - state->heap.key[j];
        state->v[j] -= change;
        state->u[state->row_of[j]] += change;
    }
    for (int32_t j = state->end; j >= 0;) {
        const int32_t i = state->reached_from[j], freed = state->column_of[i];
        state->row_of[j] = i;
        state->column_of[i] = j;
        j = freed;
    }
}

static void pair_leftovers(struct assignment *state)
{
    for (int32_t i = 0, j = 0; i < state->a->rows; i++)
        if (state->column_of[i] < 0) {
            while (state->row_of[j] >= 0)
                j++;
            state->row_of[j] = i;
        }
}

/* Returns the first row that finds no column, or -1. */
static int32_t assign(struct assignment *state)
{
    int32_t unmatched = -1;
    start_duals(state);
    match_greedily(state, true);
    match_greedily(state, false);
    for (int32_t i = 0; i < state->a->rows; i++) {
        if (state->column_of[i] >= 0)
            continue;
        search(state, i);
        if (state->end >= 0) {
            augment(state, i);
            continue;
        }
        unmatched = unmatched < 0 ? i : unmatched;
        for (int32_t s = 0; s < state->settled_count; s++)
            state->settled_by[state->settled[s]] = DEAD_END;
    }
    pair_leftovers(state);
    return unmatched;
}

hybrid_status match_rows(struct pool *pool, const struct csr *a, struct matching *matching)
{
    const int32_t n = a->rows;
    struct pool scratch = {.ctx = pool->ctx};
    *matching = (struct matching){TAKE(pool, n, int32_t), -1, TAKE(pool, n, double), TAKE(pool, n, double)};
    struct assignment state = {.a = a, .u = matching->log_row, .v = matching->log_column, .row_of = matching->row_of};
    state.cost = TAKE(&scratch, csr_entries(a), double);
    state.column_of = TAKE(&scratch, n, int32_t);
    state.reached_from = TAKE(&scratch, n, int32_t);
    state.settled_by = TAKE(&scratch, n, int32_t);
    state.settled = TAKE(&scratch, n, int32_t);
    heap_create(&scratch, n, &state.heap);
    if (pool->ctx->status == HYBRID_OK)
        matching->unmatched = assign(&state);
    pool_release(&scratch);
    return pool->ctx->status;
}
