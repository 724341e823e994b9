#include "coarse/correction.h"

#include "matrix/streams.h"

/* The relative error in coarse solves that mixed precision allows. At 2e-3 to 7e-3, the beam and a composite take at
 * most one iteration more than with exact solves. */
static const double mixed_tolerance = 1e-2;

struct transfer {
    const struct correction *correction;
    int k;
    const double *y; /* NULL, or a vector whose product with A is subtracted through the AV blocks */
};

static hybrid_status factorize(struct pool *scratch, const struct galerkin_request *request,
                               struct coarse_solver_plan *plan, struct correction *correction)
{
    const struct unassembled_operator *op = request->op;
    struct context *ctx = scratch->ctx;
    struct coarse_matrix matrix;
    phase_begin(ctx, "coarse matrix");
    correction->first = TAKE(&correction->pool, op->d->count, int32_t);
    TRY(galerkin_matrix(scratch, &correction->pool, request, &matrix, &correction->av_blocks));
    workers_release_scratch(request->workers);
    phase_end(ctx);
    correction->size = matrix.size;
    for (int32_t i = 0; i < op->d->count; correction->owned += request->bases[i++].count)
        correction->first[i] = correction->owned;
    if (matrix.size == 0)
        return HYBRID_OK;
    matrix.tolerance = request->reduction > 0 ? request->reduction : request->mixed_precision ? mixed_tolerance : 0;
    phase_begin(ctx, "coarse factorization");
    const struct coarse_facts facts = coarse_matrix_facts(ctx, &matrix);
    plan_coarse_solver(plan, &facts);
    TRY(coarse_solver_create(ctx, &matrix, plan, &correction->solver));
    phase_end(ctx);
    return HYBRID_OK;
}

hybrid_status correction_build(const struct galerkin_request *request, struct coarse_solver_plan *plan,
                               struct correction *correction)
{
    struct pool scratch = {.ctx = request->op->system->ctx};
    correction_release(correction);
    *correction = (struct correction){.d = request->op->d, .bases = request->bases, .pool.ctx = scratch.ctx};
    const hybrid_status status = factorize(&scratch, request, plan, correction);
    pool_release(&scratch);
    return status;
}

hybrid_status correction_reserve(struct correction *correction, int k)
{
    if (!correction->solver || k <= correction->columns)
        return HYBRID_OK;
    correction->coefficients = TAKE(&correction->pool, (int64_t)correction->owned * k, double);
    av_blocks_reserve(&correction->pool, &correction->av_blocks, k);
    TRY(agree(correction->pool.ctx));
    TRY(coarse_solver_reserve(correction->solver, k));
    correction->columns = k;
    return HYBRID_OK;
}

/* c = V_i^T x */
VECTORIZED static void project_one(const struct basis *basis, int64_t n, const double *restrict x, double *restrict c)
{
    for (int64_t v = 0; v < basis->count; v++)
        c[v] = stream_dot(n, basis->vectors + v * n, x, 1);
}

/* x = V_i c */
VECTORIZED static void expand_one(const struct basis *basis, int64_t n, const double *restrict c, double *restrict x)
{
    zero_doubles(n, x);
    for (int64_t v = 0; v < basis->count; v++)
        stream_add(n, c[v], basis->vectors + v * n, x, 1);
}

enum { VECTORS_AT_ONCE = 8 };

static void restrict_part(void *state, struct visit visit, const double *in, double *out)
{
    const struct transfer *transfer = state;
    const struct part *part = &transfer->correction->d->parts[visit.part];
    const struct basis *basis = &transfer->correction->bases[visit.part];
    const int64_t k = transfer->k, n = part->n;
    double *c = transfer->correction->coefficients + transfer->correction->first[visit.part] * k;
    if (transfer->y) {
        part_gather(part, transfer->k, transfer->y, visit.width, out);
        av_blocks_project(&transfer->correction->av_blocks, visit, transfer->k, out);
    }
    if (k == 1)
        project_one(basis, n, in, c);
    for (int32_t v = 0; v < basis->count && k > 1; v += VECTORS_AT_ONCE) {
        double padded[VECTORS_AT_ONCE * MAX_COLUMNS];
        const int count = MIN(basis->count - v, VECTORS_AT_ONCE);
        dense_multiply(count, visit.width, part->n, basis->vectors + v * n, n, in, padded);
        for (int64_t u = 0; u < count; u++)
            copy_doubles(k, padded + u * visit.width, c + (v + u) * k);
    }
}

