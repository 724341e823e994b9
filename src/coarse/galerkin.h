/* The coarse matrix E = V^T A V. */
#ifndef COARSE_GALERKIN_H
#define COARSE_GALERKIN_H

#include "coarse/av_blocks.h"
#include "coarse/solver/solver.h"
#include "coarse/space/space.h"

struct galerkin_request {
    const struct unassembled_operator *op;
    struct workers *workers;
    struct basis *bases;  /* they are rescaled so that E has a unit diagonal */
    double shift;         /* which is then raised by this */
    bool for_deflation;   /* the AV blocks are kept where that pays */
    bool mixed_precision; /* they, and the factors of E, may be in single precision */
    double reduction;     /* of the error by the multilevel solver, which needs aggregates; 0 for an exact solver */
    bool lumped;          /* their Neumann matrices come from the operator's stand-ins */
};

/* Collective. Sums V_i'^T A_i V_i' over this rank's parts, where V_i' = R_i V holds the vectors of a part and of its
 * neighbours. The matrix goes into `pool`, and the AV blocks into `keep`. */
hybrid_status galerkin_matrix(struct pool *pool, struct pool *keep, const struct galerkin_request *request,
                              struct coarse_matrix *matrix, struct av_blocks *av_blocks);

#endif
