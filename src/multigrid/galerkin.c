/* P^T A P = X + X^T with X = P^T (L + D / 2) P, so the stored triangle is read once. Each fine row i gives
 * W = row i of (L + D / 2) P, and then the terms P_iI^T W_J. */
#include "multigrid/rounding.h"

#include "base/id_map.h"
#include "base/lists.h"
#include "base/random.h"

enum { TERMS_IN_A_LIST = 1024 };

static const double half_diagonal = 0.5 * (1 + COARSE_SHIFT);

/* Where P only copies, the terms are the entries of A under the names of their aggregates. */
static const struct terms *rename_entries(struct pool *scratch, const struct transfer *transfer, int t)
{
    const struct node_matrix *a = transfer->fine;
    const struct lane lane = a->lanes[t];
    int32_t *aggregate = transfer->aggregate + lane.first;
    int32_t *row = TAKE(scratch, lane_blocks(&lane), int32_t), *column = TAKE(scratch, lane_blocks(&lane), int32_t);
    struct terms *terms = TAKE(scratch, 2, struct terms);
    if (scratch->ctx->status != HYBRID_OK)
        return NULL;
    for (int32_t i = 0; i < lane.nodes + lane.ghosts; i++) {
        const int32_t name = lane_counts_row(a, &lane, i) ? transfer->aggregate[lane_place(a, &lane, i)] : -1;
        for (int32_t e = lane.start[i], end = lane.start[i + 1]; e < end; e++) {
            row[e] = name;
            column[e] = aggregate[lane.column[e]];
        }
    }
    terms[0] = (struct terms){lane.nodes, aggregate, aggregate, a->diagonal + lane.first, half_diagonal, &terms[1]};
    terms[1] = (struct terms){lane_blocks(&lane), row, column, lane.value, 1, NULL};
    return terms;
}

/* The ghosts' rows of P, in the order of the halo's slots. Their columns are new names, after the transfer's. */
struct ghost_rows {
    struct node_names names;
    struct prolongation_rows p;
};

static int lane_of(const struct distribution *nodes, int32_t node)
{
    int t = 0;
    while (node >= nodes->first[t + 1])
        t++;
    return t;
}

/* Lists the blocks of the rows that the halo asks for, and their lengths. Without `ids` it only counts. */
static int64_t answer_rows(const struct transfer *transfer, int32_t *lengths, int *destination, int64_t *ids,
                           float *values)
{
    const struct node_matrix *a = transfer->fine;
    const struct comm_plan *plan = &a->halo.comm_plan;
    const int64_t block = (int64_t)a->size * transfer->coarse_size;
    int64_t count = 0;
    for (const struct comm_leg *leg = plan->in; leg < plan->in + plan->in_count; leg++)
        for (int32_t r = leg->first; r < leg->first + leg->count; r++) {
            const int t = lane_of(&a->nodes, a->halo.asked[r]);
            const struct prolongation_rows *p = &transfer->rows[t];
            const int32_t *start = p->start + a->halo.asked[r] - a->nodes.first[t];
            lengths[r] = start[1] - start[0];
            for (int32_t e = 0; e < lengths[r] && ids; e++) {
                destination[count + e] = leg->rank;
                ids[count + e] = named_id(&transfer->names, p->column[start[0] + e]);
            }
            if (ids)
                memcpy(values + count * block, p->value + start[0] * block,
                       (size_t)(lengths[r] * block) * sizeof(float));
            count += lengths[r];
        }
    return count;
}

/* Local. */
static hybrid_status name_columns(struct pool *scratch, int32_t count, const int64_t *ids, struct ghost_rows *ghosts)
{
    struct node_names *names = &ghosts->names;
    struct id_map map;
    ghosts->p.column = TAKE(scratch, count, int32_t);
    id_map_create(scratch, count, &map);
    TRY(scratch->ctx->status);
    for (int32_t e = 0; e < count; e++)
        ghosts->p.column[e] = names->nodes.ranges.count + names->others + id_map_add(&map, ids[e]);
    int64_t *all = TAKE(scratch, (int64_t)names->others + map.count, int64_t);
    TRY(scratch->ctx->status);
    memcpy(all, names->ids, (size_t)names->others * sizeof *all);
    memcpy(all + names->others, map.ids, (size_t)map.count * sizeof *all);
    names->ids = all;
    names->others += map.count;
    return HYBRID_OK;
}

