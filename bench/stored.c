#include "stored.h"

#include "base/comm.h"
#include "base/text.h"
#include "matrix/csr.h"
#include "npz.h"

#include <math.h>
#include <stdlib.h>

/* Bisection prefers x to y, and y to z, unless the later side is this much longer. Noise then never picks the axis. */
static const double CLEARLY_LONGER = 1.1;

struct source {
    struct npz npz;
    const struct npz_array *start, *column, *value, *rhs, *coordinates;
    struct pool scratch;
};

static hybrid_status open_source(struct context *ctx, const char *folder, struct source *source)
{
    *source = (struct source){.scratch.ctx = ctx};
    struct text path = {.pool = &source->scratch};
    text_add(&path, "%s/system.npz", folder);
    TRY(ctx->status);
    TRY(npz_open(ctx, path.data, &source->npz));
    TRY(npz_require(&source->npz, "indptr", 'i', &source->start));
    TRY(npz_require(&source->npz, "indices", 'i', &source->column));
    TRY(npz_require(&source->npz, "data", 'f', &source->value));
    TRY(npz_require(&source->npz, "rhs", 'f', &source->rhs));
    if (npz_find(&source->npz, "coordinates"))
        TRY(npz_require(&source->npz, "coordinates", 'f', &source->coordinates));
    return HYBRID_OK;
}

static hybrid_status close_source(struct source *source)
{
    struct context *ctx = source->scratch.ctx;
    npz_close(&source->npz);
    pool_release(&source->scratch);
    return agree(ctx);
}

static int64_t first_row(const struct context *ctx, const struct stored_share *share, int rank)
{
    return share->unknowns / share->node_size * rank / ctx->size * share->node_size;
}

static hybrid_status take_rows(struct pool *vectors, struct pool *matrix, const struct source *source,
                               struct stored_share *share)
{
    struct context *ctx = matrix->ctx;
    const int64_t first = first_row(ctx, share, ctx->rank), end = first_row(ctx, share, ctx->rank + 1);
    const int64_t offset = npz_integer(source->start, first), entries = npz_integer(source->start, end) - offset;
    share->count = share->n = (int32_t)(end - first);
    share->ids = TAKE(vectors, share->n, int64_t);
    share->start = ZEROS(matrix, share->n + 1, int32_t);
    share->column_ids = TAKE(matrix, entries, int64_t);
    share->value = TAKE(matrix, entries, double);
    TRY(ctx->status);
    for (int32_t i = 0; i < share->n; i++) {
        share->ids[i] = first + i;
        share->start[i + 1] = (int32_t)(npz_integer(source->start, first + i + 1) - offset);
    }
    for (int64_t e = 0; e < entries; e++) {
        share->column_ids[e] = npz_integer(source->column, offset + e);
        share->value[e] = npz_real(source->value, offset + e);
    }
    return HYBRID_OK;
}

struct placed_element {
    double key;
    int32_t element;
};

static int by_key(const void *first, const void *second)
{
    const struct placed_element *a = first, *b = second;
    return a->key != b->key ? (a->key > b->key) - (a->key < b->key) : a->element - b->element;
}

static int longest_axis(const struct npz_array *centres, int32_t count, const struct placed_element *list)
{
    int best = 0;
    double longest = 0;
    for (int axis = 0; axis < centres->width; axis++) {
        double low = INFINITY, high = -INFINITY;
        for (int32_t e = 0; e < count; e++) {
            const double position = npz_real(centres, list[e].element * centres->width + axis);
            low = MIN(low, position);
            high = MAX(high, position);
        }
        if (high - low > CLEARLY_LONGER * longest) {
            best = axis;
            longest = high - low;
        }
    }
    return best;
}

