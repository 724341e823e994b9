/* What one subdomain knows of the operator: its own A_i, the assembled B_i = R_i A R_i^T, and its weights D_i. Every
 * local preconditioner and every GenEO pencil is a combination of these. */
#ifndef PRECOND_LOCAL_PROBLEM_H
#define PRECOND_LOCAL_PROBLEM_H

#include "direct/local_factor.h"
#include "plan/plan.h"
#include "precond/unassembled_operator.h"
#include "subdomain/neighbour_exchange.h"

/* neumann D^-1 A_i D^-1 + assembled B_i + own A_i + identity I + transmission T_i */
struct local_coefficients {
    double neumann, assembled, own, identity, transmission;
};

struct local_problem {
    const struct unassembled_operator *op;
    const struct neighbour_exchange *blocks;
    int32_t index, n;
    const struct part *part;
    struct pool *scratch; /* holds the local problem and all that is made from it */
    double *dense;        /* A_i, or NULL if it is sparse */
    double *own_diagonal, *assembled_diagonal, *weight;
    double transmission; /* the scalar one */
};

/* Collective. Sends each neighbour the block of A_i on the rows shared with it. */
hybrid_status exchange_overlap_blocks(struct pool *pool, struct workers *workers, const struct unassembled_operator *op,
                                      struct neighbour_exchange *blocks);

/* Local, as are the rest. */
hybrid_status local_problem_open(const struct unassembled_operator *op, const struct precond_plan *plan,
                                 const struct neighbour_exchange *blocks, int32_t index, struct pool *scratch,
                                 struct local_problem *problem);

/* The sum with these coefficients under `scale`, or under the scale that gives it a unit diagonal if that is NULL. */
hybrid_status local_problem_combine(const struct local_problem *problem, struct local_coefficients coefficients,
                                    const double *scale, struct local_matrix *matrix);

/* Fails with the subdomain's name before the text; one that the library has cut is named by an id. */
hybrid_status part_fail(const struct system *system, int32_t index, hybrid_status status, const char *text);

#endif
