/* Generalized conjugate residuals: z_j = M r, q_j is A z_j made orthonormal, and r -= (r . q_j) q_j. The z_j are left
 * as they are, and R accounts for that at the end of the cycle.
 *
 * After a step that hardly moves r, the next z would repeat the last and the method break down. Then z = M q_j, which
 * spans the same Krylov space (Jiranek and Rozloznik, 2010). */
#include "krylov/restarted.h"

#include <math.h>

static hybrid_status begin(struct restarted *solver)
{
    for (int c = 0; c < solver->k; c++)
        if (!solver->live[c])
            clear_column(&solver->problem->space, solver->k, c, solver->r);
    return HYBRID_OK;
}

/* work = r or q_{j-1}, as a unit vector */
static void choose_input(struct restarted *solver, int j)
{
    const struct space *space = &solver->problem->space;
    const int k = solver->k;
    double of_r[MAX_COLUMNS], of_q[MAX_COLUMNS];
    for (int c = 0; c < k; c++) {
        const bool stuck = j > 0 && solver->live[c] && solver->sine[(j - 1) * k + c] > 0.9;
        of_r[c] = solver->live[c] && !stuck ? 1 / solver->norm[c] : 0;
        of_q[c] = stuck ? solver->basis.direction[j - 1].normalize[c] : 0;
    }
    vector_copy(space, k, j > 0 ? solver->basis.direction[j - 1].v : solver->r, solver->work);
    vector_combine(space, k, of_r, solver->r, of_q, solver->work);
}

static hybrid_status step(struct restarted *solver, int j, double *norms)
{
    const struct space *space = &solver->problem->space;
    const struct direction *direction = &solver->basis.direction[j];
    const int k = solver->k;
    double dots[MAX_COLUMNS + 1];
    choose_input(solver, j);
    restarted_multiply(solver, j, solver->work, direction->v);
    TRY(basis_extend(&solver->basis, k, j, solver->live, direction->h));
    TRY(column_dots(space, k, solver->r, direction->v, dots));
    for (int c = 0; c < k; c++) {
        solver->g[j * k + c] = dots[c] * direction->normalize[c];
        dots[c] = -solver->g[j * k + c] * direction->normalize[c];
    }
    add_columns(space, k, dots, direction->v, solver->r);
    TRY(vector_norms(space, k, solver->r, norms));
    for (int c = 0; c < k; c++)
        if (solver->live[c])
            solver->sine[j * k + c] = norms[c] / solver->norm[c];
    return HYBRID_OK;
}

static void *prepare(struct krylov *krylov, int k)
{
    static const struct cycle cycle = {begin, step};
    return restarted_prepare(krylov, k, &cycle, true);
}

const struct krylov_solver gcr_solver = {prepare, restarted_solve};
