/* Each sweep reads the triangle L once: row i gathers from the nodes before it, and scatters to them. */
#include "multigrid/smoother.h"

/* A lane's parts of the smoother and of the vectors. */
struct sweep {
    int32_t nodes;
    const int32_t *start, *column;
    const float *lower;
    const double *unit, *inverse, *b;
    double *x, *r;
};

static struct sweep sweep_of(const struct smoother *smoother, int t, int k, const double *b, double *x, double *r)
{
    const struct lane *lane = &smoother->a->lanes[t];
    const int64_t size = smoother->a->size, first = lane->first * size;
    return (struct sweep){lane->nodes,
                          lane->start,
                          lane->column,
                          smoother->lanes[t].lower,
                          smoother->unit + lane->first,
                          size > 1 ? smoother->inverse + first * size : NULL,
                          b + first * k,
                          x + first * k,
                          r + first * k};
}

/* y = (D_i / unit)^-1 x */
INLINE void divide(int size, int k, const struct sweep *s, int32_t i, const double *x, double *restrict y)
{
    const double one = 1, *inverse = size == 1 ? &one : s->inverse + (int64_t)i * size * size;
    for (int p = 0; p < size; p++)
        for (int c = 0; c < k; c++) {
            double sum = inverse[(int64_t)p * size] * x[c];
            for (int q = 1; q < size; q++)
                sum += inverse[p * size + q] * x[q * k + c];
            y[p * k + c] = sum;
        }
}

/* Row i of L / unit */
INLINE struct block_row row_of(int size, const struct sweep *s, int32_t i)
{
    const int32_t first = s->start[i];
    return (struct block_row){float_block(s->lower, first, size, size), s->start[i + 1] - first, s->column + first};
}

/* (D + L) x = b, and r = -L^T x */
INLINE void sweep_forward(int size, int k, const struct sweep s)
{
    const int64_t width = (int64_t)size * k;
    for (int32_t i = 0; i < s.nodes; i++) {
        double sum[MAX_NODE_VALUES], x[MAX_NODE_VALUES];
        const double unit = s.unit[i];
        block_set(1 / unit, double_block(s.b, i, size, k), sum);
        gather_row(-1, row_of(size, &s, i), FORWARD, k, s.x, sum);
        divide(size, k, &s, i, sum, x);
        block_set(1, double_block(x, 0, size, k), s.x + i * width);
        block_set(unit, double_block(x, 0, size, k), sum);
        block_zero(size * k, s.r + i * width);
        scatter_row(-1, row_of(size, &s, i), k, sum, s.r);
    }
}

/* (D + L^T) x = b + r - L x_old */
INLINE void sweep_backward(int size, int k, const struct sweep s)
{
    for (int32_t i = s.nodes - 1; i >= 0; i--) {
        double sum[MAX_NODE_VALUES], scaled[MAX_NODE_VALUES];
        const double unit = s.unit[i];
        block_zero(size * k, scaled);
        gather_row(-1, row_of(size, &s, i), BACKWARD, k, s.x, scaled);
        block_set(unit, double_block(scaled, 0, size, k), sum);
        block_add(1, double_block(s.b, i, size, k), sum);
        block_add(1, double_block(s.r, i, size, k), sum);
        divide(size, k, &s, i, sum, scaled);
        block_set(1 / unit, double_block(scaled, 0, size, k), s.x + (int64_t)i * size * k);
        scatter_row(-1, row_of(size, &s, i), k, scaled, s.r);
    }
}

VECTORIZED static void forward_lane(int size, int k, const struct sweep *s)
{
    WITH_SIZE_AND_COLUMNS(sweep_forward, size, k, *s);
}

VECTORIZED static void backward_lane(int size, int k, const struct sweep *s)
{
    WITH_SIZE_AND_COLUMNS(sweep_backward, size, k, *s);
}

INLINE void add_excess(int size, int k, const struct smoother *smoother, int t, const double *x, double *r)
{
    const struct smoother_lane *lane = &smoother->lanes[t];
    for (int32_t d = 0; d < lane->damped_count; d++) {
        const int64_t i = lane->damped[d];
        double scaled[MAX_NODE_VALUES];
        block_set(lane->excess[d], double_block(x, i, size, k), scaled);
        block_multiply(1, double_block(smoother->a->diagonal, i, size, size), double_block(scaled, 0, size, k),
                       r + i * size * k);
    }
}

/* r -= (A - D - L - L^T) x for the damped diagonal D: the part of A that the sweeps do not see. */
static void subtract_rest(const struct smoother *smoother, int t, int k, const double *x, const double *ghosts,
                          double *r)
{
    node_matrix_add_ghosts(smoother->a, t, k, -1, ghosts, r);
    WITH_SIZE_AND_COLUMNS(add_excess, smoother->a->size, k, smoother, t, x, r);
}

void smoother_forward(const struct smoother *smoother, int k, const double *b, double *ghosts, double *x, double *r)
{
    const struct node_matrix *a = smoother->a;
    FOR_EACH_LANE (t, &a->nodes) {
        const struct sweep sweep = sweep_of(smoother, t, k, b, x, r);
        forward_lane(a->size, k, &sweep);
    }
    scatter_read(&a->halo, a->size * k, x, ghosts);
    FOR_EACH_LANE (t, &a->nodes)
        subtract_rest(smoother, t, k, x, ghosts, r);
}

void smoother_backward(const struct smoother *smoother, int k, const double *b, double *ghosts, double *x, double *work)
{
    const struct node_matrix *a = smoother->a;
    scatter_read(&a->halo, a->size * k, x, ghosts);
    FOR_EACH_LANE (t, &a->nodes) {
        const struct sweep sweep = sweep_of(smoother, t, k, b, x, work);
        subtract_rest(smoother, t, k, x, ghosts, work);
        backward_lane(a->size, k, &sweep);
    }
}