/* Halves the ranks and the elements until this rank is alone. Its elements come in the order of the mesh. */
static struct placed_element *own_elements(struct pool *scratch, const struct npz_array *centres, int32_t *count)
{
    *count = (int32_t)centres->rows;
    struct placed_element *list = TAKE(scratch, *count, struct placed_element);
    if (!list)
        return NULL;
    for (int32_t e = 0; e < *count; e++)
        list[e].element = e;
    for (int rank = scratch->ctx->rank, ranks = scratch->ctx->size; ranks > 1;) {
        const int axis = longest_axis(centres, *count, list), lower_ranks = ranks / 2;
        for (int32_t e = 0; e < *count; e++)
            list[e].key = npz_real(centres, list[e].element * centres->width + axis);
        qsort(list, (size_t)*count, sizeof *list, by_key);
        const int32_t lower = (int32_t)((int64_t)*count * lower_ranks / ranks);
        const bool upper = rank >= lower_ranks;
        list += upper ? lower : 0;
        *count = upper ? *count - lower : lower;
        rank -= upper ? lower_ranks : 0;
        ranks = upper ? ranks - lower_ranks : lower_ranks;
    }
    for (int32_t e = 0; e < *count; e++)
        list[e].key = 0;
    qsort(list, (size_t)*count, sizeof *list, by_key);
    return list;
}

/* Lists the ids that occur in share->index, and replaces each there by its place in the list. */
static hybrid_status number_locally(struct pool *vectors, struct pool *scratch, struct stored_share *share)
{
    const int32_t length = share->start[share->count];
    int32_t *place = ZEROS(scratch, share->unknowns, int32_t), n = 0;
    TRY(scratch->ctx->status);
    for (int32_t k = 0; k < length; k++) {
        share->n += !place[share->index[k]];
        place[share->index[k]] = 1;
    }
    share->ids = TAKE(vectors, share->n, int64_t);
    TRY(scratch->ctx->status);
    for (int64_t id = 0; id < share->unknowns; id++)
        if (place[id]) {
            share->ids[n] = id;
            place[id] = n++;
        }
    for (int32_t k = 0; k < length; k++)
        share->index[k] = place[share->index[k]];
    return HYBRID_OK;
}

static hybrid_status take_elements(struct pool *vectors, struct pool *matrix, struct source *source,
                                   struct stored_share *share)
{
    const struct npz_array *unknowns = NULL, *values = NULL, *centres = NULL;
    TRY(npz_require(&source->npz, "element_unknowns", 'i', &unknowns));
    TRY(npz_require(&source->npz, "element_values", 'f', &values));
    TRY(npz_require(&source->npz, "element_centres", 'f', &centres));
    const struct placed_element *own = own_elements(&source->scratch, centres, &share->count);
    share->start = ZEROS(matrix, share->count + 1, int32_t);
    share->index = TAKE(matrix, share->count * unknowns->width, int32_t);
    share->value = TAKE(matrix, share->count * values->width, double);
    TRY(matrix->ctx->status);
    for (int32_t e = 0; e < share->count; e++) {
        share->start[e + 1] = share->start[e] + (int32_t)unknowns->width;
        for (int64_t k = 0; k < unknowns->width; k++)
            share->index[share->start[e] + k] = (int32_t)npz_integer(unknowns, own[e].element * unknowns->width + k);
        for (int64_t k = 0; k < values->width; k++)
            share->value[e * values->width + k] = npz_real(values, own[e].element * values->width + k);
    }
    return number_locally(vectors, &source->scratch, share);
}

