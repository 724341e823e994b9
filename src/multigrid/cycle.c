/* One sweep, the coarse correction, and the transposed sweep. A coarse level that is cheap enough takes two such cycles
 * B for each visit: as two steps of flexible CG (the K-cycle of Notay and Vassilevski 2008), or with fixed weights. A
 * rank takes no part in a level on which it has no nodes. */
#include "multigrid/hierarchy.h"

/* Two steps of this weight leave the error (I - w B A)^2. For w < 2 that keeps the spectrum of B A in (0, 1] on every
 * level, so the cycle is definite. */
static const double fixed_weight = 1.7;

/* Their sum falls short on smooth errors. The finest level may stretch it, since no coarser step depends on its
 * spectrum. On the benchmark's scalar systems this factor changes the iterations by -10% to +7%. */
static const double finest_stretch = 1.2;

/* The second direction is dropped if less than this share of its energy is new: the rest would be rounding. */
static const double least_new_energy = 1e-10;

static void cycle(const struct multigrid *multigrid, int depth, int k, const double *b, double *x);

static struct space space_of(const struct level *level)
{
    return (struct space){level->pool.ctx, level->matrix.nodes.ranges.count * level->matrix.size, 0};
}

/* dots[v * k + c] = x_c . others[v]_c */
static void level_dots(const struct level *level, int k, const double *x, int count, const double *const *others,
                       double *dots)
{
    const struct space space = space_of(level);
    for (int v = 0; v < count; v++)
        vector_local_dots(&space, k, x, others[v], dots + (int64_t)v * k);
    if (level->group.size > 1)
        group_reduce(level->group, dots, count * k, MPI_DOUBLE, MPI_SUM);
}

/* The weights of the first cycle x and the second y that minimize the energy. On entry `first` has the step along x,
 * and level->b the residual after it. */
static void weigh_steps(const struct level *level, int k, const double *x_energy, double *first, double *second)
{
    double dots[3 * MAX_COLUMNS];
    node_matrix_multiply(&level->matrix, k, level->second, level->ghosts, level->work);
    level_dots(level, k, level->second, 3, (const double *[]){level->work, level->image, level->b}, dots);
    for (int c = 0; c < k; c++) {
        const double energy = dots[c], overlap = x_energy[c] > 0 ? dots[k + c] / x_energy[c] : 0;
        const double new_energy = energy - overlap * dots[k + c];
        second[c] = energy > 0 && new_energy > least_new_energy * energy ? dots[2 * k + c] / new_energy : 0;
        first[c] -= overlap * second[c];
    }
}

/* level->x approximates A^-1 level->b, which it spoils. */
static void visit(const struct multigrid *multigrid, int depth, int k)
{
    const struct level *level = &multigrid->levels[depth];
    const struct space space = space_of(level);
    cycle(multigrid, depth, k, level->b, level->x);
    if (!level->two_steps || space.n == 0)
        return;
    double dots[2 * MAX_COLUMNS], first[MAX_COLUMNS], second[MAX_COLUMNS], back[MAX_COLUMNS], ones[MAX_COLUMNS];
    node_matrix_multiply(&level->matrix, k, level->x, level->ghosts, level->image);
    if (!multigrid->linear)
        level_dots(level, k, level->x, 2, (const double *[]){level->image, level->b}, dots);
    for (int c = 0; c < k; c++) {
        first[c] = second[c] = multigrid->linear ? fixed_weight : dots[c] > 0 ? dots[k + c] / dots[c] : 0;
        back[c] = -first[c];
        ones[c] = 1;
    }
    vector_combine(&space, k, back, level->image, ones, level->b);
    cycle(multigrid, depth, k, level->b, level->second);
    if (!multigrid->linear)
        weigh_steps(level, k, dots, first, second);
    for (int c = 0; c < k && multigrid->linear && depth == 1; c++)
        first[c] = second[c] = finest_stretch * fixed_weight;
    vector_combine(&space, k, second, level->second, first, level->x);
}

static void cycle(const struct multigrid *multigrid, int depth, int k, const double *b, double *x)
{
    const struct level *level = &multigrid->levels[depth], *next = level + 1;
    const struct space space = space_of(level);
    if (space.n == 0)
        return;
    if (level->factorized) {
        coarsest_solve(&level->coarsest, k, b, x, level->work);
        return;
    }
    smoother_forward(&level->smoother, k, b, level->ghosts, x, level->work);
    if (depth + 1 < multigrid->statistics.levels) {
        transfer_restrict(&level->transfer, k, level->work, next->b);
        visit(multigrid, depth + 1, k);
        transfer_prolong(&level->transfer, k, next->x, x);
    } else {
        vector_zero(&space, k, level->work);
    }
    smoother_backward(&level->smoother, k, b, level->ghosts, x, level->work);
}

void multigrid_apply(void *multigrid, int k, const double *b, double *x)
{
    cycle(multigrid, 0, k, b, x);
}

void multigrid_set_linear(struct multigrid *multigrid, bool linear)
{
    multigrid->linear = linear;
}

void multigrid_multiply(void *multigrid, int k, const double *x, double *y)
{
    const struct level *level = ((const struct multigrid *)multigrid)->levels;
    if (space_of(level).n > 0)
        node_matrix_multiply(&level->matrix, k, x, level->ghosts, y);
}

/* Local. */
static void reserve_level(struct multigrid *multigrid, int depth, int k)
{
    struct level *level = &multigrid->levels[depth];
    struct pool *pool = &multigrid->vectors;
    const int width = level->matrix.size * k;
    const int64_t length = (int64_t)space_of(level).n * k;
    scatter_reserve(&level->matrix.halo, width);
    level->ghosts = TAKE(pool, (int64_t)level->matrix.ghosts * width, double);
    level->work = TAKE(pool, level->factorized ? coarsest_work_size(&level->coarsest, k) : length, double);
    level->image = TAKE(pool, level->two_steps ? length : 0, double);
    level->second = TAKE(pool, level->two_steps ? length : 0, double);
    if (depth == 0)
        return;
    struct transfer *transfer = &level[-1].transfer;
    scatter_reserve(&transfer->link, width);
    level->b = TAKE(pool, transfer_names(transfer) * width, double);
    level->x = TAKE(pool, transfer_names(transfer) * width, double);
}

hybrid_status multigrid_reserve(struct multigrid *multigrid, int k)
{
    if (k <= multigrid->columns)
        return HYBRID_OK;
    pool_release(&multigrid->vectors);
    multigrid->columns = 0;
    for (int depth = 0; depth < multigrid->statistics.levels; depth++)
        reserve_level(multigrid, depth, k);
    TRY(agree(multigrid->pool.ctx));
    multigrid->columns = k;
    return HYBRID_OK;
}
