#include "saddle/blocks.h"

#include "base/lists.h"

/* The columns of K in the numbering of their fields: the owned ones, then the ghosts by ascending number. */
struct numbering {
    const uint8_t *field;
    int32_t *place, columns[FIELDS];
    int64_t *global[FIELDS];
    bool ghosts_ascend;
};

static hybrid_status number_rows(struct pool *pool, int32_t n, const uint8_t *field, struct saddle_blocks *blocks)
{
    int32_t counts[FIELDS + 1] = {0};
    for (int32_t i = 0; i < n; i++)
        counts[field[i]]++;
    blocks->space = (struct space){pool->ctx, counts[VELOCITY] + counts[PRESSURE], 0};
    blocks->row = TAKE(pool, blocks->space.n, int32_t);
    TRY(ranges_create(pool, counts[VELOCITY], &blocks->ranges[VELOCITY]));
    TRY(ranges_create(pool, counts[PRESSURE], &blocks->ranges[PRESSURE]));
    int32_t next[FIELDS] = {0, counts[VELOCITY]};
    for (int32_t i = 0; i < n; i++)
        if (field[i] != NO_FIELD)
            blocks->row[next[field[i]]++] = i;
    return HYBRID_OK;
}

static hybrid_status number_columns(struct pool *pool, struct pool *scratch, const struct dist_csr *matrix,
                                    const struct saddle_blocks *blocks, struct numbering *numbering)
{
    const int32_t n = matrix->rows.count, columns = matrix->local.columns;
    double *own = ZEROS(scratch, n, double);
    struct keyed *order = TAKE(scratch, columns, struct keyed);
    numbering->place = TAKE(scratch, columns, int32_t);
    for (int f = 0; f < FIELDS; f++)
        numbering->global[f] = TAKE(pool, (int64_t)blocks->ranges[f].count + columns - n, int64_t);
    TRY(agree(pool->ctx));
    for (int64_t i = 0, next[FIELDS] = {blocks->ranges[VELOCITY].first, blocks->ranges[PRESSURE].first}; i < n; i++)
        if (numbering->field[i] != NO_FIELD)
            own[i] = (double)next[numbering->field[i]]++;
    const double *number = dist_csr_read_columns(scratch, matrix, own);
    TRY(pool->ctx->status);
    numbering->ghosts_ascend = true;
    for (int32_t j = 0; j < columns; j++) {
        order[j] = (struct keyed){matrix->global[j], j};
        numbering->ghosts_ascend &= j <= n || matrix->global[j] > matrix->global[j - 1];
    }
    sort_keyed(columns - n, order + n);
    for (int32_t c = 0; c < columns; c++) {
        const int32_t j = order[c].value, f = numbering->field[j];
        if (f != NO_FIELD) {
            numbering->place[j] = numbering->columns[f]++;
            numbering->global[f][numbering->place[j]] = (int64_t)number[j];
        }
    }
    return HYBRID_OK;
}

/* Only ghosts can be out of order, and a row has few. */
static void sort_rows(const struct csr *a)
{
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i] + 1; e < a->start[i + 1]; e++) {
            const int32_t column = a->column[e];
            const double value = a->value[e];
            int32_t at = e;
            for (; at > a->start[i] && a->column[at - 1] > column; at--) {
                a->column[at] = a->column[at - 1];
                a->value[at] = a->value[at - 1];
            }
            a->column[at] = column;
            a->value[at] = value;
        }
}

/* Goes through some rows of K without their zeros. It counts each row's entries in the starts of the two blocks, or,
 * once those have arrays, copies them. */
static void split_rows(const struct csr *k, const struct numbering *numbering, const int32_t *rows, double sign,
                       struct csr *left, struct csr *right)
{
    for (int32_t i = 0; i < left->rows; i++) {
        int32_t on_left = left->column ? left->start[i] : 0, on_right = left->column ? right->start[i] : 0;
        for (int32_t e = k->start[rows[i]]; e < k->start[rows[i] + 1]; e++) {
            const int32_t j = k->column[e], field = k->value[e] != 0 ? numbering->field[j] : NO_FIELD;
            if (left->column && field != NO_FIELD) {
                struct csr *block = field == VELOCITY ? left : right;
                block->column[field == VELOCITY ? on_left : on_right] = numbering->place[j];
                block->value[field == VELOCITY ? on_left : on_right] = sign * k->value[e];
            }
            on_left += field == VELOCITY;
            on_right += field == PRESSURE;
        }
        if (!left->column) {
            left->start[i + 1] = on_left;
            right->start[i + 1] = on_right;
        }
    }
}

