/* The set-up of the smoother; its sweeps are in smoother_sweeps.c.
 *
 * Let O be the blocks between lanes, and let O <= l D for a factor l on each node. The sweeps converge if the damped
 * diagonal exceeds (1 + l) D / 2 (Baker, Falgout, Kolev and Yang 2011). */
#include "multigrid/smoother.h"

#include "base/comm.h"
#include "base/random.h"

#include <float.h>
#include <math.h>

enum { POWER_STEPS = 8 };

/* The damped diagonal is at least this times (1 + l) D. A node with all its neighbours in other lanes has l = 1, and
 * gets Jacobi's weight 3/4. */
static const double damping = 2.0 / 3;

/* Of the diagonal entry: a smaller pivot is taken for rounding. Not measured. */
static const double null_pivot = 1e-12;

/* Gauss-Jordan elimination. Unknowns without a positive pivot get zero rows and columns. */
INLINE void invert_block(int size, double factor, const double *block, double *restrict inverse)
{
    block_set(factor, double_block(block, 0, size, size), inverse);
    for (int p = 0; p < size; p++) {
        const double pivot = inverse[p * size + p];
        const double reciprocal = pivot > null_pivot * factor * fabs(block[p * size + p]) ? 1 / pivot : 0;
        inverse[p * size + p] = 1;
        for (int q = 0; q < size; q++)
            inverse[p * size + q] *= reciprocal;
        for (int r = 0; r < size; r++) {
            if (r == p)
                continue;
            const double multiple = inverse[r * size + p];
            inverse[r * size + p] = 0;
            for (int q = 0; q < size; q++)
                inverse[r * size + q] -= multiple * inverse[p * size + q];
        }
    }
}

/* A node without a positive diagonal has so large a unit that it gets no correction. */
INLINE void invert_diagonal(int size, const struct smoother *smoother, int t)
{
    const struct node_matrix *a = smoother->a;
    for (int64_t i = a->nodes.first[t]; i < a->nodes.first[t + 1]; i++) {
        const double *block = a->diagonal + i * size * size;
        double largest = 0, least = INFINITY;
        for (int p = 0; p < size; p++)
            if (block[p * size + p] > 0) {
                largest = MAX(largest, block[p * size + p]);
                least = MIN(least, block[p * size + p]);
            }
        smoother->unit[i] = largest == 0 ? DBL_MAX * DBL_EPSILON : size == 1 ? largest : sqrt(least) * sqrt(largest);
        if (size > 1)
            invert_block(size, 1 / smoother->unit[i], block, smoother->inverse + i * size * size);
    }
}

INLINE void round_triangle(int size, const struct lane lane, const double *unit, float *restrict lower)
{
    for (int32_t i = 0; i < lane.nodes; i++) {
        const double factor = 1 / unit[i];
        for (int64_t e = (int64_t)lane.start[i] * size * size; e < (int64_t)lane.start[i + 1] * size * size; e++)
            lower[e] = (float)(fabs(factor * lane.value[e]) < FLT_MIN ? 0 : factor * lane.value[e]);
    }
}

void smoother_inverse(const struct smoother *smoother, int32_t node, double *inverse)
{
    const int size = smoother->a->size;
    inverse[0] = 1 / smoother->unit[node];
    if (size > 1)
        block_set(inverse[0], double_block(smoother->inverse, node, size, size), inverse);
}

/* The power method on (w D)^-1 B, for a weight w on each node. */
struct power_method {
    const struct smoother *smoother;
    const double *weight; /* NULL: w = 1 and B = A. Otherwise B = O, and nodes with w = 0 take no part. */
    double *x, *y, *ghosts;
};

/* x = (w D)^-1 y on lane t, and then y = 0. Returns the square of y in the norm of (w D)^-1. */
INLINE double divide(int size, const struct power_method *power, int t)
{
    const struct smoother *smoother = power->smoother;
    double square = 0;
    for (int64_t i = smoother->a->nodes.first[t]; i < smoother->a->nodes.first[t + 1]; i++) {
        const double weight = (power->weight ? power->weight[i] : 1) * smoother->unit[i];
        const struct block y = double_block(power->y, i, size, 1);
        double quotient[MAX_NODE_SIZE];
        if (weight == 0)
            continue;
        block_set(size == 1, y, quotient);
        if (size > 1)
            block_multiply(1, double_block(smoother->inverse, i, size, size), y, quotient);
        for (int p = 0; p < size; p++) {
            square += quotient[p] / weight * power->y[i * size + p];
            power->x[i * size + p] = quotient[p] / weight;
            power->y[i * size + p] = 0;
        }
    }
    return square;
}

static double divide_all(const struct power_method *power)
{
    const struct node_matrix *a = power->smoother->a;
    double squares[MAX_SHARES], square;
    FOR_EACH_LANE (t, &a->nodes)
        squares[t] = WITH_SIZE(divide, a->size, power, t);
    add_shares(a->nodes.lanes, 1, 1, squares, &square);
    return sqrt(comm_sum(a->nodes.ctx, square));
}

