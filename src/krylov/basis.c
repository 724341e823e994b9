/* Gram-Schmidt in two passes over the basis and two reductions. The first pass also measures how far the last vector
 * is from orthogonal, at no cost in memory traffic, and the coefficients are corrected with that Gram matrix. So the
 * speed is that of the classical method and the stability at least that of the modified one. */
#include "krylov/basis.h"

#include "krylov/fused_ops.h"
#include "krylov/solver.h"

#include <math.h>

/* A chunk of the new vector stays in cache while the basis streams past it, a group of vectors at a time. */
enum { STRIPES_IN_CHUNK = 64, GROUP = 4, LANES = 4, FIRST_CAPACITY = 32 };

static int64_t sum_room(const struct basis *basis)
{
    return (int64_t)2 * (basis->limit + GROUP) * basis->columns;
}

static void add_direction(struct basis *basis, int j)
{
    const int64_t k = basis->columns, size = basis->space->n * k;
    struct direction *direction = &basis->direction[j];
    direction->v = TAKE(basis->pool, basis->keeps_z ? 2 * size : size, double);
    direction->h = TAKE(basis->pool, (2 * j + 3) * k, double);
    if (direction->v && direction->h) {
        direction->z = basis->keeps_z ? direction->v + size : NULL;
        direction->normalize = direction->h + (j + 2) * k;
        direction->overlap = direction->normalize + k;
    }
}

hybrid_status basis_reserve(struct basis *basis, int count)
{
    struct context *ctx = basis->space->ctx;
    if (count <= basis->capacity)
        return HYBRID_OK;
    if (basis->capacity == 0) {
        basis->direction = TAKE(basis->pool, basis->limit, struct direction);
        basis->sums = TAKE(basis->pool, sum_room(basis), double);
        basis->weights = TAKE(basis->pool, sum_room(basis), double);
        basis->partial = TAKE(basis->pool, MAX_SHARES * sum_room(basis), double);
    }
    const int capacity = MIN(basis->limit, MAX(FIRST_CAPACITY, 2 * count));
    for (int j = basis->capacity; j < capacity && ctx->status == HYBRID_OK; j++)
        add_direction(basis, j);
    TRY(agree(ctx));
    basis->capacity = capacity;
    return HYBRID_OK;
}

/* The directions first, first + 1, ...; the last of `count` stands in for those past it. */
static void group_of(const struct basis *basis, int first, int count, bool of_z, const double *group[GROUP])
{
    for (int g = 0; g < GROUP; g++) {
        const struct direction *direction = &basis->direction[MIN(first + g, count - 1)];
        group[g] = of_z ? direction->z : direction->v;
    }
}

/* sums[2 g] += v_g w and sums[2 g + 1] += v_g u, entry by entry */
VECTORIZED static void multiply_group(struct row_range chunk, int width, const double *const v[GROUP], const double *w,
                                      const double *u, struct stripe *restrict sums)
{
    const double *v0 = v[0], *v1 = v[1], *v2 = v[2], *v3 = v[3];
    for (int64_t first = chunk.first; first < chunk.end; first += width) {
        const int64_t count = MIN(width, chunk.end - first);
#pragma omp simd
        for (int64_t j = 0; j < count; j++) {
            const int64_t e = first + j;
            sums[0].slot[j] += v0[e] * w[e];
            sums[1].slot[j] += v0[e] * u[e];
            sums[2].slot[j] += v1[e] * w[e];
            sums[3].slot[j] += v1[e] * u[e];
            sums[4].slot[j] += v2[e] * w[e];
            sums[5].slot[j] += v2[e] * u[e];
            sums[6].slot[j] += v3[e] * w[e];
            sums[7].slot[j] += v3[e] * u[e];
        }
    }
}

/* The same on one column, whose sums fit in registers. */
VECTORIZED static void multiply_column(struct row_range chunk, const double *const v[GROUP], const double *w,
                                       const double *u, double *restrict sums)
{
    typedef double lanes __attribute__((vector_size(LANES * sizeof(double)), aligned(sizeof(double)), may_alias));
    lanes with_w[GROUP] = {0}, with_u[GROUP] = {0};
    int64_t e = chunk.first;
    for (; e + LANES <= chunk.end; e += LANES)
        for (int g = 0; g < GROUP; g++) {
            with_w[g] += *(const lanes *)(v[g] + e) * *(const lanes *)(w + e);
            with_u[g] += *(const lanes *)(v[g] + e) * *(const lanes *)(u + e);
        }
    for (int64_t g = 0; g < GROUP; g++) {
        sums[2 * g] += (with_w[g][0] + with_w[g][1]) + (with_w[g][2] + with_w[g][3]);
        sums[2 * g + 1] += (with_u[g][0] + with_u[g][1]) + (with_u[g][2] + with_u[g][3]);
        for (int64_t last = e; last < chunk.end; last++) {
            sums[2 * g] += v[g][last] * w[last];
            sums[2 * g + 1] += v[g][last] * u[last];
        }
    }
}

