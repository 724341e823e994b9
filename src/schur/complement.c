#include "schur/complement.h"

#include <cblas.h>
#include <math.h>

static bool is_symmetric(const struct complement *c)
{
    return c->cut->symmetric;
}

/* Doubles read by a product through the formula, and stored otherwise. */
static int64_t formula_size(const struct cut *cut, bool cholesky)
{
    const int64_t n = cut->interior;
    return (cholesky ? packed_size(n, DOUBLE_GRANULE) : n * n) + sliced_values(&cut->shape[BLOCK_IG]) +
           sliced_values(&cut->shape[BLOCK_GI]) + sliced_values(&cut->shape[BLOCK_GG]);
}

static int64_t stored_size(const struct complement *c)
{
    const int64_t n = c->cut->interface;
    return is_symmetric(c) ? packed_size(n, DOUBLE_GRANULE) : n * dense_stride(n);
}

double complement_bytes(const struct complement *c)
{
    const int64_t size = c->stored ? stored_size(c) : formula_size(c->cut, c->dense.dense.form != DENSE_LU);
    return (double)size * sizeof(double);
}

int64_t complement_work_size(const struct complement *c, int width)
{
    const int64_t interior = c->cut->interior;
    return round_up_to(interior, FLOAT_GRANULE) * width +
           dense_work_size(MAX(c->by_mumps ? 0 : interior, c->cut->interface), width);
}

/* Replaces the interior block at the start of `work` by K_II^-1 times it. */
static void solve_interior(const struct complement *c, int width, double *work)
{
    if (c->by_mumps)
        (c->transposed ? sparse_factor_solve_transposed : sparse_factor_solve)(c->mumps, width, work);
    else
        (c->transposed ? local_factor_solve_transposed : local_factor_solve)(
            &c->dense, width, work, work, work + round_up_to(c->cut->interior, FLOAT_GRANULE) * width);
}

/* Complements are stored in the order of their use. The three sparse products of the formula fetch the next one, and
 * `done` is the number of those with K_GI that come before. */
static const double *ahead(const struct complement *c, int64_t done)
{
    return (c->gg.value ? c->gg.value + sliced_values(&c->gg) : c->gi.value) + 2 * done * sliced_values(&c->gi);
}

/* f += alpha K_IG x, in the matrix or its transpose */
static void add_to_interior(const struct complement *c, double alpha, int width, const double *x, double *f)
{
    kernels()->sliced_multiply(is_symmetric(c) || c->transposed ? &c->gi : &c->ig, true, alpha, width, x, f,
                               ahead(c, 0));
}

/* y -= K_GI u, likewise */
static void subtract_from_interface(const struct complement *c, int width, const double *u, double *y)
{
    kernels()->sliced_multiply(!is_symmetric(c) && c->transposed ? &c->ig : &c->gi, false, -1, width, u, y,
                               ahead(c, 1));
}

/* y -= K_GI K_II^-1 f, for f at the start of `work` */
static void subtract_interior(const struct complement *c, int width, double *work, double *y)
{
    solve_interior(c, width, work);
    subtract_from_interface(c, width, work, y);
}

void complement_condense(const struct complement *c, int width, double *work, double *g)
{
    zero_doubles((int64_t)c->cut->interface * width, g);
    if (c->cut->interface > 0)
        subtract_interior(c, width, work, g);
}

void complement_expand(const struct complement *c, int width, const double *u, double *work)
{
    add_to_interior(c, -1, width, u, work);
    solve_interior(c, width, work);
}

static void multiply_stored(const struct complement *c, int width, const double *x, double *y, double *work)
{
    const int n = c->cut->interface;
    if (is_symmetric(c) && width == 1) {
        const int64_t room = round_up_to(n, DOUBLE_GRANULE);
        copy_doubles(n, x, work);
        zero_doubles(room - n, work + n);
        kernels()->symmetric_multiply(n, c->stored, 1, work, work + room);
        copy_doubles(n, work + room, y);
    } else if (is_symmetric(c)) {
        kernels()->symmetric_multiply(n, c->stored, width, x, y);
    } else if (width == 1) {
        cblas_dgemv(CblasRowMajor, c->transposed ? CblasTrans : CblasNoTrans, n, n, 1, c->stored, (int)dense_stride(n),
                    x, 1, 0, y, 1);
    } else {
        (c->transposed ? dense_multiply_transposed : dense_multiply)(n, width, n, c->stored, dense_stride(n), x, y);
    }
}

void complement_multiply(const struct complement *c, int width, const double *x, double *y, double *work)
{
    if (c->cut->interface == 0)
        return;
    if (c->stored) {
        multiply_stored(c, width, x, y, work);
        return;
    }
    zero_doubles((int64_t)c->cut->interior * width, work);
    zero_doubles((int64_t)c->cut->interface * width, y);
    add_to_interior(c, 1, width, x, work);
    subtract_interior(c, width, work, y);
    kernels()->sliced_multiply(&c->gg, c->transposed, 1, width, x, y, ahead(c, 2));
}

