#include "schur/singular.h"

#include "base/comm.h"
#include "subdomain/fixed.h"

#include <math.h>

enum { WIDTH = MODE_WIDTH, MOST_REFINEMENTS = 30 };

/* An eigenvalue of A against its diagonal that is rounding alone. A weak spring can give any larger one. */
static const double null_value = 4e-15;

/* The values up to which a coarse mode may stand for a null vector: in GenEO's space, and in any other. */
static const double geneo_ceiling = 1e-9, any_ceiling = 1e-4;

static void remove_null_part(const struct two_level *solver, int k, double *x)
{
    if (solver->null.count > 0)
        null_space_remove(&solver->null, &solver->op->d->space, k, solver->compatible, x);
}

/* y = P A P x, which is semidefinite however inexact the null vectors that P removes. */
void singular_multiply(void *two_level, int k, const double *x, double *y)
{
    const struct two_level *solver = two_level;
    if (solver->null.count > 0) {
        vector_copy(&solver->op->d->space, k, x, solver->projected);
        remove_null_part(solver, k, solver->projected);
        x = solver->projected;
    }
    two_level_multiply(two_level, k, x, y);
    remove_null_part(solver, k, y);
}

/* The share of b in the null space that is still put down to rounding; not measured. */
static const double compatible_share = 1e-3;

/* Rounding leaves a part of b, and of every product, in the null space, where CG cannot remove it. A column whose part
 * is that small is solved without it. A larger one is incompatible, and is left to show that. */
static const double *compatible_part(struct two_level *solver, const struct convergence *convergence, const double *b)
{
    const struct space *space = &solver->op->d->space;
    if (solver->null.count == 0)
        return b;
    double norms[MAX_COLUMNS] = {0}, parts[MAX_COLUMNS];
    vector_norms(space, convergence->k, b, norms);
    null_space_norms(&solver->null, space, convergence->k, b, parts);
    for (int c = 0; c < convergence->k; c++)
        solver->compatible[c] = parts[c] <= fmax(compatible_share * norms[c], 10 * convergence->rounding[c]);
    vector_copy(space, convergence->k, b, solver->compatible_b);
    remove_null_part(solver, convergence->k, solver->compatible_b);
    return solver->compatible_b;
}

hybrid_status singular_iterate(struct two_level *solver, struct convergence *convergence, const double *b, double *x)
{
    TRY(two_level_reserve(solver, convergence->k));
    solver->convergence = convergence;
    convergence->singular = solver->plan->precond.shift_level > 0 || solver->correction.null_projection.count > 0;
    solver->steps = solver->applications = 0;
    solver->balanced = false;
    solver->slowness = FAILURE_NONE;
    phase_begin(solver->pool.ctx, "iterations");
    TRY(krylov_solve(solver->krylov, convergence, compatible_part(solver, convergence, b), x));
    remove_null_part(solver, convergence->k, x);
    convergence->singular = false;
    phase_end(solver->pool.ctx);
    return HYBRID_OK;
}

/* Row sums of about 50 roundings of the diagonal count as zero. */
static const double null_row_sum = 1e-14;

static bool annuls_ones(struct system *system, double *ones, double *product)
{
    enum { SUM, SIZES, DIAGONAL };
    const struct space *space = &system->layout.space;
    for (int32_t u = 0; u < space->n; u++)
        ones[u] = 1;
    system_multiply(system, 1, ones, product);
    double sums[3] = {0};
    for (int32_t u = space->first_owned; u < space->n; u++) {
        sums[SUM] += product[u];
        sums[SIZES] += fabs(product[u]);
        sums[DIAGONAL] += fabs(system->diagonal[u]);
    }
    comm_reduce(system->ctx, sums, LENGTH(sums), MPI_DOUBLE, MPI_SUM);
    return fabs(sums[SUM]) <= null_value / 4 * sums[DIAGONAL] && sums[SIZES] <= null_row_sum * sums[DIAGONAL];
}

/* Sets *annuls if K 1 = 0 to rounding, as with no Dirichlet value. With K, since S also has the errors of the
 * elimination. */
static hybrid_status test_constant(const struct two_level *solver, bool *annuls)
{
    struct system *system = solver->op->system;
    struct pool scratch = {.ctx = system->ctx};
    const int64_t n = system->any_fixed ? 0 : system->layout.space.n;
    double *vectors = TAKE(&scratch, 2 * n, double);
    *annuls = agree(system->ctx) == HYBRID_OK && !system->any_fixed && annuls_ones(system, vectors, vectors + n);
    pool_release(&scratch);
    return system->ctx->status;
}

/* A coarse mode has the energy of its error besides its own. While it is projected out, a few iterations on A y = A u
 * find that error and leave the mode itself, so u - y shows which it was. */
static hybrid_status refine(struct pool *scratch, struct two_level *solver, struct low_modes *modes, int count)
{
    const struct space *space = modes->space;
    double *error = TAKE(scratch, (int64_t)space->n * WIDTH, double);
    TRY(agree(space->ctx));
    TRY(null_projection_set(&solver->correction, modes, count));
    for (int64_t e = 0; e < (int64_t)space->n * WIDTH; e++)
        modes->u[e] = e % WIDTH < count ? modes->u[e] : 0;
    two_level_multiply(solver, WIDTH, modes->u, modes->work);
    struct convergence convergence = {.k = WIDTH, .max_iterations = MOST_REFINEMENTS};
    TRY(vector_norms(space, WIDTH, modes->work, convergence.reference));
    for (int c = 0; c < WIDTH; c++) {
        const bool wanted = c < count && modes->values[c] > null_value / 10 && convergence.reference[c] > 0;
        convergence.target[c] =
            wanted ? 0.03 * sqrt(null_value / modes->values[c]) * convergence.reference[c] : INFINITY;
        convergence.reference[c] = wanted ? convergence.reference[c] : 1;
    }
    solver->refines_modes = true;
    const hybrid_status status = singular_iterate(solver, &convergence, modes->work, error);
    solver->refines_modes = false;
    TRY(status);
    vector_add(space, WIDTH, -1, error, modes->u);
    return low_modes_rotate(modes);
}

