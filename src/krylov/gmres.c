/* Flexible GMRES, preconditioned on the right: z_j = M v_j and A Z = V H, which plane rotations make triangular. */
#include "krylov/restarted.h"

#include <math.h>

static hybrid_status begin(struct restarted *solver)
{
    vector_copy(&solver->problem->space, solver->k, solver->r, solver->basis.direction[0].v);
    return basis_extend(&solver->basis, solver->k, 0, solver->live, solver->g);
}

/* Rotates column j of H into one of R, and returns the new residual norm. */
static double rotate(struct restarted *solver, int c, int j)
{
    const int k = solver->k;
    const struct direction *direction = &solver->basis.direction[j];
    double *h = direction->h + c, *g = solver->g + c, *cosine = solver->cosine + c, *sine = solver->sine + c;
    /* The stored v_j that gave z_j is not quite a unit vector. */
    for (int i = 0; i <= j + 1 && !solver->basis.keeps_z; i++)
        h[i * k] *= direction->normalize[c];
    for (int i = 0; i < j * k; i += k) {
        const double upper = cosine[i] * h[i] + sine[i] * h[i + k];
        h[i + k] = cosine[i] * h[i + k] - sine[i] * h[i];
        h[i] = upper;
    }
    const int last = j * k;
    const double length = hypot(h[last], h[last + k]);
    cosine[last] = length > 0 ? h[last] / length : 0;
    sine[last] = length > 0 ? h[last + k] / length : 1;
    h[last] = length;
    g[last + k] = -sine[last] * g[last];
    g[last] *= cosine[last];
    return fabs(g[last + k]);
}

static hybrid_status step(struct restarted *solver, int j, double *norms)
{
    const struct direction *direction = solver->basis.direction;
    restarted_multiply(solver, j, direction[j].v, direction[j + 1].v);
    TRY(basis_extend(&solver->basis, solver->k, j + 1, solver->live, direction[j].h));
    for (int c = 0; c < solver->k; c++)
        if (solver->live[c])
            norms[c] = rotate(solver, c, j);
    return HYBRID_OK;
}

static void *prepare(struct krylov *krylov, int k)
{
    static const struct cycle cycle = {begin, step};
    return restarted_prepare(krylov, k, &cycle, !krylov->problem.light);
}

const struct krylov_solver gmres_solver = {prepare, restarted_solve};
