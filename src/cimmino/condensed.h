/* The matrix S = I - sum of C_i^T (A_i A_i^T + C_i C_i^T)^-1 C_i of the orthogonal blocks [A_i C_i], with which
 * A A^T is inverted through their projections. It is symmetric positive definite. All functions are collective. */
#ifndef CIMMINO_CONDENSED_H
#define CIMMINO_CONDENSED_H

#include "cimmino/blocks.h"
#include "plan/plan.h"

struct condensed;

/* The last `added` columns of the blocks, from the number `first` on, are C. Fails if S would not fit in memory; the
 * blocks need no factors yet. */
hybrid_status condensed_check_memory(const struct blocks *blocks, int32_t first, int32_t added);

/* Forms S and factorizes it by a coarse solver. Sets *condensed as soon as there is anything to release. */
hybrid_status condensed_create(struct blocks *blocks, int32_t first, int32_t added, struct coarse_solver_plan *plan,
                               struct condensed **condensed);

hybrid_status condensed_reserve(struct condensed *condensed, int k);

/* [x; y] becomes [0; S^-1 y], over the columns of the blocks. */
void condensed_solve(const struct condensed *condensed, int k, double *w);

/* Accepts NULL. */
void condensed_release(struct condensed *condensed);

#endif
