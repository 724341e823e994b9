/* This rank's contribution Z^T E_r Z to the matrix of the third level. With L the lower triangle of E_r and half its
 * diagonal, that is Z^T L Z plus its transpose. A block is the vectors of one aggregate, of this rank or another. */
#include "coarse/solver/third_level.h"

#include "base/comm.h"

/* The row of Z for a row of E begins with these. */
enum { FIRST_VECTOR, VECTOR_COUNT, HEADER };

struct last_product {
    const struct csr *e;
    int width;
    double *z;                    /* a row of `width` for each row of e */
    int32_t blocks, *block_start; /* ascending */
    int32_t *block_of;            /* each row of e; -1 for none */
    int32_t *member_start, *member;
    int32_t *offset; /* where each block's columns lie in the strip in hand, or -1 */
};

/* Collective. */
static hybrid_status fetch_rows(struct pool *scratch, struct block_product *product, const struct third_level *level,
                                int32_t first, struct last_product *p)
{
    int32_t most = 0;
    for (int32_t a = 0; a < level->count; a++)
        most = MAX(most, level->aggregates[a].count);
    const int64_t width = p->width = HEADER + (int)comm_max(scratch->ctx, most);
    double *owned = ZEROS(scratch, product->ranges.count * width, double);
    p->z = TAKE(scratch, product->rows * width, double);
    scatter_reserve(&product->local, p->width);
    TRY(agree(scratch->ctx));
    for (const struct aggregate *a = level->aggregates; a < level->aggregates + level->count; a++)
        for (int64_t r = 0; r < a->size; r++) {
            double *row = owned + a->rows[r] * width;
            row[FIRST_VECTOR] = first + a->first;
            row[VECTOR_COUNT] = a->count;
            for (int64_t v = 0; v < a->count; v++)
                row[HEADER + v] = a->vectors[v * a->size + r];
        }
    scatter_read(&product->local, p->width, owned, p->z);
    return HYBRID_OK;
}

static const double *row_of(const struct last_product *p, int64_t row)
{
    return p->z + row * p->width;
}

static int32_t block_size(const struct last_product *p, int32_t block)
{
    return p->block_start[block + 1] - p->block_start[block];
}

/* Sorts the rows of E into blocks, and numbers the rows of the result. */
static hybrid_status find_blocks(struct pool *scratch, struct last_product *p, struct coarse_matrix *last)
{
    const int32_t n = p->e->rows;
    struct keyed *sorted = TAKE(scratch, n, struct keyed);
    p->block_start = ZEROS(scratch, (int64_t)n + 1, int32_t);
    p->member_start = ZEROS(scratch, (int64_t)n + 1, int32_t);
    p->member = TAKE(scratch, n, int32_t);
    p->block_of = TAKE(scratch, n, int32_t);
    TRY(scratch->ctx->status);
    int32_t count = 0;
    for (int32_t i = 0; i < n; i++) {
        p->block_of[i] = -1;
        if (row_of(p, i)[VECTOR_COUNT] > 0)
            sorted[count++] = (struct keyed){(int64_t)row_of(p, i)[FIRST_VECTOR], i};
    }
    sort_keyed(count, sorted);
    for (int32_t m = 0; m < count; m++) {
        p->blocks += m == 0 || sorted[m].key != sorted[m - 1].key;
        p->block_of[p->member[m] = sorted[m].value] = p->blocks - 1;
        p->member_start[p->blocks] = m + 1;
        p->block_start[p->blocks] = p->block_start[p->blocks - 1] + (int32_t)row_of(p, p->member[m])[VECTOR_COUNT];
    }
    int32_t *global = TAKE(scratch, p->block_start[p->blocks], int32_t);
    for (int32_t b = 0; b < p->blocks && global; b++)
        for (int32_t v = 0; v < block_size(p, b); v++)
            global[p->block_start[b] + v] = (int32_t)sorted[p->member_start[b]].key + v;
    last->global = global;
    last->block_count = p->blocks;
    last->block_start = p->block_start;
    return scratch->ctx->status;
}

/* A block row of Z^T L Z. */
struct strip {
    int32_t length, *column;
    double *value;
};

