/* Tells when conjugate gradients can do no more for a column, and keeps the best iterate for that case.
 *
 * A residual that stays level or rises for a thousand iterations is normal for CG, so the length of a plateau is no
 * evidence. A column stalls when its residual is at the level of rounding, has risen by more than any condition number
 * that doubles can resolve allows, or has stopped moving altogether. */
#ifndef KRYLOV_PROGRESS_H
#define KRYLOV_PROGRESS_H

#include "krylov/convergence.h"

struct column_progress {
    bool active;
    bool saved; /* `fallback` holds an iterate whose residual is near `least` */
    int idle_steps;
    double least, greatest, fallback_norm;
};

struct progress {
    const struct space *space;
    struct convergence *convergence;
    double *fallback; /* a block that is written only if a residual rises steeply */
    double norm[MAX_COLUMNS];
    struct column_progress column[MAX_COLUMNS];
};

/* Given the first four members. Records the first residuals; true if there is nothing to do. */
bool progress_begin(struct progress *progress);

/* Records one more iteration, which takes the active columns from the iterate x to residuals of the given norms. True,
 * with the outcome set, if it is the last. */
bool progress_step(struct progress *progress, const double *x, const double *norms);

/* Relative to the greatest residual so far; not measured. */
static const double almost_vanished = 1e-10;

/* A residual that has almost vanished is mostly the operator's own error, and says nothing about the matrix. */
static inline bool progress_near_rounding(const struct column_progress *column)
{
    return column->least <= almost_vanished * column->greatest;
}

/* Gives up a column. */
static inline void progress_stall(struct progress *progress, int c)
{
    progress->column[c].active = false;
}

/* True, with the outcome set, if no column is active. */
bool progress_exhausted(struct progress *progress);

/* Puts an earlier iterate into each column of x that had a better one. */
void progress_end(const struct progress *progress, double *x);

#endif