/* The share of a diagonal entry that the rounding of an elimination may leave; not measured. */
static const double left_by_rounding = 1e-12;

/* A piece that hangs on one shared unknown has no energy there. What rounding leaves of it is cleared, since weights
 * and scales divide by the diagonal. `before` is the diagonal of K_GG. */
static void clear_null_rows(const struct cut *cut, const double *before, double *s)
{
    const int64_t n = cut->interface, stride = dense_stride(n);
    for (int64_t i = 0; i < n && cut->symmetric; i++) {
        const double noise = left_by_rounding * before[i];
        bool null = fabs(s[i * stride + i]) <= noise;
        for (int64_t j = 0; j < n && null; j++)
            null = s[i * stride + j] * s[i * stride + j] <= noise * MAX(fabs(s[j * stride + j]), noise);
        for (int64_t j = 0; j < n && null; j++)
            s[i * stride + j] = s[j * stride + i] = 0;
    }
}

/* to = from^T, in tiles that stay in cache; `to` has `rows` rows. */
static void transpose(int64_t rows, int64_t columns, const double *restrict from, int64_t from_stride,
                      double *restrict to, int64_t to_stride)
{
    for (int64_t first = 0; first < columns; first += DOUBLE_GRANULE)
        for (int64_t i = 0; i < rows; i++)
            for (int64_t j = first; j < first + DOUBLE_GRANULE; j++)
                to[i * to_stride + j] = from[j * from_stride + i];
}

/* A product with an explicit inverse loses as many digits as this bound on its diagonal has, beside a unit diagonal
 * of K_II. A stiff piece that hinges on the interface exceeds it. */
static const double largest_inverse = 1e3;

/* Sets K_II^-1, with rows of `width`, if that is a cheap and accurate way to solve for the whole interface. */
static bool invert_interior(const struct complement *c, int64_t width, double *inverse)
{
    const int64_t n = c->cut->interior;
    if (c->dense.dense.form != DENSE_CHOLESKY || n >= c->cut->interface)
        return false;
    zero_doubles(n * width, inverse);
    for (int64_t i = 0; i < n; i++)
        inverse[i * width + i] = 1;
    solve_interior(c, (int)width, inverse);
    bool accurate = true;
    for (int64_t i = 0; i < n; i++)
        accurate &= inverse[i * width + i] <= largest_inverse * c->dense.scale[i] * c->dense.scale[i];
    return accurate;
}

/* X = K_II^-1 K_IG, with rows of `stride`; NULL without memory. */
static double *solve_for_interface(const struct complement *c, int64_t stride, struct pool *scratch)
{
    const int64_t n = c->cut->interior, width = round_up_to(n, DOUBLE_GRANULE);
    double *x = TAKE(scratch, round_up_to(n, FLOAT_GRANULE) * stride + dense_work_size(n, (int)stride), double);
    double *transposed = ZEROS(scratch, stride * width, double);
    if (!x || !transposed || n == 0)
        return x;
    const bool by_inverse = invert_interior(c, width, x);
    if (by_inverse)
        kernels()->sliced_multiply(&c->gi, false, 1, (int)width, x, transposed, NULL);
    else
        sliced_add_to_dense(is_symmetric(c) ? &c->gi : &c->ig, width, transposed);
    transpose(n, stride, transposed, width, x, stride);
    if (!by_inverse)
        solve_interior(c, (int)stride, x);
    return x;
}

static hybrid_status evaluate_formula(const struct complement *c, struct pool *scratch, double *s)
{
    const int64_t stride = dense_stride(c->cut->interface);
    const double *x = solve_for_interface(c, stride, scratch);
    double *before = TAKE(scratch, c->cut->interface, double);
    TRY(scratch->ctx->status);
    zero_doubles(c->cut->interface * stride, s);
    sliced_add_to_dense(&c->gg, stride, s);
    for (int64_t i = 0; i < c->cut->interface; i++)
        before[i] = s[i * stride + i];
    subtract_from_interface(c, (int)stride, x, s);
    clear_null_rows(c->cut, before, s);
    return HYBRID_OK;
}

static void store(const struct complement *c, const double *s)
{
    const int64_t n = c->cut->interface, stride = dense_stride(n);
    zero_doubles(stored_size(c), c->stored);
    for (int64_t i = 0; i < n; i++) {
        double *row = c->stored + (is_symmetric(c) ? packed_row(i, DOUBLE_GRANULE) : i * stride);
        copy_doubles(is_symmetric(c) ? i + 1 : n, s + i * stride, row);
        row[i] /= is_symmetric(c) ? 2 : 1;
    }
}

