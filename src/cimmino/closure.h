/* The block that closes a coarsely augmented system, after Leleux (2021), section IV.3. For B = [A C] and Y = [0 I],
 * its rows are W = Y - Z^T B with B B^T Z = C, and its right-hand side is -Z^T b. They force the added unknowns to zero
 * whatever Z is, and are orthogonal to all other blocks as far as Z is exact. Functions are collective unless they say
 * otherwise. */
#ifndef CIMMINO_CLOSURE_H
#define CIMMINO_CLOSURE_H

#include "cimmino/blocks.h"
#include "plan/plan.h"

struct closure;

/* The last `added` columns of the blocks, from the number `first` on, are C. Sets *closure as soon as there is anything
 * to release. */
hybrid_status closure_create(struct blocks *blocks, int32_t first, int32_t added, const struct krylov_plan *plan,
                             struct closure **closure);

/* Local. Room for k columns, unless there is room already. */
hybrid_status closure_reserve(struct closure *closure, int k);

/* y += W^+ (Y x - Z^T z), which is W^+ W x where z = B x. A NULL x is zero. */
void closure_project(const struct closure *closure, int k, const double *x, const double *z, double *y);

/* t += Z S^-1 Z^T z. For an exact Z that is what (A A^T)^-1 has beyond (B B^T)^-1. */
void closure_precondition(const struct closure *closure, int k, const double *z, double *t);

/* Accepts NULL. */
void closure_release(struct closure *closure);

#endif
