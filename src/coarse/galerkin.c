#include "coarse/galerkin.h"

#include "base/comm.h"
#include "base/id_map.h"
#include "coarse/aggregates.h"
#include "coarse/block_pattern.h"
#include "coarse/unit_diagonal.h"
#include "subdomain/fixed.h"

#include <float.h>
#include <math.h>
#include <omp.h>

enum { PARTS_IN_BATCH = 4 };

/* The AV blocks are kept up to this multiple of the bytes that a product with A reads: they are read faster.
 */
static const double av_share = 1.1;

/* A message holds the first coarse row of its sender, and then the sender's vectors on the shared rows. */
struct galerkin {
    const struct unassembled_operator *op;
    bool mixed_precision, lumped;
    struct basis *bases;
    struct workers *workers;
    struct av_blocks *av_blocks;
    int32_t *first; /* each part's first coarse row */
    struct neighbour_exchange exchange;
    struct block_pattern pattern;
    struct keyed *blocks;          /* first coarse row, and the rank that owns it */
    struct aggregates *aggregates; /* NULL unless they are asked for */
};

static int64_t message_length(const void *state, int32_t part, const struct link *link)
{
    return 1 + (int64_t)((const struct galerkin *)state)->bases[part].count * link->count;
}

static hybrid_status write_messages(void *state, int32_t index, struct worker *worker)
{
    (void)worker;
    const struct galerkin *g = state;
    const struct part *part = &g->op->d->parts[index];
    for (int32_t l = 0; l < part->link_count; l++) {
        double *at = outgoing_message(&g->exchange, index, l).data;
        *at++ = g->first[index];
        for (int64_t v = 0; v < g->bases[index].count; v++)
            for (int32_t r = 0; r < part->links[l].count; r++)
                *at++ = g->bases[index].vectors[v * part->n + part->links[l].rows[r]];
    }
    return HYBRID_OK;
}

/* One subdomain's vectors as a part sees them. */
struct view {
    int32_t first, count, length;
    int rank;
    const int32_t *rows; /* NULL for all */
    const double *values;
};

/* View s of the link_count + 1 around a part, by ascending subdomain. */
static struct view view_at(const struct galerkin *g, int32_t index, int32_t s)
{
    const struct decomposition *d = g->op->d;
    const struct part *part = &d->parts[index];
    const int32_t number = d->first + index;
    const bool below = s < part->link_count && part->links[s].neighbour < number;
    if (!below && (s == 0 || part->links[s - 1].neighbour < number))
        return (struct view){g->first[index],        g->bases[index].count, part->n, d->space.ctx->rank, NULL,
                             g->bases[index].vectors};
    const struct link *link = &part->links[below ? s : s - 1];
    const struct message message = incoming_message(&g->exchange, index, below ? s : s - 1);
    return (struct view){
        (int32_t)message.data[0], (int32_t)(message.length - 1) / link->count, link->count, link->rank, link->rows,
        message.data + 1};
}

/* Lists the blocks around each part, numbered as they appear in `map`, with the size and owner of each. */
static void list_around(struct galerkin *g, struct id_map *map, int32_t *sizes, int *ranks)
{
    const struct decomposition *d = g->op->d;
    for (int32_t i = 0, at = 0; i < d->count; g->pattern.around_start[++i] = at)
        for (int32_t s = 0; s <= d->parts[i].link_count; s++) {
            const struct view view = view_at(g, i, s);
            if (view.count == 0)
                continue;
            const int32_t block = g->pattern.around[at++] = id_map_add(map, view.first);
            sizes[block] = view.count;
            ranks[block] = view.rank;
        }
}

