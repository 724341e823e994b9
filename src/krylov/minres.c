/* MINRES (Paige and Saunders, 1975) on k independent columns, for a symmetric A and M. Lanczos's recurrence
 *
 *     A p_j = beta_{j+1} q_{j+1} + alpha_j q_j + gamma_j q_{j-1},   p_j = M q_j,   q_j . p_j = sign_j
 *
 * gives a tridiagonal least-squares problem, which plane rotations solve as it grows. With a definite M all signs are
 * 1, and the residual is least in the norm of M. With any other, the same steps are those of symmetric QMR. */
#include "krylov/progress.h"
#include "krylov/solver.h"

#include <math.h>

/* ||A r|| / (||A|| ||r||) at which r is taken to lie outside the range of A. Rounding stops that ratio near the root of
 * the machine precision, and x then runs away. */
static const double least_slope = 1e-7;

struct rotation {
    double cosine, sine;
};

struct column {
    double beta, sign;           /* `v` is beta q_j */
    double last_beta, last_sign; /* and `last_v` the same for q_{j-1} */
    struct rotation last, before_last;
    double phi;     /* what is left of the rotated right-hand side */
    double largest; /* column of the tridiagonal matrix */
};

struct minres {
    const struct krylov_problem *problem;
    int k;
    double *r, *v, *last_v, *z, *next_z; /* z = M v */
    double *w, *last_w;                  /* the directions along which x moves */
    struct column column[MAX_COLUMNS];
    struct progress progress;
};

/* The coefficients of one step, which are zero for a column that has ended:
 * w = of_z z + of_w w + of_last_w last_w,  x += length w,  r = of_r r + of_v v */
struct step {
    double of_z[MAX_COLUMNS], of_w[MAX_COLUMNS], of_last_w[MAX_COLUMNS];
    double length[MAX_COLUMNS], of_r[MAX_COLUMNS], of_v[MAX_COLUMNS];
};

static void swap(double **a, double **b)
{
    double *kept = *a;
    *a = *b;
    *b = kept;
}

/* Makes the next v and its next_z. Sets alpha, and rho = v . M v. */
static hybrid_status extend(struct minres *m, double *alpha, double *rho)
{
    const struct space *space = &m->problem->space;
    double of_product[MAX_COLUMNS] = {0}, of_last[MAX_COLUMNS] = {0}, of_v[MAX_COLUMNS] = {0};
    for (int c = 0; c < m->k; c++) {
        const struct column *column = &m->column[c];
        if (m->progress.column[c].active) {
            of_product[c] = 1 / column->beta;
            of_last[c] = -column->last_sign * column->sign * column->beta / column->last_beta;
        }
    }
    m->problem->matrix.apply(m->problem->matrix.state, m->k, m->z, m->next_z);
    vector_combine(space, m->k, of_product, m->next_z, of_last, m->last_v);
    TRY(column_dots(space, m->k, m->z, m->last_v, alpha));
    for (int c = 0; c < m->k; c++) {
        alpha[c] *= m->column[c].sign * of_product[c];
        of_v[c] = -alpha[c] * of_product[c];
    }
    add_columns(space, m->k, of_v, m->v, m->last_v);
    swap(&m->v, &m->last_v);
    krylov_precondition(m->problem, m->k, m->v, m->next_z);
    return column_dots(space, m->k, m->v, m->next_z, rho);
}

