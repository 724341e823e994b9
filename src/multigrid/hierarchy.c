#include "multigrid/hierarchy.h"

#include "base/comm.h"
#include "multigrid/pairs.h"
#include "multigrid/rounding.h"
#include "multigrid/smoothed.h"

#include <math.h>

/* The unknowns of a level that is factorized. A solve with that factor reads 1 MB. */
enum { COARSEST_SIZE = 500 };

/* A coarse level with more than this share of the unknowns has stalled. */
static const double stalled_share = 0.8;

/* A level takes two steps if its work then stays below a share of the work on the level above. Pairs need them. After a
 * smoothed prolongation they saved no iteration, and so must be cheap. */
static const double paired_share = 0.8, smoothed_share = 0.25;

/* The state of a set-up. */
struct builder {
    struct multigrid *multigrid;
    bool keeps_aggregates;
    int mode_count;       /* 0 for pairs */
    double *modes;        /* of the current level */
    struct pool pools[2]; /* of the modes of even and odd levels */
};

static int64_t unknowns_of(const struct level *level)
{
    return level->matrix.nodes.ranges.total * level->matrix.size;
}

static hybrid_status check_shrinking(const struct builder *builder, int depth)
{
    struct multigrid *multigrid = builder->multigrid;
    const struct level *level = &multigrid->levels[depth];
    const int64_t coarse = level->aggregates.coarse.ranges.total * MAX(builder->mode_count, 1);
    if (coarse <= COARSEST_SIZE ||
        ((double)coarse <= stalled_share * (double)unknowns_of(level) && depth + 2 < MAX_LEVELS))
        return HYBRID_OK;
    char text[MESSAGE_LENGTH];
    (void)snprintf(text, sizeof text,
                   "the coarsening of multigrid stalled: level %d has %lld unknowns, and the next would have %lld",
                   depth + 1, (long long)unknowns_of(level), (long long)coarse);
    return fail_because(multigrid->pool.ctx, FAILURE_COARSENING_STALLED, text);
}

static hybrid_status coarsen_by_pairs(const struct builder *builder, int depth)
{
    struct level *level = &builder->multigrid->levels[depth], *next = level + 1;
    if (!builder->keeps_aggregates)
        TRY(aggregate_pairs(&builder->multigrid->pool, &next->pool, &level->matrix, &level->aggregates, &next->matrix));
    TRY(check_shrinking(builder, depth));
    TRY(transfer_create(&level->transfer_pool, &level->matrix, 1, &level->aggregates, &level->transfer));
    return builder->keeps_aggregates ? galerkin_product(&next->pool, &level->transfer, &next->matrix) : HYBRID_OK;
}

/* Replaces the builder's modes by the coarse ones. */
static hybrid_status make_prolongation(struct builder *builder, int depth)
{
    struct level *level = &builder->multigrid->levels[depth];
    struct node_matrix *a = &level->matrix;
    struct pool *scratch = &builder->pools[depth % 2];
    const int count = builder->mode_count;
    const int64_t own = (int64_t)a->nodes.ranges.count * a->size * count;
    int64_t capacity = own;
    double *modes =
        pool_grow(scratch, builder->modes, &capacity, node_matrix_places(a) * a->size * count, sizeof *modes);
    struct couplings couplings;
    if (depth == 0)
        TRY(clear_stiff_rows(a, count, modes));
    TRY(find_couplings(scratch, a, count, modes, &couplings));
    if (!builder->keeps_aggregates)
        TRY(aggregate_couplings(&builder->multigrid->pool, a, &couplings, depth, count, &level->aggregates));
    TRY(check_shrinking(builder, depth));
    TRY(transfer_create(&level->transfer_pool, a, count, &level->aggregates, &level->transfer));
    builder->modes =
        TAKE(&builder->pools[1 - depth % 2], (int64_t)level->aggregates.coarse.ranges.count * count * count, double);
    TRY(orthonormalize_modes(&level->transfer, modes, builder->modes));
    TRY(node_matrix_share(a, a->size * count, modes));
    return smooth_prolongation(&level->transfer_pool, &level->smoother, &couplings, modes, &level->transfer);
}