static hybrid_status find_blocks(struct pool *pool, struct galerkin *g)
{
    const struct decomposition *d = g->op->d;
    struct block_pattern *pattern = &g->pattern;
    const int64_t most = (int64_t)g->exchange.first[d->count] + d->count;
    struct id_map map;
    TRY(id_map_create(pool, most, &map));
    int32_t *sizes = TAKE(pool, most, int32_t), *sorted = TAKE(pool, most, int32_t);
    int *ranks = TAKE(pool, most, int);
    pattern->around = TAKE(pool, most, int32_t);
    pattern->around_start = ZEROS(pool, (int64_t)d->count + 1, int32_t);
    TRY(pool->ctx->status);
    list_around(g, &map, sizes, ranks);
    pattern->count = map.count;
    pattern->start = ZEROS(pool, (int64_t)map.count + 1, int32_t);
    g->blocks = TAKE(pool, map.count, struct keyed);
    TRY(pool->ctx->status);
    for (int32_t b = 0; b < map.count; b++)
        g->blocks[b] = (struct keyed){map.ids[b], b};
    sort_keyed(map.count, g->blocks);
    for (int32_t b = 0; b < map.count; b++) {
        sorted[g->blocks[b].value] = b;
        pattern->start[b + 1] = pattern->start[b] + sizes[g->blocks[b].value];
        g->blocks[b].value = ranks[g->blocks[b].value];
    }
    for (int32_t s = 0; s < pattern->around_start[d->count]; s++)
        pattern->around[s] = sorted[pattern->around[s]];
    return block_pattern_fill(pool, d->count, g->op->system->kind != MATRIX_GENERAL, pattern);
}

/* The vectors around a part, as the rows of a sparse matrix. Its columns need not be sorted for a product. */
static hybrid_status vectors_around(const struct galerkin *g, int32_t index, struct pool *scratch, struct csr *v)
{
    const struct part *part = &g->op->d->parts[index];
    int64_t rows = 0, entries = 0;
    for (int32_t s = 0; s <= part->link_count; s++) {
        const struct view view = view_at(g, index, s);
        rows += view.count;
        entries += (int64_t)view.count * view.length;
    }
    TRY(csr_create(scratch, (int32_t)rows, part->n, entries, v));
    for (int32_t s = 0, row = 0; s <= part->link_count; s++) {
        const struct view view = view_at(g, index, s);
        copy_doubles((int64_t)view.count * view.length, view.values, v->value + v->start[row]);
        for (int32_t c = 0; c < view.count; c++, row++) {
            v->start[row + 1] = v->start[row] + view.length;
            for (int32_t r = 0; r < view.length; r++)
                v->column[v->start[row] + r] = view.rows ? view.rows[r] : r;
        }
    }
    return HYBRID_OK;
}

struct local_product {
    int64_t stride;
    double *dense;
    struct neumann_term term;
};

/* V'^T A_i V' for the dense matrix that the preconditioner was made from; NULL after a failure. */
static const double *stand_in_product(const struct unassembled_operator *op, int32_t index, const struct csr *v,
                                      int64_t stride, struct pool *scratch)
{
    const int n = v->columns;
    double *a = TAKE(scratch, n * dense_stride(n), double), *in = ZEROS(scratch, n * stride, double);
    double *out = TAKE(scratch, n * stride, double), *product = TAKE(scratch, v->rows * stride, double);
    if (scratch->ctx->status != HYBRID_OK || op->dense(op->state, index, scratch, a) != HYBRID_OK)
        return NULL;
    for (int32_t c = 0; c < v->rows; c++)
        for (int32_t e = v->start[c]; e < v->start[c + 1]; e++)
            in[v->column[e] * stride + c] = v->value[e];
    dense_multiply(n, (int)stride, n, a, dense_stride(n), in, out);
    dense_multiply_transposed(v->rows, (int)stride, n, in, stride, out, product);
    return product;
}

static hybrid_status find_neumann_term(const struct galerkin *g, int32_t index, const struct csr *around,
                                       struct pool *scratch, struct local_product *product)
{
    int32_t *rows = TAKE(scratch, around->rows, int32_t);
    const double *lower = g->lumped ? stand_in_product(g->op, index, around, product->stride, scratch) : product->dense;
    TRY(scratch->ctx->status);
    for (int32_t s = 0, at = 0; s <= g->op->d->parts[index].link_count; s++) {
        const struct view view = view_at(g, index, s);
        for (int32_t v = 0; v < view.count; v++)
            rows[at++] = view.rank == scratch->ctx->rank ? view.first - g->first[0] + v : -1;
    }
    const struct local_energy energy = {index, around->rows, rows, product->stride, lower};
    return aggregates_find_term(scratch, g->aggregates, &energy, &product->term);
}