/* x = keep x + the sum of weight_g v_g */
VECTORIZED static void add_group(struct row_range chunk, int width, const double *const v[GROUP],
                                 const struct stripe *restrict weight, const struct stripe *keep, double *restrict x)
{
    const double *v0 = v[0], *v1 = v[1], *v2 = v[2], *v3 = v[3];
    for (int64_t first = chunk.first; first < chunk.end; first += width) {
        const int64_t count = MIN(width, chunk.end - first);
#pragma omp simd
        for (int64_t j = 0; j < count; j++) {
            const int64_t e = first + j;
            x[e] = keep->slot[j] * x[e] + (weight[0].slot[j] * v0[e] + weight[1].slot[j] * v1[e]) +
                   (weight[2].slot[j] * v2[e] + weight[3].slot[j] * v3[e]);
        }
    }
}

VECTORIZED static void add_squares(struct row_range chunk, int width, const double *x, struct stripe *restrict sum)
{
    for (int64_t first = chunk.first; first < chunk.end; first += width) {
        const int64_t count = MIN(width, chunk.end - first);
#pragma omp simd
        for (int64_t j = 0; j < count; j++)
            sum->slot[j] += x[first + j] * x[first + j];
    }
}

static struct row_range chunk_at(int64_t first, struct row_range rows, int k)
{
    return (struct row_range){first, MIN(first + (int64_t)STRIPES_IN_CHUNK * stripe_width(k), rows.end * k)};
}

static void multiply_rows(const struct basis *basis, int k, int j, struct row_range rows, double *sums)
{
    const double *w = basis->direction[j].v, *u = basis->direction[MAX(j - 1, 0)].v, *group[GROUP];
    zero_doubles((int64_t)2 * (j + GROUP) * k, sums);
    for (struct row_range chunk = chunk_at(rows.first * k, rows, k); chunk.first < chunk.end;
         chunk = chunk_at(chunk.end, rows, k))
        for (int i = 0; i <= j; i += GROUP) {
            group_of(basis, i, j + 1, false, group);
            if (k == 1) {
                multiply_column(chunk, group, w, u, sums + (int64_t)2 * i);
                continue;
            }
            struct stripe slots[2 * GROUP] = {0};
            multiply_group(chunk, stripe_width(k), group, w, u, slots);
            for (int s = 0; s < 2 * GROUP; s++)
                stripe_sum(k, &slots[s], sums + (int64_t)(2 * i + s) * k);
        }
}

/* sums[2 i k + c] = v_i . v_j and sums[(2 i + 1) k + c] = v_i . v_{j-1}, for i <= j */
static hybrid_status multiply(struct basis *basis, int k, int j)
{
    const struct space *space = basis->space;
    const int shares = share_count(space, k), count = 2 * (j + 1) * k;
    const int64_t room = sum_room(basis);
#pragma omp parallel for num_threads(space->ctx->threads) if (shares > 1)
    for (int s = 0; s < shares; s++)
        multiply_rows(basis, k, j, share_of(space->first_owned, space->n, s, shares), basis->partial + s * room);
    add_shares(shares, count, room, basis->partial, basis->sums);
    return vector_reduce(space->ctx, count, basis->sums);
}

/* What combine_rows computes: x = keep x + the sum of basis->weights times the first `count` directions. */
struct combination {
    int k, count;
    bool of_z;
    const double *keep;
    double *x;
};

static void combine_rows(const struct basis *basis, const struct combination *job, struct row_range rows,
                         double *squares)
{
    const int k = job->k;
    const double *group[GROUP];
    struct stripe keep, ones, weight[GROUP], sum = {0};
    for (int j = 0; j < STRIPE; j++)
        ones.slot[j] = 1;
    stripe_fill(k, job->keep, &keep);
    for (struct row_range chunk = chunk_at(rows.first * k, rows, k); chunk.first < chunk.end;
         chunk = chunk_at(chunk.end, rows, k)) {
        for (int i = 0; i < job->count; i += GROUP) {
            group_of(basis, i, job->count, job->of_z, group);
            for (int g = 0; g < GROUP; g++)
                stripe_fill(k, basis->weights + (int64_t)(i + g) * k, &weight[g]);
            add_group(chunk, stripe_width(k), group, weight, i == 0 ? &keep : &ones, job->x);
        }
        add_squares(chunk, stripe_width(k), job->x, &sum);
    }
    zero_doubles(k, squares);
    stripe_sum(k, &sum, squares);
}

