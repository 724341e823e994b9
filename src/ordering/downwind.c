/* With pure upwinding and no closed streamlines there is an order in which the matrix is triangular, and so an
 * incomplete factorization exact. This is Kahn's topological sort on the directed part of the matrix. Where cycles
 * leave no vertex free, the one with the least share of its inflow still to come goes next. */
#include "ordering/bandwidth.h"

#include "base/lists.h"
#include "base/random.h"
#include "ordering/heap.h"

#include <math.h>

/* An edge with less of a vertex's inflow is ignored. */
static const double least_share = 0.01;

static double entry(const struct csr *a, int32_t i, int32_t j)
{
    const int32_t e = csr_find(a, i, j);
    return e < 0 ? 0 : a->value[e];
}

/* By how much more row i leans on j than row j on i, relative to a_ii. A jump in a coefficient or in the scale of the
 * rows is no flow, so the excess must show both with and without each row divided by its diagonal. */
static double inflow(double a_ij, double a_ji, double a_ii, double a_jj)
{
    if (a_ii == 0 || a_jj == 0)
        return 0;
    const double own = -a_ij / a_ii, other = -a_ji / a_jj, unscaled = other * fabs(a_jj / a_ii);
    return MAX(own - MAX(other, unscaled), 0);
}

int32_t sampled_row(const struct csr *a, int32_t samples, int32_t s)
{
    return samples < a->rows ? (int32_t)(hash64((uint64_t)s) % (uint64_t)a->rows) : s;
}

double directed_share(const struct csr *a, int32_t samples)
{
    double sum = 0;
    for (int32_t s = 0; s < samples; s++) {
        const int32_t i = sampled_row(a, samples, s);
        const double diagonal = entry(a, i, i);
        double directed = 0, all = 0;
        for (int32_t e = a->start[i]; e < a->start[i + 1] && a->column[e] < a->rows && diagonal != 0; e++) {
            const int32_t j = a->column[e];
            directed += inflow(a->value[e], entry(a, j, i), diagonal, entry(a, j, j));
            all += fabs(a->value[e] / diagonal);
        }
        sum += all > 0 ? fmin(2 * directed / all, 1) : 0;
    }
    return samples > 0 ? sum / samples : 0;
}

struct flow {
    int32_t *start, *target; /* the edges out of each vertex */
    float *share;            /* of the target's inflow */
    int32_t *waiting;        /* edges into each vertex that have not been passed; 0 once it is placed */
    float *to_come;          /* their share */
};

/* Less inflow is rounding, and more is cut off so that a row's sum fits a float. Not measured. */
static const double least_inflow = 1e-12, most_inflow = 1e12;

/* share[e] for the edge into row i from the entry's column, or 0; counts the edges. */
static void weigh_row(const struct csr *a, const double *diagonal, int32_t i, float *share, struct flow *flow)
{
    float sum = 0;
    for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
        const int32_t j = a->column[e];
        const double amount = j == i ? 0 : inflow(a->value[e], entry(a, j, i), diagonal[i], diagonal[j]);
        share[e] = amount > least_inflow ? (float)MIN(amount, most_inflow) : 0;
        sum += share[e];
    }
    for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
        share[e] = share[e] > least_share * sum ? share[e] / sum : 0;
        flow->start[a->column[e] + 1] += share[e] > 0;
        flow->waiting[i] += share[e] > 0;
    }
    flow->to_come[i] = 1;
}

static hybrid_status find_flow(struct pool *scratch, const struct csr *a, struct flow *flow)
{
    const int32_t n = a->rows;
    double *diagonal = TAKE(scratch, n, double);
    float *share = TAKE(scratch, csr_entries(a), float);
    *flow = (struct flow){.start = ZEROS(scratch, (int64_t)n + 1, int32_t), .waiting = ZEROS(scratch, n, int32_t)};
    flow->to_come = TAKE(scratch, n, float);
    TRY(scratch->ctx->status);
    csr_diagonal(a, diagonal);
    for (int32_t i = 0; i < n; i++)
        weigh_row(a, diagonal, i, share, flow);
    counts_to_starts(n, flow->start);
    flow->target = TAKE(scratch, flow->start[n], int32_t);
    flow->share = TAKE(scratch, flow->start[n], float);
    TRY(scratch->ctx->status);
    for (int32_t i = 0; i < n; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
            if (share[e] > 0) {
                const int32_t at = flow->start[a->column[e]]++;
                flow->target[at] = i;
                flow->share[at] = share[e];
            }
    rewind_starts(n, flow->start);
    return HYBRID_OK;
}

/* The search for a vertex to break a cycle at. Those behind the first `offered` of the order are in the heap. */
struct breaker {
    struct heap heap;
    int32_t offered, untouched;
};

static int32_t break_cycle(struct breaker *breaker, const struct flow *flow, const int32_t *order, int32_t placed)
{
    for (; breaker->offered < placed; breaker->offered++)
        for (int32_t e = flow->start[order[breaker->offered]]; e < flow->start[order[breaker->offered] + 1]; e++)
            if (flow->waiting[flow->target[e]] > 0)
                heap_set(&breaker->heap, flow->target[e], flow->to_come[flow->target[e]]);
    for (;;) {
        const int32_t v = breaker->heap.count > 0 ? heap_pop(&breaker->heap) : breaker->untouched++;
        if (flow->waiting[v] > 0)
            return v;
    }
}

static hybrid_status sort_downwind(struct pool *scratch, const struct csr *a, int32_t *order)
{
    struct flow flow;
    struct breaker breaker = {0};
    TRY(find_flow(scratch, a, &flow));
    TRY(heap_create(scratch, a->rows, &breaker.heap));
    int32_t placed = 0;
    for (int32_t v = 0; v < a->rows; v++)
        if (flow.waiting[v] == 0)
            order[placed++] = v;
    for (int32_t head = 0; head < a->rows; head++) {
        if (head == placed) {
            order[head] = break_cycle(&breaker, &flow, order, placed++);
            flow.waiting[order[head]] = 0;
        }
        for (int32_t e = flow.start[order[head]]; e < flow.start[order[head] + 1]; e++) {
            const int32_t v = flow.target[e];
            flow.to_come[v] -= flow.share[e];
            if (flow.waiting[v] > 0 && --flow.waiting[v] == 0)
                order[placed++] = v;
        }
    }
    return HYBRID_OK;
}

hybrid_status order_downwind(struct context *ctx, const struct csr *a, int32_t *order)
{
    struct pool scratch = {.ctx = ctx};
    const hybrid_status status = sort_downwind(&scratch, a, order);
    pool_release(&scratch);
    return status;
}