/* V'^T A_i V', some columns at a time; of a symmetric one, only the rows from the diagonal down. */
static hybrid_status local_product(const struct galerkin *g, int32_t index, struct pool *scratch, struct pool *batch,
                                   struct local_product *product)
{
    const struct unassembled_operator *op = g->op;
    struct csr v;
    TRY(vectors_around(g, index, scratch, &v));
    const int64_t n = v.columns, m = v.rows, stride = product->stride = round_up_to(m, DOUBLE_GRANULE);
    double *in = TAKE(scratch, MAX(n, m) * AV_PANEL_COLUMNS, double),
           *out = TAKE(scratch, n * AV_PANEL_COLUMNS, double);
    double *work = TAKE(scratch, op->work_size(op->state, index, AV_PANEL_COLUMNS), double);
    product->dense = TAKE(batch, m * stride, double);
    TRY(scratch->ctx->status);
    for (int32_t first = 0; first < m; first += AV_PANEL_COLUMNS) {
        const int width = (int)MIN(stride - first, AV_PANEL_COLUMNS);
        zero_doubles(n * width, in);
        for (int32_t c = first; c < MIN(m, first + width); c++)
            for (int32_t e = v.start[c]; e < v.start[c + 1]; e++)
                in[(int64_t)v.column[e] * width + c - first] = v.value[e];
        op->multiply(op->state, index, width, in, out, work);
        if (g->av_blocks->parts)
            av_blocks_store(g->av_blocks, index, first, out);
        const int32_t top = g->pattern.matrix.symmetric ? first : 0;
        const struct csr lower = {v.rows - top, v.columns, false, v.start + top, v.column, v.value};
        zero_doubles((int64_t)lower.rows * width, in);
        csr_multiply(&lower, 1, width, out, in);
        for (int64_t r = 0; r < lower.rows; r++)
            copy_doubles(width, in + r * width, product->dense + (top + r) * stride + first);
    }
    return g->aggregates ? find_neumann_term(g, index, &v, batch, product) : HYBRID_OK;
}

/* Threads compute a batch of products, and then each adds all of them to block rows of its own, in the parts' order.
 * A batch is small enough to stay in the caches. */
static void sum_batch(const struct galerkin *g, int32_t first, int32_t end, struct pool *batch,
                      struct local_product *products)
{
    const int threads = g->workers->count;
#pragma omp parallel num_threads(threads) if (threads > 1)
    {
        struct pool *scratch = &g->workers->each[omp_get_thread_num()].scratch;
#pragma omp for schedule(dynamic)
        for (int32_t i = first; i < end; i++) {
            pool_rewind(scratch);
            local_product(g, i, scratch, batch, &products[i - first]);
        }
#pragma omp for
        for (int t = 0; t < threads; t++)
            for (int32_t i = first; i < end && batch->ctx->status == HYBRID_OK; i++) {
                const struct local_product *product = &products[i - first];
                block_pattern_add(&g->pattern, i, product->dense, product->stride, t, threads);
                if (g->aggregates && product->term.aggregate % threads == t)
                    aggregates_add_term(g->aggregates, &product->term);
            }
    }
}

static hybrid_status sum_products(struct pool *pool, const struct galerkin *g)
{
    const int32_t count = g->op->d->count, size = g->workers->count == 1 ? 1 : g->workers->count * PARTS_IN_BATCH;
    struct local_product *products = TAKE(pool, size, struct local_product);
    struct pool batch = {.ctx = pool->ctx};
    for (int32_t first = 0; first < count && pool->ctx->status == HYBRID_OK; first += size) {
        pool_rewind(&batch);
        sum_batch(g, first, MIN(count, first + size), &batch, products);
    }
    pool_release(&batch);
    return pool->ctx->status;
}

