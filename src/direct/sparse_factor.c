#include "direct/sparse_factor.h"

#include "direct/mumps.h"
#include "direct/reals.h"
#include "direct/scaling.h"
#include "direct/semidefinite.h"
#include "direct/sparse_ordering.h"

#include <math.h>

/* An instance holds three communicators. Open MPI has 65,535 of them, and MPICH as few as 2048. */
#ifdef OPEN_MPI
static int instance_limit = 8192;
#else
static int instance_limit = 512;
#endif

static int sooner = 1;

enum {
    LEAST_SHARED_ENTRIES = 4000000,
    ENTRIES_FOR_A_RANK = 400000,
    LARGEST_SCHUR = 46340,      /* its square fits in 32 bits */
    FACTORS_SEARCHED = 64,      /* for an ordering to share */
    ALWAYS_DISSECTED = 5000000, /* entries */
    FLOPS_WORTH_METIS = 30000   /* for each entry: METIS takes about half as long as these */
};

struct sparse_factor {
    struct pool pool, values, columns;
    struct mumps_problem problem;
    struct mumps *mumps; /* NULL between the calls on a transient factor */
    struct mumps_outcome outcome;
    struct scaling scaling;
    int32_t eliminated;
    int64_t given, total; /* entries here, and on all members */
    bool computed, transient;
    int32_t *spread[2],
        *solved; /* the unknowns of a spread x from 1, also transposed; and room for MUMPS to repeat them */
    int capacity;
    void *x;
    double *x_scale;
    struct sparse_factor *older, *newer;
};

/* The live factors that hold an ordering of a whole pattern. */
static struct sparse_factor *newest;

static inline bool is_single(const struct sparse_factor *f)
{
    return f->problem.request.single_precision;
}

/* Local. Everything but the indices of the `count` entries. */
static hybrid_status allocate(struct context *ctx, struct group group, int32_t n, int64_t count,
                              struct factor_request request, struct sparse_factor **factor)
{
    *factor = NULL;
    if (request.schur_size > LARGEST_SCHUR)
        return fail(ctx, HYBRID_BAD_INPUT, "a Schur complement of %d rows is past the %d that MUMPS can index",
                    request.schur_size, LARGEST_SCHUR);
    struct sparse_factor *f = *factor = NEW_OBJECT(ctx, struct sparse_factor);
    if (!f)
        return HYBRID_NO_MEMORY;
    f->values.ctx = f->columns.ctx = ctx;
    f->eliminated = n - request.schur_size;
    f->given = f->total = count;
    struct mumps_problem *p = &f->problem;
    /* MUMPS refuses a matrix without entries, so the first member adds a zero. */
    *p = (struct mumps_problem){.ctx = ctx, .group = group, .request = request, .n = n};
    p->count = count + (group.rank == 0 && count == 0 && n > 0);
    p->row = TAKE(&f->pool, count + 1, int32_t);
    p->column = TAKE(&f->pool, count + 1, int32_t);
    p->position = TAKE(&f->pool, group.rank == 0 ? n : 0, int32_t);
    p->schur_list = TAKE(&f->pool, request.schur_size, int32_t);
    scaling_create(&f->pool, request.kind, n, &f->scaling);
    TRY(ctx->status);
    p->row[count] = p->column[count] = 1;
    for (int32_t s = 0; s < request.schur_size; s++)
        p->schur_list[s] = f->eliminated + s + 1;
    return HYBRID_OK;
}

static hybrid_status discard(struct sparse_factor **factor, hybrid_status status)
{
    sparse_factor_release(*factor);
    *factor = NULL;
    return status;
}

hybrid_status sparse_factor_create(struct context *ctx, const struct csr *a, struct factor_request request,
                                   struct sparse_factor **factor)
{
    const hybrid_status status = allocate(ctx, group_of_one(), a->rows, csr_entries(a), request, factor);
    if (status != HYBRID_OK)
        return discard(factor, status);
    const struct mumps_problem *p = &(*factor)->problem;
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            p->row[e] = i + 1;
            p->column[e] = a->column[e] + 1;
        }
    return HYBRID_OK;
}