static hybrid_status coarsen_by_smoothing(struct builder *builder, int depth)
{
    struct level *level = &builder->multigrid->levels[depth], *next = level + 1;
    TRY(make_prolongation(builder, depth));
    pool_release(&builder->pools[depth % 2]);
    return galerkin_product(&next->pool, &level->transfer, &next->matrix);
}

/* Gives a level its smoother, or its factor. */
static hybrid_status prepare_level(struct level *level)
{
    level->factorized = unknowns_of(level) <= COARSEST_SIZE && distribution_ranks(&level->matrix.nodes) <= 1;
    if (!level->factorized)
        return smoother_create(&level->pool, &level->matrix, &level->smoother);
    coarsest_create(&level->pool, &level->matrix, &level->coarsest);
    return agree(level->pool.ctx);
}

static hybrid_status read_finest(struct multigrid *multigrid, const struct multigrid_problem *problem)
{
    struct level *level = multigrid->levels;
    pool_release(&level->pool);
    phase_begin(multigrid->pool.ctx, "finest level");
    TRY(node_matrix_from_rows(&level->pool, problem, &multigrid->finest, &level->matrix));
    TRY(prepare_level(level));
    phase_end(multigrid->pool.ctx);
    return HYBRID_OK;
}

/* Local. */
static void take_modes(struct builder *builder, const struct multigrid_problem *problem)
{
    const int size = MAX(problem->node_size, 1), count = problem->mode_count;
    const int64_t n = problem->matrix->rows.count;
    builder->mode_count = count > 0 ? count : size > 1 ? size : 0;
    builder->modes = TAKE(builder->pools, n * builder->mode_count, double);
    for (int64_t v = 0; v < n * builder->mode_count && builder->modes; v++)
        builder->modes[v] = count > 0 ? problem->modes[v] : v / size % size == v % size;
}

/* The last level is factorized, or else the smoother suffices on all its nodes. */
static hybrid_status build_levels(struct builder *builder)
{
    struct multigrid *multigrid = builder->multigrid;
    TRY(agree(multigrid->pool.ctx));
    multigrid->statistics.levels = 1;
    for (int depth = 0; !multigrid->levels[depth].factorized; depth++) {
        TRY(builder->mode_count > 0 ? coarsen_by_smoothing(builder, depth) : coarsen_by_pairs(builder, depth));
        struct level *next = &multigrid->levels[depth + 1];
        if (unknowns_of(next) == 0)
            break;
        multigrid->statistics.levels++;
        TRY(weigh_rounding(&next->pool, &next[-1].transfer, &next->matrix));
        TRY(prepare_level(next));
    }
    return HYBRID_OK;
}

/* Chooses the levels that take two steps, and sums the statistics. */
static void plan_cycle(struct multigrid *multigrid)
{
    struct context *ctx = multigrid->pool.ctx;
    struct multigrid_statistics *statistics = &multigrid->statistics;
    double finest = 0, above = 0, visits = 1;
    *statistics = (struct multigrid_statistics){.levels = statistics->levels};
    for (int depth = 0; depth < statistics->levels; depth++) {
        struct level *level = &multigrid->levels[depth];
        const struct node_matrix *a = &level->matrix;
        const double diagonal = (double)unknowns_of(level) * a->size, triangle = comm_sum(ctx, node_matrix_entries(a));
        const double prolongation =
            depth + 1 < statistics->levels ? comm_sum(ctx, transfer_entries(&level->transfer)) : 0;
        const double entries = diagonal + 2 * triangle, square = pow((double)unknowns_of(level), 2);
        finest = depth == 0 ? fmax(entries, 1) : finest;
        level->two_steps = depth > 0 && !level->factorized &&
                           2 * entries <= (level[-1].transfer.rows ? smoothed_share : paired_share) * above;
        visits *= 1 + level->two_steps;
        above = entries;
        if (level->two_steps)
            level->group = group_split(ctx, a->nodes.ranges.count > 0 ? 0 : -1);
        statistics->coarsest_size = unknowns_of(level);
        statistics->complexity += entries / finest;
        statistics->work +=
            visits * (level->factorized ? square : (2 + level->two_steps) * entries + 2 * prolongation) / finest;
        statistics->bytes +=
            (sizeof(double) + sizeof(float) + (double)sizeof(int32_t) / (a->size * a->size)) * triangle +
            2 * sizeof(double) * diagonal + sizeof(float) * (prolongation + level->factorized * square);
        log_line(ctx, LOG_PROGRESS, "level %d: %lld unknowns, %.0f entries, %d ranks, %s", depth + 1,
                 (long long)unknowns_of(level), entries, distribution_ranks(&a->nodes),
                 level->factorized  ? "factorized"
                 : level->two_steps ? "two steps"
                                    : "one step");
    }
}

