/* The transmission matrix T_i of Robin conditions. */
#ifndef PRECOND_TRANSMISSION_H
#define PRECOND_TRANSMISSION_H

#include "precond/unassembled_operator.h"

/* identity I + factor T_i */
struct transmission {
    double identity, factor;
    double scalar; /* T_i is this on the interface's diagonal, unless the user has set a matrix */
    bool may_be_unsymmetric;
};

/* Local. The sum on the part's rows, stored whole. */
hybrid_status transmission_matrix(struct pool *pool, const struct unassembled_operator *op, int32_t index,
                                  struct transmission sum, struct csr *t);

#endif