/* The vectors around a part. */
static int32_t count_around(const struct block_pattern *pattern, int32_t part, int32_t *rows)
{
    int32_t count = 0;
    for (int32_t s = pattern->around_start[part]; s < pattern->around_start[part + 1]; s++)
        for (int32_t row = pattern->start[pattern->around[s]]; row < pattern->start[pattern->around[s] + 1];
             row++, count++)
            if (rows)
                rows[count] = row;
    return count;
}

/* Roots of these leave 13 digits of room within the range of a float, 1e-38 to 1e38. */
static const double least_diagonal = 1e-50, greatest_diagonal = 1e50;

/* Collective. The AV blocks are of the size of the root of the diagonal. */
static bool fits_single_precision(const struct unassembled_operator *op, bool mixed)
{
    bool fits = mixed;
    for (int32_t u = 0; u < op->d->space.n; u++)
        fits &= fabs(op->system->diagonal[u]) > least_diagonal && fabs(op->system->diagonal[u]) < greatest_diagonal;
    return !comm_any(op->system->ctx, !fits);
}

/* Collective. Makes room for the AV blocks where they pay. */
static void plan_av_blocks(struct pool *keep, const struct galerkin *g)
{
    const struct decomposition *d = g->op->d;
    const bool single = fits_single_precision(g->op, g->mixed_precision);
    const int64_t entry = single ? sizeof(float) : sizeof(double);
    int64_t slots = 0, bytes = 0;
    for (int32_t i = 0; i < d->count; i++) {
        const int64_t stride = round_up_to(count_around(&g->pattern, i, NULL), DOUBLE_GRANULE);
        slots += stride;
        bytes += stride * d->parts[i].n * entry;
    }
    if (comm_sum(keep->ctx, (double)bytes - av_share * g->op->bytes) > 0 || comm_any(keep->ctx, slots > INT32_MAX))
        return;
    struct av_blocks *av_blocks = g->av_blocks;
    *av_blocks = (struct av_blocks){TAKE(keep, d->count, struct av_block), single, d->count, .largest = d->largest,
                                    .slot_row = TAKE(keep, slots, int32_t)};
    char *values = TAKE(keep, bytes, char);
    for (int32_t i = 0; i < d->count && keep->ctx->status == HYBRID_OK; i++) {
        const int32_t count = count_around(&g->pattern, i, av_blocks->slot_row + av_blocks->slots);
        av_blocks->parts[i] =
            (struct av_block){d->parts[i].n, count, av_blocks->slots, round_up_to(count, DOUBLE_GRANULE), values};
        av_blocks->slots += (int32_t)av_blocks->parts[i].stride;
        values += av_blocks->parts[i].stride * d->parts[i].n * entry;
    }
}

static hybrid_status number_rows(struct pool *pool, struct galerkin *g, struct coarse_matrix *matrix)
{
    const struct decomposition *d = g->op->d;
    int64_t owned = 0;
    for (int32_t i = 0; i < d->count; i++)
        owned += g->bases[i].count;
    const int64_t size = comm_total(pool->ctx, owned), first = comm_prefix(pool->ctx, owned);
    if (size > INT32_MAX)
        return fail(pool->ctx, HYBRID_BAD_INPUT,
                    "the coarse space would have %lld vectors, and the limit is %d: lower "
                    "--coarse-threshold or --coarse-vectors",
                    (long long)size, INT32_MAX);
    *matrix = (struct coarse_matrix){g->op->system->kind, (int32_t)size, (int32_t)first, .owned = (int32_t)owned};
    g->first = TAKE(pool, d->count, int32_t);
    for (int32_t i = 0, row = matrix->first; i < d->count && g->first; row += g->bases[i++].count)
        g->first[i] = row;
    return agree(pool->ctx);
}

