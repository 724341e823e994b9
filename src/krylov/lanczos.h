/* The condition number of M A, estimated from below by the tridiagonal matrix that the steps of CG define. */
#ifndef KRYLOV_LANCZOS_H
#define KRYLOV_LANCZOS_H

#include <stdbool.h>

enum { LANCZOS_STEPS = 2048 };

struct lanczos {
    int steps;
    bool closed;
    double alpha, rho, unit; /* of the last step; entries are stored times `unit` */
    double diagonal[LANCZOS_STEPS], off_diagonal[LANCZOS_STEPS];
    double work[5 * LANCZOS_STEPS];
    int integer_work[5 * LANCZOS_STEPS];
};

void lanczos_reset(struct lanczos *lanczos);

/* A step of length alpha, with rho = r . M r. The first in which either is not positive closes the record. */
void lanczos_add(struct lanczos *lanczos, double alpha, double rho);

/* The largest Ritz value over the smallest; 1 after fewer than two steps. */
double lanczos_condition(struct lanczos *lanczos);

/* Of the `most` smallest Ritz values, takes those that have settled below `share` of the largest. Writes their
 * eigenvectors of the tridiagonal matrix one after the other, and returns their number. */
int lanczos_slow_modes(struct lanczos *lanczos, int most, double share, double *vectors);

#endif
