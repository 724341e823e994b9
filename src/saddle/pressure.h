/* An approximate inverse of the Schur complement S = C + E A^-1 G. Functions are collective. */
#ifndef SADDLE_PRESSURE_H
#define SADDLE_PRESSURE_H

#include "plan/plan.h"
#include "saddle/blocks.h"

/* With D = diag(A) and L = E D^-1 G, it is the sum of two cycles, for
 *
 *     C + diag(L) / viscous      and      C + L / inertial.
 *
 * The first serves pressures that vary over short distances, on which a stiffness matrix A makes S a mass matrix. The
 * second serves long distances, and all of them if A is a mass matrix. Cahouet and Chabard (1988) add the same two for
 * time steps of Stokes flow. Starts zeroed. */
struct pressure_solver {
    struct space space;
    struct multigrid *cycles[2]; /* the first is NULL if `viscous` is 0 */
};

/* Also gives the pressures' rows their sign. `diagonal` is that of A. */
hybrid_status pressure_create(struct pool *scratch, struct saddle_blocks *blocks, const double *diagonal,
                              const struct saddle_plan *plan, struct pressure_solver *solver);

/* Room for k columns; and whether the cycles to come must be linear. */
hybrid_status pressure_prepare(const struct pressure_solver *solver, int k, bool linear);

/* z approximates S^-1 r. It spoils r, and `work` is as long. Where the second cycle is alone, it runs twice. */
void pressure_apply(const struct pressure_solver *solver, int k, double *r, double *work, double *z);

void pressure_release(struct pressure_solver *solver);

#endif
