#include "krylov/restarted.h"

#include "base/comm.h"

#include <float.h>
#include <math.h>

enum { LIGHT_CYCLE = 30, HEAVY_CYCLE = 120, LONGEST_CYCLE = 480, MOST_CYCLES_FORESEEN = 100 };

/* A fixed budget for each rank, so that the iterates do not depend on what else the machine is doing. */
static const double basis_bytes = 1.5e9;

static void choose_lengths(struct restarted *solver, int restart, int k, bool keeps_z)
{
    struct context *ctx = solver->problem->space.ctx;
    solver->shortest = solver->longest = restart;
    if (restart > 0)
        return;
    const double step_bytes = (keeps_z ? 16.0 : 8.0) * k * comm_max(ctx, solver->problem->space.n + 1.0);
    solver->longest = (int)fmax(LIGHT_CYCLE, fmin(LONGEST_CYCLE, basis_bytes / step_bytes));
    solver->shortest = MIN(solver->problem->light ? LIGHT_CYCLE : HEAVY_CYCLE, solver->longest);
}

void *restarted_prepare(struct krylov *krylov, int k, const struct cycle *cycle, bool keeps_z)
{
    struct pool *pool = &krylov->work;
    struct restarted solver = {.problem = &krylov->problem, .cycle = cycle};
    choose_lengths(&solver, krylov->restart, k, keeps_z);
    const int64_t size = (int64_t)krylov->problem.space.n * k, small = (int64_t)(solver.longest + 1) * k;
    solver.basis = (struct basis){
        .pool = pool, .space = &krylov->problem.space, .columns = k, .limit = solver.longest + 1, .keeps_z = keeps_z};
    solver.r = TAKE(pool, size, double);
    solver.work = TAKE(pool, size, double);
    solver.g = TAKE(pool, small, double);
    solver.y = TAKE(pool, small, double);
    solver.cosine = TAKE(pool, small, double);
    solver.sine = TAKE(pool, small, double);
    return COPY(pool, &solver, 1, struct restarted);
}

void restarted_multiply(struct restarted *solver, int j, const double *input, double *product)
{
    const struct krylov_problem *problem = solver->problem;
    double *z = solver->basis.keeps_z ? solver->basis.direction[j].z : solver->work;
    krylov_precondition(problem, solver->k, input, z);
    problem->matrix.apply(problem->matrix.state, solver->k, z, product);
}

/* y = R^-1 g for the first `steps` of column c. Returns the residual that rounding errors in R y may hide, or infinity
 * as soon as that exceeds `limit`. */
static double back_substitute(struct restarted *solver, int c, int steps, double limit)
{
    const int k = solver->k;
    const double noise = DBL_EPSILON * solver->column[c].largest;
    double *y = solver->y + c, greatest = 0;
    for (int i = 0; i < steps; i++)
        y[i * k] = solver->g[i * k + c];
    for (int j = steps - 1; j >= 0; j--) {
        const double *h = solver->basis.direction[j].h + c;
        if (h[j * k] == 0 || noise * fabs(y[j * k]) > limit * fabs(h[j * k]))
            return INFINITY;
        const double yj = y[j * k] /= h[j * k];
        greatest = fmax(greatest, fabs(yj));
        for (int i = 0; i < j; i++)
            y[i * k] -= h[i * k] * yj;
    }
    return noise * greatest;
}

/* Takes step j in column c unless it leaves R singular, as it will in time if the system is. */
static void accept_step(struct restarted *solver, int c, int j, double norm, double target)
{
    struct restarted_column *column = &solver->column[c];
    const struct direction *direction = &solver->basis.direction[j];
    for (int i = 0; i <= j; i++)
        column->largest = fmax(column->largest, fabs(direction->h[i * solver->k + c]));
    const double hidden = fmax(back_substitute(solver, c, j + 1, solver->norm[c] / 4), solver->floor[c]);
    if (isfinite(hidden)) {
        column->steps = j + 1;
        solver->norm[c] = fmax(norm, hidden);
    } else if (direction->z) {
        clear_column(&solver->problem->space, solver->k, c, direction->z);
    }
    column->exhausted = hidden >= norm && solver->norm[c] > target;
    solver->live[c] = !column->exhausted && solver->norm[c] > target;
}

/* Whether cycles that do no better than this one, of `steps`, would fail to finish in reasonable time. */
static bool too_slow(const struct restarted *solver, const struct convergence *convergence, int steps)
{
    const double cycles =
        fmin(MOST_CYCLES_FORESEEN, (double)(convergence->max_iterations - convergence->iterations) / steps);
    for (int c = 0; c < solver->k; c++) {
        const double norm = solver->norm[c], initial = solver->column[c].initial;
        if (solver->live[c] && norm * pow(norm / initial, cycles) > fmax(convergence->target[c], solver->floor[c]))
            return true;
    }
    return false;
}