static hybrid_status fetch_ghost_rows(struct pool *scratch, const struct transfer *transfer, struct ghost_rows *ghosts)
{
    const struct node_matrix *a = transfer->fine;
    const size_t block_bytes = (size_t)(a->size * transfer->coarse_size) * sizeof(float);
    int32_t *lengths = TAKE(scratch, a->halo.comm_plan.received, int32_t), *arrived = TAKE(scratch, a->ghosts, int32_t);
    ghosts->p.start = ZEROS(scratch, (int64_t)a->ghosts + 1, int32_t);
    TRY(agree(scratch->ctx));
    const int64_t count = answer_rows(transfer, lengths, NULL, NULL, NULL);
    comm_plan_reply(&a->halo.comm_plan, sizeof *lengths, lengths, arrived);
    for (int32_t g = 0; g < a->ghosts; g++)
        ghosts->p.start[a->halo.comm_plan.slot[g] + 1] = arrived[g];
    counts_to_starts(a->ghosts, ghosts->p.start);

    int *destination = TAKE(scratch, count, int);
    int64_t *ids = TAKE(scratch, count, int64_t);
    float *values = pool_take(scratch, count, block_bytes);
    if (scratch->ctx->status == HYBRID_OK)
        answer_rows(transfer, lengths, destination, ids, values);
    struct comm_plan plan;
    TRY(comm_plan_create(scratch, count, destination, &plan));
    ids = comm_plan_deliver(scratch, &plan, sizeof *ids, ids);
    ghosts->p.value = comm_plan_deliver(scratch, &plan, block_bytes, values);
    TRY(scratch->ctx->status);
    return name_columns(scratch, plan.received, ids, ghosts);
}

/* The terms of a lane so far, found by open addressing. */
struct term_table {
    struct pool *pool;
    int block; /* its doubles */
    struct terms *list;
    int64_t count, capacity;
    struct term_slot {
        uint64_t key;
        double *value; /* NULL if the slot is free */
    } * slots;
};

static inline struct term_slot *find_slot(const struct term_table *table, uint64_t key)
{
    const uint64_t mask = (uint64_t)table->capacity - 1;
    uint64_t at = hash64(key) & mask;
    while (table->slots[at].value && table->slots[at].key != key)
        at = (at + 1) & mask;
    return &table->slots[at];
}

static hybrid_status grow_table(struct term_table *table)
{
    const struct term_table old = *table;
    table->capacity = MAX(2 * old.capacity, TERMS_IN_A_LIST);
    table->slots = ZEROS(table->pool, table->capacity, struct term_slot);
    TRY(table->pool->ctx->status);
    for (int64_t s = 0; s < old.capacity; s++)
        if (old.slots[s].value)
            *find_slot(table, old.slots[s].key) = old.slots[s];
    return HYBRID_OK;
}

static hybrid_status start_list(struct term_table *table)
{
    struct pool *pool = table->pool;
    const struct terms empty = {.row = TAKE(pool, TERMS_IN_A_LIST, int32_t),
                                .column = TAKE(pool, TERMS_IN_A_LIST, int32_t),
                                .value = ZEROS(pool, (int64_t)TERMS_IN_A_LIST * table->block, double),
                                .weight = 1,
                                .next = table->list};
    table->list = COPY(pool, &empty, 1, struct terms);
    return pool->ctx->status;
}

static double *new_term(struct term_table *table, uint64_t key, int32_t row, int32_t column)
{
    if ((2 * ++table->count > table->capacity && grow_table(table) != HYBRID_OK) ||
        (table->list->count == TERMS_IN_A_LIST && start_list(table) != HYBRID_OK))
        return NULL;
    struct terms *list = table->list;
    list->row[list->count] = row;
    list->column[list->count] = column;
    double *value = list->value + (int64_t)list->count++ * table->block;
    *find_slot(table, key) = (struct term_slot){key, value};
    return value;
}

/* NULL without memory. */
static inline double *term_at(struct term_table *table, int32_t row, int32_t column)
{
    const uint64_t key = (uint64_t)row << 32 | (uint32_t)column;
    double *value = find_slot(table, key)->value;
    return value ? value : new_term(table, key, row, column);
}

/* W, as a sparse row of blocks. */
struct image {
    int32_t count, *names;
    int32_t *place; /* for each name, its block + 1, or 0 */
    double *value;
};

