/* What GMRES and GCR share. Both minimize the true residual over the directions z_j = M (something): a cycle builds an
 * orthonormal Q and a triangular R with A Z = Q R, and ends with x += Z R^-1 Q^T r. They differ in how they get Q. */
#ifndef KRYLOV_RESTARTED_H
#define KRYLOV_RESTARTED_H

#include "krylov/basis.h"
#include "krylov/solver.h"

struct restarted_column {
    bool open;      /* neither converged nor given up */
    int steps;      /* of this cycle */
    bool exhausted; /* this cycle ended where rounding took over */
    double initial; /* the residual norm when the cycle began */
    double largest; /* entry of R */
};

struct restarted;

/* Both are collective. */
struct cycle {
    /* The residual is in `r`. */
    hybrid_status (*begin)(struct restarted *solver);
    /* For the live columns, sets column j of R in direction[j].h, entry j of `g` and the new residual norms. */
    hybrid_status (*step)(struct restarted *solver, int j, double *norms);
};

struct restarted {
    const struct krylov_problem *problem;
    const struct cycle *cycle;
    struct basis basis;
    int k, shortest, longest; /* the lengths that a cycle may have */
    double *r, *work;
    double *g, *y;          /* Q^T r and R^-1 g, as [j * k + c] */
    double *cosine, *sine;  /* of step j's angle between the old and the new residual, likewise */
    bool live[MAX_COLUMNS]; /* the column takes part in the next step */
    double norm[MAX_COLUMNS];
    double floor[MAX_COLUMNS]; /* the rounding error of the first residual */
    struct restarted_column column[MAX_COLUMNS];
};

/* The two functions of a krylov_solver. Unless `keeps_z`, z_j must be M times basis vector j. */
void *restarted_prepare(struct krylov *krylov, int k, const struct cycle *cycle, bool keeps_z);
hybrid_status restarted_solve(void *state, struct convergence *convergence, const double *b, double *x);

/* Collective. product = A z_j with z_j = M input. */
void restarted_multiply(struct restarted *solver, int j, const double *input, double *product);

#endif