/* The norm of x grows by the radius in each step, which a few steps cannot take out of range. */
static double iterate(const struct power_method *power)
{
    const struct node_matrix *a = power->smoother->a;
    const int64_t size = a->size;
    FOR_EACH_LANE (t, &a->nodes)
        for (int64_t u = a->nodes.first[t] * size; u < a->nodes.first[t + 1] * size; u++) {
            const double weight = power->weight ? power->weight[u / size] : 1;
            power->x[u] = 0;
            power->y[u] = random_signed((uint64_t)(a->nodes.ranges.first * size + u)) *
                          sqrt(weight * fabs(a->diagonal[u * size + u % size]));
        }
    double norm = divide_all(power), radius = 0;
    for (int step = 0; step < POWER_STEPS && norm > 0; step++) {
        if (power->weight) {
            scatter_read(&a->halo, a->size, power->x, power->ghosts);
            FOR_EACH_LANE (t, &a->nodes)
                node_matrix_add_ghosts(a, t, 1, 1, power->ghosts, power->y);
        } else {
            node_matrix_multiply(a, 1, power->x, power->ghosts, power->y);
        }
        radius = divide_all(power) / norm;
        norm *= radius;
    }
    return radius;
}

static hybrid_status estimate_radius(const struct smoother *smoother, const double *weight, double *radius)
{
    const struct node_matrix *a = smoother->a;
    const int64_t n = (int64_t)a->nodes.ranges.count * a->size;
    struct pool scratch = {.ctx = a->nodes.ctx};
    const struct power_method power = {smoother, weight, TAKE(&scratch, n, double), TAKE(&scratch, n, double),
                                       TAKE(&scratch, (int64_t)a->ghosts * a->size, double)};
    if (agree(scratch.ctx) == HYBRID_OK)
        *radius = iterate(&power);
    pool_release(&scratch);
    return scratch.ctx->status;
}

hybrid_status smoother_radius(const struct smoother *smoother, double *radius)
{
    return estimate_radius(smoother, NULL, radius);
}

/* l is the sum of the norms of the blocks to ghosts, scaled to a unit diagonal. */
static void sum_outer_blocks(const struct smoother *smoother, int t, const double *scale, double *l)
{
    const struct node_matrix *a = smoother->a;
    const struct lane *lane = &a->lanes[t];
    const int64_t size = a->size;
    zero_doubles(lane->nodes, l + lane->first);
    for (int32_t g = lane->nodes; g < lane->nodes + lane->ghosts; g++)
        for (int32_t e = lane->start[g]; e < lane->start[g + 1]; e++) {
            const int32_t i = lane->first + lane->column[e];
            const struct block block = double_block(lane->value, e, a->size, a->size);
            l[i] += sqrt(block_scaled_square(scale + lane_place(a, lane, g) * size, block, scale + i * size));
        }
}

static hybrid_status damp_lane(struct pool *pool, const struct smoother *smoother, int t, const double *l,
                               double factor)
{
    const struct lane *lane = &smoother->a->lanes[t];
    struct smoother_lane *own = &smoother->lanes[t];
    const int32_t most = MIN(lane->nodes, lane_blocks(lane) - lane->start[lane->nodes]);
    own->damped = TAKE(pool, most, int32_t);
    own->excess = TAKE(pool, most, double);
    own->lower =
        TAKE(pool, (int64_t)lane->start[lane->nodes] * smoother->a->size * smoother->a->size + FLOAT_SLACK, float);
    TRY(pool->ctx->status);
    for (int32_t i = lane->first; i < lane->first + lane->nodes; i++) {
        const double excess = damping * (1 + factor * l[i]) - 1;
        if (excess > 0) {
            smoother->unit[i] *= 1 + excess;
            own->damped[own->damped_count] = i;
            own->excess[own->damped_count++] = excess;
        }
    }
    WITH_SIZE(round_triangle, smoother->a->size, *lane, smoother->unit + lane->first, own->lower);
    return HYBRID_OK;
}

/* Norms of blocks overstate l severalfold, so the power method finds the factor that they need. */
static hybrid_status damp(struct pool *pool, struct pool *scratch, struct node_matrix *a,
                          const struct smoother *smoother)
{
    double *l = TAKE(scratch, a->nodes.ranges.count, double), factor = 1;
    const bool has_ghosts = comm_any(pool->ctx, a->ghosts > 0);
    const double *scale = has_ghosts ? node_matrix_scale(scratch, a) : NULL;
    TRY(agree(pool->ctx));
    FOR_EACH_LANE (t, &a->nodes) {
        WITH_SIZE(invert_diagonal, a->size, smoother, t);
        sum_outer_blocks(smoother, t, scale, l);
    }
    if (has_ghosts && a->size > 1)
        TRY(estimate_radius(smoother, l, &factor));
    FOR_EACH_LANE (t, &a->nodes)
        damp_lane(pool, smoother, t, l, factor);
    return agree(pool->ctx);
}

hybrid_status smoother_create(struct pool *pool, struct node_matrix *a, struct smoother *smoother)
{
    const int64_t n = a->nodes.ranges.count;
    *smoother = (struct smoother){a, ZEROS(pool, a->nodes.lanes, struct smoother_lane), TAKE(pool, n, double),
                                  a->size > 1 ? TAKE(pool, n * a->size * a->size, double) : NULL};
    struct pool scratch = {.ctx = pool->ctx};
    const hybrid_status status = damp(pool, &scratch, a, smoother);
    pool_release(&scratch);
    return status;
}