int sparse_factor_useful_ranks(int64_t entries)
{
    entries *= sooner;
    return entries < LEAST_SHARED_ENTRIES ? 1 : (int)MIN(entries / ENTRIES_FOR_A_RANK, INT32_MAX);
}

hybrid_status sparse_factor_create_shared(struct context *ctx, struct group group, int32_t n,
                                          const struct triplets *entries, struct factor_request request,
                                          struct sparse_factor **factor)
{
    allocate(ctx, group, n, entries->count, request, factor);
    if (group_agree(ctx, group) != HYBRID_OK || !*factor)
        return discard(factor, ctx->status);
    struct mumps_problem *p = &(*factor)->problem;
    for (int64_t e = 0; e < entries->count; e++) {
        p->row[e] = entries->row[e] + 1;
        p->column[e] = entries->column[e] + 1;
    }
    int64_t counts[] = {entries->count, group.rank == 0 ? 0 : entries->count};
    group_reduce(group, counts, LENGTH(counts), MPI_INT64_T, MPI_SUM);
    (*factor)->total = counts[0];
    p->distributed = counts[1] > 0;
    ctx->timing_dependent |= group.size > 1;
    return HYBRID_OK;
}

hybrid_status sparse_factor_set_blocks(struct sparse_factor *f, int32_t count, const int32_t *first)
{
    struct mumps_problem *p = &f->problem;
    if (!p->distributed)
        return HYBRID_OK;
    int64_t blocks = count + (p->group.rank == p->group.size - 1);
    int32_t *mine = TAKE(&f->pool, count + 1, int32_t);
    for (int32_t b = 0; b <= count && mine; b++)
        mine[b] = 1 + (b < count ? first[b] : p->n);
    p->block_start = group_join(&f->pool, p->group, true, MPI_INT32_T, mine, &blocks);
    p->blocks = p->block_start ? (int32_t)blocks - 1 : 0;
    return p->ctx->status;
}

static bool same_pattern(const struct sparse_factor *f, const struct sparse_factor *g)
{
    const struct mumps_problem *p = &f->problem, *q = &g->problem;
    const size_t bytes = (size_t)p->count * sizeof *p->row;
    return p->n == q->n && f->eliminated == g->eliminated && p->count == q->count &&
           memcmp(p->column, q->column, bytes) == 0 && memcmp(p->row, q->row, bytes) == 0;
}

static bool borrow_ordering(struct sparse_factor *f)
{
    const struct sparse_factor *other = newest;
    for (int searched = 0; other && searched < FACTORS_SEARCHED; searched++, other = other->older)
        if (same_pattern(f, other)) {
            memcpy(f->problem.position, other->problem.position, (size_t)f->problem.n * sizeof(int32_t));
            return true;
        }
    return false;
}

static void offer_ordering(struct sparse_factor *f)
{
    f->older = newest;
    if (newest)
        newest->newer = f;
    newest = f;
}

static void withdraw_ordering(struct sparse_factor *f)
{
    if (f->older)
        f->older->newer = f->newer;
    if (f->newer)
        f->newer->older = f->older;
    if (newest == f)
        newest = f->older;
}

static hybrid_status order(struct sparse_factor *f)
{
    struct mumps_problem *p = &f->problem;
    if (p->group.size > 1 || !borrow_ordering(f))
        TRY(order_for_mumps(p));
    p->ordered = true;
    if (p->group.size == 1)
        offer_ordering(f);
    return HYBRID_OK;
}

static void end_instance(struct sparse_factor *f)
{
    mumps_release(f->mumps);
    f->mumps = NULL;
}

static hybrid_status find_dense_rows(struct mumps_problem *p)
{
    struct pool scratch = {.ctx = p->ctx};
    int64_t *entries = ZEROS(&scratch, p->n, int64_t);
    if (group_agree(p->ctx, p->group) == HYBRID_OK) {
        for (int64_t e = 0; e < p->count; e++) {
            entries[p->row[e] - 1]++;
            entries[p->column[e] - 1]++;
        }
        group_reduce(p->group, entries, p->n, MPI_INT64_T, MPI_SUM);
        const int64_t most = (int64_t)fmax(2000, 10 * sqrt(p->n));
        for (int32_t i = 0; i < p->n; i++)
            p->dense_rows |= entries[i] > most;
    }
    pool_release(&scratch);
    return p->ctx->status;
}

