/* The finest level's matrix, from whole rows. */
#include "multigrid/node_matrix.h"

#include "base/id_map.h"
#include "base/lists.h"

/* One lane's share of the work. */
struct reader {
    struct csr rows; /* from the lane's first on */
    const struct dist_csr *matrix;
    const bool *fixed;
    int32_t first, count; /* the lane's unknowns among the rank's */
    int32_t *latest;      /* for each node of the lane, the last block in its column */
    int32_t border_count, *border;
    int64_t blocks, outer_entries;
};

hybrid_status distribute_rows(struct pool *pool, const struct csr *rows, int size, struct distribution *nodes)
{
    const int lanes = useful_lanes(pool->ctx, rows->rows);
    int32_t counts[MAX_SHARES] = {0};
    for (int32_t t = 0, row = 0; t < lanes; t++) {
        const int64_t end = rows->rows > 0 ? (int64_t)csr_entries(rows) * (t + 1) / lanes : 0;
        for (; row < rows->rows && (rows->start[row] < end || t == lanes - 1); row += size)
            counts[t]++;
    }
    return distribution_create(pool, lanes, counts, nodes);
}

static inline bool is_nonzero(const struct reader *reader, int32_t row, int32_t e)
{
    return reader->rows.value[e] != 0 &&
           !(reader->fixed && (reader->fixed[reader->first + row] || reader->fixed[reader->rows.column[e]]));
}

static inline bool is_outside(const struct reader *reader, int32_t e)
{
    return (uint32_t)(reader->rows.column[e] - reader->first) >= (uint32_t)reader->count;
}

/* The columns ascend, so those within the lane are one run of a row's entries. */
static inline struct row_range inner_entries(const struct reader *reader, int32_t row)
{
    struct row_range inner = {reader->rows.start[row], reader->rows.start[row + 1]};
    while (inner.first < inner.end && is_outside(reader, (int32_t)inner.first))
        inner.first++;
    while (inner.first < inner.end && is_outside(reader, (int32_t)inner.end - 1))
        inner.end--;
    return inner;
}

/* Bounds the blocks within the lane, and lists the rows that reach beyond it. */
INLINE void survey(int size, struct reader *reader)
{
    const int32_t *column = reader->rows.column, first = reader->first;
    int32_t *latest = reader->latest;
    int64_t blocks = 0;
    for (int32_t row = 0; row < reader->count; row++) {
        const struct row_range inner = inner_entries(reader, row);
        const int64_t outer = reader->rows.start[row + 1] - reader->rows.start[row] - (inner.end - inner.first);
        const int32_t i = row / size;
        for (int64_t e = inner.first; e < inner.end && column[e] < first + i * size; e++) {
            const int32_t j = (column[e] - first) / size;
            blocks += size == 1 || latest[j] != i;
            if (size > 1)
                latest[j] = i;
        }
        if (outer > 0) {
            reader->border[reader->border_count++] = row;
            reader->outer_entries += outer;
        }
    }
    reader->blocks = blocks;
}

INLINE void read_triangle(int size, const struct reader reader, const struct lane lane, double *diagonal)
{
    int32_t count = 0;
    for (int32_t row = 0; row < reader.count; row++) {
        const int32_t i = row / size, end = reader.rows.start[row + 1];
        if (row % size == 0)
            lane.start[i] = count;
        int32_t e = reader.rows.start[row];
        while (e < end && reader.rows.column[e] < reader.first)
            e++;
        for (; e < end && reader.rows.column[e] < reader.first + i * size; e++) {
            const int32_t column = reader.rows.column[e] - reader.first, j = column / size;
            if (!is_nonzero(&reader, row, e))
                continue;
            if (size == 1 || reader.latest[j] < lane.start[i]) {
                if (size > 1)
                    reader.latest[j] = count;
                lane.column[count] = j;
                block_zero(size * size, lane.value + (int64_t)count++ * size * size);
            }
            const int64_t block = size == 1 ? count - 1 : reader.latest[j];
            lane.value[(block * size + row % size) * size + column % size] = reader.rows.value[e];
        }
        for (; e < end && reader.rows.column[e] < reader.first + (i + 1) * size; e++) {
            const int32_t column = reader.rows.column[e] - reader.first;
            if (is_nonzero(&reader, row, e))
                diagonal[(int64_t)row * size + column % size] = reader.rows.value[e];
        }
    }
    lane.start[lane.nodes] = count;
}