/* The upper triangle is mirrored in tiles that stay in cache. */
static void unpack(const struct complement *c, double *s)
{
    enum { TILE = 16 };
    const int64_t n = c->cut->interface, stride = dense_stride(n);
    for (int64_t i = 0; i < n; i++) {
        copy_doubles(i + 1, c->stored + packed_row(i, DOUBLE_GRANULE), s + i * stride);
        zero_doubles(stride - n, s + i * stride + n);
        s[i * stride + i] *= 2;
    }
    for (int64_t first = 0; first < n; first += TILE)
        for (int64_t j = 0; j < MIN(n, first + TILE); j++)
            for (int64_t i = MAX(first, j + 1); i < MIN(n, first + TILE); i++)
                s[j * stride + i] = s[i * stride + j];
}

hybrid_status complement_dense(const struct complement *c, struct pool *scratch, double *s)
{
    if (c->cut->interface == 0)
        return HYBRID_OK;
    if (!c->stored)
        return evaluate_formula(c, scratch, s);
    if (is_symmetric(c))
        unpack(c, s);
    else
        copy_doubles(stored_size(c), c->stored, s);
    return HYBRID_OK;
}

static hybrid_status factor_dense(struct pool *pool, struct pool *scratch, const struct csr *a, enum matrix_kind kind,
                                  struct complement *c)
{
    const int64_t n = c->cut->interior, stride = dense_stride(n);
    double *scale = TAKE(scratch, a->rows, double), *dense = ZEROS(scratch, n * stride, double);
    TRY(scratch->ctx->status);
    csr_diagonal(a, scale);
    for (int64_t i = 0; i < n; i++)
        scale[i] = scale[c->cut->order[i]];
    diagonal_to_scale((int32_t)n, 1, scale);
    for (int64_t i = 0; i < n; i++)
        for (int32_t row = c->cut->order[i], e = a->start[row]; e < a->start[row + 1]; e++) {
            const int64_t j = c->cut->place[a->column[e]];
            if (j < n)
                dense[i * stride + j] = scale[i] * a->value[e] * scale[j];
            if (j < n && a->symmetric)
                dense[j * stride + i] = dense[i * stride + j];
        }
    TRY(local_factor_compute(pool, scratch, &(struct local_matrix){(int32_t)n, scale, dense, {0}}, kind, false,
                             &c->dense));
    return c->cut->interface > 0 && local_factor_deficiency(&c->dense) > 0 ? HYBRID_SINGULAR : HYBRID_OK;
}

static hybrid_status factor_by_mumps(struct pool *scratch, const struct csr *a, enum matrix_kind kind,
                                     struct complement *c, double *s)
{
    struct context *ctx = scratch->ctx;
    struct csr ordered;
    double *diagonal = TAKE(scratch, a->rows, double);
    TRY(csr_extract(scratch, a, a->rows, c->cut->place, a->rows, c->cut->place, &ordered));
    TRY(ctx->status);
    csr_diagonal(&ordered, diagonal);
    if (kind == MATRIX_GENERAL)
        TRY(csr_expand(scratch, &ordered, &ordered));
    const struct factor_request request = {kind, c->cut->interface == 0, .schur_size = c->cut->interface};
    if (!c->mumps)
        TRY(sparse_factor_create(ctx, &ordered, request, &c->mumps));
    const hybrid_status status = sparse_factor_compute(c->mumps, ordered.value, s, dense_stride(c->cut->interface));
    if (status == HYBRID_SINGULAR)
        forget_failure(ctx);
    if (status == HYBRID_OK)
        clear_null_rows(c->cut, diagonal + c->cut->interior, s);
    return status;
}

static hybrid_status compute_stored(struct pool *pool, struct pool *scratch, const struct csr *a, enum matrix_kind kind,
                                    struct complement *c)
{
    const int64_t n = c->cut->interface;
    struct complement formula = *c;
    double *s = TAKE(scratch, n * dense_stride(n), double);
    TRY(scratch->ctx->status);
    if (c->by_mumps) {
        TRY(factor_by_mumps(scratch, a, kind, c, s));
    } else {
        TRY(cut_block(scratch, c->cut, BLOCK_GG, a, &formula.gg));
        TRY(evaluate_formula(&formula, scratch, s));
    }
    if (!c->stored)
        c->stored = TAKE(pool, stored_size(c), double);
    TRY(pool->ctx->status);
    store(c, s);
    return HYBRID_OK;
}

/* The pieces are laid down in the order in which a product reads them. */
hybrid_status complement_compute(struct pool *pool, struct pool *scratch, const struct csr *a, enum matrix_kind kind,
                                 struct complement *c)
{
    TRY(cut_block(pool, c->cut, BLOCK_IG, a, &c->ig));
    TRY(cut_block(pool, c->cut, BLOCK_GI, a, &c->gi));
    if (!c->by_mumps)
        TRY(factor_dense(pool, scratch, a, kind, c));
    if (c->by_mumps || stored_size(c) < formula_size(c->cut, kind == MATRIX_SPD))
        return compute_stored(pool, scratch, a, kind, c);
    return cut_block(pool, c->cut, BLOCK_GG, a, &c->gg);
}

void complement_release(struct complement *c)
{
    sparse_factor_release(c->mumps);
    c->mumps = NULL;
}
