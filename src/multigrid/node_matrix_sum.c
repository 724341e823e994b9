/* A coarse matrix as a sum of terms. Those within a lane are sorted straight into its rows. The others travel as
 * parcels to the owners of their row and their column. */
#include "multigrid/node_matrix.h"

#include "base/id_map.h"
#include "base/lists.h"

struct parcel {
    int64_t row, column;
    double value[];
};

struct summation {
    struct pool *pool, *scratch;
    const struct node_names *names;
    const struct terms *lists[MAX_SHARES];
    struct node_matrix *a;
    int32_t *lengths; /* of the rank's rows, before repeats are summed */
    size_t parcel_size;
    int64_t first_parcel[MAX_SHARES + 1], parcel_count;
    char *parcels; /* those that leave, and later those that have arrived */
    int *destination;
};

static inline struct parcel *parcel_at(const struct summation *sum, int64_t p)
{
    return (struct parcel *)(sum->parcels + (size_t)p * sum->parcel_size);
}

/* The names of lane t's nodes. There may be more lists than lanes. */
static struct ranges names_of_lane(const struct summation *sum, int t)
{
    const struct distribution *nodes = &sum->names->nodes;
    return t < nodes->lanes ? (struct ranges){.first = nodes->first[t], .count = nodes->first[t + 1] - nodes->first[t]}
                            : (struct ranges){0};
}

static inline bool lies_within(struct ranges lane, int32_t row, int32_t column)
{
    return MAX((uint32_t)(row - lane.first), (uint32_t)(column - lane.first)) < (uint32_t)lane.count;
}

static inline bool is_void(const struct node_names *names, int32_t row, int32_t column)
{
    return named_id(names, row) < 0 || named_id(names, column) < 0;
}

/* Counts the terms of list t that stay in each row, and returns the number of its parcels. */
static int64_t count_terms(const struct summation *sum, int t)
{
    const struct ranges lane = names_of_lane(sum, t);
    int32_t *lengths = sum->lengths;
    int64_t parcels = 0;
    for (const struct terms *list = sum->lists[t]; list; list = list->next)
        for (int32_t e = 0, count = list->count; e < count; e++) {
            const int32_t row = list->row[e], column = list->column[e];
            if (lies_within(lane, row, column))
                lengths[MAX(row, column)] += row != column;
            else
                parcels += is_void(sum->names, row, column) ? 0 : 2;
        }
    return parcels;
}

static void pack(const struct summation *sum, int64_t p, int32_t row, int32_t column, double weight, struct block value)
{
    struct parcel *parcel = parcel_at(sum, p);
    parcel->row = named_id(sum->names, row);
    parcel->column = named_id(sum->names, column);
    block_set(weight, value, parcel->value);
    sum->destination[p] = ranges_owner(sum->names->nodes.ranges, parcel->row);
}

static void pack_terms(const struct summation *sum, int t)
{
    const struct ranges lane = names_of_lane(sum, t);
    int64_t p = sum->first_parcel[t];
    for (const struct terms *list = sum->lists[t]; list && p < sum->first_parcel[t + 1]; list = list->next)
        for (int32_t e = 0; e < list->count; e++) {
            const int32_t row = list->row[e], column = list->column[e];
            if (lies_within(lane, row, column) || is_void(sum->names, row, column))
                continue;
            const struct block value = double_block(list->value, e, sum->a->size, sum->a->size);
            pack(sum, p++, row, column, list->weight, value);
            pack(sum, p++, column, row, list->weight, transposed(value));
        }
}

static hybrid_status exchange_parcels(struct summation *sum, const struct distribution *sources)
{
    FOR_EACH_LANE (t, sources)
        sum->first_parcel[t + 1] = count_terms(sum, t);
    for (int t = 0; t < sources->lanes; t++)
        sum->first_parcel[t + 1] += sum->first_parcel[t];
    const int64_t count = sum->first_parcel[sources->lanes];
    struct pool leaving = {.ctx = sources->ctx};
    sum->parcels = pool_take(&leaving, count, sum->parcel_size);
    sum->destination = TAKE(&leaving, count, int);
    if (sources->ctx->status == HYBRID_OK)
        FOR_EACH_LANE (t, sources)
            pack_terms(sum, t);
    struct comm_plan plan;
    if (comm_plan_create(&leaving, count, sum->destination, &plan) == HYBRID_OK) {
        sum->parcels = comm_plan_deliver(sum->scratch, &plan, sum->parcel_size, sum->parcels);
        sum->parcel_count = plan.received;
    }
    pool_release(&leaving);
    return sources->ctx->status;
}

INLINE double *append(int size, const struct lane *lane, int32_t row, int32_t column)
{
    const int64_t at = lane->start[row]++;
    lane->column[at] = column;
    return lane->value + at * size * size;
}

/* Goes through the parcels for a lane's rows. Without lane->column it only counts them, in start[row + 1]. A block
 * above the diagonal is passed over, since its mirror image has come too. */
