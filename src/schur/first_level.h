/* The one-level preconditioner M_1. A coarse space is built along with it, while each subdomain is in cache. */
#ifndef SCHUR_FIRST_LEVEL_H
#define SCHUR_FIRST_LEVEL_H

#include "coarse/space/space.h"

struct first_level {
    const struct unassembled_operator *op;
    const struct precond_plan *plan;
    const struct local_method *method;
    struct local_factor *factors; /* for each part, zeroed at first */
    struct workers workers;
    bool linear; /* first_level_apply is to use no arithmetic in single precision */
    bool transposed;
    const struct basis *damped; /* NULL, or the coarse vectors of each part if their solve is inexact */
};

/* Collective. Factorizes every P_i. `space`, unless NULL, fills the builder's bases; those are in any case what must
 * cover the null space of a singular P_i. */
hybrid_status first_level_build(struct first_level *first, const struct coarse_space *space,
                                struct space_builder *builder);

/* Local. Room for k columns. */
hybrid_status first_level_reserve(struct first_level *first, int k);

/* Collective. z = M_1 r; the `apply` of a linear_operator. */
void first_level_apply(void *first_level, int k, const double *r, double *z);

/* The bytes of this rank's factors. */
double first_level_bytes(const struct first_level *first);

void first_level_release(struct first_level *first);

#endif
