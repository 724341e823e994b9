#include "krylov/progress.h"

#include "krylov/solver.h"

#include <float.h>
#include <math.h>

enum { MAX_IDLE_STEPS = 30 };

static const double steep_rise = 4;

bool progress_begin(struct progress *progress)
{
    for (int c = 0; c < progress->convergence->k; c++) {
        const double norm = progress->norm[c];
        progress->column[c] = (struct column_progress){.active = isgreater(norm, progress->convergence->target[c]),
                                                       .least = norm,
                                                       .greatest = norm,
                                                       .fallback_norm = INFINITY};
    }
    return convergence_record(progress->space->ctx, progress->convergence, progress->norm) ||
           progress_exhausted(progress);
}

/* A residual has fallen once it is a `long_fall` of its greatest, or `near_noise` times the rounding of that. The rises
 * are those allowed after and before then. Not measured. */
static const double long_fall = 1e-4, near_noise = 1e3, rise_after_fall = 1e3, rise_before_fall = 1e13;

static bool has_stalled(const struct column_progress *column, double norm, bool singular)
{
    /* Residuals rise by the root of the condition number at most, and from near rounding a rise is rounding's work. */
    const double noise = DBL_EPSILON * column->greatest;
    /* In a singular system, a rise after a long fall comes from the part of b that lies outside the range. */
    const bool fallen = column->least < (singular ? long_fall * column->greatest : near_noise * noise);
    const double rise_allowed = fallen ? rise_after_fall : rise_before_fall;
    return norm <= noise / 2 || norm > rise_allowed * column->least || column->idle_steps >= MAX_IDLE_STEPS;
}

/* A step that changes the norm by less than this share is idle; not measured. */
static const double idle_change = 1e-7;

/* True if the iterate before this step should become the fallback. */
static bool advance(struct column_progress *column, double before, double norm, double target, bool singular)
{
    const bool save = !column->saved && norm > steep_rise * column->least && before < column->fallback_norm;
    if (save)
        column->fallback_norm = before;
    column->saved = (column->saved || save) && norm >= column->least;
    column->idle_steps = fabs(norm - before) <= idle_change * before ? column->idle_steps + 1 : 0;
    column->least = fmin(column->least, norm);
    column->greatest = fmax(column->greatest, norm);
    column->active = norm > target && !has_stalled(column, norm, singular);
    return save;
}

bool progress_step(struct progress *progress, const double *x, const double *norms)
{
    struct convergence *convergence = progress->convergence;
    bool save[MAX_COLUMNS] = {false};
    for (int c = 0; c < convergence->k; c++)
        if (progress->column[c].active) {
            save[c] = advance(&progress->column[c], progress->norm[c], norms[c], convergence->target[c],
                              convergence->singular);
            progress->norm[c] = norms[c];
        }
    copy_columns(progress->space, convergence->k, save, x, progress->fallback);
    convergence->iterations++;
    return convergence_record(progress->space->ctx, convergence, progress->norm) || progress_exhausted(progress);
}

bool progress_exhausted(struct progress *progress)
{
    for (int c = 0; c < progress->convergence->k; c++)
        if (progress->column[c].active)
            return false;
    progress->convergence->outcome = OUTCOME_STAGNATED;
    return true;
}

void progress_end(const struct progress *progress, double *x)
{
    bool restore[MAX_COLUMNS];
    for (int c = 0; c < progress->convergence->k; c++)
        restore[c] = isless(progress->column[c].fallback_norm, progress->norm[c]);
    copy_columns(progress->space, progress->convergence->k, restore, progress->fallback, x);
}