static hybrid_status assemble(struct pool *pool, const struct galerkin *g, struct coarse_matrix *matrix, int **owner)
{
    int32_t *global = TAKE(pool, g->pattern.matrix.rows, int32_t);
    *owner = TAKE(pool, g->pattern.matrix.rows, int);
    TRY(sum_products(pool, g));
    for (int32_t b = 0; b < g->pattern.count; b++)
        for (int32_t r = g->pattern.start[b]; r < g->pattern.start[b + 1]; r++) {
            global[r] = (int32_t)g->blocks[b].key + r - g->pattern.start[b];
            (*owner)[r] = g->blocks[b].value;
        }
    matrix->local = g->pattern.matrix;
    matrix->global = global;
    matrix->block_count = g->pattern.count;
    matrix->block_start = g->pattern.start;
    return HYBRID_OK;
}

/* The rounding error in each of this rank's vectors' energies. Beside that of a stiff inclusion it is large. */
static const double *rounding_errors(struct pool *pool, const struct galerkin *g, int32_t owned)
{
    const struct decomposition *d = g->op->d;
    const double *diagonal = system_free_diagonal(pool, g->op->system, d->space.n);
    double *errors = ZEROS(pool, owned, double), *error = errors;
    for (int32_t i = 0; i < d->count && diagonal && errors; i++) {
        const double *vector = g->bases[i].vectors;
        for (int32_t v = 0; v < g->bases[i].count; v++, error++, vector += d->parts[i].n)
            for (int32_t r = 0; r < d->parts[i].n; r++)
                *error += DBL_EPSILON / 2 * (diagonal[d->parts[i].index[r]] * vector[r]) * vector[r];
    }
    return errors;
}

static void scale_bases(const struct galerkin *g, const double *scale)
{
    const struct decomposition *d = g->op->d;
    for (int32_t i = 0; i < d->count; i++)
        for (int64_t v = 0; v < g->bases[i].count; v++, scale++) {
            for (int32_t r = 0; r < d->parts[i].n; r++)
                g->bases[i].vectors[v * d->parts[i].n + r] *= *scale;
            if (g->bases[i].energies)
                g->bases[i].energies[v] *= *scale * *scale;
        }
}

hybrid_status galerkin_matrix(struct pool *pool, struct pool *keep, const struct galerkin_request *request,
                              struct coarse_matrix *matrix, struct av_blocks *av_blocks)
{
    struct galerkin g = {.op = request->op,
                         .mixed_precision = request->mixed_precision,
                         .lumped = request->lumped,
                         .bases = request->bases,
                         .workers = request->workers,
                         .av_blocks = av_blocks};
    TRY(number_rows(pool, &g, matrix));
    if (matrix->size == 0)
        return HYBRID_OK;
    TRY(neighbour_exchange_create(pool, g.op->d, message_length, &g, &g.exchange));
    TRY(workers_run(g.workers, g.op->d, write_messages, NULL, &g));
    neighbour_exchange_run(&g.exchange);
    find_blocks(pool, &g);
    if (request->reduction > 0 && matrix->kind == MATRIX_SPD)
        matrix->aggregates = g.aggregates = ZEROS(pool, 1, struct aggregates);
    if (g.aggregates)
        aggregates_create(pool, g.op->d, g.bases, g.aggregates);
    TRY(agree(pool->ctx));
    if (request->for_deflation && matrix->kind != MATRIX_GENERAL)
        plan_av_blocks(keep, &g);
    int *owner = NULL;
    double *scale = NULL;
    assemble(pool, &g, matrix, &owner);
    const double *errors =
        matrix->kind == MATRIX_SPD && request->shift > 0 ? rounding_errors(pool, &g, matrix->owned) : NULL;
    TRY(agree(pool->ctx));
    TRY(scale_to_unit_diagonal(keep, owner, request->shift, errors, matrix, &scale, av_blocks));
    scale_bases(&g, scale);
    if (g.aggregates)
        aggregates_scale(g.aggregates, scale);
    return HYBRID_OK;
}