static void unpack(const struct summation *sum, const struct lane *lane, struct id_map *ghosts)
{
    const int size = sum->a->size;
    const struct ranges own = {.first = sum->a->nodes.ranges.first + lane->first, .count = lane->nodes};
    for (int64_t p = 0; p < sum->parcel_count; p++) {
        const struct parcel *parcel = parcel_at(sum, p);
        const struct block value = double_block(parcel->value, 0, size, size);
        const int32_t i = ranges_local(own, parcel->row), j = ranges_local(own, parcel->column);
        if (i < 0 || j > i)
            continue;
        const int32_t row = j < 0 ? lane->nodes + id_map_add(ghosts, parcel->column) : i;
        if (!lane->column)
            lane->start[row + 1] += i != j;
        else if (i == j)
            block_add(1, value, sum->a->diagonal + (int64_t)(lane->first + i) * size * size);
        else
            block_set(1, j < 0 ? transposed(value) : value, append(size, lane, row, j < 0 ? i : j));
    }
}

INLINE void place_terms(int size, const struct summation *sum, int t)
{
    const struct lane lane = sum->a->lanes[t];
    const struct ranges names = names_of_lane(sum, t);
    for (const struct terms *link = sum->lists[t]; link; link = link->next) {
        const struct terms list = *link;
        for (int32_t e = 0; e < list.count; e++) {
            const int32_t row = list.row[e], column = list.column[e];
            const struct block value = double_block(list.value, e, size, size);
            if (!lies_within(names, row, column))
                continue;
            if (row == column) {
                block_add(list.weight, value, sum->a->diagonal + (int64_t)row * size * size);
                block_add(list.weight, transposed(value), sum->a->diagonal + (int64_t)row * size * size);
            } else {
                block_set(list.weight, size == 1 || row > column ? value : transposed(value),
                          append(size, &lane, MAX(row, column) - lane.first, MIN(row, column) - lane.first));
            }
        }
    }
}

/* On entry start[i] is the end of row i. latest[j] is the last block in column j. There is no branch to mispredict. */
INLINE void sum_repeats(int size, const struct lane lane, int32_t *latest)
{
    int32_t kept = 0;
    for (int32_t i = 0, e = 0; i < lane.nodes + lane.ghosts; i++) {
        const int32_t first = kept, end = lane.start[i];
        for (; e < end; e++) {
            double value[MAX_BLOCK];
            const int32_t j = lane.column[e], is_new = latest[j] < first, at = MAX(latest[j], kept & -is_new);
            block_set(1, double_block(lane.value, e, size, size), value);
            block_zero(size * size, lane.value + (int64_t)kept * size * size);
            block_add(1, double_block(value, 0, size, size), lane.value + (int64_t)at * size * size);
            lane.column[at] = j;
            latest[j] = at;
            kept += is_new;
        }
        lane.start[i] = first;
    }
    lane.start[lane.nodes + lane.ghosts] = kept;
}

static hybrid_status sum_lane(const struct summation *sum, int t)
{
    const int size = sum->a->size;
    struct context *ctx = sum->pool->ctx;
    struct lane *lane = &sum->a->lanes[t];
    const int64_t most_ghosts = MIN(sum->parcel_count, sum->a->nodes.ranges.total - lane->nodes);
    struct id_map ghosts;
    int32_t *latest = TAKE(sum->scratch, lane->nodes, int32_t);
    lane->start = ZEROS(sum->pool, lane->nodes + most_ghosts + 1, int32_t);
    id_map_create(sum->scratch, most_ghosts, &ghosts);
    TRY(ctx->status);
    memcpy(lane->start + 1, sum->lengths + lane->first, (size_t)lane->nodes * sizeof *lane->start);
    unpack(sum, lane, &ghosts);
    lane->ghosts = ghosts.count;
    lane->ghost_ids = ghosts.ids;
    counts_to_starts(lane->nodes + lane->ghosts, lane->start);
    lane->column = TAKE(sum->pool, lane_blocks(lane), int32_t);
    lane->value = TAKE(sum->pool, (int64_t)lane_blocks(lane) * size * size, double);
    TRY(ctx->status);
    WITH_SIZE(place_terms, size, sum, t);
    unpack(sum, lane, &ghosts);
    memset(latest, -1, (size_t)lane->nodes * sizeof *latest);
    WITH_SIZE(sum_repeats, size, *lane, latest);
    return HYBRID_OK;
}

hybrid_status node_matrix_sum(struct pool *pool, int size, const struct node_names *names,
                              const struct distribution *sources, const struct terms *const *lists,
                              struct node_matrix *a)
{
    struct pool scratch = {.ctx = pool->ctx};
    struct summation sum = {pool, &scratch, names, .a = a};
    for (int t = 0; t < sources->lanes; t++)
        sum.lists[t] = lists[t];
    sum.parcel_size = sizeof(struct parcel) + (size_t)(size * size) * sizeof(double);
    sum.lengths = ZEROS(&scratch, names->nodes.ranges.count, int32_t);
    node_matrix_begin(pool, size, &names->nodes, a);
    if (agree(pool->ctx) == HYBRID_OK && exchange_parcels(&sum, sources) == HYBRID_OK)
        FOR_EACH_LANE (t, &a->nodes)
            sum_lane(&sum, t);
    const hybrid_status status = node_matrix_connect(pool, a);
    pool_release(&scratch);
    return status;
}