static hybrid_status take_neumann(struct pool *vectors, struct pool *matrix, struct source *source,
                                  struct stored_share *share)
{
    TRY(take_elements(vectors, &source->scratch, source, share));
    const int64_t width = share->count > 0 ? share->start[1] : 0, count = share->count * width * width;
    const struct triplets entries = {count, TAKE(&source->scratch, count, int32_t),
                                     TAKE(&source->scratch, count, int32_t), share->value};
    TRY(matrix->ctx->status);
    for (int64_t k = 0; k < count; k++) {
        entries.row[k] = share->index[k / width];
        entries.column[k] = share->index[k / (width * width) * width + k % width];
    }
    struct csr sum;
    TRY(csr_from_triplets(&source->scratch, share->n, share->n, false, &entries, NULL, &sum));
    share->count = share->n;
    share->start = COPY(matrix, sum.start, sum.rows + 1, int32_t);
    share->index = COPY(matrix, sum.column, csr_entries(&sum), int32_t);
    share->value = COPY(matrix, sum.value, csr_entries(&sum), double);
    return matrix->ctx->status;
}

/* For each id, the sum over the ranks that hold it of their value in x, or of 1 if x is NULL. NULL on failure. */
static double *sum_of_copies(struct pool *pool, const struct stored_share *share, const double *x)
{
    double *sum = ZEROS(pool, share->unknowns, double);
    if (agree(pool->ctx) != HYBRID_OK)
        return NULL;
    for (int32_t i = 0; i < share->n; i++)
        sum[share->ids[i]] = x ? x[i] : 1;
    comm_reduce(pool->ctx, sum, (int)share->unknowns, MPI_DOUBLE, MPI_SUM);
    return sum;
}

static hybrid_status take_share(struct pool *vectors, struct pool *matrix, struct source *source, enum stored_form form,
                                struct stored_share *share)
{
    TRY(agree(matrix->ctx));
    share->unknowns = source->rhs->rows;
    share->node_size = source->coordinates ? (int32_t)source->coordinates->width : 1;
    if (form == STORED_ROWS)
        take_rows(vectors, matrix, source, share);
    else
        (form == STORED_ELEMENTS ? take_elements : take_neumann)(vectors, matrix, source, share);
    share->b = TAKE(vectors, share->n, double);
    share->coordinates = source->coordinates ? TAKE(matrix, share->n, double) : NULL;
    const double *copies = sum_of_copies(&source->scratch, share, NULL);
    TRY(matrix->ctx->status);
    for (int32_t i = 0; i < share->n; i++) {
        share->b[i] = npz_real(source->rhs, share->ids[i]) / copies[share->ids[i]];
        if (share->coordinates)
            share->coordinates[i] = npz_real(source->coordinates, share->ids[i]);
    }
    return HYBRID_OK;
}

hybrid_status stored_load(struct pool *vectors, struct pool *matrix, const char *folder, enum stored_form form,
                          struct stored_share *share)
{
    struct source source;
    *share = (struct stored_share){0};
    open_source(matrix->ctx, folder, &source);
    take_share(vectors, matrix, &source, form, share);
    return close_source(&source);
}

static hybrid_status find_residual(struct source *source, const struct stored_share *share, const double *x,
                                   double *residual)
{
    struct context *ctx = source->scratch.ctx;
    const double *copies = sum_of_copies(&source->scratch, share, NULL);
    const double *sum = sum_of_copies(&source->scratch, share, x);
    TRY(ctx->status);
    double r_squared = 0, b_squared = 0;
    for (int64_t i = first_row(ctx, share, ctx->rank); i < first_row(ctx, share, ctx->rank + 1); i++) {
        double r = npz_real(source->rhs, i);
        b_squared += r * r;
        for (int64_t e = npz_integer(source->start, i); e < npz_integer(source->start, i + 1); e++) {
            const int64_t j = npz_integer(source->column, e);
            r -= npz_real(source->value, e) * (sum[j] / copies[j]);
        }
        r_squared += r * r;
    }
    r_squared = comm_sum(ctx, r_squared);
    *residual = sqrt(r_squared / comm_sum(ctx, b_squared));
    return HYBRID_OK;
}

hybrid_status stored_residual(struct context *ctx, const char *folder, const struct stored_share *share,
                              const double *x, double *residual)
{
    struct source source;
    open_source(ctx, folder, &source);
    find_residual(&source, share, x, residual);
    return close_source(&source);
}
