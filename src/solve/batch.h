/* A method improves x in passes, and after each the residual is recomputed from the matrix as given. That alone
 * decides success. The vectors are the engine's. */
#ifndef SOLVE_BATCH_H
#define SOLVE_BATCH_H

#include "solve/square_solver.h"

/* The right-hand sides that are solved together. */
struct batch {
    struct engine *engine;
    const struct space *space;
    int k;
    double unit[MAX_COLUMNS];  /* b and x are held in this power of two, so that squares stay in range */
    double aim[MAX_COLUMNS];   /* the residual norm to reach */
    double norm[MAX_COLUMNS];  /* of the residual of x */
    double trust[MAX_COLUMNS]; /* the method's own residual over the true one, where that has been seen to be small */
    bool stuck[MAX_COLUMNS];
    struct convergence convergence;
    bool zero_guess; /* x = 0 and r = b, and neither has been written, which spares their memory */
    int wasted;      /* iterations before the present preconditioner was set up */
};

/* Collective. Takes the user's right-hand sides, and the initial guess if there is one. */
hybrid_status batch_start(struct batch *batch, const double *b, const double *x);

/* Collective. Passes of the present method, until it is done or has taken `limit` iterations in all. */
hybrid_status batch_run_passes(struct batch *batch, int limit);

/* Whether some column is above its aim and still improving. */
bool batch_is_open(const struct batch *batch);

/* Whether some column has ended above the tolerance by more than rounding explains. */
bool batch_fell_short(const struct batch *batch);

/* The relative residual of a column. */
double batch_residual(const struct batch *batch, int c);

/* Gives the user x. The engine's b and r are left zero on the fixed rows. */
void batch_finish(const struct batch *batch, double *x);

#endif
