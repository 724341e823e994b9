/* Krylov solvers. They see an operator, a preconditioner and a space for dot products, nothing else. */
#ifndef KRYLOV_KRYLOV_H
#define KRYLOV_KRYLOV_H

#include "krylov/convergence.h"
#include "plan/plan.h"

struct krylov_problem {
    struct space space;
    struct linear_operator matrix;
    struct linear_operator preconditioner; /* apply == NULL for none; it may be slightly nonlinear (mixed precision) */
    /* Optional: x = start(b) is the first iterate, in place of zero. Deflation needs it. */
    struct linear_operator start;
    /* Optional, for cg and block-cg. Collective. Sees every iterate but the last, with matrix.state, and ends the solve
     * by returning true. */
    bool (*monitor)(void *state, int k, const double *x);
    /* The preconditioner is linear to double precision and costs about one product. GMRES then keeps one vector a step
     * instead of two, and restarts sooner. */
    bool light;
};

struct krylov;

/* Collective. The plan has been through plan_krylov. */
hybrid_status krylov_create(const struct krylov_problem *problem, const struct krylov_plan *plan,
                            struct krylov **krylov);

/* Collective. Iterates on A x = b for convergence->k columns until ||b - A x|| <= convergence->target for each, which
 * is tested before the first iteration too, and sets convergence->outcome. It allocates only when k or the basis is
 * larger than ever before. HYBRID_SINGULAR if the method needs a definite problem and meets a direction of negative
 * curvature. With convergence->preconditioner_only it sets x = M b, and nothing else. */
hybrid_status krylov_solve(struct krylov *krylov, struct convergence *convergence, const double *b, double *x);

/* Accepts NULL. */
void krylov_release(struct krylov *krylov);

#endif