/* Minimum fill is quick, and tells whether METIS would pay. MUMPS cannot match columns under a given ordering, so a
 * matrix that needs the matching stays with minimum fill. */
static hybrid_status analyse(struct sparse_factor *f)
{
    struct mumps_problem *p = &f->problem;
    const bool large = f->total > ALWAYS_DISSECTED && p->request.kind == MATRIX_SPD;
    if (!p->ordered && (p->blocks > 0 || ((p->request.schur_size > 0 || large) && f->total <= INT32_MAX / 2)))
        TRY(order(f));
    if (!p->ordered)
        TRY(find_dense_rows(p));
    TRY(mumps_create(p, &f->mumps));
    const struct mumps_outcome outcome = mumps_outcome(f->mumps);
    if (p->ordered || outcome.columns_matched || outcome.flops < FLOPS_WORTH_METIS * (double)f->total ||
        f->total > INT32_MAX / 2)
        return HYBRID_OK;
    end_instance(f);
    TRY(order(f));
    return mumps_create(p, &f->mumps);
}

static hybrid_status judge_pivots(const struct sparse_factor *f)
{
    const struct factor_request *request = &f->problem.request;
    if (f->outcome.null_pivots > 0 && !request->allow_singular)
        return fail(f->problem.ctx, HYBRID_SINGULAR, "the matrix is singular: %d of %d pivots are null",
                    f->outcome.null_pivots, f->eliminated);
    if (f->outcome.negative_pivots > 0 && request->kind == MATRIX_SPD && !request->keep_negative &&
        !request->may_be_indefinite)
        return fail(f->problem.ctx, HYBRID_SINGULAR,
                    "the matrix is not positive definite: %d of %d pivots are negative", f->outcome.negative_pivots,
                    f->eliminated);
    return HYBRID_OK;
}

/* Null pivots of the scaled matrix: about 10 roundings in single precision; in double, 500 where null pivots are
 * expected and 100 where they are not. Not measured. */
static const double single_bar = 1e-6, singular_bar = 1e-13, regular_bar = 2e-14;

static hybrid_status factorize(struct sparse_factor *f)
{
    const struct factor_request *request = &f->problem.request;
    if (!f->mumps) {
        const hybrid_status status = analyse(f);
        if (status != HYBRID_OK) {
            end_instance(f);
            return status;
        }
    }
    if (request->kind == MATRIX_SPD && request->allow_singular && !request->keep_negative &&
        !request->single_precision) {
        TRY(factorize_semidefinite(f->mumps, &f->problem, &f->outcome));
    } else {
        const double double_bar = request->allow_singular ? singular_bar : regular_bar;
        TRY(mumps_factorize(f->mumps, request->single_precision ? single_bar : double_bar));
        f->outcome = mumps_outcome(f->mumps);
    }
    return judge_pivots(f);
}

static hybrid_status load_values(struct sparse_factor *f, const double *values)
{
    struct mumps_problem *p = &f->problem;
    const struct triplets entries = {f->given, p->row, p->column, (double *)values};
    pool_release(&f->values);
    p->value = pool_take(&f->values, f->given + 1, real_size(is_single(f)));
    TRY(scaling_compute(p->ctx, p->group, &entries, 1, &f->scaling));
    const double *row = f->scaling.row, *column = f->scaling.column;
    for (int64_t e = 0; e < f->given; e++)
        real_put(is_single(f), p->value, e, values[e] * row[p->row[e] - 1] * column[p->column[e] - 1]);
    real_put(is_single(f), p->value, f->given, 0);
    return HYBRID_OK;
}

/* Undoes the scaling, and mirrors the lower triangle tile by tile. */
static void unload_schur(const struct sparse_factor *f, double *schur, int64_t stride)
{
    enum { TILE = 16 };
    const int64_t size = f->problem.request.schur_size;
    const bool symmetric = f->problem.request.kind != MATRIX_GENERAL;
    const double *row = f->scaling.row + f->eliminated, *column = f->scaling.column + f->eliminated;
    for (int64_t first = 0; first < size; first += TILE) {
        const int64_t end = MIN(first + TILE, size);
        for (int64_t i = first; i < end; i++)
            for (int64_t j = 0; j < (symmetric ? i + 1 : size); j++)
                schur[i * stride + j] = real_get(is_single(f), f->problem.schur, i * size + j) / row[i] / column[j];
        for (int64_t j = 0; symmetric && j < end; j++)
            for (int64_t i = MAX(first, j + 1); i < end; i++)
                schur[j * stride + i] = schur[i * stride + j];
    }
}

