/* What the Krylov solvers share. krylov.c has a row for each. */
#ifndef KRYLOV_SOLVER_H
#define KRYLOV_SOLVER_H

#include "base/pool.h"
#include "krylov/krylov.h"

struct krylov_solver {

    /* Collective, but a failure need not be agreed. Takes what a solve of up to k columns needs from krylov->work. */
    void *(*prepare)(struct krylov *krylov, int k);

    /* Collective, as krylov_solve. */
    hybrid_status (*solve)(void *state, struct convergence *convergence, const double *b, double *x);
};

struct krylov {
    struct pool pool, work;
    struct krylov_problem problem;
    const struct krylov_solver *solver;
    void *state; /* in `work`, with room for `columns` */
    int columns, restart;
    struct deflation *deflation; /* NULL until a solve asks for it */
};

extern const struct krylov_solver cg_solver, block_cg_solver, gmres_solver, gcr_solver, minres_solver, bicgstab_solver;

/* The record of the last solve, for the state of cg_solver. */
struct lanczos *cg_lanczos(void *state);

/* Collective. The first iterate x, its residual r = b - A x and the norms of r's columns. */
hybrid_status krylov_start(const struct krylov_problem *problem, int k, const double *b, double *x, double *r,
                           double *norms);

/* Collective. r = b - A x */
void krylov_residual(const struct krylov_problem *problem, int k, const double *b, const double *x, double *r);

/* Collective. z = M r */
void krylov_precondition(const struct krylov_problem *problem, int k, const double *r, double *z);

/* Collective. x_c . y_c for each column; `dots` has room for one more. */
hybrid_status column_dots(const struct space *space, int k, const double *x, const double *y, double *dots);

/* y_c += a_c x_c */
void add_columns(const struct space *space, int k, const double *a, const double *x, double *y);

bool all_finite(int count, const double *values);

void clear_column(const struct space *space, int k, int c, double *x);

/* to = from, in the chosen columns */
void copy_columns(const struct space *space, int k, const bool *chosen, const double *from, double *to);

/* Collective. Given curvature[c] = p_c . A p_c for the k columns of p, fails with HYBRID_SINGULAR if one of them is
 * more negative than rounding explains. Overwrites the blocks `probe` and `image`. */
hybrid_status check_curvature(const struct krylov_problem *problem, int k, const double *curvature, const double *p,
                              double *probe, double *image);

#endif
