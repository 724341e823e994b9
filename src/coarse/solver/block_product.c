#include "coarse/solver/block_product.h"

#include "matrix/kernels.h"
#include "partition/chains.h"

static int32_t row_length(const int32_t *row_start, int32_t row)
{
    return row_start[row + 1] - row_start[row];
}

/* Copies block b, without the columns that are zero in all its rows: subdomains around the same one need not be coupled
 * through it. `kept` is workspace as long as a row. */
static void copy_block(const struct csr *a, int32_t b, int32_t *kept, struct block_product *p)
{
    const int32_t first = p->block_start[b], end = p->block_start[b + 1], outside = row_length(a->start, first) - 1;
    int32_t count = 0;
    for (int32_t j = 0; j < row_length(a->start, end - 1); j++) {
        bool coupled = j >= outside;
        for (int32_t i = first; i < end && !coupled; i++)
            coupled = a->value[a->start[i] + j] != 0;
        kept[count] = j;
        count += coupled;
    }
    for (int32_t j = 0; j < count; j++)
        p->column[p->column_start[b] + j] = a->column[a->start[end - 1] + kept[j]];
    p->column_start[b + 1] = p->column_start[b] + count;
    p->longest = MAX(p->longest, count);
    for (int32_t i = first; i < end; i++) {
        const int32_t length = count - (end - 1 - i);
        for (int32_t j = 0; j < length; j++)
            p->value[p->row_start[i] + j] = a->value[a->start[i] + kept[j]];
        p->row_start[i + 1] = p->row_start[i] + length;
    }
}

static hybrid_status copy_blocks(struct pool *pool, const struct coarse_matrix *matrix, struct block_product *p)
{
    const struct csr *a = &matrix->local;
    int64_t columns = 0;
    for (int32_t b = 0; b < p->blocks; b++)
        columns += row_length(a->start, matrix->block_start[b + 1] - 1);
    p->block_start = COPY(pool, matrix->block_start, (int64_t)p->blocks + 1, int32_t);
    p->row_start = ZEROS(pool, (int64_t)a->rows + 1, int32_t);
    p->value = TAKE(pool, csr_entries(a), double);
    p->column_start = ZEROS(pool, (int64_t)p->blocks + 1, int32_t);
    p->column = TAKE(pool, columns, int32_t);
    p->run_start = TAKE(pool, pool->ctx->threads + 1, int32_t);
    int32_t *entries_before = ZEROS(pool, (int64_t)p->blocks + 1, int32_t), *kept = TAKE(pool, a->rows, int32_t);
    TRY(pool->ctx->status);
    for (int32_t b = 0; b < p->blocks; b++) {
        copy_block(a, b, kept, p);
        entries_before[b + 1] = p->row_start[p->block_start[b + 1]];
    }
    partition_chain(p->blocks, entries_before, pool->ctx->threads, p->run_start);
    return HYBRID_OK;
}

hybrid_status block_product_create(struct pool *pool, const struct coarse_matrix *matrix, struct block_product *product)
{
    *product = (struct block_product){.ctx = pool->ctx, .rows = matrix->local.rows, .blocks = matrix->block_count};
    int64_t *rows = TAKE(pool, product->rows, int64_t);
    for (int32_t i = 0; i < product->rows && rows; i++)
        rows[i] = matrix->global[i];
    copy_blocks(pool, matrix, product);
    TRY(ranges_create(pool, matrix->owned, &product->ranges));
    return scatter_create(pool, product->ranges, product->rows, rows, &product->local);
}

/* A thread has its own sum over the rows, and two strips as long as a row of the matrix. */
static int64_t thread_work(const struct block_product *p, int k)
{
    return round_up_to((int64_t)p->rows * k + 2 * (int64_t)p->longest, DOUBLE_GRANULE);
}

hybrid_status block_product_reserve(struct pool *pool, struct block_product *product, int k)
{
    product->x = TAKE(pool, (int64_t)product->rows * k, double);
    product->work = TAKE(pool, thread_work(product, k) * pool->ctx->threads, double);
    scatter_reserve(&product->local, k);
    return pool->ctx->status;
}

/* Adds a row that ends on the diagonal, and its mirror image, to the product of one column. */
INLINE void add_row(int32_t last, const double *restrict row, const double *restrict x, double *restrict y)
{
    enum { AHEAD = 512 };
    const double weight = x[last];
    double sum = 0;
    for (int32_t j = 0; j <= last; j += DOUBLE_GRANULE)
        __builtin_prefetch(row + j + AHEAD);
#pragma omp simd reduction(+ : sum) simdlen(16)
    for (int32_t j = 0; j < last; j++) {
        sum += row[j] * x[j];
        y[j] += row[j] * weight;
    }
    y[last] += sum + row[last] * weight;
}

/* A block's values stay in the cache from one column to the next. */
VECTORIZED static void multiply_run(const struct block_product *p, int run, int64_t k, double *restrict y)
{
    double *restrict in = y + p->rows * k, *restrict out = in + p->longest;
    zero_doubles(p->rows * k, y);
    for (int32_t b = p->run_start[run]; b < p->run_start[run + 1]; b++)
        for (int64_t c = 0; c < k; c++) {
            const int32_t length = row_length(p->column_start, b), *column = p->column + p->column_start[b];
            for (int32_t j = 0; j < length; j++) {
                in[j] = p->x[column[j] * k + c];
                out[j] = 0;
            }
            for (int32_t i = p->block_start[b]; i < p->block_start[b + 1]; i++)
                add_row(row_length(p->row_start, i) - 1, p->value + p->row_start[i], in, out);
            for (int32_t j = 0; j < length; j++)
                y[column[j] * k + c] += out[j];
        }
}

void block_product_apply(const struct block_product *product, int k, const double *x, double *y)
{
    const int threads = product->ctx->threads;
    const struct space rows = {product->ctx, product->rows, 0};
    scatter_read(&product->local, k, x, product->x);
#pragma omp parallel for num_threads(threads) if (threads > 1)
    for (int t = 0; t < threads; t++)
        multiply_run(product, t, k, product->work + t * thread_work(product, k));
    for (int t = 1; t < threads; t++)
        vector_add(&rows, k, 1, product->work + t * thread_work(product, k), product->work);
    scatter_write(&product->local, MERGE_SUM, k, product->work, y);
}