/* With nothing to eliminate, which MUMPS refuses, the Schur complement is the matrix. */
static void copy_to_schur(const struct sparse_factor *f, const double *values, double *schur, int64_t stride)
{
    const struct mumps_problem *p = &f->problem;
    for (int32_t i = 0; i < p->n; i++)
        zero_doubles(p->n, schur + i * stride);
    for (int64_t e = 0; e < f->given; e++) {
        const int32_t i = p->row[e] - 1, j = p->column[e] - 1;
        schur[i * stride + j] += values[e];
        if (p->request.kind != MATRIX_GENERAL && i != j)
            schur[j * stride + i] += values[e];
    }
}

hybrid_status sparse_factor_compute(struct sparse_factor *f, const double *values, double *schur, int64_t stride)
{
    struct mumps_problem *p = &f->problem;
    const int64_t size = p->request.schur_size;
    if (f->eliminated == 0) {
        copy_to_schur(f, values, schur, stride);
        return HYBRID_OK;
    }
    f->transient = !f->mumps && p->group.size == 1 && mumps_instances() >= instance_limit;
    hybrid_status status = load_values(f, values);
    const bool in_place = size == 0 || (stride == size && !p->request.single_precision && !f->transient);
    p->schur = in_place ? schur : pool_take(&f->values, size * size, real_size(is_single(f)));
    if (status == HYBRID_OK)
        status = in_place || p->schur ? factorize(f) : HYBRID_NO_MEMORY;
    if (status == HYBRID_OK)
        unload_schur(f, schur, stride);
    f->computed = status == HYBRID_OK;
    if (f->transient) {
        end_instance(f);
    } else {
        pool_release(&f->values);
        p->value = p->schur = NULL;
    }
    return status;
}

int32_t sparse_factor_held(const struct sparse_factor *f)
{
    return f->solved ? f->outcome.pivots : f->problem.group.rank == 0 ? f->eliminated : 0;
}

int32_t sparse_factor_unknown(const struct sparse_factor *f, bool transposed, int32_t i)
{
    return f->solved ? f->spread[transposed][i] - 1 : i;
}

/* Of the columns that MUMPS is given. */
static int64_t column_length(const struct sparse_factor *f)
{
    return f->solved ? MAX(f->outcome.pivots, 1) : f->problem.group.rank == 0 ? f->problem.n : 0;
}

/* MUMPS tells a member its rows only in a solve, here with a zero right-hand side. */
hybrid_status sparse_factor_spread(struct sparse_factor *f)
{
    const struct mumps_problem *p = &f->problem;
    if (p->group.size == 1)
        return HYBRID_OK;
    const bool general = p->request.kind == MATRIX_GENERAL;
    const int32_t length = MAX(f->outcome.pivots, 1);
    f->solved = TAKE(&f->pool, length, int32_t);
    f->spread[0] = TAKE(&f->pool, length, int32_t);
    f->spread[1] = general ? TAKE(&f->pool, length, int32_t) : f->spread[0];
    TRY(sparse_factor_reserve(f, 1));
    for (int transposed = 0; transposed <= general; transposed++) {
        int32_t first_row = 1;
        real_put(is_single(f), f->x, 0, 0);
        TRY(mumps_solve_spread(f->mumps, transposed, 1, f->x, 1, &first_row, f->spread[transposed]));
    }
    return HYBRID_OK;
}

hybrid_status sparse_factor_reserve(struct sparse_factor *f, int k)
{
    const struct mumps_problem *p = &f->problem;
    if (k <= f->capacity)
        return HYBRID_OK;
    if ((int64_t)p->n * k > INT32_MAX)
        return fail(p->ctx, HYBRID_BAD_INPUT, "MUMPS cannot index %d right-hand sides of %d rows: %d would fit", k,
                    p->n, INT32_MAX / p->n);
    f->capacity = 0;
    pool_release(&f->columns);
    f->x = pool_take(&f->columns, column_length(f) * k, real_size(is_single(f)));
    f->x_scale = TAKE(&f->columns, k, double);
    TRY(group_agree(p->ctx, p->group));
    f->capacity = k;
    return HYBRID_OK;
}

