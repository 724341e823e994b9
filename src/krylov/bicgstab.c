/* BiCGStab (van der Vorst, 1992) on k independent columns, preconditioned on the right. An iteration has two halves:
 *
 *     p = r + beta (p - omega v),  v = A M p,  alpha = shadow.r / shadow.v,  x += alpha M p,  r -= alpha v
 *     t = A M r,  omega = t.r / t.t,  x += omega M r,  r -= omega t
 */
#include "krylov/progress.h"
#include "krylov/solver.h"

#include <float.h>
#include <math.h>

/* Where t and r are nearer to orthogonal than this cosine, omega is enlarged, which keeps the next coefficients
 * accurate (Sleijpen and van der Vorst, 1995). */
static const double least_cosine = 0.7;

struct bicgstab {
    const struct krylov_problem *problem;
    int k;
    double *r, *shadow, *p, *v, *t;
    double *first, *second; /* M p and M r */
    double rho[MAX_COLUMNS], alpha[MAX_COLUMNS], omega[MAX_COLUMNS], shadow_norm[MAX_COLUMNS];
    struct progress progress;
};

static void subtract_columns(const struct bicgstab *s, const double *a, const double *x, double *y)
{
    double minus[MAX_COLUMNS];
    for (int c = 0; c < s->k; c++)
        minus[c] = -a[c];
    add_columns(&s->problem->space, s->k, minus, x, y);
}

/* The next p. A column starts again from its residual if that is orthogonal to the shadow but for rounding. */
static hybrid_status turn(struct bicgstab *s)
{
    const struct space *space = &s->problem->space;
    double rho[MAX_COLUMNS + 1], beta[MAX_COLUMNS] = {0}, of_r[MAX_COLUMNS];
    bool restarts[MAX_COLUMNS];
    TRY(column_dots(space, s->k, s->shadow, s->r, rho));
    for (int c = 0; c < s->k; c++) {
        const double norm = s->progress.norm[c];
        const bool active = s->progress.column[c].active;
        restarts[c] = active && (s->omega[c] == 0 || fabs(rho[c]) <= DBL_EPSILON * s->shadow_norm[c] * norm);
        if (restarts[c])
            s->shadow_norm[c] = norm;
        else if (active)
            beta[c] = rho[c] / s->rho[c] * s->alpha[c] / s->omega[c];
        s->rho[c] = restarts[c] ? norm * norm : rho[c];
        of_r[c] = active;
    }
    copy_columns(space, s->k, restarts, s->r, s->shadow);
    subtract_columns(s, s->omega, s->v, s->p);
    vector_combine(space, s->k, of_r, s->r, beta, s->p);
    return HYBRID_OK;
}

static hybrid_status step_along_p(struct bicgstab *s)
{
    double dots[MAX_COLUMNS + 1];
    krylov_precondition(s->problem, s->k, s->p, s->first);
    s->problem->matrix.apply(s->problem->matrix.state, s->k, s->first, s->v);
    TRY(column_dots(&s->problem->space, s->k, s->shadow, s->v, dots));
    const bool finite = all_finite(s->k, dots);
    for (int c = 0; c < s->k; c++) {
        if (!finite || !isnormal(dots[c]))
            progress_stall(&s->progress, c);
        s->alpha[c] = s->progress.column[c].active ? s->rho[c] / dots[c] : 0;
    }
    subtract_columns(s, s->alpha, s->v, s->r);
    return HYBRID_OK;
}

static double choose_omega(double tr, double tt, double rr)
{
    if (!isnormal(tt) || !isfinite(tr) || !isfinite(rr))
        return 0;
    return copysign(fmax(fabs(tr) / tt, least_cosine * sqrt(rr) / sqrt(tt)), tr);
}

static hybrid_status step_along_r(struct bicgstab *s)
{
    const struct space *space = &s->problem->space;
    const int k = s->k;
    double tr[3 * MAX_COLUMNS + 1], *tt = tr + k, *rr = tt + k;
    krylov_precondition(s->problem, k, s->r, s->second);
    s->problem->matrix.apply(s->problem->matrix.state, k, s->second, s->t);
    vector_local_dots(space, k, s->t, s->r, tr);
    vector_local_dots(space, k, s->t, s->t, tt);
    vector_local_dots(space, k, s->r, s->r, rr);
    TRY(vector_reduce(space->ctx, 3 * k, tr));
    for (int c = 0; c < k; c++)
        s->omega[c] = s->progress.column[c].active ? choose_omega(tr[c], tt[c], rr[c]) : 0;
    subtract_columns(s, s->omega, s->t, s->r);
    return HYBRID_OK;
}

static hybrid_status iterate(struct bicgstab *s, double *x)
{
    const struct space *space = &s->problem->space;
    vector_zero(space, s->k, s->shadow);
    vector_zero(space, s->k, s->p);
    vector_zero(space, s->k, s->v);
    zero_doubles(s->k, s->omega);
    for (bool last = false; !last;) {
        double norms[MAX_COLUMNS];
        TRY(turn(s));
        TRY(step_along_p(s));
        if (progress_exhausted(&s->progress))
            break;
        TRY(step_along_r(s));
        TRY(vector_norms(space, s->k, s->r, norms));
        if (!all_finite(s->k, norms)) {
            s->progress.convergence->outcome = OUTCOME_STAGNATED;
            break;
        }
        last = progress_step(&s->progress, x, norms);
        add_columns(space, s->k, s->alpha, s->first, x);
        add_columns(space, s->k, s->omega, s->second, x);
    }
    progress_end(&s->progress, x);
    return HYBRID_OK;
}

static hybrid_status solve(void *state, struct convergence *convergence, const double *b, double *x)
{
    struct bicgstab *s = state;
    s->k = convergence->k;
    s->progress.convergence = convergence;
    TRY(krylov_start(s->problem, s->k, b, x, s->r, s->progress.norm));
    return progress_begin(&s->progress) ? HYBRID_OK : iterate(s, x);
}

static void *prepare(struct krylov *krylov, int k)
{
    struct bicgstab s = {.problem = &krylov->problem, .progress.space = &krylov->problem.space};
    double **vectors[] = {&s.r, &s.shadow, &s.p, &s.v, &s.t, &s.first, &s.second, &s.progress.fallback};
    for (int v = 0; v < LENGTH(vectors); v++)
        *vectors[v] = TAKE(&krylov->work, (int64_t)krylov->problem.space.n * k, double);
    return COPY(&krylov->work, &s, 1, struct bicgstab);
}

const struct krylov_solver bicgstab_solver = {prepare, solve};
