/* The backward errors of solutions of A x = b, for the report. */
#ifndef SOLVE_BACKWARD_H
#define SOLVE_BACKWARD_H

#include "matrix/vector.h"

/* The worst so far; starts zeroed. */
struct backward_errors {
    double normwise; /* |r|_inf / (|A|_inf |x|_1 + |b|_inf) */
    double scaled;   /* |r|_inf / |b|_inf */
};

/* Collective. Takes in k more solutions, and sets the statistics. r and b lie in `rows`, and x in `columns`. */
void backward_errors_add(struct backward_errors *worst, double matrix_norm, int k, const struct space *rows,
                         const double *r, const double *b, const struct space *columns, const double *x);

#endif