/* Scales the rows, and for single precision each column to about 1, and puts the columns one after the other. */
static void load_columns(const struct sparse_factor *f, bool transposed, int k, const double *x)
{
    const double *scale = transposed ? f->scaling.column : f->scaling.row;
    const int64_t length = column_length(f);
    const int32_t held = sparse_factor_held(f);
    zero_doubles(k, f->x_scale);
    for (int32_t i = 0; i < held && is_single(f); i++)
        for (int c = 0; c < k; c++)
            f->x_scale[c] =
                fmax(f->x_scale[c], fabs(x[(int64_t)i * k + c] * scale[sparse_factor_unknown(f, transposed, i)]));
    if (f->solved && is_single(f))
        group_reduce(f->problem.group, f->x_scale, k, MPI_DOUBLE, MPI_MAX);
    for (int c = 0; c < k; c++)
        f->x_scale[c] = isnormal(f->x_scale[c]) ? ldexp(1, -ilogb(f->x_scale[c])) : 1;
    for (int32_t i = 0; i < length; i++) {
        const double row_scale = i < held ? scale[sparse_factor_unknown(f, transposed, i)] : 0;
        for (int c = 0; c < k; c++)
            real_put(is_single(f), f->x, c * length + i,
                     i < held ? x[(int64_t)i * k + c] * row_scale * f->x_scale[c] : 0);
    }
}

static void unload_columns(const struct sparse_factor *f, bool transposed, int k, double *x)
{
    const double *scale = transposed ? f->scaling.row : f->scaling.column;
    const int64_t length = column_length(f);
    for (int32_t i = 0, held = sparse_factor_held(f); i < held; i++) {
        const double row_scale = scale[sparse_factor_unknown(f, transposed, i)];
        for (int c = 0; c < k; c++)
            x[(int64_t)i * k + c] = real_get(is_single(f), f->x, c * length + i) / f->x_scale[c] * row_scale;
    }
}

static hybrid_status solve(struct sparse_factor *f, bool transposed, int k, double *x)
{
    if (f->eliminated == 0 || k == 0)
        return HYBRID_OK;
    if (!f->computed)
        return fail(f->problem.ctx, HYBRID_FAILED, "a solve with a matrix that has not been factorized");
    TRY(sparse_factor_reserve(f, k));
    load_columns(f, transposed, k, x);
    hybrid_status status = f->transient ? factorize(f) : HYBRID_OK;
    if (status == HYBRID_OK)
        status = f->solved ? mumps_solve_spread(f->mumps, transposed, k, f->x, f->outcome.pivots, f->spread[transposed],
                                                f->solved)
                           : mumps_solve(f->mumps, transposed, k, f->x);
    if (status == HYBRID_OK)
        unload_columns(f, transposed, k, x);
    if (f->transient)
        end_instance(f);
    return status;
}

hybrid_status sparse_factor_solve(struct sparse_factor *f, int k, double *x)
{
    return solve(f, false, k, x);
}

hybrid_status sparse_factor_solve_transposed(struct sparse_factor *f, int k, double *x)
{
    return solve(f, true, k, x);
}

int32_t sparse_factor_deficiency(const struct sparse_factor *f)
{
    return f->outcome.null_pivots;
}

int32_t sparse_factor_negative_pivots(const struct sparse_factor *f)
{
    return f->outcome.negative_pivots;
}

double sparse_factor_bytes(const struct sparse_factor *f)
{
    return f->transient ? (double)f->values.capacity : f->outcome.bytes;
}

void sparse_factor_release(struct sparse_factor *f)
{
    if (!f)
        return;
    withdraw_ordering(f);
    mumps_release(f->mumps);
    pool_release(&f->values);
    pool_release(&f->columns);
    pool_release(&f->pool);
}

void sparse_factor_share_sooner(int factor)
{
    sooner = factor;
}

int sparse_factor_limit_instances(int limit)
{
    const int before = instance_limit;
    instance_limit = limit;
    return before;
}