/* Goes through the entries that leave the lane, as the transposed blocks of the ghosts' rows. Without lane->column it
 * only counts each ghost's blocks in next[]; with it, next[] is where each ghost's next block goes. */
static void read_ghost_rows(int size, const struct reader *reader, struct id_map *ghosts, int32_t *last_node,
                            int32_t *next, const struct lane *lane)
{
    for (const int32_t *row = reader->border; row < reader->border + reader->border_count; row++)
        for (int32_t e = reader->rows.start[*row], i = *row / size; e < reader->rows.start[*row + 1]; e++) {
            if (!is_outside(reader, e) || !is_nonzero(reader, *row, e))
                continue;
            const int64_t unknown = reader->matrix->global[reader->rows.column[e]];
            const int32_t g = id_map_add(ghosts, unknown / size);
            const bool is_new = last_node[g] != i + 1;
            last_node[g] = i + 1;
            next[g] += is_new;
            if (!lane->column)
                continue;
            double *block = lane->value + (int64_t)(next[g] - 1) * size * size;
            if (is_new)
                block_zero(size * size, block);
            lane->column[next[g] - 1] = i;
            block[unknown % size * size + *row % size] = reader->rows.value[e];
        }
}

static hybrid_status read_lane(struct pool *pool, struct pool *scratch, const struct multigrid_problem *problem,
                               const struct node_matrix *a, struct lane *lane)
{
    const int size = a->size;
    struct reader reader = {problem->matrix->local, problem->matrix, problem->fixed, .first = lane->first * size,
                            .count = lane->nodes * size};
    const size_t latest_bytes = size > 1 ? (size_t)lane->nodes * sizeof *reader.latest : 0;
    reader.rows.start += reader.first;
    reader.latest = pool_take(scratch, 1, latest_bytes);
    reader.border = TAKE(scratch, reader.count, int32_t);
    TRY(pool->ctx->status);
    memset(reader.latest, -1, latest_bytes);
    WITH_SIZE(survey, size, &reader);

    struct id_map ghosts;
    const int64_t most_ghosts = MIN(reader.outer_entries, reader.rows.columns - reader.count);
    int32_t *last_node = ZEROS(scratch, most_ghosts, int32_t), *next = ZEROS(scratch, most_ghosts + 1, int32_t);
    id_map_create(scratch, most_ghosts, &ghosts);
    TRY(pool->ctx->status);
    read_ghost_rows(size, &reader, &ghosts, last_node, next + 1, lane);
    counts_to_starts(ghosts.count, next);
    lane->ghosts = ghosts.count;
    lane->ghost_ids = ghosts.ids;
    lane->start = TAKE(pool, (int64_t)lane->nodes + lane->ghosts + 1, int32_t);
    lane->column = TAKE(pool, reader.blocks + next[ghosts.count], int32_t);
    lane->value = TAKE(pool, (reader.blocks + next[ghosts.count]) * size * size, double);
    TRY(pool->ctx->status);

    memset(reader.latest, -1, latest_bytes);
    WITH_SIZE(read_triangle, size, reader, *lane, a->diagonal + (int64_t)reader.first * size);
    for (int32_t g = 0, inner = lane->start[lane->nodes]; g <= ghosts.count; g++)
        lane->start[lane->nodes + g] = next[g] += inner;
    memset(last_node, 0, (size_t)ghosts.count * sizeof *last_node);
    read_ghost_rows(size, &reader, &ghosts, last_node, next, lane);
    return HYBRID_OK;
}

hybrid_status node_matrix_from_rows(struct pool *pool, const struct multigrid_problem *problem,
                                    const struct distribution *nodes, struct node_matrix *a)
{
    struct pool scratch = {.ctx = pool->ctx};
    if (node_matrix_begin(pool, MAX(problem->node_size, 1), nodes, a) == HYBRID_OK)
        FOR_EACH_LANE (t, nodes)
            read_lane(pool, &scratch, problem, a, &a->lanes[t]);
    const hybrid_status status = node_matrix_connect(pool, a);
    pool_release(&scratch);
    return status;
}