/* Lists the columns of the blocks that a block's rows reach, and sets their offsets. */
static int32_t list_columns(const struct last_product *p, int32_t block, int32_t *column)
{
    int32_t length = 0;
    for (int32_t m = p->member_start[block]; m < p->member_start[block + 1]; m++)
        for (int32_t f = p->e->start[p->member[m]]; f < p->e->start[p->member[m] + 1]; f++) {
            const int32_t other = p->block_of[p->e->column[f]];
            if (other < 0 || p->offset[other] >= 0 || (p->e->value[f] == 0 && other != block))
                continue;
            p->offset[other] = length;
            for (int32_t v = p->block_start[other]; v < p->block_start[other + 1]; v++)
                column[length++] = v;
        }
    return length;
}

/* strip += z_i^T (L Z)_i; `sum` is workspace. */
VECTORIZED static void add_row(const struct last_product *p, int32_t i, double *restrict sum, const struct strip *strip)
{
    zero_doubles(strip->length, sum);
    for (int32_t f = p->e->start[i]; f < p->e->start[i + 1]; f++) {
        const int32_t j = p->e->column[f], other = p->block_of[j];
        if (other < 0 || p->e->value[f] == 0)
            continue;
        const double entry = j == i ? p->e->value[f] / 2 : p->e->value[f], *restrict z = row_of(p, j) + HEADER;
        double *restrict to = sum + p->offset[other];
        for (int32_t v = 0, count = block_size(p, other); v < count; v++)
            to[v] += entry * z[v];
    }
    for (int64_t v = 0; v < block_size(p, p->block_of[i]); v++) {
        const double weight = row_of(p, i)[HEADER + v];
        double *restrict to = strip->value + v * strip->length;
        for (int32_t c = 0; c < strip->length; c++)
            to[c] += weight * sum[c];
    }
}

static hybrid_status multiply_strips(struct pool *scratch, struct last_product *p, struct strip *strips,
                                     int64_t *entries)
{
    int32_t *column = TAKE(scratch, p->block_start[p->blocks], int32_t);
    double *sum = TAKE(scratch, p->block_start[p->blocks], double);
    p->offset = TAKE(scratch, p->blocks, int32_t);
    TRY(scratch->ctx->status);
    for (int32_t b = 0; b < p->blocks; b++) {
        memset(p->offset, -1, (size_t)p->blocks * sizeof *p->offset);
        const int32_t length = list_columns(p, b, column);
        const int64_t size = (int64_t)length * block_size(p, b);
        strips[b] = (struct strip){length, COPY(scratch, column, length, int32_t), ZEROS(scratch, size, double)};
        TRY(scratch->ctx->status);
        for (int32_t m = p->member_start[b]; m < p->member_start[b + 1]; m++)
            add_row(p, p->member[m], sum, &strips[b]);
        *entries += size;
    }
    return HYBRID_OK;
}

static hybrid_status multiply(struct pool *scratch, struct last_product *p, struct coarse_matrix *last)
{
    TRY(find_blocks(scratch, p, last));
    struct strip *strips = TAKE(scratch, p->blocks, struct strip);
    int64_t count = 0;
    TRY(multiply_strips(scratch, p, strips, &count));
    struct triplets entries;
    TRY(triplets_create(scratch, count, &entries));
    for (int32_t b = 0; b < p->blocks; b++) {
        const double *value = strips[b].value;
        for (int32_t i = p->block_start[b]; i < p->block_start[b + 1]; i++)
            for (int32_t c = 0; c < strips[b].length; c++)
                triplets_add(&entries, i, strips[b].column[c], (strips[b].column[c] == i ? 2 : 1) * *value++);
    }
    const int32_t rows = p->block_start[p->blocks];
    return csr_from_triplets(scratch, rows, rows, true, &entries, NULL, &last->local);
}

hybrid_status third_level_matrix(struct pool *scratch, const struct coarse_matrix *matrix,
                                 struct block_product *product, const struct third_level *level,
                                 struct coarse_matrix *last)
{
    struct context *ctx = scratch->ctx;
    const int32_t size = (int32_t)comm_total(ctx, level->owned), first = (int32_t)comm_prefix(ctx, level->owned);
    *last = (struct coarse_matrix){MATRIX_SPD, size, first, level->owned, .tolerance = 0};
    if (size == 0)
        return HYBRID_OK;
    struct last_product p = {.e = &matrix->local};
    TRY(fetch_rows(scratch, product, level, first, &p));
    multiply(scratch, &p, last);
    return agree(ctx);
}