/* W += A (row j of P) */
INLINE void add_to_image(struct block a, int coarse_size, const struct prolongation_rows *p, int32_t j, struct image *w)
{
    const int64_t block = (int64_t)a.rows * coarse_size;
    for (int32_t e = p->start[j]; e < p->start[j + 1]; e++) {
        const int32_t name = p->column[e];
        if (w->place[name] == 0) {
            block_zero((int)block, w->value + w->count * block);
            w->names[w->count] = name;
            w->place[name] = ++w->count;
        }
        block_multiply(1, a, float_block(p->value, e, a.rows, coarse_size), w->value + (w->place[name] - 1) * block);
    }
}

/* X += (row i of P)^T W, with each term under its greater name first; and then W = 0. False without memory. */
INLINE bool add_terms(int size, int coarse_size, const struct prolongation_rows *p, int32_t i, struct image *w,
                      struct term_table *table)
{
    for (int32_t e = p->start[i]; e < p->start[i + 1]; e++) {
        double own[MAX_BLOCK];
        block_set(1, float_block(p->value, e, size, coarse_size), own);
        for (int32_t f = 0; f < w->count; f++) {
            const bool lower = p->column[e] >= w->names[f];
            const double *other = w->value + (int64_t)f * size * coarse_size;
            double *term = term_at(table, MAX(p->column[e], w->names[f]), MIN(p->column[e], w->names[f]));
            if (!term)
                return false;
            block_multiply(1, transposed(double_block(lower ? own : other, 0, size, coarse_size)),
                           double_block(lower ? other : own, 0, size, coarse_size), term);
        }
    }
    while (w->count > 0)
        w->place[w->names[--w->count]] = 0;
    return true;
}

INLINE void multiply_rows(int size, int coarse_size, const struct transfer *transfer, int t,
                          const struct ghost_rows *ghosts, struct image *w, struct term_table *table)
{
    const struct node_matrix *a = transfer->fine;
    const struct lane lane = a->lanes[t];
    const struct prolongation_rows *p = &transfer->rows[t];
    for (int32_t i = 0; i < lane.nodes + lane.ghosts; i++) {
        const bool is_own = i < lane.nodes;
        double entries[MAX_BLOCK];
        if (!lane_counts_row(a, &lane, i))
            continue;
        for (int32_t e = lane.start[i]; e < lane.start[i + 1] + is_own; e++) {
            const bool is_diagonal = e == lane.start[i + 1];
            if (is_diagonal)
                block_set(half_diagonal, double_block(a->diagonal, lane.first + i, size, size), entries);
            else
                block_set(1, double_block(lane.value, e, size, size), entries);
            add_to_image(double_block(entries, 0, size, size), coarse_size, p, is_diagonal ? i : lane.column[e], w);
        }
        const int32_t row = is_own ? i : a->halo.comm_plan.slot[lane.first_ghost + i - lane.nodes];
        if (!add_terms(size, coarse_size, is_own ? p : &ghosts->p, row, w, table))
            return;
    }
}

VECTORIZED static const struct terms *multiply_lane(struct pool *scratch, const struct transfer *transfer, int t,
                                                    const struct ghost_rows *ghosts)
{
    const int size = transfer->fine->size, coarse_size = transfer->coarse_size;
    const int64_t names = transfer_names(transfer);
    struct term_table table = {.pool = scratch, .block = coarse_size * coarse_size};
    struct image w = {0, TAKE(scratch, names, int32_t), ZEROS(scratch, names, int32_t),
                      TAKE(scratch, names * size * coarse_size, double)};
    if (grow_table(&table) == HYBRID_OK && start_list(&table) == HYBRID_OK)
        WITH_SIZES(multiply_rows, size, coarse_size, transfer, t, ghosts, &w, &table);
    return table.list;
}

hybrid_status galerkin_product(struct pool *pool, const struct transfer *transfer, struct node_matrix *coarse)
{
    const struct distribution *fine = &transfer->fine->nodes;
    struct pool scratch = {.ctx = pool->ctx};
    struct ghost_rows ghosts = {.names = transfer->names};
    const struct terms *lists[MAX_SHARES] = {NULL};
    if (agree(pool->ctx) == HYBRID_OK &&
        (!transfer->rows || fetch_ghost_rows(&scratch, transfer, &ghosts) == HYBRID_OK))
        FOR_EACH_LANE (t, fine)
            lists[t] =
                transfer->rows ? multiply_lane(&scratch, transfer, t, &ghosts) : rename_entries(&scratch, transfer, t);
    const hybrid_status status = node_matrix_sum(pool, transfer->coarse_size, &ghosts.names, fine, lists, coarse);
    pool_release(&scratch);
    return status;
}