/* Local. The two blocks in the rows of one field. */
static hybrid_status extract_pair(struct pool *const pools[FIELDS], const struct csr *k,
                                  const struct numbering *numbering, struct saddle_blocks *blocks, enum field field)
{
    struct dist_csr *pair[FIELDS] = {field == VELOCITY ? &blocks->a : &blocks->e,
                                     field == VELOCITY ? &blocks->g : &blocks->f};
    const int32_t n = blocks->ranges[field].count, *rows = blocks->row + (field == PRESSURE) * blocks->ranges[0].count;
    for (int f = 0; f < FIELDS; f++)
        *pair[f] = (struct dist_csr){blocks->ranges[field],
                                     blocks->ranges[f],
                                     COLUMNS_OWNED_FIRST,
                                     {n, numbering->columns[f], .start = ZEROS(pools[f], n + 1, int32_t)},
                                     .global = numbering->global[f]};
    TRY(pools[0]->ctx->status);
    split_rows(k, numbering, rows, 1, &pair[0]->local, &pair[1]->local);
    for (int f = 0; f < FIELDS; f++) {
        struct csr *block = &pair[f]->local;
        counts_to_starts(n, block->start);
        block->column = TAKE(pools[f], csr_entries(block), int32_t);
        block->value = TAKE(pools[f], csr_entries(block), double);
    }
    TRY(pools[0]->ctx->status);
    split_rows(k, numbering, rows, blocks->sign[field], &pair[0]->local, &pair[1]->local);
    for (int f = 0; f < FIELDS && !numbering->ghosts_ascend; f++)
        sort_rows(&pair[f]->local);
    return HYBRID_OK;
}

hybrid_status blocks_extract(struct pool *pool, struct pool *scratch, const struct dist_csr *matrix,
                             const struct fields *fields, struct saddle_blocks *blocks)
{
    struct numbering numbering = {.field = fields->of_column};
    blocks->sign[VELOCITY] = fields->sign;
    blocks->sign[PRESSURE] = 1;
    TRY(number_rows(pool, matrix->rows.count, numbering.field, blocks));
    TRY(number_columns(pool, scratch, matrix, blocks, &numbering));
    if (extract_pair((struct pool *[]){scratch, pool}, &matrix->local, &numbering, blocks, VELOCITY) == HYBRID_OK)
        extract_pair((struct pool *[]){pool, pool}, &matrix->local, &numbering, blocks, PRESSURE);
    return agree(pool->ctx);
}

void blocks_negate_pressure_rows(struct saddle_blocks *blocks)
{
    const struct csr *pair[] = {&blocks->e.local, &blocks->f.local};
    for (int f = 0; f < FIELDS; f++)
        for (int32_t e = 0; e < csr_entries(pair[f]); e++)
            pair[f]->value[e] = -pair[f]->value[e];
    blocks->sign[PRESSURE] = -blocks->sign[PRESSURE];
}

static double sign_of(const struct saddle_blocks *blocks, int64_t i)
{
    return blocks->sign[i >= blocks->ranges[VELOCITY].count];
}

void blocks_load(const struct saddle_blocks *blocks, bool transposed, int k, const double *b, double *block_b)
{
    for (int64_t i = 0; i < blocks->space.n; i++)
        for (int c = 0; c < k; c++)
            block_b[i * k + c] = (transposed ? 1 : sign_of(blocks, i)) * b[(int64_t)blocks->row[i] * k + c];
}

void blocks_store(const struct saddle_blocks *blocks, bool transposed, int k, const double *block_x, int32_t rows,
                  double *x)
{
    zero_doubles((int64_t)rows * k, x);
    for (int64_t i = 0; i < blocks->space.n; i++)
        for (int c = 0; c < k; c++)
            x[(int64_t)blocks->row[i] * k + c] = (transposed ? sign_of(blocks, i) : 1) * block_x[i * k + c];
}
