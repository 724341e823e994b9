#include "krylov/solver.h"

#include "base/random.h"
#include "krylov/deflation.h"

#include <math.h>

static const struct krylov_solver *const solvers[] = {
    [KRYLOV_CG] = &cg_solver,   [KRYLOV_BLOCK_CG] = &block_cg_solver, [KRYLOV_GMRES] = &gmres_solver,
    [KRYLOV_GCR] = &gcr_solver, [KRYLOV_MINRES] = &minres_solver,     [KRYLOV_BICGSTAB] = &bicgstab_solver};

hybrid_status krylov_create(const struct krylov_problem *problem, const struct krylov_plan *plan,
                            struct krylov **krylov)
{
    struct context *ctx = problem->space.ctx;
    *krylov = NULL;
    struct krylov *made = NEW_OBJECT(ctx, struct krylov);
    if (made) {
        made->work.ctx = ctx;
        made->problem = *problem;
        made->solver = solvers[plan->solver];
        made->restart = plan->restart;
    }
    if (agree(ctx) == HYBRID_OK)
        *krylov = made;
    else
        krylov_release(made);
    return ctx->status;
}

hybrid_status krylov_solve(struct krylov *krylov, struct convergence *convergence, const double *b, double *x)
{
    if (convergence->preconditioner_only) {
        krylov_precondition(&krylov->problem, convergence->k, b, x);
        return agree(krylov->problem.space.ctx);
    }
    if (convergence->k > krylov->columns) {
        pool_release(&krylov->work);
        krylov->columns = 0;
        krylov->state = krylov->solver->prepare(krylov, convergence->k);
        TRY(agree(krylov->problem.space.ctx));
        krylov->columns = convergence->k;
    }
    if (convergence->recycled > 0 && convergence->k == 1 && krylov->solver == &cg_solver)
        return deflation_solve(krylov, convergence, b, x);
    return krylov->solver->solve(krylov->state, convergence, b, x);
}

void krylov_release(struct krylov *krylov)
{
    if (!krylov)
        return;
    deflation_release(krylov->deflation);
    pool_release(&krylov->work);
    pool_release(&krylov->pool);
}

void krylov_residual(const struct krylov_problem *problem, int k, const double *b, const double *x, double *r)
{
    double plus[MAX_COLUMNS], minus[MAX_COLUMNS];
    for (int c = 0; c < k; c++) {
        plus[c] = 1;
        minus[c] = -1;
    }
    problem->matrix.apply(problem->matrix.state, k, x, r);
    vector_combine(&problem->space, k, plus, b, minus, r);
}

hybrid_status krylov_start(const struct krylov_problem *problem, int k, const double *b, double *x, double *r,
                           double *norms)
{
    if (problem->start.apply) {
        problem->start.apply(problem->start.state, k, b, x);
        krylov_residual(problem, k, b, x, r);
    } else {
        vector_zero(&problem->space, k, x);
        vector_copy(&problem->space, k, b, r);
    }
    return vector_norms(&problem->space, k, r, norms);
}

void krylov_precondition(const struct krylov_problem *problem, int k, const double *r, double *z)
{
    if (problem->preconditioner.apply)
        problem->preconditioner.apply(problem->preconditioner.state, k, r, z);
    else
        vector_copy(&problem->space, k, r, z);
}

hybrid_status column_dots(const struct space *space, int k, const double *x, const double *y, double *dots)
{
    vector_local_dots(space, k, x, y, dots);
    return vector_reduce(space->ctx, k, dots);
}

void add_columns(const struct space *space, int k, const double *a, const double *x, double *y)
{
    double ones[MAX_COLUMNS];
    for (int c = 0; c < k; c++)
        ones[c] = 1;
    vector_combine(space, k, a, x, ones, y);
}

bool all_finite(int count, const double *values)
{
    for (int i = 0; i < count; i++)
        if (!isfinite(values[i]))
            return false;
    return true;
}

void clear_column(const struct space *space, int k, int c, double *x)
{
    for (int64_t i = 0; i < space->n; i++)
        x[i * k + c] = 0;
}

void copy_columns(const struct space *space, int k, const bool *chosen, const double *from, double *to)
{
    int count = 0;
    for (int c = 0; c < k; c++)
        count += chosen[c];
    if (count == k)
        vector_copy(space, k, from, to);
    for (int64_t i = 0; count > 0 && count < k && i < space->n; i++)
        for (int c = 0; c < k; c++)
            if (chosen[c])
                to[i * k + c] = from[i * k + c];
}

/* A negative curvature within this share of its terms may be rounding; not measured. */
static const double rounding = 1e-11;

/* With random signs on p the terms of p . A p no longer cancel, which shows their size in any units and row scaling. */
hybrid_status check_curvature(const struct krylov_problem *problem, int k, const double *curvature, const double *p,
                              double *probe, double *image)
{
    const struct space *space = &problem->space;
    for (int64_t i = 0; i < (int64_t)space->n * k; i++)
        probe[i] = hash64((uint64_t)(i / k) + ((uint64_t)space->ctx->rank << 32)) & 1 ? p[i] : -p[i];
    problem->matrix.apply(problem->matrix.state, k, probe, image);

    double size[MAX_COLUMNS + 1] = {0};
    for (int64_t i = (int64_t)space->first_owned * k; i < (int64_t)space->n * k; i++)
        size[i % k] += fabs(probe[i] * image[i]);
    TRY(vector_reduce(space->ctx, k, size));
    for (int c = 0; c < k; c++)
        if (isless(curvature[c], -rounding * size[c]))
            return fail(space->ctx, HYBRID_SINGULAR,
                        "the matrix is not positive definite: CG met a direction of negative curvature; "
                        "use --matrix symmetric");
    return HYBRID_OK;
}
