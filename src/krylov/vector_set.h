/* A few single vectors over one space, each in an array of its own. */
#ifndef KRYLOV_VECTOR_SET_H
#define KRYLOV_VECTOR_SET_H

#include "matrix/vector.h"

enum { MOST_IN_SET = 64 };

/* Collective. dots[j] = set[j] . x for j < count; `dots` has room for one more. */
hybrid_status set_dots(const struct space *space, int count, double *const *set, const double *x, double *dots);

/* x += factor times the sum of weights[j] set[j] */
void set_add(const struct space *space, int count, double *const *set, double factor, const double *weights, double *x);

void vector_scale(const struct space *space, double factor, double *x);

#endif
