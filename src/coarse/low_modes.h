/* The lowest eigenvectors of A u = lambda D u, for the diagonal D, as far as a coarse space holds them. All calls are
 * collective. */
#ifndef COARSE_LOW_MODES_H
#define COARSE_LOW_MODES_H

#include "base/pool.h"
#include "matrix/vector.h"

enum { MODE_WIDTH = 16 };

struct low_modes {
    const struct space *space;
    struct linear_operator a;
    const double *weights; /* D */
    double *u, *work;      /* of MODE_WIDTH columns */
    int count;             /* the other columns of u are zero */
    double values[MODE_WIDTH];
};

struct correction;

/* By inverse iteration with the correction, which must have room for the columns. Modes over a million times the lowest
 * drown in it, and are left out. */
hybrid_status low_modes_find(const struct correction *correction, struct low_modes *modes);

/* Replaces u by the Ritz vectors in its span, by ascending value. Value j is never below eigenvalue j. */
hybrid_status low_modes_rotate(struct low_modes *modes);

/* How many values are at most `ceiling`. */
int low_modes_below(const struct low_modes *modes, double ceiling);

#endif