static void release_levels(struct multigrid *multigrid)
{
    for (struct level *level = multigrid->levels; level < multigrid->levels + MAX_LEVELS; level++) {
        group_release(&level->group);
        pool_release(&level->pool);
        pool_release(&level->transfer_pool);
    }
    pool_release(&multigrid->vectors);
}

static hybrid_status renew_vectors(struct multigrid *multigrid)
{
    const int k = MAX(multigrid->columns, 1);
    multigrid->columns = 0;
    return multigrid_reserve(multigrid, k);
}

static hybrid_status build(struct multigrid *multigrid, const struct multigrid_problem *problem, bool keeps_aggregates)
{
    struct context *ctx = multigrid->pool.ctx;
    struct builder builder = {multigrid, keeps_aggregates, .pools = {{.ctx = ctx}, {.ctx = ctx}}};
    TRY(read_finest(multigrid, problem));
    phase_begin(ctx, "coarse levels");
    take_modes(&builder, problem);
    const hybrid_status status = build_levels(&builder);
    pool_release(&builder.pools[0]);
    pool_release(&builder.pools[1]);
    TRY(status);
    plan_cycle(multigrid);
    phase_end(ctx);
    return renew_vectors(multigrid);
}

static hybrid_status check_problem(struct context *ctx, const struct multigrid_problem *problem)
{
    if (MAX(problem->node_size, problem->mode_count) > MAX_NODE_SIZE)
        return fail(ctx, HYBRID_BAD_INPUT, "multigrid takes at most %d near-null vectors or unknowns of a node, not %d",
                    MAX_NODE_SIZE, MAX(problem->node_size, problem->mode_count));
    if (problem->matrix->rows.count % MAX(problem->node_size, 1) != 0)
        return fail(ctx, HYBRID_BAD_INPUT, "the %d rows of rank %d are not whole nodes of %d",
                    problem->matrix->rows.count, ctx->rank, problem->node_size);
    return HYBRID_OK;
}

hybrid_status multigrid_create(struct context *ctx, const struct multigrid_problem *problem,
                               struct multigrid **multigrid)
{
    struct multigrid *made = *multigrid = NEW_OBJECT(ctx, struct multigrid);
    check_problem(ctx, problem);
    TRY(agree(ctx));
    made->linear = problem->linear;
    made->vectors.ctx = ctx;
    for (int depth = 0; depth < MAX_LEVELS; depth++)
        made->levels[depth].pool.ctx = made->levels[depth].transfer_pool.ctx = ctx;
    struct csr rows = problem->matrix->local;
    rows.rows = problem->matrix->rows.count;
    TRY(distribute_rows(&made->pool, &rows, MAX(problem->node_size, 1), &made->finest));
    return build(made, problem, false);
}

hybrid_status multigrid_update(struct multigrid *multigrid, const struct multigrid_problem *problem)
{
    release_levels(multigrid);
    return build(multigrid, problem, true);
}

hybrid_status multigrid_update_finest(struct multigrid *multigrid, const struct multigrid_problem *problem)
{
    TRY(read_finest(multigrid, problem));
    return renew_vectors(multigrid);
}

struct multigrid_statistics multigrid_statistics(const struct multigrid *multigrid)
{
    return multigrid->statistics;
}

void multigrid_release(struct multigrid *multigrid)
{
    if (!multigrid)
        return;
    release_levels(multigrid);
    pool_release(&multigrid->pool);
}