static void prolong_part(void *state, struct visit visit, const double *in, double *out)
{
    (void)in;
    const struct transfer *transfer = state;
    const struct basis *basis = &transfer->correction->bases[visit.part];
    const int n = transfer->correction->d->parts[visit.part].n, width = visit.width;
    const int64_t k = transfer->k;
    const double *c = transfer->correction->coefficients + transfer->correction->first[visit.part] * k;
    if (k == 1)
        expand_one(basis, n, c, out);
    for (int32_t v = 0; (v == 0 || v < basis->count) && k > 1; v += VECTORS_AT_ONCE) {
        double padded[VECTORS_AT_ONCE * MAX_COLUMNS];
        const int count = MIN(basis->count - v, VECTORS_AT_ONCE);
        zero_doubles((int64_t)count * width, padded);
        for (int64_t u = 0; u < count; u++)
            copy_doubles(k, c + (v + u) * k, padded + u * width);
        kernels()->doubles.multiply(&(struct product){n, width, count, 1, v > 0, basis->vectors + (int64_t)v * n, 1, n,
                                                      padded, width, out, width});
    }
}

static void restrict_residual(struct transfer transfer, const double *r)
{
    const struct correction *correction = transfer.correction;
    phase_begin(correction->pool.ctx, "coarse transfer");
    subdomain_apply(correction->d, restrict_part, &transfer, true, transfer.k, r, NULL);
    if (transfer.y)
        av_blocks_subtract(&correction->av_blocks, transfer.k, correction->coefficients);
    phase_end(correction->pool.ctx);
}

void correction_restrict(const struct correction *correction, int k, const double *r)
{
    restrict_residual((struct transfer){.correction = correction, .k = k}, r);
}

static void solve_and_add(const struct correction *correction, int k, double *z)
{
    struct context *ctx = correction->pool.ctx;
    const struct null_projection *null_projection = &correction->null_projection;
    phase_begin(ctx, "coarse solve");
    null_projection_apply(ctx, null_projection, null_projection->modes, null_projection->loads, correction->owned, k,
                          correction->coefficients);
    if (correction->transposed)
        coarse_solver_solve_transposed(correction->solver, k, correction->coefficients);
    else if (correction->linear)
        coarse_solver_solve_linearly(correction->solver, k, correction->coefficients);
    else
        coarse_solver_solve(correction->solver, k, correction->coefficients);
    null_projection_apply(ctx, null_projection, null_projection->loads, null_projection->modes, correction->owned, k,
                          correction->coefficients);
    phase_end(ctx);
    phase_begin(ctx, "coarse transfer");
    subdomain_apply_add(correction->d, prolong_part, &(struct transfer){correction, .k = k}, true, k, NULL, z);
    phase_end(ctx);
}

void correction_add(const struct correction *correction, int k, const double *r, double *z)
{
    correction_restrict(correction, k, r);
    solve_and_add(correction, k, z);
}

void correction_deflate(const struct correction *correction, struct linear_operator a, bool exact, int k,
                        const double *r, double *z, double *work)
{
    if (correction->av_blocks.parts && !correction->transposed && !(exact && correction->av_blocks.single)) {
        restrict_residual((struct transfer){correction, k, z}, r);
    } else {
        a.apply(a.state, k, z, work);
        vector_subtract_from(&correction->d->space, k, r, work);
        correction_restrict(correction, k, work);
    }
    solve_and_add(correction, k, z);
}

double correction_bytes(const struct correction *correction)
{
    const struct av_block *av_blocks = correction->av_blocks.parts;
    double values = 0;
    for (int32_t i = 0; correction->solver && i < correction->d->count; i++)
        values += (2.0 * correction->bases[i].count +
                   (av_blocks ? (double)av_blocks[i].stride / (1 + correction->av_blocks.single) : 0)) *
                  correction->d->parts[i].n;
    return values * sizeof(double);
}

void correction_release(struct correction *correction)
{
    coarse_solver_release(correction->solver);
    correction->solver = NULL;
    pool_release(&correction->pool);
}