/* Sets *last if the iteration is over. */
static hybrid_status run_cycle(struct restarted *solver, struct convergence *convergence, bool *last)
{
    TRY(basis_reserve(&solver->basis, 1));
    TRY(solver->cycle->begin(solver));
    bool any = true;
    for (int j = 0, length = solver->shortest; j < length && any && !*last; j++) {
        double norms[MAX_COLUMNS];
        TRY(basis_reserve(&solver->basis, j + 2));
        TRY(solver->cycle->step(solver, j, norms));
        any = false;
        for (int c = 0; c < solver->k; c++) {
            if (solver->live[c])
                accept_step(solver, c, j, norms[c], convergence->target[c]);
            any = any || solver->live[c];
        }
        convergence->iterations++;
        *last = convergence_record(solver->problem->space.ctx, convergence, solver->norm);
        if (j + 1 == length && too_slow(solver, convergence, length))
            length = MIN(2 * length, solver->longest);
    }
    return HYBRID_OK;
}

/* work = Z R^-1 g */
static void form_correction(struct restarted *solver)
{
    const int k = solver->k;
    int steps = 0;
    for (int c = 0; c < k; c++)
        steps = MAX(steps, solver->column[c].steps);
    zero_doubles((int64_t)steps * k, solver->y);
    for (int c = 0; c < k; c++)
        back_substitute(solver, c, solver->column[c].steps, INFINITY);
    basis_combine(&solver->basis, k, steps, solver->basis.keeps_z, solver->y,
                  solver->basis.keeps_z ? solver->work : solver->r);
    if (!solver->basis.keeps_z)
        krylov_precondition(solver->problem, k, solver->r, solver->work);
}

/* Moves x to the candidate in `work` where that is better, and gives up the columns that a cycle no longer helps. */
static hybrid_status restart(struct restarted *solver, const struct convergence *convergence, const double *b,
                             double *x)
{
    const struct space *space = &solver->problem->space;
    double norms[MAX_COLUMNS];
    bool better[MAX_COLUMNS];
    vector_add(space, solver->k, 1, x, solver->work);
    krylov_residual(solver->problem, solver->k, b, solver->work, solver->r);
    TRY(vector_norms(space, solver->k, solver->r, norms));
    for (int c = 0; c < solver->k; c++) {
        struct restarted_column *column = &solver->column[c];
        better[c] = column->open && isless(norms[c], column->initial);
        if (!column->open)
            continue;
        const bool misled = column->exhausted || isgreater(norms[c], 2 * solver->norm[c]);
        solver->norm[c] = better[c] ? norms[c] : column->initial;
        column->open = solver->norm[c] > fmax(convergence->target[c], 4 * solver->floor[c]) &&
                       solver->norm[c] < (misled ? 0.5 : 0.999) * column->initial;
    }
    copy_columns(space, solver->k, better, solver->work, x);
    return HYBRID_OK;
}

/* False, with the outcome set, if no column is open. */
static bool begin_columns(struct restarted *solver, struct convergence *convergence)
{
    bool any = false, reached = true;
    for (int c = 0; c < solver->k; c++) {
        solver->live[c] = solver->column[c].open;
        solver->column[c] = (struct restarted_column){.open = solver->live[c], .initial = solver->norm[c]};
        any = any || solver->live[c];
        reached = reached && islessequal(solver->norm[c], convergence->target[c]);
    }
    convergence->outcome = reached ? OUTCOME_CONVERGED : OUTCOME_STAGNATED;
    return any;
}

hybrid_status restarted_solve(void *state, struct convergence *convergence, const double *b, double *x)
{
    struct restarted *solver = state;
    const struct space *space = &solver->problem->space;
    solver->k = convergence->k;
    TRY(krylov_start(solver->problem, convergence->k, b, x, solver->r, solver->norm));
    for (int c = 0; c < convergence->k; c++) {
        solver->column[c].open = isfinite(solver->norm[c]) && solver->norm[c] > convergence->target[c];
        solver->floor[c] = DBL_EPSILON / 2 * solver->norm[c];
    }
    bool last = convergence_record(space->ctx, convergence, solver->norm);
    while (!last && begin_columns(solver, convergence)) {
        TRY(run_cycle(solver, convergence, &last));
        form_correction(solver);
        if (last)
            vector_add(space, convergence->k, 1, solver->work, x);
        else
            TRY(restart(solver, convergence, b, x));
    }
    return HYBRID_OK;
}