/* Sets *count to the null vectors that begin modes->u. */
static hybrid_status find_vectors(struct pool *scratch, struct two_level *solver, double ceiling, bool constant,
                                  struct low_modes *modes, int *count)
{
    if (ceiling > 0)
        TRY(low_modes_find(&solver->correction, modes));
    const int candidates = low_modes_below(modes, ceiling);
    if (candidates > constant && candidates > low_modes_below(modes, null_value))
        TRY(refine(scratch, solver, modes, candidates));
    *count = low_modes_below(modes, null_value);
    constant &= *count <= 1;
    for (int64_t u = 0; u < modes->space->n && constant; u++)
        modes->u[u * WIDTH] = 1;
    *count = constant ? 1 : *count;
    return HYBRID_OK;
}

static hybrid_status find_null_space(struct pool *scratch, struct two_level *solver, double ceiling, bool constant)
{
    const struct space *space = &solver->op->d->space;
    struct low_modes modes = {space,
                              {two_level_multiply, solver},
                              system_free_diagonal(scratch, solver->op->system, space->n),
                              .u = ZEROS(scratch, (int64_t)space->n * WIDTH, double),
                              .work = TAKE(scratch, (int64_t)space->n * WIDTH, double)};
    TRY(agree(space->ctx));
    TRY(two_level_reserve(solver, WIDTH));
    int count = 0;
    TRY(find_vectors(scratch, solver, ceiling, constant, &modes, &count));
    TRY(null_projection_set(&solver->correction, &modes, count));
    for (int c = 0; c < count; c++)
        TRY(null_space_add(&solver->correction.pool, space, WIDTH, c, modes.u, &solver->null));
    log_line(space->ctx, LOG_PROGRESS, "the null space has a dimension of %d or more", count);
    return HYBRID_OK;
}

/* Replaces solver->null and the correction's projection: by the null vectors that the coarse modes up to `ceiling` lead
 * to, or by the constant if that is known to be one and they find no more. */
static hybrid_status replace_null_space(struct two_level *solver, double ceiling, bool constant)
{
    struct pool scratch = {.ctx = solver->pool.ctx};
    solver->null.count = solver->correction.null_projection.count = 0;
    const hybrid_status status = find_null_space(&scratch, solver, ceiling, constant);
    pool_release(&scratch);
    return status;
}

static bool is_definite(const struct two_level *solver)
{
    return solver->op->system->kind == MATRIX_SPD;
}

static bool all_float(const struct two_level *solver)
{
    bool anchored = false;
    for (int32_t i = 0; i < solver->op->d->count; i++)
        anchored |= solver->op->d->parts[i].n > 0 && !solver->builder.bases[i].floating;
    return !comm_any(solver->pool.ctx, anchored);
}

/* An unsymmetric operator has other null vectors on its left, so the projection does not suit it. The constant leaves
 * the unity space with the vector of any one subdomain. */
hybrid_status singular_drop_constant(struct two_level *solver)
{
    const struct decomposition *d = solver->op->d;
    bool constant = false;
    solver->null.count = 0;
    if (solver->space == &unity_space && !is_definite(solver))
        TRY(test_constant(solver, &constant));
    if (!constant)
        return HYBRID_OK;
    int32_t first = 0;
    while (first < d->count && d->parts[first].n == 0)
        first++;
    if (comm_prefix(solver->pool.ctx, first < d->count) == 0 && first < d->count)
        solver->builder.bases[first].count = 0;
    return HYBRID_OK;
}

/* True eigenvalues fall with the contrast, and the search stays this far below its inverse. Not measured. */
static const double ceiling_times_contrast = 1e-3;

hybrid_status singular_renew(struct two_level *solver)
{
    if (!solver->correction.solver || !is_definite(solver) || solver->plan->precond.shift_level > 0)
        return HYBRID_OK;
    bool constant = false;
    TRY(test_constant(solver, &constant));
    const bool as_before = constant && solver->null_dimension == 1; /* spares new values the search */
    const double usual =
        !as_before && all_float(solver) ? fmin(geneo_ceiling, ceiling_times_contrast / solver->builder.contrast) : 0;
    const double ceiling = solver->searches_widely ? any_ceiling : usual;
    if (ceiling > 0 || constant)
        TRY(replace_null_space(solver, ceiling, constant));
    solver->null_dimension = solver->null.count;
    solver->searches_widely &= solver->null.count > 0;
    if (solver->null.count < MOST_NULL_VECTORS)
        return HYBRID_OK;
    return fail_because(solver->pool.ctx, FAILURE_LARGE_NULL_SPACE, "the null space is too large to be projected out");
}

hybrid_status singular_search_widely(struct two_level *solver)
{
    const int known = solver->null.count;
    solver->searches_widely = true;
    const hybrid_status status = singular_renew(solver);
    solver->searches_widely = status == HYBRID_OK && solver->null.count > known;
    TRY(status);
    return solver->searches_widely
               ? HYBRID_OK
               : fail_because(solver->pool.ctx, FAILURE_NO_NULL_VECTOR, "no further null vector was found");
}