/* Rotates the new column of the tridiagonal matrix. False if the residual can fall no further. */
static bool rotate(struct column *column, double alpha, double rho, int c, struct step *step)
{
    const double beta = sqrt(fabs(rho)), gamma = column->last_sign * column->sign * column->beta;
    const double second = column->before_last.sine * gamma, turned = column->before_last.cosine * gamma;
    const double first = column->last.cosine * turned + column->last.sine * alpha;
    const double diagonal = column->last.cosine * alpha - column->last.sine * turned, pivot = hypot(diagonal, beta);
    column->largest = fmax(column->largest, hypot(alpha, beta));
    if (hypot(diagonal, column->last.cosine * beta) <= least_slope * column->largest)
        return false;
    const struct rotation rotation = {diagonal / pivot, beta / pivot};
    step->of_z[c] = 1 / (column->beta * pivot);
    step->of_w[c] = -first / pivot;
    step->of_last_w[c] = -second / pivot;
    step->length[c] = rotation.cosine * column->phi;
    step->of_r[c] = rotation.sine * rotation.sine;
    step->of_v[c] = -step->length[c] / pivot;
    *column = (struct column){beta,
                              copysign(1, rho),
                              column->beta,
                              column->sign,
                              rotation,
                              column->last,
                              -rotation.sine * column->phi,
                              column->largest};
    return true;
}

static void take_step(struct minres *m, const struct step *step)
{
    const struct space *space = &m->problem->space;
    vector_combine(space, m->k, step->of_z, m->z, step->of_last_w, m->last_w);
    add_columns(space, m->k, step->of_w, m->w, m->last_w);
    swap(&m->w, &m->last_w);
    swap(&m->z, &m->next_z);
    vector_combine(space, m->k, step->of_v, m->v, step->of_r, m->r);
}

static hybrid_status begin(struct minres *m)
{
    const struct space *space = &m->problem->space;
    double rho[MAX_COLUMNS + 1];
    vector_copy(space, m->k, m->r, m->v);
    vector_zero(space, m->k, m->last_v);
    vector_zero(space, m->k, m->w);
    vector_zero(space, m->k, m->last_w);
    krylov_precondition(m->problem, m->k, m->v, m->z);
    TRY(column_dots(space, m->k, m->v, m->z, rho));
    for (int c = 0; c < m->k; c++) {
        const double beta = sqrt(fabs(rho[c]));
        m->column[c] = (struct column){beta, copysign(1, rho[c]), 1, 0, {1, 0}, {1, 0}, beta, 0};
    }
    return HYBRID_OK;
}

static hybrid_status iterate(struct minres *m, double *x)
{
    TRY(begin(m));
    for (bool last = false; !last;) {
        double alpha[MAX_COLUMNS + 1], rho[MAX_COLUMNS + 1], norms[MAX_COLUMNS];
        struct step step = {0};
        for (int c = 0; c < m->k; c++)
            if (!isnormal(m->column[c].beta))
                progress_stall(&m->progress, c);
        TRY(extend(m, alpha, rho));
        const bool finite = all_finite(m->k, alpha) && all_finite(m->k, rho);
        for (int c = 0; c < m->k; c++)
            if (m->progress.column[c].active && !(finite && rotate(&m->column[c], alpha[c], rho[c], c, &step)))
                progress_stall(&m->progress, c);
        if (progress_exhausted(&m->progress))
            break;
        take_step(m, &step);
        TRY(vector_norms(&m->problem->space, m->k, m->r, norms));
        last = progress_step(&m->progress, x, norms);
        add_columns(&m->problem->space, m->k, step.length, m->w, x);
    }
    progress_end(&m->progress, x);
    return HYBRID_OK;
}

static hybrid_status solve(void *state, struct convergence *convergence, const double *b, double *x)
{
    struct minres *m = state;
    m->k = convergence->k;
    m->progress.convergence = convergence;
    TRY(krylov_start(m->problem, m->k, b, x, m->r, m->progress.norm));
    return progress_begin(&m->progress) ? HYBRID_OK : iterate(m, x);
}

static void *prepare(struct krylov *krylov, int k)
{
    struct minres m = {.problem = &krylov->problem, .progress.space = &krylov->problem.space};
    double **vectors[] = {&m.r, &m.v, &m.last_v, &m.z, &m.next_z, &m.w, &m.last_w, &m.progress.fallback};
    for (int v = 0; v < LENGTH(vectors); v++)
        *vectors[v] = TAKE(&krylov->work, (int64_t)krylov->problem.space.n * k, double);
    return COPY(&krylov->work, &m, 1, struct minres);
}

const struct krylov_solver minres_solver = {prepare, solve};