/* Also gives this rank's part of x . x. */
static void combine(struct basis *basis, const struct combination *job, double *squares)
{
    const struct space *space = basis->space;
    const int k = job->k, shares = share_count(space, k);
    zero_doubles((int64_t)GROUP * k, basis->weights + (int64_t)job->count * k);
#pragma omp parallel for num_threads(space->ctx->threads) if (shares > 1)
    for (int s = 0; s < shares; s++) {
        double *partial = basis->partial + (int64_t)s * k;
        combine_rows(basis, job, share_of(0, space->first_owned, s, shares), partial);
        combine_rows(basis, job, share_of(space->first_owned, space->n, s, shares), partial);
    }
    add_shares(shares, k, k, basis->partial, squares);
}

void basis_combine(struct basis *basis, int k, int count, bool of_z, const double *y, double *x)
{
    double keep[MAX_COLUMNS] = {0}, squares[MAX_COLUMNS];
    for (int i = 0; i < count; i++)
        for (int c = 0; c < k; c++)
            basis->weights[i * k + c] = y[i * k + c] * (of_z ? 1 : basis->direction[i].normalize[c]);
    vector_zero(basis->space, k, x);
    combine(basis, &(struct combination){k, count, of_z, keep, x}, squares);
}

/* A difference of squares is known only to about this share of them, the unit roundoff. */
static const double roundoff = 1e-16;

/* The coefficients h = (I - E) V^T w of column c, where V^T V = I + E. Returns about the norm of w - V h. */
static double project(struct basis *basis, int k, int j, int c, double *h)
{
    const struct direction *direction = basis->direction;
    double *dots = basis->sums + c;
    const double square = dots[2 * j * k];
    double rest = square;
    for (int i = 0; i < j; i++) {
        if (i < j - 1)
            direction[j - 1].overlap[i * k + c] =
                dots[(2 * i + 1) * k] * direction[i].normalize[c] * direction[j - 1].normalize[c];
        h[i * k + c] = dots[2 * i * k] *= direction[i].normalize[c];
    }
    for (int i = 0; i < j; i++)
        for (int l = 0; l < i; l++) {
            h[i * k + c] -= direction[i].overlap[l * k + c] * dots[2 * l * k];
            h[l * k + c] -= direction[i].overlap[l * k + c] * dots[2 * i * k];
        }
    for (int i = 0; i < j; i++)
        rest -= h[i * k + c] * dots[2 * i * k];
    return sqrt(fmax(rest, roundoff * square));
}

hybrid_status basis_extend(struct basis *basis, int k, int j, const bool *live, double *h)
{
    struct direction *direction = &basis->direction[j];
    double scale[MAX_COLUMNS] = {0}, squares[MAX_COLUMNS + 1];
    TRY(multiply(basis, k, j));
    zero_doubles((int64_t)(j + 1) * k, h);
    for (int c = 0; c < k; c++) {
        const double square = basis->sums[2 * j * k + c];
        if (!isfinite(square))
            clear_column(basis->space, k, c, direction->v);
        else if (live[c] && square > 0)
            scale[c] = 1 / project(basis, k, j, c, h);
        for (int i = 0; i < j; i++)
            basis->weights[i * k + c] = -scale[c] * h[i * k + c] * basis->direction[i].normalize[c];
    }
    if (j > 0) {
        combine(basis, &(struct combination){k, j, false, scale, direction->v}, squares);
        TRY(vector_reduce(basis->space->ctx, k, squares));
    } else {
        const double zeros[MAX_COLUMNS] = {0};
        vector_combine(basis->space, k, scale, direction->v, zeros, direction->v);
        for (int c = 0; c < k; c++)
            squares[c] = 1;
    }
    for (int c = 0; c < k; c++) {
        const bool present = scale[c] > 0 && squares[c] > 0;
        direction->normalize[c] = present ? 1 / sqrt(squares[c]) : 0;
        h[j * k + c] = present ? sqrt(squares[c]) / scale[c] : 0;
    }
    return HYBRID_OK;
}
